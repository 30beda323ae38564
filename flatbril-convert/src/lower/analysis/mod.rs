//! Facts about the shape of a graph. None of these recurse, and all are near linear.

mod dominators;
mod groups;
mod loops;

pub(super) use dominators::{Dominators, predecessors, reverse_postorder};
pub(super) use groups::Groups;
pub(super) use loops::Loops;
