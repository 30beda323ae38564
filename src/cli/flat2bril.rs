//! `flat2bril`.

use std::path::PathBuf;

use clap::Parser;
use flatbril::{LoadOptions, Syntax};

use super::destination::Destination;
use super::stop::Stop;
use super::{input, overwrite, streams};

const EXAMPLES: &str = "\
Examples:
  flat2bril prog.fbril -o prog.json
  flat2bril --text prog.fbril
  flat2bril --text --function main prog.fbril";

/// Convert a flat file to Bril JSON or text
#[derive(Parser)]
#[command(name = "flat2bril", version, after_help = EXAMPLES)]
pub(crate) struct Flat2Bril {
    /// A flat file; Bril JSON and text are taken too [default: standard input]
    input: Option<PathBuf>,

    /// Write to OUT, which is replaced whole or not at all [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// Write text, as bril2txt does, and not JSON
    #[arg(short, long)]
    text: bool,

    /// Write a program of only this function
    #[arg(short, long, value_name = "NAME")]
    function: Option<String>,
}

impl Flat2Bril {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let program = input::load(self.input.as_deref(), &LoadOptions::new().defer_lowering())?;
        overwrite::refuse_library(&program, self.output.as_deref())?;
        let only = self.function.map(|name| input::function(&program, &name)).transpose()?;
        let only = only.map(|only| only.name());
        let destination = Destination::open(self.output.as_deref())?;
        let syntax = if self.text { Syntax::Text } else { Syntax::Json };
        program
            .write_as(syntax, only, &mut destination.file())
            .map_err(|error| destination.blame(error))?;
        if self.text {
            for part in program.unspellable(only)? {
                streams::warn(&part.to_string());
            }
        }
        destination.publish()
    }
}
