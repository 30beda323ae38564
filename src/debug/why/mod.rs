//! Where a value came from.
//!
//! Nothing is recorded while a program runs. Each question is a search for the last write before
//! some step, and all that are open share one sweep back through the checkpoints. The operands of
//! each instruction that is found become further questions.

mod reason;
mod search;
mod skipped;
mod tree;

pub use self::reason::{Reason, Subject};
pub(super) use self::tree::explain;
