//! The choices for a run, and its result.

use std::io::Write;

use flatbril_format::File;
use flatbril_interp::Options;

use crate::error::{Cause, Error};
use crate::explain::{Explanation, Message, Subject};
use crate::program::Program;

/// Returns two lines for people, on how this build dispatches bytecode and which tiers it has.
pub fn build_info() -> String {
    format!("dispatch: {}\ntiers: {}", flatbril_interp::DISPATCH, flatbril_interp::TIERS)
}

/// Limits and other choices for [`Program::run`].
///
/// ```
/// use flatbril::{ErrorKind, Program, RunOptions};
///
/// let endless = Program::from_source("@main { .again: jmp .again; }")?;
/// let options = RunOptions::new().max_steps(1000).max_heap(1 << 20);
/// let error = endless.run(&[], &options, &mut std::io::sink()).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Limit);
/// # Ok::<(), flatbril::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct RunOptions(pub(crate) Options);

impl RunOptions {
    /// Returns the defaults: 1 GiB of stack, 2 GiB of heap, and no limit on steps.
    pub fn new() -> Self {
        Self::default()
    }

    /// Limits the stack. A call counts 16 bytes, and 8 for each variable of its function.
    pub fn max_stack(self, bytes: u64) -> Self {
        Self(Options { max_stack: bytes, ..self.0 })
    }

    /// Limits the heap. A live block counts 128 bytes, and 8 for each cell.
    pub fn max_heap(self, bytes: u64) -> Self {
        Self(Options { max_heap: bytes, ..self.0 })
    }

    /// Limits the number of instructions executed.
    pub fn max_steps(self, instructions: u64) -> Self {
        Self(Options { max_steps: Some(instructions), ..self.0 })
    }

    /// Sets whether memory that is still allocated when `@main` ends is no error.
    pub fn allow_leaks(self, allow_leaks: bool) -> Self {
        Self(Options { allow_leaks, ..self.0 })
    }

    /// Sets whether to use the reference engine even where the fast one would do.
    pub fn reference(self, reference: bool) -> Self {
        Self(Options { reference, ..self.0 })
    }

    /// The older name of [`RunOptions::reference`].
    pub fn checked(self, checked: bool) -> Self {
        self.reference(checked)
    }

    /// Chooses the order of `phi`s. A `phi` that is reached with no last label is then an error, as
    /// it was in every `brili` that knew `phi`. If no order is chosen, they are sequential, and such
    /// a `phi` leaves its variable undefined.
    pub fn phi_order(self, order: PhiOrder) -> Self {
        let order = match order {
            PhiOrder::Sequential => flatbril_interp::PhiOrder::Sequential,
            PhiOrder::Parallel => flatbril_interp::PhiOrder::Parallel,
        };
        Self(Options { phi_order: Some(order), ..self.0 })
    }

    /// Sets when the fast engine compiles to machine code.
    pub fn tier(self, tier: Tier) -> Self {
        let tier = match tier {
            Tier::Auto => flatbril_interp::Tier::Auto,
            Tier::Interpreted => flatbril_interp::Tier::Interpreted,
            Tier::Native => flatbril_interp::Tier::Native,
            Tier::Eager => flatbril_interp::Tier::Eager(7),
        };
        Self(Options { tier, ..self.0 })
    }

    /// Sets whether the writer gets each line as it is printed. By default it gets large pieces.
    pub fn flush_lines(self, flush_lines: bool) -> Self {
        Self(Options { flush_lines, ..self.0 })
    }

    /// Offers each line to `spool` as it is printed, which is much cheaper than
    /// [flushing it](RunOptions::flush_lines), and takes the place of that. A spool serves one run
    /// at a time, and any other goes without.
    pub fn spool(self, spool: &'static flatbril_interp::Spool) -> Self {
        Self(Options { spool: Some(spool), ..self.0 })
    }

    /// Sets whether a char argument may be an escape such as `\t`, as it may by default.
    pub fn escaped_chars(self, escaped_chars: bool) -> Self {
        Self(Options { escaped_chars, ..self.0 })
    }

    /// Sets whether to explain a use after `free` with the block's `alloc` and `free`, as is the
    /// default. Finding them takes one more run.
    pub fn explain_freed(self, explain_freed: bool) -> Self {
        Self(Options { explain_freed, ..self.0 })
    }
}

/// When the `phi`s of a block read their arguments. A block runs from one label to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PhiOrder {
    /// One after another, so that each sees the results of those above it, as in Cornell's `brili`.
    Sequential,
    /// All at once, on entry to the block, as in textbooks and in the `brili` of Berkeley's CS 265.
    Parallel,
}

