//! `flatbril brild`.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use flatbril::{LoadOptions, compat, printable};

use crate::cli::destination::Destination;
use crate::cli::stop::Stop;
use crate::cli::{input, streams};

const EXAMPLES: &str = "\
Examples:
  flatbril brild --file prog.bril --libs . lib | brili
  flatbril brild -l lib < prog.json";

/// Link a program with what it imports, and write it as JSON, as brild does
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Brild {
    /// Read the program from FILE [default: standard input]
    #[arg(short, long)]
    file: Option<PathBuf>,

    /// Look for imports in each DIR, and then in the importing file's own folder
    #[arg(short, long, value_name = "DIR", num_args = 1.., value_hint = ValueHint::DirPath)]
    libs: Vec<PathBuf>,
}

impl Brild {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let file = self.file.as_deref();
        let program =
            input::load(file, &LoadOptions::new().defer_lowering().position_keys(true, file))?;
        let stdout = Destination::stdout()?;
        compat::brild(&program, &self.libs, warn_of_choice, &mut stdout.file())
            .map_err(|error| stdout.blame(error))
    }
}

/// Warns, in the words of `brild`, that `library` is in several folders.
fn warn_of_choice(library: &str) {
    let library = printable(library);
    streams::report(&format!(
        "Warning, more than one valid path for {library} was found, using the first one.\n"
    ));
}
