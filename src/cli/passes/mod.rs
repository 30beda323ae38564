//! The subcommands that test a user's pass.

mod analysis;
mod compare;
mod fuzz;
pub(super) mod options;
mod progress;
mod reduce;
mod save;
mod session;
pub(super) mod signals;

use clap::Subcommand;

use crate::cli::stop::Stop;

#[derive(Subcommand)]
pub enum Passes {
    Fuzz(fuzz::Fuzz),
    Reduce(reduce::Reduce),
    Compare(compare::Compare),
}

impl Passes {
    pub fn execute(self) -> Result<(), Stop> {
        signals::deliver(match self {
            Self::Fuzz(fuzz) => fuzz.execute(),
            Self::Reduce(reduce) => reduce.execute(),
            Self::Compare(compare) => compare.execute(),
        })
    }
}
