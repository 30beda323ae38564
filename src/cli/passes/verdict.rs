//! Whether the pass kept the meaning of a program, and if not, how it failed.

use std::process::ExitStatus;

use super::case::{self, Case, Counts, Head};
use super::pass::{Ending, Pass, Ran};
use crate::cli::Stop;
use crate::{Error, ErrorKind, Program};

pub enum Verdict {
    /// The result, which has these counts, prints the same.
    Sound(Counts),
    Wrong(Box<Failure>),
    Cancelled,
}

pub struct Failure {
    pub symptom: Symptom,
    pub stderr: String,
}

pub enum Symptom {
    Exited(ExitStatus),
    TimedOut,
    Flooded,
    NotBril { error: Error, printed: Vec<u8> },
    Fails { result: Program, error: Error },
    RunsOn { result: Program, steps: u64 },
    Differs { result: Program, output: Vec<u8> },
}

impl Failure {
    /// Returns whether shrinking may go from this failure to `other`.
    pub fn is_like(&self, other: &Self) -> bool {
        // The first word of a message tells the faults apart, and is never a name.
        let sort = |error: &Error| error.to_string().split(' ').next().map(str::to_owned);
        match (&self.symptom, &other.symptom) {
            (Symptom::Exited(one), Symptom::Exited(another)) => {
                one == another && self.exception() == other.exception()
            }
            (Symptom::Fails { error: one, .. }, Symptom::Fails { error: another, .. }) => {
                sort(one) == sort(another)
            }
            (one, another) => std::mem::discriminant(one) == std::mem::discriminant(another),
        }
    }

    /// Returns the first word of standard error that is like `KeyError` or `NullPointerException`.
    fn exception(&self) -> Option<&str> {
        let mut words = self.stderr.split(|letter: char| !letter.is_alphabetic());
        words.find(|word| word.ends_with("Error") || word.ends_with("Exception"))
    }
}

/// Gives `case` to the pass, and runs what comes back.
pub fn judge(pass: &Pass, case: &Case, is_cancelled: &dyn Fn() -> bool) -> Result<Verdict, Stop> {
    let mut json = Vec::new();
    case.program.write_json(&mut json)?;
    let Ran { ending, stdout, stderr } = pass
        .run(&json, is_cancelled)
        .map_err(|error| Stop::misuse(format!("cannot run the pass: {error}")))?;
    let outcome = match ending {
        Ending::Cancelled => return Ok(Verdict::Cancelled),
        Ending::TimedOut => Err(Symptom::TimedOut),
        Ending::Flooded => Err(Symptom::Flooded),
        Ending::Exited(status) if !status.success() => Err(Symptom::Exited(status)),
        Ending::Exited(_) => compare(case, stdout),
    };
    let wrong = |symptom| Verdict::Wrong(Box::new(Failure { symptom, stderr }));
    Ok(outcome.map_or_else(wrong, Verdict::Sound))
}

/// Returns the case `@main {}`, which any working command can take.
pub fn empty_main() -> Result<Case, Error> {
    Case::new(case::load("@main {}")?, Vec::new(), 1)
}

#[allow(clippy::result_large_err, reason = "a process has just been run for this")]
fn compare(case: &Case, printed: Vec<u8>) -> Result<Counts, Symptom> {
    let result = case::load(&*printed).map_err(|error| Symptom::NotBril { error, printed })?;
    // A pass that makes the code much longer, as crude SSA does, makes the run longer to match.
    let growth = case::size(&result) / case.counts.written.max(1);
    let steps = case.counts.executed.saturating_mul(100 + 10 * growth).saturating_add(1_000_000);
    let mut output = Head::dropping(case.output.len() + 4096);
    match case::run(&result, &case.args, steps, &mut output) {
        Ok(counts) if output.bytes == case.output => Ok(counts),
        Ok(_) => Err(Symptom::Differs { result, output: output.bytes }),
        Err(error) if error.kind() == ErrorKind::Limit => Err(Symptom::RunsOn { result, steps }),
        Err(error) => Err(Symptom::Fails { result, error }),
    }
}
