//! The subcommands that only Unix has, for other systems, where each says so.

use std::ffi::OsString;

use clap::{Args, Subcommand};

use super::stop::Stop;

#[derive(Subcommand)]
pub(super) enum NeedsUnix {
    /// Find a program that a pass breaks (needs Unix)
    Fuzz(Ignored),
    /// Shrink a program that a pass breaks (needs Unix)
    Reduce(Ignored),
    /// Count the instructions of benchmarks after each pass (needs Unix)
    Compare(Ignored),
    /// Write random programs with their outputs (needs Unix)
    Generate(Ignored),
    /// Run a command with flatbril in place of Bril's tools (needs Unix)
    Exec(Ignored),
    /// Put links to flatbril into a folder (needs Unix)
    Shims(Ignored),
}

#[derive(Args)]
#[command(disable_help_flag = true)]
pub(super) struct Ignored {
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    words: Vec<OsString>,
}

impl NeedsUnix {
    pub(super) fn execute(self) -> Result<(), Stop> {
        let name = match self {
            Self::Fuzz(_) => "fuzz",
            Self::Reduce(_) => "reduce",
            Self::Compare(_) => "compare",
            Self::Generate(_) => "generate",
            Self::Exec(_) => "exec",
            Self::Shims(_) => "shims",
        };
        Err(Stop::failure(format!("`flatbril {name}` needs Unix: on Windows, run it under WSL")))
    }
}
