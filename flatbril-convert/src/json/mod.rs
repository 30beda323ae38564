//! Bril's JSON form.

mod fields;
mod keys;
mod parts;
mod plain;
mod printer;
mod read;
mod seeds;
mod value;
mod write;

pub(crate) use fields::type_name;
pub(crate) use read::{error_offset, read};
pub(crate) use value::{Object, Trees, Value, stored_keys};
pub(crate) use write::lists_instrs;
pub use write::{item_json, write_json};

/// What a function's extra keys have for `instrs` if it has no such key. No source can give it this
/// value.
const NO_INSTRS: &str = "false";
