//! From a wrong output to the instruction that caused it.

pub mod diff;
