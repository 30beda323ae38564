//! A Bril program that owns its parts and can be edited. The library exports it as `flatbril::ast`.
//!
//! [`read`] makes one from a flat file, and [`write`] gives that file back. Converting and running
//! never build one.

mod extra;
mod function;
mod instruction;
mod name;
mod op;
mod read;
mod text;
mod types;
mod write;

pub use extra::Extra;
pub use function::{Function, Parameter, Program};
pub use instruction::Instruction;
pub use name::{Name, Role};
pub use op::{Op, op_of, opcode_of};
pub use read::read;
pub use types::{Base, Literal, Type};
pub use write::write;
