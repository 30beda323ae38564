//! `flatbril run`, and what it shares with the other commands that run a program.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use flatbril::{Error, Outcome, Program, RunOptions, Tier};

use super::destination::{Destination, Name};
use super::input::{self, Libraries};
use super::limits::Limits;
use super::phi::Phi;
use super::printer::Printer;
use super::stop::{MISUSE, Stop};
use super::trace::Tracing;
use super::{check, overwrite, streams};

const EXAMPLES: &str = "\
Examples:
  flatbril run prog.fbril 3 9
  flatbril run -p prog.bril -5 true
  flatbril run --max-steps 1000000 --max-heap 64M prog.json
  flatbril run --trace steps.jsonl prog.bril";

/// Run a program, and explain a failure
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Run {
    /// A flat file, Bril JSON or Bril text; - is standard input
    pub file: PathBuf,

    /// The arguments of @main, which may be negative
    pub args: Vec<OsString>,

    #[command(flatten)]
    pub execution: Execution,

    #[command(flatten)]
    pub tracing: Tracing,
}

impl Run {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let loading = self.execution.libraries.options().for_messages();
        let program = input::load(Some(&self.file), &loading)?;
        check::warn_of_phi_order(&program, &self.execution.choices.phi);
        let options = self.execution.choices.options();
        let result = run(&program, &self.args, options, &self.tracing)?;
        self.execution.finish(result.map_err(|error| explain(error, &program))?)
    }
}

/// Runs `program`, and traces it if that is asked for. The inner error is that of the run.
pub(crate) fn run(
    program: &Program,
    args: &[OsString],
    options: RunOptions,
    tracing: &Tracing,
) -> Result<Result<Outcome, Error>, Stop> {
    overwrite::refuse(program, &[tracing.file.as_deref()])?;
    Printer::with(options, |options, out| {
        with_strings(args, |args| tracing.run(program, args, options, out))
    })?
}

/// Explains `error` if the program is at fault, and returns how the command ends.
pub(crate) fn explain(error: Error, program: &Program) -> Stop {
    if error.explanation().is_none() {
        return Name::Stdout.blame(error);
    }
    streams::report(&program.explain(&error).colour(streams::has_colour()).to_string());
    Stop::Reported { status: MISUSE }
}

/// The flags of both `run` and `brili`.
#[derive(Args, Default)]
pub(crate) struct Execution {
    /// Print total_dyn_inst, the number of instructions executed, on standard error
    #[arg(short, long, overrides_with = "profile")]
    profile: bool,

    #[command(flatten)]
    pub libraries: Libraries,

    #[command(flatten)]
    pub choices: Choices,
}

/// The flags that become [`RunOptions`].
#[derive(Args, Default)]
pub(crate) struct Choices {
    /// Choose the engine, which changes only the speed
    #[arg(long, value_enum, default_value_t)]
    engine: EngineChoice,

    /// Do not fail if memory is still allocated when @main ends
    #[arg(long)]
    allow_leaks: bool,

    #[command(flatten)]
    pub phi: Phi,

    #[command(flatten)]
    limits: Limits,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum EngineChoice {
    /// Interpret, and compile what proves hot
    #[default]
    Auto,
    /// Never compile
    Interpreted,
    /// Compile each function to machine code before its first call
    Native,
    /// Use the reference engine, which walks the source and checks each value
    #[value(alias = "checked")]
    Reference,
    /// Compile every few instructions, for tests
    #[value(hide = true)]
    Eager,
}

impl Choices {
    pub(crate) fn options(&self) -> RunOptions {
        let reference = self.engine == EngineChoice::Reference;
        let options = self.limits.options().reference(reference).allow_leaks(self.allow_leaks);
        let options = self.phi.order().into_iter().fold(options, RunOptions::phi_order);
        options.tier(match self.engine {
            EngineChoice::Auto | EngineChoice::Reference => Tier::Auto,
            EngineChoice::Interpreted => Tier::Interpreted,
            EngineChoice::Native => Tier::Native,
            EngineChoice::Eager => Tier::Eager,
        })
    }
}

impl Execution {
    /// Returns the defaults, with or without `-p`.
    pub(crate) fn new(profile: bool) -> Self {
        Self { profile, ..Self::default() }
    }

    /// Reports on a successful run.
    pub(crate) fn finish(&self, outcome: Outcome) -> Result<(), Stop> {
        if !self.profile {
            return Ok(());
        }
        Destination::write_stderr(&format!("total_dyn_inst: {}\n", outcome.instructions()))
    }
}

/// Passes `args` to `consumer` as strings. One that is not Unicode is a wrong argument of `@main`
/// like any other, so it is passed on with replacement characters.
pub(crate) fn with_strings<T>(args: &[OsString], consumer: impl FnOnce(&[&str]) -> T) -> T {
    let strings: Vec<_> = args.iter().map(|arg| arg.to_string_lossy()).collect();
    consumer(&strings.iter().map(AsRef::as_ref).collect::<Vec<_>>())
}
