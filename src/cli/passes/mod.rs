//! The subcommands that test a user's pass.

mod case;
mod fuzz;
mod options;
mod pass;
#[cfg(unix)]
mod process;
mod progress;
mod reduce;
mod report;
mod search;
mod shrink;
mod verdict;

use clap::Subcommand;

use super::Stop;

#[derive(Subcommand)]
pub enum Passes {
    Fuzz(fuzz::Fuzz),
    Reduce(reduce::Reduce),
}

impl Passes {
    pub fn execute(self) -> Result<(), Stop> {
        match self {
            Self::Fuzz(fuzz) => fuzz.execute(),
            Self::Reduce(reduce) => reduce.execute(),
        }
    }
}
