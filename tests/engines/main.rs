//! Every engine and tier gives the same results, and keeps to its limits.

#[path = "../../fuzz/src/lib.rs"]
pub mod bodies;
#[path = "../common/mod.rs"]
mod common;

mod agreement;
mod boundaries;
mod cliffs;
mod corpus;
mod cost;
mod limits;
mod pairs;
mod platform;
mod semantics;
mod shapes;
mod suites;
mod watching;
