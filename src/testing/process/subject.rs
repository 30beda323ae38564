//! The pass under test, what it is given, and what it gives back.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitStatus;
use std::time::Duration;
use std::{fmt, io};

/// Says whether a piece of work is no longer wanted.
pub(crate) type Cancelled<'a> = &'a (dyn Fn() -> bool + Sync);

/// The code under test: a pass, or else an analysis or a back end, whose [`Output`] is its answer.
/// It may be run on several threads at once.
///
/// Any `Fn(&str) -> String` is a pass. It gets Bril JSON, returns Bril JSON or text, and fails by
/// panicking. No timeout applies to it, because a thread cannot be stopped.
pub trait Pass: Sync {
    /// Transforms one program.
    ///
    /// # Errors
    ///
    /// Only if the pass could not be started, which ends the testing. A pass that starts and then
    /// fails returns [`Output::crashed`].
    fn run(&self, input: &Input<'_>) -> io::Result<Output>;

    /// Returns the name of each stage, if this is a pipeline. By default there are none.
    fn stages(&self) -> Vec<String> {
        Vec::new()
    }

    /// Runs the [stages](Pass::stages) one at a time, and returns the output of each. It may stop
    /// after one that crashes. This is called only to find the stage that is at fault.
    ///
    /// # Errors
    ///
    /// As for [`Pass::run`].
    fn run_stages(&self, input: &Input<'_>) -> io::Result<Vec<Output>> {
        Ok(vec![self.run(input)?])
    }
}

impl<F: Fn(&str) -> String + Sync> Pass for F {
    fn run(&self, input: &Input<'_>) -> io::Result<Output> {
        Ok(match catch_unwind(AssertUnwindSafe(|| self(input.json))) {
            Ok(program) => Output::new(program),
            Err(panic) => Output::crashed(Crash::Failed).with_stderr(panic_message(&*panic)),
        })
    }
}

fn panic_message(panic: &(dyn Any + Send)) -> &str {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    formatted.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("the pass panicked")
}

/// One program for a [`Pass`] to transform.
pub struct Input<'a> {
    pub(crate) json: &'a str,
    /// What a command reads. It differs from `json` only after the first stage of a pipeline.
    pub(crate) stdin: &'a [u8],
    pub(crate) args: &'a [String],
    pub(crate) timeout: Duration,
    pub(crate) is_cancelled: Cancelled<'a>,
}

impl Input<'_> {
    /// Returns the program as Bril JSON.
    pub fn json(&self) -> &str {
        self.json
    }

    /// Returns the arguments with which `@main` will be run.
    pub fn args(&self) -> &[String] {
        self.args
    }

    /// Returns how long the pass may take. It is up to the pass to stop, with [`Crash::TimedOut`].
    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    /// Returns whether the result is no longer wanted. The pass may then return anything at once.
    pub fn is_cancelled(&self) -> bool {
        (self.is_cancelled)()
    }
}

/// What a [`Pass`] made of one program.
#[derive(Clone, Debug)]
pub struct Output {
    pub(crate) crash: Option<Crash>,
    pub(crate) stdout: Vec<u8>,
    pub(crate) stderr: String,
    /// How long a command ran. A pass in this process is not timed, since a browser has no clock.
    pub(crate) time: Option<Duration>,
}

impl Output {
    /// Returns the output of a pass that finished. `program` is Bril JSON, text or a flat file.
    pub fn new(program: impl Into<Vec<u8>>) -> Self {
        Self { crash: None, stdout: program.into(), stderr: String::new(), time: None }
    }

    /// Returns the output of a pass that did not finish.
    pub fn crashed(crash: Crash) -> Self {
        Self { crash: Some(crash), ..Self::new("") }
    }

    /// Adds the pass's log or error message, which a report of a failure shows.
    #[must_use]
    pub fn with_stderr(self, stderr: impl Into<String>) -> Self {
        Self { stderr: stderr.into(), ..self }
    }
}

/// Why a pass gave no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Crash {
    /// A command exited with an error, or a signal killed it.
    Exited(ExitStatus),
    /// A pass in this process panicked or gave up.
    Failed,
    /// It ran for longer than this timeout.
    TimedOut(Duration),
    /// It printed more than 64 MiB.
    Flooded,
}

/// How many bytes a pass may print, besides a hundred times its input.
pub(crate) const MAX_PRINTED: usize = 64 << 20;

impl Crash {
    /// Returns whether this is how a shell says that it cannot find or execute a command.
    pub(crate) fn is_not_found(self) -> bool {
        matches!(self, Self::Exited(status) if matches!(status.code(), Some(126 | 127)))
    }
}

impl fmt::Display for Crash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exited(status) => match status.code() {
                Some(code) => write!(f, "it exits with status {code}"),
                None => write!(f, "it is ended by {status}"),
            },
            Self::Failed => f.write_str("it fails"),
            Self::TimedOut(timeout) => write!(f, "it outlasts the timeout of {timeout:?}"),
            Self::Flooded => write!(f, "it prints more than {} MiB", MAX_PRINTED >> 20),
        }
    }
}
