//! `flatbril debug`.

use clap::Args;

use super::stop::Stop;

/// Step through a run, forwards and backwards
#[derive(Args)]
pub struct Debug {}

impl Debug {
    pub fn execute(self) -> Result<(), Stop> {
        Err(Stop::misuse("`flatbril debug` is not in this build".into()))
    }
}
