//! Removing unreachable code, which both generating and shrinking need.

use crate::phis;
use crate::program::{Flow, Function};

/// Removes the lines that no path from the entry reaches.
pub(crate) fn unreachable_code(function: &mut Function) {
    let reachable = function.reachable_lines();
    keep(&mut function.code, reachable);
    phis::drop_stale_arguments(function);
}

/// Keeps the elements whose flag is set.
pub(crate) fn keep<T>(elements: &mut Vec<T>, flags: Vec<bool>) {
    let mut flags = flags.into_iter();
    elements.retain(|_| flags.next() == Some(true));
}
