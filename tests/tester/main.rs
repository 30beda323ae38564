//! `fuzz`, `reduce` and `compare`, as commands and as a library.

#[path = "../common/mod.rs"]
mod common;

mod analyses;
mod ast;
mod blame;
mod compare;
mod passes;
mod passes_bugs;
mod passes_library;
mod passes_optimiser;
mod passes_programs;