/// When the fast engine compiles a function to machine code. That changes only the speed.
///
/// Without the feature `native`, or where machine code cannot run, every choice interprets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tier {
    /// Once it has proved hot.
    #[default]
    Auto,
    /// Never.
    Interpreted,
    /// Before its first call.
    Native,
    /// Every few instructions. This is slow, and is for testing the change from tier to tier.
    Eager,
}

/// One of the interpreter's engines. They differ only in speed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The engine for programs whose types are known before the run.
    Fast,
    /// The reference engine, which runs any program and checks each value as it goes.
    Checked,
}

impl Engine {
    /// The reference engine. [`Engine::Checked`] is its older name.
    #[allow(non_upper_case_globals, reason = "it stands for a variant")]
    pub const Reference: Self = Self::Checked;
}

/// The result of a successful run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    instructions: u64,
    engine: Engine,
}

impl Outcome {
    pub(crate) fn new(outcome: flatbril_interp::Outcome) -> Self {
        let engine = match outcome.engine {
            flatbril_interp::Engine::Fast => Engine::Fast,
            flatbril_interp::Engine::Reference => Engine::Checked,
        };
        Self { instructions: outcome.instructions, engine }
    }

    /// Returns the number of instructions executed, which `brili -p` calls `total_dyn_inst`.
    pub fn instructions(&self) -> u64 {
        self.instructions
    }

    /// Returns the engine that reached the end. Which one that is may change with any release.
    pub fn engine(&self) -> Engine {
        self.engine
    }
}

impl Program {
    /// Runs `@main`, and writes what it prints to `out`, which needs no buffer of its own.
    ///
    /// `args` are spelled as on the command line, where a char may be an escape such as `\t`.
    /// Imports that are not yet linked are linked first. Several threads may run one program at
    /// once.
    ///
    /// # Errors
    ///
    /// If the program fails or meets a limit, a function that it needs is damaged, an import cannot
    /// be linked, or `out` fails. What the program printed before that has been written.
    ///
    /// ```
    /// use flatbril::{Program, RunOptions};
    ///
    /// let program = Program::from_source("@main(n: int) { n: int = add n n; print n; }")?;
    /// let double = |n| {
    ///     let mut output = Vec::new();
    ///     program.run(&[n], &RunOptions::new(), &mut output).map(|_| output)
    /// };
    /// std::thread::scope(|scope| {
    ///     scope.spawn(|| assert_eq!(double("4").unwrap(), b"8\n"));
    ///     scope.spawn(|| assert_eq!(double("21").unwrap(), b"42\n"));
    /// });
    /// # Ok::<(), flatbril::Error>(())
    /// ```
    pub fn run(
        &self,
        args: &[&str],
        options: &RunOptions,
        out: &mut impl Write,
    ) -> Result<Outcome, Error> {
        let RunOptions(options) = options;
        let needs_code = !options.reference && options.max_steps.is_none();
        let file = if needs_code { self.lowered_for(options.phi_order) } else { self.linked() }?;
        let lowering = |purpose| self.instrumented(purpose, options.phi_order);
        let result = flatbril_interp::run_with(&file, &lowering, args, options, out);
        self.conclude(result, &file)
    }

    /// Returns the message about `error`, which came from this program.
    ///
    /// With the feature `snippets` it quotes source lines, if the program is Bril text that was
    /// loaded with [`LoadOptions::for_messages`](crate::LoadOptions::for_messages).
    pub fn explain<'a>(&'a self, error: &'a Error) -> Message<'a> {
        let subject = Subject { origin: &self.origin, text: self.text.as_deref() };
        Message::new(subject, error, error.explanation())
    }

    /// Converts the engine's `result` for a run of `file`, which is a stage of this program.
    pub(crate) fn conclude(
        &self,
        result: Result<flatbril_interp::Outcome, flatbril_interp::Error>,
        file: &File<'_>,
    ) -> Result<Outcome, Error> {
        result.map(Outcome::new).map_err(|error| self.failed(error, file))
    }

    /// Converts the engine's `error` for a run of `file`, which is a stage of this program.
    pub(crate) fn failed(&self, error: flatbril_interp::Error, file: &File<'_>) -> Error {
        use flatbril_interp::Error::{Failed, Format, Write};
        match error {
            Failed(failure) => match Explanation::new(&failure, file, self.own_functions) {
                Ok(explanation) => Error::new(Cause::Run(failure.fault, explanation.into())),
                Err(error) => self.blame(error),
            },
            Format(error) => self.blame(error),
            Write(error) => Error::new(Cause::Write(error)),
        }
    }
}
