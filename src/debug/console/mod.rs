//! The commands of `flatbril debug`, which are gdb's.

mod command;
mod complete;
mod execute;
mod show;

pub use self::execute::{Console, Flow};
