//! The optimiser's passes. `pipeline.rs` lists those for bytecode, and `jit/mod.rs` those for
//! machine code.
//!
//! A pass is a function of `&mut Graph`. It can rely on the state that
//! [`PassManager::clean_up`] leaves, and returns true if it needs another clean-up. It need not
//! delete anything: [`Graph::replace`](crate::ir::Graph::replace) redirects a value's uses, and
//! the clean-up removes dead values and unreachable blocks. It also puts a commutative op's
//! constant last.
//!
//! To add a pass, declare its module here, run it in `Pipeline::lower`, and show the IR before and
//! after it in `tests/passes.rs`. One for the JIT goes in `jit::optimise` and `tests/jit.rs`.

pub(crate) mod base_cases;
pub(crate) mod common_arms;
mod dce;
pub(crate) mod expose_checks;
pub(crate) mod float_params;
mod fold;
mod gvn;
pub(crate) mod idioms;
pub(crate) mod if_conversion;
mod inline;
pub(crate) mod jump_tables;
pub(crate) mod latches;
pub(crate) mod licm;
mod manager;
pub(crate) mod offsets;
pub(crate) mod short_circuits;
mod simplify_cfg;
pub(crate) mod tail_calls;
pub(crate) mod trip_counts;
pub(crate) mod versioning;

pub(crate) use inline::Inliner;
pub use manager::IrDump;
pub(crate) use manager::PassManager;
