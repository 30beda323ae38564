//! Testing a back end or an interpreter, as `flatbril fuzz --backend` and `reduce --backend` do.
//!
//! The back end is a [`Pass`](crate::testing::Pass) whose output is what the program prints when it
//! runs on the [arguments](crate::testing::Input::args).
//!
//! ```
//! use flatbril::testing::backend::{Flaw, Gap, Tolerance};
//! use flatbril::testing::{FuzzOptions, Input, Output, Pass, Tester};
//! use flatbril::{Program, RunOptions};
//!
//! struct PrintsDigits;
//! impl Pass for PrintsDigits {
//!     fn run(&self, input: &Input<'_>) -> std::io::Result<Output> {
//!         let args: Vec<_> = input.args().iter().map(String::as_str).collect();
//!         let mut printed = Vec::new();
//!         let program = Program::from_source(input.json()).unwrap();
//!         program.run(&args, &RunOptions::new(), &mut printed).unwrap();
//!         let printed = String::from_utf8(printed).unwrap();
//!         Ok(Output::new(printed.replace("true", "1").replace("false", "0")))
//!     }
//! }
//!
//! let (tester, options) = (Tester::new(&PrintsDigits), FuzzOptions::new().runs(20));
//! let report = tester.fuzz_backend(Tolerance::new(), &options)?;
//! assert_eq!(report.bugs[0].failure.flaw, Flaw::Gap(Gap::Bools));
//! assert!(tester.fuzz_backend(Tolerance::new().any_bools(true), &options)?.bugs.is_empty());
//! # Ok::<(), flatbril::testing::TestError>(())
//! ```

mod contents;
mod failure;
mod gaps;
mod judge;
mod report;

pub use failure::{Flaw, WrongRun};
pub use gaps::{Gap, Tolerance};
