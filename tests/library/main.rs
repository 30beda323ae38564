//! The library, and the promises of its releases.

#[path = "../../fuzz/src/lib.rs"]
pub mod bodies;
// Here the commands are compiled outside the library, so an item of it that is not public is an
// error. `layers` checks what the compiler still allows.
#[cfg(feature = "cli")]
#[allow(unused, unreachable_pub)]
#[path = "../../src/cli/mod.rs"]
mod cli;
#[path = "../common/mod.rs"]
mod common;

mod embedding;
mod fuzz;
mod layers;
mod reports;
mod stored;
