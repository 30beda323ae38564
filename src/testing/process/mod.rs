//! The code under test, as a function in this process or as a command in a process of its own.
//!
//! Only a [`ShellCommand`] needs processes, files and a clock.

#[cfg(unix)]
mod child;
mod crash_site;
mod pipeline;
mod pipes;
mod shell;
mod subject;

pub(crate) use crash_site::{crash_site, wording};
pub use pipeline::Pipeline;
pub use shell::ShellCommand;
pub(crate) use subject::Cancelled;
pub use subject::{Crash, Input, Output, Pass};
