//! The property that a pass keeps the meaning of every program.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use flatbril_generator::{Cause, Change, Detail, Extensions, Without, generate_for_pass};

use super::distinct::{self, Specimen};
use super::probe::probe;
use super::signature::{Signature, Signer, is_diagnosable};
use super::verdict::compare_runs;
use crate::testing::case::{self, Case, without};
use crate::testing::driver::{
    Counterexample, FuzzOptions, Judge, Report, TestError, Tester, Verdict, search, shrink,
};
use crate::testing::failure::{Failure, Symptom};
use crate::testing::process::Cancelled;

/// Far more instructions than any generated program executes.
const MAX_STEPS: u64 = 1_000_000;
/// How many generated programs a pass must fail on too, before it is taken to fail on all.
const GENERATED_PROBES: u64 = 10;

impl Tester<'_> {
    /// Tests the pass on random programs, and shrinks the first that it breaks. With
    /// [`Tester::keep_going`] it tries them all, and shrinks one for each bug.
    ///
    /// # Errors
    ///
    /// If the pass cannot be started, or fails on everything.
    pub fn fuzz(&self, options: &FuzzOptions) -> Result<Report<Failure>, TestError> {
        let judge = SameBehaviour { extensions: options.extensions(), ..SameBehaviour::new(self) };
        probe(self, (0..GENERATED_PROBES).filter_map(|index| judge.generate(options.seed, index)))?;
        search::fuzz(self, &judge, options).map(|report| judge.complete(report))
    }

    /// Tests the pass on `case`, and shrinks that if the pass breaks it.
    ///
    /// # Errors
    ///
    /// If the pass cannot be started, or fails on everything.
    pub fn reduce(&self, case: Case) -> Result<Report<Failure>, TestError> {
        let judge = SameBehaviour::new(self);
        let vet = |found: &Counterexample<Failure>| match found.failure.result {
            Some(_) => Ok(()),
            None => probe(self, std::iter::empty()),
        };
        search::reduce(self, &judge, case, vet).map(|report| judge.complete(report))
    }

    /// Tests the pass on `case`, and shrinks nothing. Returns `None` if it is interrupted.
    ///
    /// # Errors
    ///
    /// If the pass cannot be started.
    pub fn check(&self, case: &Case) -> Result<Option<Verdict>, TestError> {
        self.verdict(case, &|| false)
    }
}

/// Judges a pass by running each program before and after it.
struct SameBehaviour<'a> {
    extensions: Extensions,
    without: Without,
    signer: Signer<'a>,
    /// Whether the pass has changed any program.
    has_changed: AtomicBool,
}

impl<'a> SameBehaviour<'a> {
    fn new(tester: &Tester<'a>) -> Self {
        Self {
            extensions: Extensions::default(),
            without: without(&tester.excluded),
            signer: Signer { interrupt: tester.interrupt },
            has_changed: AtomicBool::new(false),
        }
    }

    fn complete(&self, report: Report<Failure>) -> Report<Failure> {
        let is_success = report.passed > 0 && report.failed == 0;
        Report { changed_nothing: is_success && !self.has_changed.load(Relaxed), ..report }
    }

    fn first_signature(&self, found: &Counterexample<Failure>) -> Signature {
        self.signer.first(&found.case, &found.failure)
    }
}

