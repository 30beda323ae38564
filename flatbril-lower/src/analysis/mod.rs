//! Facts about the shape of a graph. None of these recurse, and all are near linear.

mod dominators;
mod loops;

pub(super) use dominators::{Dominators, predecessors, reverse_postorder};
pub(super) use loops::Loops;
