//! Bril JSON and text to flat files and back, with linking and checking.
//!
//! This is an inner crate of `flatbril`, and any release may change it.

#![forbid(unsafe_code)]

pub mod ast;
mod brief;
mod check;
mod encoding;
mod error;
mod imports;
mod json;
mod lines;
mod link;
mod memo;
mod output;
mod program;
mod source;
mod stray;
mod syntax;
mod text;
mod tree;

pub use brief::brief;
pub use check::{
    Finding, NullKey, Problem, brilck, check, check_ssa, misplaced_operands, phi_order_hazard,
    unusable_parameters,
};
pub use encoding::decode;
pub use error::{EncodingError, Error, LinkError, NotPrintable};
pub use json::{item_json, write_json};
pub use link::{link, link_from};
pub use source::{parse, parse_as};
pub use syntax::{Positions, Syntax, syntax_of};
pub use text::{
    Unspellable, brief_item, item_text, type_text, unspellable, write_bril2txt, write_text,
};

/// How deeply a type, or a JSON value that Bril does not define, may nest.
const MAX_NESTING: usize = 100;

/// How many imports may lie between the program and a library.
const MAX_IMPORT_DEPTH: usize = 1000;
