//! `bril2flat`.

use std::path::PathBuf;

use clap::Parser;

use super::destination::{BUFFER_BYTES, Destination};
use super::input::{self, Libraries};
use super::overwrite;
use super::stop::Stop;

const EXAMPLES: &str = "\
Examples:
  bril2flat prog.json -o prog.fbril
  bril2flat -p prog.bril -o prog.fbril
  bril2flat --link -L lib prog.bril -o prog.fbril
  bril2json < prog.bril | my-pass | bril2flat > prog.fbril";

/// Convert Bril JSON or text to a flat file
#[derive(Parser)]
#[command(name = "bril2flat", version, after_help = EXAMPLES)]
pub(crate) struct Bril2Flat {
    /// Bril JSON or text, told apart by content [default: standard input]
    input: Option<PathBuf>,

    /// Write to OUT, which is replaced whole or not at all [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// Record the source positions of text, as bril2json -p does
    #[arg(short, long)]
    positions: bool,

    /// Copy the imported functions in, so that the file stands alone
    #[arg(long)]
    link: bool,

    #[command(flatten)]
    libraries: Libraries,
}

impl Bril2Flat {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let open = || refuse_terminal(Destination::open(self.output.as_deref())?);
        // A terminal is refused before the user types a program into it. A named file is opened
        // only after the conversion, so that an interruption leaves no temporary file.
        let stdout = self.output.is_none().then(open).transpose()?;
        let loading = self.libraries.options().positions(self.positions).link(self.link);
        let program = input::load(self.input.as_deref(), &loading)?.into_lowered()?;
        overwrite::refuse_library(&program, self.output.as_deref())?;
        // Linux caches a file in pieces as large as the writes that made it, and a page fault maps
        // a whole piece. After one large write, a run would map megabytes of unused functions.
        let mut pieces = program.as_bytes().chunks(BUFFER_BYTES);
        stdout.map_or_else(open, Ok)?.write(|out| pieces.try_for_each(|piece| out.write_all(piece)))
    }
}

fn refuse_terminal(destination: Destination) -> Result<Destination, Stop> {
    if destination.is_terminal() {
        let message = "a flat file is binary, and is not written to a terminal: \
                       use -o FILE, or redirect standard output";
        return Err(Stop::misuse(message.into()));
    }
    Ok(destination)
}
