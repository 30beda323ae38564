//! What identifies a bug of a pass, across the programs that show it.

use std::mem::{Discriminant, discriminant};

use flatbril_generator::{Cause, Change, Culprit, Culprits};
use flatbril_interp::Fault;

use crate::Error;
use crate::testing::case::{self, Case, Limits, Run, Runner};
use crate::testing::failure::{Failure, Symptom};
use crate::testing::process::{Crash, crash_site, wording};

/// The longest run that is worth repeating a dozen times to find a culprit.
const MAX_DIAGNOSED_RUN: u64 = 20_000_000;
/// How many culprits are looked for in one result. A frequent bug would otherwise hide the rest.
const MAX_CULPRITS: usize = 4;

/// What two failures have in common if they are taken for the same bug.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Signature {
    /// The pass gave no program, or one whose text is at fault. The text says how.
    Rejected(String),
    /// The result misbehaves because of one edit of this sort.
    Edit(Cause),
    /// The result misbehaves in this way, and no single edit is to blame.
    Unexplained(SymptomKind),
}

/// A symptom without its evidence. Run-time errors are told apart by their kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SymptomKind(Discriminant<Symptom>, Option<Discriminant<Fault>>);

impl Symptom {
    pub(crate) fn kind(&self) -> SymptomKind {
        let fault = if let Self::Fails(error) = self { error.fault() } else { None };
        SymptomKind(discriminant(self), fault.map(discriminant))
    }
}

/// Works out the signatures of failures.
pub(crate) struct Signer<'a>(pub Runner<'a>);

impl Signer<'_> {
    /// Returns the signature of the bug that shows first.
    pub(crate) fn first(&self, case: &Case, failure: &Failure) -> Signature {
        let site = || crash_site(&failure.stderr, case);
        Signature::Rejected(match &failure.symptom {
            Symptom::Crashed(Crash::TimedOut(_)) => "timeout".into(),
            Symptom::Crashed(Crash::Flooded) => "flood".into(),
            Symptom::Crashed(crash) => format!("{crash}: {}", site()),
            // A pipeline exits well even if its first command crashed.
            Symptom::NotBril(_) if failure.stdout.is_empty() => format!("nothing: {}", site()),
            Symptom::NotBril(error) => wording(&error.to_string(), case),
            Symptom::WrongForm(departure) => departure.rule.into(),
            Symptom::IllFormed(finding) => format!("{:?}", finding.kind()),
            Symptom::Fails(_) | Symptom::RunsOn { .. } | Symptom::Differs { .. } => {
                let culprit = self.find_culprit(case, failure);
                let unexplained = Signature::Unexplained(failure.symptom.kind());
                return culprit.map_or(unexplained, |it| Signature::Edit(it.cause));
            }
        })
    }

    /// Returns the first edit that makes the result misbehave, and keeps it in `failure`.
    pub(crate) fn find_culprit<'f>(
        &self,
        case: &Case,
        failure: &'f Failure,
    ) -> Option<&'f Culprit> {
        failure.culprit.get_or_init(|| self.culprits(case, failure, 1).pop()).as_ref()
    }

    /// Returns the distinct signatures of the bugs that show, starting with [`Signer::first`].
    pub(crate) fn all(&self, case: &Case, failure: &Failure) -> Vec<Signature> {
        let culprits = self.culprits(case, failure, MAX_CULPRITS);
        failure.culprit.get_or_init(|| culprits.first().cloned());
        let mut signatures = vec![self.first(case, failure)];
        for signature in culprits.iter().map(|culprit| Signature::Edit(culprit.cause)) {
            if !signatures.contains(&signature) {
                signatures.push(signature);
            }
        }
        signatures
    }

    /// Returns up to `count` of the edits that make the result misbehave.
    fn culprits(&self, case: &Case, failure: &Failure, count: usize) -> Vec<Culprit> {
        let case = failure.original_run(case);
        let limits = Limits {
            steps: case.counts().executed.saturating_mul(20).saturating_add(20_000),
            output: case.output().len() + 4096,
        };
        let run = |text: &str| {
            let run = case::load(text).ok().and_then(|it| self.0.run(&it, case.args(), limits));
            run.map_or_else(|| vec!["no run".into()], transcript)
        };
        let culprits = || {
            let result = failure.result.as_ref().filter(|_| is_diagnosable(case, failure))?;
            Culprits::new(&case.program().linked().ok()?, &result.linked().ok()?, &run)
        };
        // An inserted instruction is one part of a larger rewrite, so its kind names no bug.
        let is_telling = |culprit: &Culprit| culprit.cause.change != Change::Inserted;
        culprits().into_iter().flatten().take(count).take_while(is_telling).collect()
    }
}

/// Returns whether culprits are looked for at all.
pub(crate) fn is_diagnosable(case: &Case, failure: &Failure) -> bool {
    !matches!(failure.symptom, Symptom::WrongForm(_) | Symptom::IllFormed(_))
        && case.counts().executed <= MAX_DIAGNOSED_RUN
}

/// Returns the lines that a run printed, and one for the way it ended.
fn transcript(Run { output, executed, .. }: Run) -> Vec<String> {
    let ending = executed.as_ref().err().map(|error| Error::fault(error).map(discriminant));
    let lines = String::from_utf8_lossy(&output);
    lines.lines().map(str::to_owned).chain([format!("\n{ending:?}")]).collect()
}
