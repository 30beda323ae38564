//! Writing flat files.

mod assemble;
mod builder;
mod names;
mod node;
mod record;

pub use assemble::{repair_checksums, with_code};
pub use builder::Builder;
