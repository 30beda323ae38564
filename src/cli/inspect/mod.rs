//! `flatbril inspect`.

mod engine;
mod listing;
mod overview;

use std::path::PathBuf;

use clap::Args;

use self::listing::Listing;
use self::overview::Overview;
use super::destination::Destination;
use super::input::{self, Libraries};
use super::{Stop, table};

const EXAMPLES: &str = "\
Examples:
  flatbril inspect prog.fbril
  flatbril inspect --function main prog.fbril
  flatbril inspect --json prog.bril";

/// Show how a flat file is laid out, and which engine will run it
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Inspect {
    /// A flat file, or Bril JSON or text to convert first; - is standard input
    file: PathBuf,

    /// List this function's slots, source nodes and code array
    #[arg(short, long, value_name = "NAME")]
    function: Option<String>,

    /// Write JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    libraries: Libraries,
}

impl Inspect {
    pub fn execute(self) -> Result<(), Stop> {
        let program = input::load(Some(&self.file), &self.libraries.options())?.into_flat()?;
        let stdout = Destination::stdout()?;
        if let Some(name) = &self.function {
            let listing = Listing::new(&program, &input::function(&program, name)?)?;
            return stdout.write(|out| match self.json {
                true => table::write_json(out, &listing),
                false => listing.write_text(out),
            });
        }
        let overview = Overview::new(&program)?;
        stdout.write(|out| match self.json {
            true => table::write_json(out, &overview),
            false => overview.write_text(out),
        })
    }
}