impl Judge for SameBehaviour<'_> {
    type Failure = Failure;
    type Signature = Signature;

    fn generate(&self, seed: u64, index: u64) -> Option<Case> {
        // Each program is checked, so that a mistake of the generator is never blamed on the pass.
        let sample = generate_for_pass(seed, index, self.extensions, self.without);
        Case::of_sample(sample, MAX_STEPS, &BTreeSet::new(), None)
    }

    fn check(
        &self,
        tester: &Tester<'_>,
        case: &Case,
        is_cancelled: Cancelled,
    ) -> Result<Option<Verdict>, TestError> {
        let Some(output) = tester.run_pass(case, is_cancelled)? else { return Ok(None) };
        // As text, two programs are equal whatever their layout, order of keys or empty lists.
        let is_same = |result| case::text(&result) == case::text(case.program());
        if !self.has_changed.load(Relaxed) && !case::load(&*output.stdout).is_ok_and(is_same) {
            self.has_changed.store(true, Relaxed);
        }
        Ok(compare_runs(case, output, tester.expected, tester.max_steps, tester.interrupt))
    }

    fn signatures(&self, found: &Counterexample<Failure>) -> Vec<Signature> {
        self.signer.all(&found.case, &found.failure)
    }

    /// First keeps to `signature` exactly. That can preserve code which is only there to keep up a
    /// wrong guess about the cause, so a second round lets the guess change.
    fn shrink(
        &self,
        tester: &Tester<'_>,
        found: &Counterexample<Failure>,
        signature: &Signature,
    ) -> Result<Option<Counterexample<Failure>>, TestError> {
        let is_first = self.first_signature(found) == *signature;
        // Where only one bug is reported, it is reported with the symptom that the user saw.
        let has_symptom = |it: &Counterexample<Failure>| {
            tester.keep_going || it.failure.symptom.kind() == found.failure.symptom.kind()
        };
        let is_related = |it: &Counterexample<Failure>| {
            has_symptom(it) && may_become(signature, &self.first_signature(it), tester.keep_going)
        };
        // A long run is not diagnosed, so its signature is not worth keeping to.
        if !is_diagnosable(&found.case, &found.failure) {
            return shrink(tester, self, &found.case, &is_related);
        }
        // Records the candidates that were refused although they fail, as their size, whether they
        // are related, and their wrong line.
        let refused = Mutex::new(Vec::new());
        let is_same = |it: &Counterexample<Failure>| {
            let shows = self.first_signature(it) == *signature
                || (!is_first && self.signatures(it).contains(signature));
            if !shows && let Ok(mut refused) = refused.lock() {
                refused.push((it.case.counts().written, is_related(it), wrong_line(it)));
            }
            shows && has_symptom(it)
        };
        let small = shrink(tester, self, &found.case, &is_same)?;
        let smallest = small.as_ref().unwrap_or(found);
        // An edit to a minimal program that leaves the very same wrong line has kept its bug.
        let line = wrong_line(smallest);
        let is_close =
            |is_related, other: &Option<_>| is_related || (line.is_some() && *other == line);
        let refused = refused.into_inner().unwrap_or_else(PoisonError::into_inner);
        let size = smallest.case.counts().written;
        if !refused.iter().any(|it| it.0 <= size && is_close(it.1, &it.2)) {
            return Ok(small);
        }
        let is_close = |it: &Counterexample<Failure>| is_close(is_related(it), &wrong_line(it));
        Ok(shrink(tester, self, &smallest.case, &is_close)?.or(small))
    }

    fn examples_to_shrink(&self, signature: &Signature) -> usize {
        match signature {
            Signature::Rejected(_) => 1,
            Signature::Edit(_) => 2,
            Signature::Unexplained(_) => 8,
        }
    }

    fn representatives(&self, shrunk: &[&Counterexample<Failure>]) -> Vec<usize> {
        let specimen =
            |it: &&Counterexample<Failure>| Specimen::new(&it.case, self.first_signature(it));
        distinct::representatives(&shrunk.iter().map(specimen).collect::<Vec<_>>())
    }
}

/// Returns the first line in which the outputs differ: as it should be, and as it is.
fn wrong_line(found: &Counterexample<Failure>) -> Option<[Vec<u8>; 2]> {
    let Symptom::Differs { output } = &found.failure.symptom else { return None };
    let lines = |bytes| <[u8]>::split(bytes, |&byte| byte == b'\n');
    let (expected, given) =
        lines(found.case.output()).zip(lines(output)).find(|it| it.0 != it.1)?;
    Some([expected.into(), given.into()])
}

/// Returns whether a step of shrinking from an almost minimal program with signature `from` to one
/// with `to` is likely to correct a guess, rather than to change bugs. `merges` leans to yes, which
/// keeps one bug from being reported many times.
fn may_become(from: &Signature, to: &Signature, merges: bool) -> bool {
    let is_guess = |cause: &Cause| {
        use Detail::{Clobbered, StaleCopy, StaleOperand, Unknown};
        matches!(cause.detail, Unknown | Clobbered | StaleCopy | StaleOperand)
    };
    match (from, to) {
        _ if from == to => true,
        (Signature::Rejected(_), _) | (_, Signature::Rejected(_)) => false,
        (Signature::Unexplained(_), _) => true,
        (Signature::Edit(from), Signature::Unexplained(_)) => is_guess(from),
        (Signature::Edit(from), Signature::Edit(to)) => {
            from.change == to.change
                && (is_guess(from) || (merges && from.change != Change::Rewritten))
        }
    }
}
