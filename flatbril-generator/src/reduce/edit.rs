//! An edit, and what the steps that list edits have in common.

use std::ops::Range;

use super::values::Values;
use crate::program::{Function, Instr, Program};

/// A change to a copy of the program for which it was listed.
pub(super) type Edit = Box<dyn Fn(&mut Program, &Values) + Send + Sync>;

pub(super) fn edit(change: impl Fn(&mut Program, &Values) + Send + Sync + 'static) -> Edit {
    Box::new(change)
}

/// Returns an edit that concerns only function number `index`.
pub(super) fn edit_function(
    index: usize,
    change: impl Fn(&mut Function) + Send + Sync + 'static,
) -> Edit {
    edit(move |program, _| change(&mut program.functions[index]))
}

/// Returns every line, after the index of its function and its own.
pub(super) fn all_lines(
    program: &Program,
) -> impl DoubleEndedIterator<Item = (usize, usize, &Instr)> {
    program.functions.iter().enumerate().flat_map(|(index, function)| {
        function.code.iter().enumerate().map(move |(at, instr)| (index, at, instr))
    })
}

/// Returns `0..count`, then its halves, and so on down to ranges of `smallest`. Those of one size
/// come last to first, since less depends on the end of a function.
pub(super) fn halves(count: usize, smallest: usize) -> impl Iterator<Item = Range<usize>> {
    let sizes = std::iter::successors(Some(count), |&size| (size > 1).then(|| size.div_ceil(2)));
    let of_size = move |size| (0..count).step_by(size).rev().map(move |start| start..start + size);
    sizes.take_while(move |&size| size >= smallest).flat_map(of_size)
}
