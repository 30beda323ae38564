//! The bodies of the fuzz targets. The main package's tests include this file as a module, and
//! feed it seeded inputs.
//!
//! Each body takes any bytes, panics if a promise is broken, and returns whether the input got
//! past the first checks, so that a test can tell that it is not all being turned away.

mod code;
mod engines;
mod flat;
mod source;

pub use code::code;
pub use engines::{Seen, compare_entries, compare_source, engines};
pub use flat::flat;
pub use source::{json, text};
