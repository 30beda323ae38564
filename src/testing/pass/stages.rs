//! Finding the stage of a pipeline that is at fault.

use std::sync::Arc;

use super::verdict::result_of;
use crate::testing::case::{self, Case};
use crate::testing::driver::{Tester, Verdict};
use crate::testing::failure::{Failure, Stage, Symptom};
use crate::testing::process::{Crash, Output};
use crate::{FindingKind, Program};

/// Runs the stages one at a time on `case`, and blames the one after the last whose result is right.
/// An earlier wrong result does not count, since a later stage has mended it.
///
/// Returns `None` if the pass is no pipeline, or if `failure` does not recur.
pub(super) fn stage_at_fault(tester: &Tester<'_>, case: &Case, failure: &Failure) -> Option<Stage> {
    let names = tester.pass.stages();
    // Only the last stage has to reach the form, but any stage may be the one that should have.
    if names.len() < 2 || matches!(failure.symptom, Symptom::WrongForm(_)) {
        return None;
    }
    let (json, is_interrupted) = (case.json().ok()?, || tester.is_interrupted());
    let outputs =
        tester.pass.run_stages(&tester.input(&json, case.args(), &is_interrupted)).ok()?;
    let outputs = outputs.get(..outputs.len().min(names.len())).filter(|_| !is_interrupted())?;

    // The stages are held to just the rule that the whole has broken.
    let run = failure.original_run(case);
    let is_static = matches!(failure.symptom, Symptom::IllFormed(_));
    let mut judge = tester.clone().same_args(true).unchecked(!is_static);
    judge.expected = None;

    let right_result = |at: usize| {
        let result = Arc::new(case::load(&*outputs[at].stdout).ok()?);
        let verdict = judge.judge_result(run, &result, "")?;
        let has_ended_well = outputs[at].crash.is_none() || at + 1 < outputs.len();
        let Verdict::Right(counts) = verdict else { return None };
        let steps = counts.executed.saturating_mul(2);
        let again =
            |runner| Case::of_run(runner, Arc::clone(&result), run.args().to_vec(), steps)?.ok();
        let is_faithful = |input: &Case| has_ended_well && input.output() == run.output();
        let parallel = judge.runner.with_parallel_phis();
        [&judge.runner, &parallel].into_iter().filter_map(again).find(is_faithful)
    };
    let last_right = (0..outputs.len()).rev().find_map(|at| Some((at + 1, right_result(at)?)));
    let (first, input) = last_right.unwrap_or_else(|| (0, run.clone()));
    let last =
        (first..outputs.len()).find(|&at| at + 1 == outputs.len() || is_runnable(&outputs[at]))?;

    let Verdict::Wrong(mut failure) = judge.judge_output(&input, &outputs[last])? else {
        return None;
    };
    if let Symptom::Crashed(Crash::TimedOut(timeout)) = &mut failure.symptom {
        *timeout = tester.timeout;
    }
    let (count, name) = (names.len(), names[first..=last].join(" | "));
    Some(Stage { first: first + 1, last: last + 1, count, name, input, failure })
}

/// Returns whether a stage printed a program that can be judged, and not some form of its own that
/// only the next stage reads. Printing nothing is a failure that the next stage cannot be blamed for.
fn is_runnable(output: &Output) -> bool {
    let is_bril = |result: Program| {
        let findings = result.check().unwrap_or_default();
        findings.iter().all(|finding| finding.kind() != FindingKind::UnknownOpcode)
    };
    output.stdout.is_empty() || result_of(output).is_ok_and(is_bril)
}
