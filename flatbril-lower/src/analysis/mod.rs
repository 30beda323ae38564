//! Facts about the shape of a graph. None of these recurse, and all are near linear.

mod allowance;
mod dominators;
mod loops;
mod weights;

pub(super) use allowance::Allowance;
pub(super) use dominators::{Dominators, EdgeId, predecessors, reverse_postorder};
pub(super) use loops::Loops;
pub(super) use weights::Weights;
