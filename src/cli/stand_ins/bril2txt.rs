//! `flatbril bril2txt`.

use std::ffi::OsString;

use clap::Args;
use flatbril_convert::{Syntax, write_bril2txt};

use crate::LoadOptions;
use crate::cli::destination::Destination;
use crate::cli::{Stop, input};

const EXAMPLES: &str = "\
Examples:
  flatbril bril2txt < prog.json
  bril2json < prog.bril | my-pass | flatbril bril2txt";

/// Turn the JSON on standard input into Bril text exactly as bril2txt does
#[derive(Args, Default)]
#[command(after_help = EXAMPLES)]
pub struct Bril2Txt {
    #[arg(hide = true)]
    ignored: Vec<OsString>,
}

impl Bril2Txt {
    pub fn execute(self) -> Result<(), Stop> {
        let program = input::load(None, &LoadOptions::new().defer_lowering().only(Syntax::Json))?;
        let stdout = Destination::stdout()?;
        write_bril2txt(&program.loaded()?, &mut stdout.file())
            .map_err(|error| stdout.blame(program.blame(error)))
    }
}
