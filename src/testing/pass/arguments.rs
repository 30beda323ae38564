//! Other arguments on which to run a result, besides those that the pass was given.

use flatbril_generator::other_arguments;

use crate::testing::case::Case;
use crate::testing::driver::Tester;

const MOST_RUNS: usize = 4;
/// Other arguments may make a program endless, so no run on them is longer than this.
const MOST_STEPS: u64 = 2_000_000;

/// Returns a few successful runs of the program of `case` on other arguments. Those that take
/// another path come first, and then those that only print something else.
pub(super) fn other_runs(tester: &Tester<'_>, case: &Case) -> Vec<Case> {
    let Ok(file) = case.program().linked() else { return Vec::new() };
    let steps = case.counts().executed.saturating_mul(4).clamp(10_000, MOST_STEPS);
    let (mut new_paths, mut new_outputs) = (Vec::<Case>::new(), Vec::new());
    for args in other_arguments(&file, case.args()) {
        let Some(run) = case.again(&tester.runner, &args, steps).filter(|it| tester.allows(it))
        else {
            continue;
        };
        let known = || [case].into_iter().chain(&new_paths).chain(&new_outputs);
        // Runs of different lengths have surely taken different paths.
        if known().all(|it| it.counts() != run.counts()) {
            new_paths.push(run);
        } else if known().all(|it| it.output() != run.output()) {
            new_outputs.push(run);
        }
        if new_paths.len() == MOST_RUNS {
            break;
        }
    }
    new_paths.into_iter().chain(new_outputs).take(MOST_RUNS).collect()
}
