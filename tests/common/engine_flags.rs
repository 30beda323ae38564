//! The choices of engine, for the tests that must hold under each.

/// The flag of each choice.
pub(crate) const ENGINES: [&str; 5] = [
    "--engine=auto",
    "--engine=interpreted",
    "--engine=native",
    "--engine=eager",
    "--engine=reference",
];
