//! Judging what a pass made of one program.

use std::sync::Arc;

use super::arguments::other_runs;
use super::static_errors::new_error;
use crate::Program;
use crate::testing::case::{self, Case, Counts, Limits, Run, Runner};
use crate::testing::driver::{TestError, Tester, Verdict, copy_for_pass};
use crate::testing::failure::{Failure, Symptom};
use crate::testing::process::{Cancelled, Output};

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

    /// Gives `case` to the pass, and judges the result. Returns `None` if either is cut short.
    pub(super) fn verdict(
        &self,
        case: &Case,
        is_cancelled: Cancelled,
    ) -> Result<Option<Verdict>, TestError> {
        Ok(self.run_pass(case, is_cancelled)?.and_then(|output| self.judge_output(case, &output)))
    }

    /// Judges what the pass printed for `case`. Returns `None` if it is interrupted.
    pub(super) fn judge_output(&self, case: &Case, output: &Output) -> Option<Verdict> {
        match result_of(output) {
            Ok(result) => self.judge_result(case, &result.into(), &output.stderr),
            Err(failure) => Some(Verdict::Wrong(*failure)),
        }
    }

    /// Judges `result` in the order of `phi`s that was chosen, or else in both.
    pub(super) fn judge_result(
        &self,
        case: &Case,
        result: &Arc<Program>,
        stderr: &str,
    ) -> Option<Verdict> {
        let verdict = self.judge_in_one_order(case, result, stderr)?;
        let may_depend_on_order = self.runner.phi_order.is_none()
            && matches!(&verdict, Verdict::Wrong(failure) if failure.symptom.is_of_a_run())
            && (has_phi(result) || has_phi(case.program()));
        if may_depend_on_order {
            let mut parallel = self.clone();
            parallel.runner = self.runner.with_parallel_phis();
            let steps = self.limits(case, result).steps;
            let other = (case.again(&parallel.runner, case.args(), steps))
                .and_then(|case| parallel.judge_in_one_order(&case, result, stderr));
            match other {
                Some(Verdict::Wrong(failure)) if failure.symptom.is_of_a_run() => {}
                Some(other) => {
                    self.runner.remarks().needs_parallel_phis = true;
                    return Some(other);
                }
                None if self.is_interrupted() => return None,
                None => {}
            }
        }
        Some(verdict)
    }

    fn judge_in_one_order(
        &self,
        case: &Case,
        result: &Arc<Program>,
        stderr: &str,
    ) -> Option<Verdict> {
        let failure = |symptom| Failure::new(symptom, Some(Arc::clone(result)), stderr.into());
        let executed = match self.repeat(case, result)? {
            Ok(executed) => executed,
            Err(symptom) => return Some(Verdict::Wrong(failure(symptom))),
        };
        if let Some(symptom) = self.static_fault(case, result) {
            return Some(Verdict::Wrong(failure(symptom)));
        }
        let others = if self.has_same_args { Vec::new() } else { other_runs(self, case) };
        for other in others {
            if let Err(symptom) = self.repeat(&other, result)? {
                return Some(Verdict::Wrong(Failure {
                    other_run: Some(other),
                    ..failure(symptom)
                }));
            }
        }
        Some(Verdict::Right(Counts { written: case::size(result), executed }))
    }

    /// Returns what is wrong with the text of `result`, whatever it does when it runs.
    fn static_fault(&self, case: &Case, result: &Program) -> Option<Symptom> {
        match self.expected.map_or(Ok(None), |form| form.departure(result)) {
            Ok(Some(departure)) => Some(Symptom::WrongForm(departure)),
            Ok(None) if self.is_unchecked => None,
            Ok(None) => new_error(case.program(), result).map(Symptom::IllFormed),
            Err(error) => Some(Symptom::Fails(error)),
        }
    }

    /// Runs `result` on the arguments of `case`. Returns its count if it does the same, and else the
    /// symptom, which both programs have then shown on the reference engine.
    fn repeat(&self, case: &Case, result: &Arc<Program>) -> Option<Result<u64, Symptom>> {
        let (runner, limits): (&Runner<'_>, _) = (&self.runner, self.limits(case, result));
        let mut run = runner.run(result, case.args(), limits)?;
        if run.executed.is_err() || run.output != case.output() {
            case.confirm(runner)?;
            run = runner.confirm(run, result, case.args(), limits)?;
        }
        if run.is_cut_short() {
            return Some(Err(Symptom::RunsOn { steps: limits.steps }));
        }
        let Run { mut output, executed, .. } = run;
        Some(match executed {
            Ok(executed) if output == case.output() => Ok(executed),
            Ok(_) => {
                output.truncate(case.output().len() + 4096);
                output.shrink_to_fit();
                Err(Symptom::Differs { output })
            }
            Err(error) => Err(Symptom::Fails(error)),
        })
    }

    /// Returns the limits beyond which `result` is taken to run on for ever.
    fn limits(&self, case: &Case, result: &Program) -> Limits {
        // A pass that makes the code much longer, as naive SSA construction does, makes the run longer too.
        let growth = case::size(result) / case.counts().written.max(1);
        let times = |factor: u64| case.counts().executed.saturating_mul(factor + 10 * growth);
        // A long run gets a smaller factor, since the reference engine must reach the limit too.
        let steps = times(100).saturating_add(1_000_000).min(times(10).saturating_add(100_000_000));
        Limits { steps: steps.min(self.max_steps), output: case.output().len() + (8 << 20) }
    }
}

/// Loads the program that the pass printed.
pub(super) fn result_of(output: &Output) -> Result<Program, Box<Failure>> {
    let loaded = match output.crash {
        Some(crash) => Err(Symptom::Crashed(crash)),
        None => case::load(&*output.stdout).map_err(Symptom::NotBril),
    };
    loaded.map_err(|symptom| {
        let failure = Failure::new(symptom, None, output.stderr.clone());
        Box::new(Failure { stdout: output.stdout.clone(), ..failure })
    })
}

fn has_phi(program: &Program) -> bool {
    let functions = program.functions().unwrap_or_default();
    functions.iter().flat_map(|it| it.instructions()).any(|it| it.op() == Some("phi"))
}
