//! The library, and the promises of its releases.

#[path = "../../fuzz/src/lib.rs"]
pub mod bodies;
#[path = "../common/mod.rs"]
mod common;

mod embedding;
mod fuzz;
mod layers;
mod reports;
mod stored;
