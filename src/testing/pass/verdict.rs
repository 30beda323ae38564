//! Running the result of a pass, and comparing that run with the original's.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use crate::testing::case::{self, Case, Counts, Limits, Run, run};
use crate::testing::driver::{TestError, Tester, Verdict, copy_for_pass};
use crate::testing::failure::{Failure, Form, Symptom};
use crate::testing::process::{Cancelled, Output};
use crate::{ErrorKind, Program};

impl Tester<'_> {
    /// Returns what the pass makes of `program`, or why it makes no program. Nothing is run but the
    /// pass, which may look at `args`. Returns `None` if it is interrupted.
    ///
    /// # Errors
    ///
    /// If the pass cannot be started, or `program` is damaged.
    pub fn apply(
        &self,
        program: &Program,
        args: &[String],
    ) -> Result<Option<Result<Program, Box<Failure>>>, TestError> {
        let json = case::json(&copy_for_pass(program)?)?;
        Ok(self.run_pass_on(&json, args, &|| false)?.map(|output| result_of(&output)))
    }

    /// Gives `case` to the pass, and runs the result. Returns `None` if either is cut short.
    pub(crate) fn verdict(
        &self,
        case: &Case,
        is_cancelled: Cancelled,
    ) -> Result<Option<Verdict>, TestError> {
        let output = self.run_pass(case, is_cancelled)?;
        Ok(output.and_then(|output| {
            compare_runs(case, output, self.expected, self.max_steps, self.interrupt)
        }))
    }
}

/// Loads the program that the pass printed.
fn result_of(output: &Output) -> Result<Program, Box<Failure>> {
    let loaded = match output.crash {
        Some(crash) => Err(Symptom::Crashed(crash)),
        None => case::load(&*output.stdout).map_err(Symptom::NotBril),
    };
    loaded.map_err(|symptom| {
        let (stdout, stderr) = (output.stdout.clone(), output.stderr.clone());
        Box::new(Failure { symptom, result: None, stdout, stderr, culprit: OnceLock::new() })
    })
}

/// Runs what the pass made of `case`, and compares that run with the original's. Returns `None` if
/// it is interrupted.
pub(crate) fn compare_runs(
    case: &Case,
    output: Output,
    expected: Option<Form>,
    max_steps: u64,
    interrupt: Option<&AtomicBool>,
) -> Option<Verdict> {
    let result = match result_of(&output) {
        Ok(result) => Arc::new(result),
        Err(failure) => return Some(Verdict::Wrong(*failure)),
    };
    let stderr = output.stderr;
    // A pass that makes the code much longer, as naive SSA construction does, makes the run longer too.
    let written = case::size(&result);
    let growth = written / case.counts().written.max(1);
    let steps = case.counts().executed.saturating_mul(100 + 10 * growth).saturating_add(1_000_000);
    let steps = steps.min(max_steps);
    let limits = Limits { steps, output: case.output().len() + (8 << 20), interrupt };
    let Run { mut output, executed } = run::run(&result, case.args(), limits)?;
    output.truncate(case.output().len() + 4096);
    output.shrink_to_fit();
    let symptom = match executed {
        Ok(executed) if output == case.output() => {
            match expected.map_or(Ok(None), |form| form.departure(&result)) {
                Ok(None) => return Some(Verdict::Right(Counts { written, executed })),
                Ok(Some(departure)) => Symptom::WrongForm(departure),
                Err(error) => Symptom::Fails(error),
            }
        }
        Ok(_) => Symptom::Differs { output },
        Err(error) => match error.kind() {
            ErrorKind::Limit | ErrorKind::Write => Symptom::RunsOn { steps },
            _ => Symptom::Fails(error),
        },
    };
    let (result, stdout, culprit) = (Some(result), Vec::new(), OnceLock::new());
    Some(Verdict::Wrong(Failure { symptom, result, stdout, stderr, culprit }))
}
