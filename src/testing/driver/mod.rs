//! The search for bugs, which is the same for every kind of subject.
//!
//! | Step | File | Does |
//! | --- | --- | --- |
//! | Generate | `generate`, `import` | Chooses the random programs, or takes the user's own |
//! | Run | `tester`, `jobs` | Gives programs to the subject, several at once |
//! | Judge | `judge` | Asks the subject's [`Judge`] whether an answer is right |
//! | Shrink | `shrink`, `needs` | Makes a failing program small, and finds what its failure needs |
//! | Group | `group` | Sorts many failures into a few bugs |
//!
//! `search` takes those steps in order. With one job, none of them uses a thread, a clock or a
//! file, so the driver also runs in a browser.

mod error;
mod generate;
mod group;
mod import;
mod jobs;
mod judge;
mod needs;
mod report;
pub(crate) mod search;
mod shrink;
mod tester;

pub use error::TestError;
pub use generate::{Feature, FuzzOptions};
pub(crate) use import::copy_for_pass;
pub use judge::Verdict;
pub(crate) use judge::{Counterexample, Judge};
pub(crate) use needs::needs;
pub use report::{Bug, Progress, Report};
pub(crate) use shrink::shrink;
pub use tester::Tester;
