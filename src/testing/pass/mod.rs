//! Testing a pass: its result must do what the original program does.
//!
//! `verdict` judges one result, and `judge` offers that to the driver. `signature` and `distinct`
//! tell bugs apart, before and after shrinking.

mod arguments;
mod batch;
mod distinct;
mod judge;
mod probe;
mod report;
mod signature;
mod stages;
mod static_errors;
mod verdict;
