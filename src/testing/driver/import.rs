//! Making a case of the user's own program.

use super::error::TestError;
use crate::testing::case::{self, Case, MAX_OUTPUT, run};
use crate::{Error, Program};

impl Case {
    /// Runs `program` on `args`, for as long as it takes, and records what it does.
    ///
    /// # Errors
    ///
    /// If the program fails, prints more than 64 MiB, or needs more than 256 MiB of stack or heap.
    pub fn new(program: &Program, args: Vec<String>) -> Result<Self, TestError> {
        Self::within(copy_for_pass(program)?, args.clone(), u64::MAX).map_err(|error| {
            // Run the program as it was loaded, so that the error has its place in the file.
            let again = run::run_here(program, &args, u64::MAX, MAX_OUTPUT);
            let error = again.executed.err().unwrap_or(error);
            let explanation = program.explain(&error).to_string();
            TestError::FailsWithoutPass { name: program.name(), error, explanation }
        })
    }

    /// Returns the words after the first `ARGS:` in a comment, as Turnt's shell would split them.
    ///
    /// There are none unless `program` is Bril text that was loaded with
    /// [`LoadOptions::for_messages`](crate::LoadOptions::for_messages).
    ///
    /// # Errors
    ///
    /// If a quote in that comment is not closed.
    pub fn declared_args(program: &Program) -> Result<Vec<String>, TestError> {
        let mut lines = program.source_text().unwrap_or_default().split(['\n', '\r']);
        let words = lines.find_map(|line| Some(line.split_once('#')?.1.split_once("ARGS:")?.1));
        let mut args = shlex::split(words.unwrap_or_default())
            .ok_or_else(|| TestError::UnclosedQuote(program.name()))?;
        args.retain(|arg| arg != "-p");
        Ok(args)
    }
}

/// Returns `program` as a pass gets it. Positions in text are for our messages only: `bril2json`
/// would not give them to the pass.
pub(crate) fn copy_for_pass(program: &Program) -> Result<Program, Error> {
    let mut source = Vec::new();
    match program.source_text() {
        Some(_) => program.write_text(&mut source)?,
        None => program.write_json(&mut source)?,
    }
    case::load(source)
}
