//! Converts, stores and runs [Bril](https://capra.cs.cornell.edu/bril/) programs.
//!
//! A [`Program`] is a flat file, read from disk or converted in memory from Bril JSON or text.
//! The library never prints and never exits: output goes to the writer that you pass, and every
//! failure is an [`Error`].
//!
//! ```
//! use flatbril::{Program, RunOptions};
//!
//! let program = Program::from_source("@main(n: int) { square: int = mul n n; print square; }")?;
//! let mut output = Vec::new();
//! let outcome = program.run(&["-12"], &RunOptions::new(), &mut output)?;
//! assert_eq!(output, b"144\n");
//! assert_eq!(outcome.instructions(), 2);
//! # Ok::<(), flatbril::Error>(())
//! ```
//!
//! The work of every command but `exec` and `shims` is here too: see [`Program::check`], and the
//! modules below.
//!
//! | Feature | Adds |
//! | --- | --- |
//! | `native` (default) | The JIT |
//! | `cli` (default) | The three commands, and all of the features below |
//! | `flamegraph` | `Profile::write_flamegraph` |
//! | `serde` | `Serialize` for profiles and for the reports of [`inspect`] |
//! | `snippets` | Source lines in the messages of [`Program::explain`] |
//! | `testing` | The module `testing`, which tests a pass |

#![deny(unsafe_code)]

#[cfg(feature = "cli")]
extern crate self as flatbril;

pub mod ast;
mod bytes;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
pub mod compat;
pub mod debug;
mod error;
pub mod explain;
mod finding;
pub mod graphs;
pub mod inspect;
mod load;
mod origin;
mod position;
pub mod profile;
mod program;
mod run;
pub mod session;
mod svg_text;
#[cfg(feature = "testing")]
pub mod testing;
mod text;
pub mod trace;
mod unspellable;
mod value;
mod views;
mod write;

pub use error::{Error, ErrorKind};
pub use explain::explanation::{Frame, Repeat};
pub use finding::{Finding, FindingKind};
pub use flatbril_interp::Spool;
pub use load::{LoadOptions, Syntax};
pub use position::Position;
pub use program::Program;
pub use run::{Engine, Outcome, PhiOrder, RunOptions, Tier, build_info};
pub use session::Session;
pub use text::{counted, printable};
pub use unspellable::Unspellable;
pub use value::Value;
pub use views::{Function, Instruction};
