//! The flags that `fuzz` and `reduce` share.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum, ValueHint};
use flatbril::testing::{Construct, Form};

use super::analysis::Kind;

#[derive(Args)]
pub struct Options {
    /// The shell command to test, which reads Bril JSON and prints it. It may use $BRIL_FILE and $BRIL_ARGS
    #[arg(long, value_name = "COMMAND", value_hint = ValueHint::CommandString)]
    pub pass: String,

    /// Test the command as an analysis, which prints this for each block
    #[arg(long, value_name = "KIND", conflicts_with = "expect")]
    pub analysis: Option<Kind>,

    /// Keep these out of the programs, for a pass that does not handle them
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub without: Vec<Without>,

    /// Blame the pass if its result is not in this form
    #[arg(long, value_name = "FORM")]
    pub expect: Option<Expect>,

    /// Blame the pass if it takes longer than this on one program
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = parse_seconds)]
    pub timeout: Duration,

    /// Run the pass N times at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,

    /// Save the smallest failing program to FILE, as Bril text with its arguments
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// Whether each distinct bug is reported, which only `fuzz` can do.
    #[arg(skip)]
    pub keep_going: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Without {
    /// Calls, and functions other than @main
    Calls,
    /// Code that no path reaches
    Unreachable,
    /// Functions and blocks with no instruction
    Empty,
    /// Loops with more than one entry
    Irreducible,
    /// Names that passes invent themselves, such as b1, entry and x.0
    Names,
}

impl From<Without> for Construct {
    fn from(without: Without) -> Self {
        match without {
            Without::Calls => Self::Calls,
            Without::Unreachable => Self::Unreachable,
            Without::Empty => Self::Empty,
            Without::Irreducible => Self::Irreducible,
            Without::Names => Self::Names,
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Expect {
    /// Each variable has one definition, which dominates its reads
    Ssa,
    /// There is no phi, set or get
    NoSsa,
}

impl From<Expect> for Form {
    fn from(expect: Expect) -> Self {
        match expect {
            Expect::Ssa => Self::Ssa,
            Expect::NoSsa => Self::NoSsa,
        }
    }
}

pub fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.filter(|it| !it.is_zero()).ok_or("expected a positive number of seconds, such as 2.5")
}
