//! Testing a pass: its result must do what the original program does.

mod distinct;
mod judge;
mod probe;
mod report;
mod signature;
mod verdict;
