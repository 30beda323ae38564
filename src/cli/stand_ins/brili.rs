//! `flatbril brili`, which stands in for the reference interpreter.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use flatbril::{ErrorKind, FindingKind};

use super::tools;
use crate::cli::destination::Name;
use crate::cli::run::{Execution, run};
use crate::cli::stop::{MISUSE, Stop};
use crate::cli::trace::Tracing;
use crate::cli::{check, input, streams};

const EXAMPLES: &str = "\
Examples:
  bril2json < prog.bril | my-pass | flatbril brili -p 3 9
  flatbril brili -f prog.bril 3 9

Started through a link named brili, flatbril behaves as this command.";

/// Run the program on standard input exactly as brili does
#[derive(Args, Default)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Brili {
    /// The arguments of @main, which may be negative
    pub args: Vec<OsString>,

    /// Read the program from FILE
    #[arg(short, long)]
    pub file: Option<PathBuf>,

    /// Accepted as in brilirs; text is recognised by its content
    #[arg(short, long)]
    pub text: bool,

    /// Check the program and do not run it
    #[arg(short, long)]
    pub check: bool,

    #[command(flatten)]
    pub execution: Execution,

    #[command(flatten)]
    pub tracing: Tracing,

    /// Whether the command stands in for brilirs, which takes escaped chars as arguments.
    #[arg(skip)]
    pub is_brilirs: bool,
}

impl Brili {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let positions = self.check || self.tracing.file.is_some();
        let loading = self.execution.libraries.options().positions(positions);
        let program = input::load(self.file.as_deref(), &loading)?;
        if self.check {
            let mut findings = program.check()?;
            findings.retain(|finding| finding.kind() != FindingKind::PhiOrder);
            let result = check::report(&program, &findings, MISUSE);
            if findings.iter().any(|finding| finding.unknown_opcode().is_some()) {
                tools::suggest_keep();
            }
            return result;
        }
        let options =
            self.execution.choices.options().explain_freed(false).escaped_chars(self.is_brilirs);
        match run(&program, &self.args, options, &self.tracing)? {
            Ok(outcome) => self.execution.finish(outcome),
            Err(error) if matches!(error.kind(), ErrorKind::Fault | ErrorKind::Limit) => {
                // Like brili's, this line never has colour.
                streams::report(&format!("error: {}\n", streams::verbatim(&error.to_string())));
                if error.unknown_opcode().is_some() {
                    tools::suggest_keep();
                }
                Err(Stop::Reported { status: MISUSE })
            }
            Err(error) => Err(Name::Stdout.blame(error)),
        }
    }
}
