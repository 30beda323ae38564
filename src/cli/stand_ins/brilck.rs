//! `flatbril brilck`.

use std::ffi::OsString;

use clap::Args;
use flatbril::{LoadOptions, Syntax, compat};

use super::tools;
use crate::cli::stop::{FAILURE, Stop};
use crate::cli::{input, streams};

const EXAMPLES: &str = "\
Examples:
  bril2json -p < prog.bril | flatbril brilck prog.bril

`flatbril check` finds more, and reads files and text too.";

/// Check the JSON on standard input exactly as brilck does
#[derive(Args, Default)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Brilck {
    /// A file name to put in front of each line; the file is not read
    pub name: Option<OsString>,

    #[arg(hide = true)]
    pub ignored: Vec<OsString>,
}

impl Brilck {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let program = input::load(None, &LoadOptions::new().defer_lowering().only(Syntax::Json))?;
        let lines = compat::brilck(&program)?;
        if lines.is_empty() {
            return Ok(());
        }
        let name = self.name.filter(|name| !name.is_empty());
        let front = name.map(|name| streams::printable(&name.to_string_lossy()) + ":");
        let front = front.unwrap_or_default();
        let line = |line: &String| format!("{front}{}\n", streams::verbatim(line));
        streams::report(&lines.iter().map(line).collect::<String>());
        // These lines are in brilck's words, which do not change.
        if lines.iter().any(|line| line.contains("unknown opcode ")) {
            tools::suggest_keep();
        }
        Err(Stop::Reported { status: FAILURE })
    }
}
