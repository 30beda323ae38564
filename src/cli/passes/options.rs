//! The flags that `fuzz` and `reduce` share.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, Args, ValueEnum, ValueHint};
use flatbril::testing::Form;

use super::analysis::Kind;
use super::programs::Without;
use super::rules::Rules;

#[derive(Args)]
#[command(group = ArgGroup::new("subject").args(["pass", "backend"]).required(true))]
pub(super) struct Options {
    /// The shell command to test, which reads Bril JSON and prints it. It may use $BRIL_FILE, $BRIL_ARGS and $BRIL_TMP. Repeat it for each stage of a pipeline
    #[arg(long, value_name = "COMMAND", value_hint = ValueHint::CommandString)]
    pub pass: Vec<String>,

    /// Test a back end or an interpreter: a shell command that gets the same, and prints what the program prints
    #[arg(long, value_name = "COMMAND", value_hint = ValueHint::CommandString, conflicts_with_all = ["analysis", "expect"])]
    pub backend: Option<String>,

    /// Test the command as an analysis, which prints this for each block
    #[arg(long, value_name = "KIND", conflicts_with_all = ["expect", "unchecked", "same_args"])]
    pub analysis: Option<Kind>,

    /// Keep these out of the programs, for a command that does not handle them
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub without: Vec<Without>,

    /// Blame the pass if its result is not in this form
    #[arg(long, value_name = "FORM")]
    pub expect: Option<Expect>,

    /// Blame the command if it takes longer than this on one program
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = parse_seconds)]
    pub timeout: Duration,

    /// Run the command N times at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,

    /// Save the smallest failing program to FILE, as Bril text with its arguments
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    #[command(flatten)]
    pub rules: Rules,

    /// Whether each distinct bug is reported, which only `fuzz` can do.
    #[arg(skip)]
    pub keep_going: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Expect {
    /// Each variable has one definition, which dominates its reads
    Ssa,
    /// There is no phi, set, get or undef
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

pub(crate) fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.filter(|it| !it.is_zero()).ok_or("expected a positive number of seconds, such as 2.5")
}
