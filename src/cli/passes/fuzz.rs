//! `flatbril fuzz`.

use clap::Args;
use flatbril::counted;
use flatbril::testing::{Report, Tester};

use super::options::Options;
use super::programs::{Feature, Programs};
use super::session;
use crate::cli::stop::Stop;
use crate::cli::streams;

const EXAMPLES: &str = "\
Examples:
  flatbril fuzz --pass 'python3 lvn.py | python3 tdce.py'
  flatbril fuzz --pass ./licm --features core --seed 7 -o bug.bril
  flatbril fuzz --pass 'python3 to_ssa.py $BRIL_FILE' --expect ssa --keep-going -o bugs
  flatbril fuzz --analysis frontiers --pass 'python3 dom.py front'
  flatbril fuzz --backend './compile -o $BRIL_TMP/a.out && $BRIL_TMP/a.out $BRIL_ARGS'

The exit status is 1 if the command is wrong, and 2 if it cannot start or fails on everything.";

/// Test a pass, an analysis or a back end on random programs, and shrink the first that it breaks
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Fuzz {
    /// Try every program, and report each distinct bug. -o then names a folder
    #[arg(long)]
    keep_going: bool,

    /// Try N programs
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..))]
    runs: u64,

    #[command(flatten)]
    programs: Programs,

    #[command(flatten)]
    options: Options,
}

impl Fuzz {
    pub(super) fn execute(mut self) -> Result<(), Stop> {
        self.options.keep_going = self.keep_going;
        let (seed, fuzzing) = self.programs.options(self.runs);
        let heading = format!("Testing {} with --seed {seed}\n", counted(self.runs, "program"));
        if let Some(kind) = self.options.analysis {
            if self
                .programs
                .features
                .iter()
                .any(|it| !matches!(it, Feature::Core | Feature::Memory | Feature::Float))
            {
                streams::warn("an analysis gets only core Bril, whatever --features says");
            }
            let test = |tester: &Tester<'_>| tester.fuzz_analysis(kind.into(), &fuzzing);
            let report = session::run(&self.options, &heading, test)?;
            return session::conclude(&self.options, &report, &success(&report));
        }
        if self.options.backend.is_some() {
            let test =
                |tester: &Tester<'_>| tester.fuzz_backend(self.options.rules.tolerance(), &fuzzing);
            let report = session::run(&self.options, &heading, test)?;
            return session::conclude(&self.options, &report, &success(&report));
        }
        let report = session::run(&self.options, &heading, |tester| tester.fuzz(&fuzzing))?;
        session::conclude(&self.options, &report, &(success(&report) + &report.changes()))
    }
}

fn success<F>(report: &Report<F>) -> String {
    let lead = if report.interrupted { "Interrupted. " } else { "" };
    format!("{lead}No failure in {}.\n", counted(report.passed, "program"))
}
