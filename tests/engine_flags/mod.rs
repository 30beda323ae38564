//! The choices of engine, for the tests that must hold under each.

/// The flag of each choice.
pub const ENGINES: [&str; 2] = ["--engine=auto", "--engine=checked"];
