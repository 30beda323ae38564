//! `flatbril reduce`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use flatbril::testing::analysis::Analysis;
use flatbril::testing::{Case, Pipeline, Tester};
use flatbril::{Program, counted};

use super::options::Options;
use super::{remarks, save, session};
use crate::cli::input::{self, Libraries};
use crate::cli::overwrite;
use crate::cli::stop::Stop;

const EXAMPLES: &str = "\
Examples:
  flatbril reduce --pass 'python3 lvn.py' -o small.bril benchmark.bril
  flatbril reduce --pass ./licm prog.json 3 -9
  flatbril reduce --analysis tree --pass 'python3 dom.py tree' benchmark.bril
  flatbril reduce --backend './interpret $BRIL_ARGS' benchmark.bril

The exit status is 1 if the command is wrong, and 0 if there is no failure to shrink.";

/// Shrink a program that a pass, an analysis or a back end gets wrong
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Reduce {
    /// A flat file, Bril JSON or Bril text; - is standard input
    file: PathBuf,

    /// The arguments of @main [default: those of the file's "# ARGS:" line]
    args: Vec<OsString>,

    #[command(flatten)]
    libraries: Libraries,

    #[command(flatten)]
    options: Options,
}

impl Reduce {
    pub(super) fn execute(self) -> Result<(), Stop> {
        if let Some(kind) = self.options.analysis {
            return self.reduce_analysis(kind.into());
        }
        // The program runs before signals are caught, so that Ctrl-C ends one that is endless.
        let case = self.case()?;
        if self.options.backend.is_some() {
            let tolerance = self.options.rules.tolerance();
            let report =
                session::run(&self.options, "", |tester| tester.reduce_backend(tolerance, case))?;
            let summary =
                if report.passed == 0 { "" } else { "No failure, so nothing to shrink.\n" };
            return session::conclude(&self.options, &report, summary);
        }
        let report = session::run(&self.options, "", |tester| tester.reduce(case))?;
        let summary = match report.passed {
            0 => String::new(),
            _ => format!("No failure, so nothing to shrink.\n{}", report.changes()),
        };
        session::conclude(&self.options, &report, &summary)
    }

    fn reduce_analysis(&self, analysis: Analysis) -> Result<(), Stop> {
        let program = self.load()?;
        let report =
            session::run(&self.options, "", |tester| tester.reduce_analysis(analysis, &program))?;
        let functions = counted(report.passed, "function");
        let summary = match report.interrupted {
            true => String::new(),
            false => format!("No failure in {functions}, so nothing to shrink.\n"),
        };
        session::conclude(&self.options, &report, &summary)
    }

    fn load(&self) -> Result<Program, Stop> {
        let loading = self.libraries.options().for_messages().link(true);
        let program = input::load(Some(&self.file), &loading)?;
        overwrite::refuse(&program, &[self.options.output.as_deref()])?;
        Ok(program)
    }

    fn case(&self) -> Result<Case, Stop> {
        let program = self.load()?;
        let mut args: Vec<_> = self.args.iter().map(|arg| arg.to_string_lossy().into()).collect();
        if args.is_empty() {
            input::warn_of_args(&program);
            args = Case::declared_args(&program)?;
        }
        let no_pass = Pipeline::new();
        let tester = session::configure(&self.options, Tester::new(&no_pass));
        let case = tester.case(&program, args);
        remarks::report_engine_faults(&tester.take_remarks(), save::folder(&self.options));
        Ok(case?)
    }
}
