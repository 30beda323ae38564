//! Why a run failed, as data and as the message of `flatbril run`.
//!
//! ```
//! use flatbril::{Program, RunOptions, Value};
//!
//! let program = Program::from_source("@main(n: int) { x: int = div n n; }")?;
//! let error = program.run(&["0"], &RunOptions::new(), &mut std::io::sink()).unwrap_err();
//!
//! let operand = &error.explanation().unwrap().operands[0];
//! assert_eq!((operand.name(), operand.value()), ("n", Some(Value::Int(0))));
//!
//! let message = program.explain(&error).to_string();
//! assert!(message.starts_with("error: division by zero\nin @main: x: int = div n n;\n"));
//! # Ok::<(), flatbril::Error>(())
//! ```

pub(crate) mod explanation;
mod message;
#[cfg(feature = "snippets")]
mod snippet;

pub use self::explanation::{Allocation, Binding, Explanation, Leak};
pub use self::message::Message;
pub(crate) use self::message::Subject;
