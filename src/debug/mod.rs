//! From a wrong output to the instruction that caused it.
//!
//! A [`Debugger`] moves through a run in both directions, stops at breakpoints and watchpoints, and
//! says [why](Debugger::why) a value is what it is. A [`Console`] gives it the commands of
//! `flatbril debug`. Neither needs a terminal, a thread or a clock.
//!
//! ```
//! use flatbril::debug::{Debugger, Motion, Subject};
//! use flatbril::session::Replay;
//! use flatbril::{Program, RunOptions, Value};
//!
//! let program = Program::from_source(
//!     "@main { i: int = const 1; .twice: i: int = add i i; jmp .twice; }",
//! )?;
//! let mut debugger = Debugger::new(Replay::new(program.session(&[], &RunOptions::new())?));
//! debugger.set_breakpoint(".twice", Some("i > 100"))?;
//! debugger.go(Motion::Continue, &mut std::io::sink())?;
//! assert_eq!(debugger.frame().variable("i"), Some(Value::Int(128)));
//!
//! let reason = debugger.why(&Subject::Variable("i".into()), 2)?;
//! assert_eq!(reason.causes[0].value, Some(Value::Int(64)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod console;
mod debugger;
pub mod diff;
mod error;
mod expression;
mod listing;
mod location;
mod marks;
mod points;
mod why;

pub use self::console::{Console, Flow};
pub use self::debugger::{Debugger, Motion, Stop};
pub use self::error::{DebugError, NameKind};
pub use self::points::{Content, Hit};
pub use self::why::{Reason, Subject};
