//! Borrowed views of a flat file.
//!
//! A [`Function`] exists only once its record is verified, so its accessors can index freely.

mod constant;
mod expand;
mod file;
mod function;
mod instruction;
mod names;
mod verify;

pub use constant::Constant;
pub use file::File;
pub use function::{Function, Section};
pub use instruction::{Instruction, Operands};
