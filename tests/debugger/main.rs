//! Pausing a run, going back in it, and comparing two.

#[path = "../common/mod.rs"]
mod common;

mod diff;
mod session;
