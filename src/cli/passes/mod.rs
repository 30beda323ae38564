//! The subcommands that test a user's pass.

use clap::Subcommand;

use super::Stop;

#[derive(Subcommand)]
pub enum Passes {}

impl Passes {
    pub fn execute(self) -> Result<(), Stop> {
        match self {}
    }
}
