//! A run that can pause, be looked into, and be taken back to any step.
//!
//! ```
//! use flatbril::session::Status;
//! use flatbril::{Program, RunOptions, Value};
//!
//! let program = Program::from_source("@main(n: int) { n: int = add n n; print n; }")?;
//! let mut session = program.session(&["21"], &RunOptions::new())?;
//! let (start, mut output) = (session.clone(), Vec::new());
//!
//! assert_eq!(session.run(1, &mut output)?, Status::Paused);
//! assert_eq!(session.innermost().variable("n"), Some(Value::Int(42)));
//! assert_eq!(session.innermost().instruction().unwrap().to_string(), "print n;");
//! assert_eq!(start.innermost().variable("n"), Some(Value::Int(21)));
//!
//! assert!(matches!(session.run(1000, &mut output)?, Status::Ended(_)));
//! assert_eq!(output, b"42\n");
//! # Ok::<(), flatbril::Error>(())
//! ```

mod paused;
mod replay;
mod state;

pub(crate) use self::paused::Progress;
pub use self::paused::{Session, Status};
pub use self::replay::{Replay, SLICE};
pub use self::state::{Block, StackFrame, Variable};
