//! The flags that `fuzz` and `reduce` share.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueHint};

use super::pass::Pass;
use crate::cli::Stop;
use crate::cli::destination::Destination;

#[derive(Args)]
pub struct Options {
    /// The shell command to test, which reads Bril JSON and prints it
    #[arg(long, value_name = "COMMAND", value_hint = ValueHint::CommandString)]
    pass: String,

    /// Blame the pass if it takes longer than this on one program
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = parse_seconds)]
    timeout: Duration,

    /// Run the pass N times at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Save the smallest failing program to FILE, as Bril text with its arguments
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

impl Options {
    /// Returns the pass, once it is known that a finding could be saved. From here on, a signal
    /// ends the search and not the command.
    pub fn start(&self) -> Result<Pass, Stop> {
        self.output.as_deref().map(Destination::probe).transpose()?;
        let jobs = self.jobs.or_else(|| std::thread::available_parallelism().ok());
        Pass::new(self.pass.clone(), self.timeout, jobs.map_or(1, NonZeroUsize::get))
            .map_err(|error| Stop::failure(format!("cannot handle signals: {error}")))
    }
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.filter(|it| !it.is_zero()).ok_or("expected a positive number of seconds, such as 2.5")
}
