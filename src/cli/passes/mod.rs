//! The subcommands that test a user's pass, analysis or back end.

mod analysis;
mod compare;
mod fuzz;
mod generate;
mod notes;
pub(super) mod options;
mod programs;
mod progress;
mod quoting;
mod reduce;
mod remarks;
mod rules;
mod save;
mod session;
pub(super) mod signals;

use clap::Subcommand;

use crate::cli::stop::Stop;

#[derive(Subcommand)]
pub(crate) enum Passes {
    Fuzz(fuzz::Fuzz),
    Reduce(reduce::Reduce),
    Compare(compare::Compare),
    Generate(generate::Generate),
}

impl Passes {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        signals::deliver(match self {
            Self::Fuzz(fuzz) => fuzz.execute(),
            Self::Reduce(reduce) => reduce.execute(),
            Self::Compare(compare) => compare.execute(),
            Self::Generate(generate) => generate.execute(),
        })
    }
}
