//! Pausing a run, going back in it, and comparing two.

#[path = "../common/mod.rs"]
mod common;

mod command;
mod console;
mod diff;
mod moves;
mod session;
mod why;
