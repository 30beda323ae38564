//! `flatbril bril2txt`.

use std::ffi::OsString;

use clap::Args;
use flatbril::{LoadOptions, Syntax, compat};

use crate::cli::destination::Destination;
use crate::cli::input;
use crate::cli::stop::Stop;

const EXAMPLES: &str = "\
Examples:
  flatbril bril2txt < prog.json
  bril2json < prog.bril | my-pass | flatbril bril2txt";

/// Turn the JSON on standard input into Bril text exactly as bril2txt does
#[derive(Args, Default)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Bril2Txt {
    #[arg(hide = true)]
    ignored: Vec<OsString>,
}

impl Bril2Txt {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let program = input::load(None, &LoadOptions::new().defer_lowering().only(Syntax::Json))?;
        let stdout = Destination::stdout()?;
        compat::bril2txt(&program, &mut stdout.file()).map_err(|error| stdout.blame(error))
    }
}
