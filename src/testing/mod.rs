//! Testing a compiler pass: looking for a program that it breaks, and shrinking that program.
//!
//! This is what `flatbril fuzz` and `flatbril reduce` do. It needs the cargo feature `testing`.
//!
//! A [`Pass`] is a [`ShellCommand`], a closure from Bril JSON to Bril, or any type that implements
//! the trait. A [`Tester`] runs each program before and after the pass, and compares the two runs.
//! So a pass written in Rust can be tested in process, from `cargo test`:
//!
//! ```
//! use flatbril::testing::{FuzzOptions, Symptom, Tester};
//!
//! let options = FuzzOptions::new().runs(20).seed(1);
//!
//! let right = |json: &str| json.to_owned();
//! assert!(Tester::new(&right).fuzz(&options)?.bugs.is_empty());
//!
//! let wrong = |json: &str| json.replace(r#""sub""#, r#""add""#);
//! let report = Tester::new(&wrong).fuzz(&options)?;
//! let bug = &report.bugs[0];
//! assert!(matches!(bug.failure.symptom, Symptom::Differs { .. }));
//! assert!(bug.case.counts().written <= 4);
//! println!("{bug}");
//! # Ok::<(), flatbril::testing::TestError>(())
//! ```

// Each module uses only those above it.
mod case;

mod process;

mod failure;

mod driver;

// One module for each kind of subject.
pub mod analysis;
pub mod backend;
mod pass;

pub mod compare;

pub use case::{Case, Construct, Counts, EngineFault, Remarks, Saved};
pub use driver::{Bug, Feature, FuzzOptions, Progress, Report, TestError, Tester, Verdict};
pub use failure::{Departure, Failure, Form, Hint, Stage, Symptom};
pub use process::{Crash, Input, Output, Pass, Pipeline, ShellCommand};
