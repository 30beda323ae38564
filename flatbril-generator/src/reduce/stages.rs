//! The order in which edits are tried.

use std::cmp::Ordering;
use std::ops::Range;

use super::edit::Edit;
use super::{branches, cleanup, constants, functions, lines, operands, windows};
use crate::program::Program;

/// Lists edits, those that remove the most first.
pub(super) type Step = fn(&Program) -> Vec<Edit>;

/// The steps that remove by halves, or whose edits are few.
const COARSE: &[Step] =
    &[windows::keep_windows, cleanup::cleanups, functions::remove, lines::cut_ranges];

/// The steps that have an edit or more for each line.
const FINE: &[Step] = &[
    functions::call_directly,
    branches::straighten,
    lines::print_one_value,
    functions::inline,
    lines::cut_singly,
    functions::remove_parameters,
    functions::remove_results,
    operands::bypass,
    operands::print_fewer,
    branches::merge,
];

/// The steps that have many edits and gain little.
const LATE: &[Step] = &[
    lines::fold_opcode,
    operands::substitute,
    operands::split_variables,
    constants::plain_arguments,
    constants::plain_constants,
];

/// Steps that are taken in turn, and whether each edit is followed by a clean-up. Once a stage has
/// shrunk the program, the first stage comes next.
///
/// Cleaning up saves many runs. But the bug may need dead code, so the last stages do without.
pub(super) const STAGES: [(&[Step], bool); 6] = [
    // This one is only for a long run, where small arguments make every later run short.
    (&[constants::plain_arguments], true),
    (COARSE, true),
    (FINE, true),
    (LATE, true),
    (COARSE, false),
    (FINE, false),
];

/// An edit, by its place among the [`STAGES`].
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    pub stage: usize,
    pub step: usize,
    pub edit: usize,
}

/// Returns each stage, step and range of edits once, starting with those from `from` to the end of
/// its stage.
pub(super) fn places(from: Place) -> impl Iterator<Item = (usize, usize, Range<usize>)> + Send {
    let steps = |stage: usize| (0..STAGES[stage].0.len()).map(move |step| (stage, step));
    // How many edits of a step come before `from`, or are in another stage.
    let split = move |stage, step: usize| match step.cmp(&from.step) {
        Ordering::Greater if stage == from.stage => 0,
        Ordering::Equal if stage == from.stage => from.edit,
        _ => usize::MAX,
    };
    let rest =
        steps(from.stage).map(move |(stage, step)| (stage, step, split(stage, step)..usize::MAX));
    let others = (0..STAGES.len()).flat_map(steps);
    let others = others.map(move |(stage, step)| (stage, step, 0..split(stage, step)));
    rest.chain(others).filter(|(_, _, range)| !range.is_empty())
}
