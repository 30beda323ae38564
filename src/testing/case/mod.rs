//! A test case: a program with its arguments and its output. This module runs, examines and saves
//! one.

mod construct;
mod record;
pub(crate) mod run;
mod turnt;

pub use construct::Construct;
pub(crate) use construct::without;
pub use record::{Case, Counts};
pub(crate) use record::{MAX_OUTPUT, findings, json, load, size, text};
pub(crate) use run::{Limits, MAX_MEMORY, Run};
pub use turnt::Saved;
