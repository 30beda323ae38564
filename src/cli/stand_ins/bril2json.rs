//! `flatbril bril2json`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{ArgAction, Args};
use flatbril::{LoadOptions, Syntax};

use crate::cli::destination::Destination;
use crate::cli::input;
use crate::cli::stop::Stop;

const EXAMPLES: &str = "\
Examples:
  flatbril bril2json < prog.bril
  flatbril bril2json -pp -f prog.bril";

/// Turn Bril text into JSON exactly as bril2json does
#[derive(Args, Default)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Bril2Json {
    /// Record where each instruction starts; with -pp, also where it ends
    #[arg(short, action = ArgAction::Count)]
    pub positions: u8,

    /// Read the program from FILE, which -p then records too [default: standard input]
    #[arg(short, long)]
    pub file: Option<PathBuf>,

    #[arg(hide = true)]
    pub ignored: Vec<OsString>,
}

impl Bril2Json {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let mut loading = LoadOptions::new().defer_lowering().only(Syntax::Text);
        if self.positions > 0 {
            loading = loading.position_keys(self.positions > 1, self.file.as_deref());
        }
        let program = input::load(self.file.as_deref(), &loading)?;
        let stdout = Destination::stdout()?;
        program.write_json(&mut stdout.file()).map_err(|error| stdout.blame(error))
    }
}
