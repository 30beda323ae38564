//! Making a case of the user's own program.

use super::error::TestError;
use super::tester::Tester;
use crate::testing::case::{self, Case, Limits, MAX_OUTPUT, Runner};
use crate::{Error, Program};

impl Tester<'_> {
    /// Does as [`Case::new`], with this tester's order of `phi`s and its rule on leaks.
    ///
    /// # Errors
    ///
    /// As for [`Case::new`].
    pub fn case(&self, program: &Program, args: Vec<String>) -> Result<Case, TestError> {
        let mut runner = self.runner.clone();
        runner.interrupt = None;
        run_to_the_end(&runner, program, args)
    }
}

/// Makes the case of the user's `program`, with a runner that nothing interrupts.
fn run_to_the_end(
    runner: &Runner<'_>,
    program: &Program,
    args: Vec<String>,
) -> Result<Case, TestError> {
    let case = Case::of_run(runner, copy_for_pass(program)?.into(), args.clone(), u64::MAX);
    case.expect("only an interrupt leaves a run without a result").map_err(|error| {
        // Run the program as it was loaded, so that the error has its place in the file.
        let again = runner.run(program, &args, Limits { steps: u64::MAX, output: MAX_OUTPUT });
        let error = again.and_then(|run| run.executed.err()).unwrap_or(error);
        let explanation = program.explain(&error).to_string();
        TestError::FailsWithoutPass { name: program.name(), error, explanation }
    })
}

impl Case {
    /// Runs `program` on `args`, for as long as it takes, and records what it does.
    ///
    /// # Errors
    ///
    /// If the program fails, prints more than 64 MiB, or needs more than 256 MiB of stack or heap.
    pub fn new(program: &Program, args: Vec<String>) -> Result<Self, TestError> {
        run_to_the_end(&Runner::default(), program, args)
    }

    /// Returns the words after `ARGS:`, as Turnt finds them and its shell splits them.
    ///
    /// There are none unless `program` is Bril text that was loaded with
    /// [`LoadOptions::for_messages`](crate::LoadOptions::for_messages).
    ///
    /// # Errors
    ///
    /// If a quote in that comment is not closed.
    pub fn declared_args(program: &Program) -> Result<Vec<String>, TestError> {
        let words = program.source_text().and_then(crate::compat::turnt_args);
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
