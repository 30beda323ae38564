//! `flatbril diff`.

use clap::Args;

use super::stop::Stop;

/// Find the instruction at which two programs first part ways
#[derive(Args)]
pub struct Diff {}

impl Diff {
    pub fn execute(self) -> Result<(), Stop> {
        Err(Stop::misuse("`flatbril diff` is not in this build".into()))
    }
}
