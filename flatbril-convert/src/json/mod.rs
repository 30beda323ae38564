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
pub(crate) use read::read;
pub(crate) use value::{Object, Value, stored_keys};
pub use write::{item_json, write_json};
