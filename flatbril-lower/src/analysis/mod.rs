//! What the optimiser derives from `flatbril-analysis`: estimated frequencies, and limits on
//! hoisting.

mod hoist_budget;
mod induction;
mod loops;
mod weights;

pub(crate) use hoist_budget::HoistBudget;
pub(crate) use induction::{InnerLoop, Linear};
pub use loops::LoopAnalysis;
