//! Comparing passes by the instruction counts of their results, and back ends by their times, as
//! `flatbril compare` does.
//!
//! ```
//! use flatbril::Program;
//! use flatbril::testing::compare::{Benchmark, Comparer, Measure};
//!
//! let program = Program::from_source("@main(n: int) { nop; print n; }")?;
//! let benchmarks = [Benchmark::new("echo", program, vec!["7".into()])];
//! let remove_nop = |_: &str| "@main(n: int) { print n; }".to_owned();
//!
//! let comparison = Comparer::new().pass("dce", &remove_nop).run(&benchmarks)?;
//! assert_eq!(comparison.geometric_mean(0, Measure::Executed), Some(0.5));
//!
//! let mut csv = Vec::new();
//! comparison.write_csv(&mut csv)?;
//! assert_eq!(csv, b"benchmark,run,result\r\necho,baseline,2\r\necho,dce,1\r\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod benchmark;
mod comparer;
mod csv;
mod names;
mod plot;
mod results;
mod table;
mod timings;

pub use benchmark::Benchmark;
pub use comparer::Comparer;
pub use results::{Comparison, Measure, Row, Skipped, WrongResult};
pub use timings::{TimedRow, Timings};
