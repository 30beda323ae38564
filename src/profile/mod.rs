//! Exact counts of what a run executes, by function, opcode, block, edge, call and guard.
//!
//! ```
//! use flatbril::{Program, RunOptions};
//!
//! let program = Program::from_source("@main { call @f; call @f; } @f { nop; nop; nop; }")?;
//! let profile = program.profile(&[], &RunOptions::new(), &mut std::io::sink())?;
//! assert_eq!(profile.total_dyn_inst, 8);
//! let hottest = &profile.functions[0];
//! assert_eq!((hottest.name, hottest.calls, hottest.own), ("f", 2, 6));
//! # Ok::<(), flatbril::Error>(())
//! ```

mod calls;
mod counts;
#[cfg(feature = "flamegraph")]
mod flamegraph;
mod flow;
mod report;
mod stacks;

use std::io::Write;

use self::calls::CallCounter;
pub use self::counts::{FunctionCount, HeapCount, OpcodeCount, Profile};
pub use self::flow::{BlockCount, CallCount, EdgeCount, GuardCount};
use crate::error::Error;
use crate::program::Program;
use crate::run::RunOptions;

impl Program {
    /// Runs as [`Program::run`] does, and counts what is executed. A program that starts and then
    /// fails or meets a limit has a profile up to that point, with the [`Profile::error`].
    ///
    /// # Errors
    ///
    /// If `@main` cannot start, a function is damaged, an import cannot be linked, or `out` fails.
    pub fn profile(
        &self,
        args: &[&str],
        options: &RunOptions,
        out: &mut impl Write,
    ) -> Result<Profile<'_>, Error> {
        self.count(args, options, out, false)
    }

    /// Does as [`Program::profile`], and also records [`Profile::stacks`], which slows each call.
    pub fn profile_stacks(
        &self,
        args: &[&str],
        options: &RunOptions,
        out: &mut impl Write,
    ) -> Result<Profile<'_>, Error> {
        self.count(args, options, out, true)
    }

    fn count(
        &self,
        args: &[&str],
        options: &RunOptions,
        out: &mut dyn Write,
        with_stacks: bool,
    ) -> Result<Profile<'_>, Error> {
        let (file, functions) = (self.linked()?, self.linked_functions()?);
        let mut calls = CallCounter::new(functions.len(), with_stacks);
        let lowering = |purpose| self.instrumented(purpose, options.0.phi_order);
        let (counts, result) =
            flatbril_interp::profile(&file, &lowering, args, &options.0, out, &mut calls);
        let has_started = calls.finish(counts.instructions);
        match self.conclude(result, &file).err() {
            Some(error) if !has_started || error.explanation().is_none() => Err(error),
            error => Ok(Profile::new(&counts, calls, &functions, error)),
        }
    }
}
