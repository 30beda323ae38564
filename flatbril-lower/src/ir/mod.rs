//! The IR: a control-flow graph in SSA form, whose blocks have parameters in place of phis.
//!
//! `op` declares the operations with their effects, `print` gives the text form, and `verify`
//! states the invariants that hold between passes.

#![allow(missing_docs, reason = "only the JIT sees these from outside, and most names say it all")]

mod block;
mod cfg;
mod graph;
mod ids;
mod op;
mod print;
mod verify;

pub use block::{Block, Edge, Terminator};
pub(crate) use cfg::Cfg;
pub use graph::Graph;
pub(crate) use graph::{Node, find};
pub use ids::{BlockId, Value};
pub(crate) use ids::{EdgeId, Values};
pub(crate) use op::jit_only;
pub(crate) use op::{Form, Requirement};
pub use op::{Lanes, Op};
pub(crate) use print::print;
pub(crate) use verify::verify;
