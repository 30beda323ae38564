//! A test case: a program with its arguments and its output. This module runs, examines and saves
//! one.

mod construct;
mod record;
mod remarks;
mod run;
mod turnt;

pub use construct::Construct;
pub(crate) use construct::without;
pub use record::{Case, Counts};
pub(crate) use record::{MAX_OUTPUT, findings, json, load, size, text};
pub use remarks::{EngineFault, Remarks};
pub(crate) use run::{FastEngine, Limits, MAX_MEMORY, Run, Runner, words};
pub use turnt::Saved;
pub(crate) use turnt::shell_words;
