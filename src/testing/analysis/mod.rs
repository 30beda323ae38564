//! Testing an analysis against ours, as `flatbril fuzz --analysis` and `reduce --analysis` do.
//!
//! The analysis is a [`Pass`](crate::testing::Pass) that gets a program of one function, in which
//! every block has a label. It prints something for each block, as JSON, as Python's dicts and sets
//! or as lines of text. `docs/testing-an-analysis.md` lists the forms.
//!
//! ```
//! use flatbril::Program;
//! use flatbril::graphs::Cfg;
//! use flatbril::testing::analysis::{Analysis, Convention, Flaw};
//! use flatbril::testing::{FuzzOptions, Tester};
//! use std::collections::BTreeMap;
//!
//! let strict_dominators = |json: &str| {
//!     let program = Program::from_source(json).unwrap();
//!     let cfg = Cfg::new(&program.functions().unwrap()[0]).unwrap();
//!     let mut answer = BTreeMap::<_, Vec<_>>::new();
//!     for block in cfg.blocks() {
//!         answer.insert(block.name(), block.dominators().skip(1).map(|it| it.name()).collect());
//!     }
//!     serde_json::to_string(&answer).unwrap()
//! };
//! let tester = Tester::new(&strict_dominators);
//! let report = tester.fuzz_analysis(Analysis::Dominators, &FuzzOptions::new())?;
//! let Flaw::Differs(difference) = &report.bugs[0].failure.flaw else { panic!() };
//! assert_eq!(difference.convention, Some(Convention::StrictDominators));
//! # Ok::<(), flatbril::testing::TestError>(())
//! ```

mod answer;
mod checking;
mod constants;
mod convention;
mod failure;
mod kind;
mod paths;
mod reaching;
mod reading;
mod reasons;
mod relation;
mod report;
mod signature;
mod testing;

pub use convention::Convention;
pub use failure::{Contradiction, Difference, Flaw, WrongAnswer};
pub use kind::Analysis;
