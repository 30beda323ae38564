//! `flatbril profile`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;

use super::destination::Destination;
use super::input::{self, Libraries};
use super::printer::Printer;
use super::run::{Choices, explain, with_strings};
use super::stop::Stop;
use super::{cfg, check, overwrite};

const EXAMPLES: &str = "\
Examples:
  flatbril profile prog.bril 3 9
  flatbril profile --json -o counts.json prog.fbril
  flatbril profile --flamegraph prog.svg prog.json -5
  flatbril profile --cfg prog.svg prog.bril 3 9";

/// Run a program, and count its instructions by function, opcode, block, edge, call and guard
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Profile {
    /// A flat file, Bril JSON or Bril text; - is standard input
    file: PathBuf,

    /// The arguments of @main, which may be negative
    args: Vec<OsString>,

    /// Write the report to FILE [default: standard error]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Write the report as JSON, with every block, edge and call that ran
    #[arg(long)]
    json: bool,

    /// List the N hottest blocks, edges, calls and guards
    #[arg(long, value_name = "N", default_value_t = 10, conflicts_with = "json")]
    blocks: usize,

    /// Draw the call stacks, weighted by instructions, as an SVG
    #[arg(long, value_name = "FILE")]
    flamegraph: Option<PathBuf>,

    /// Draw the control-flow graphs, with hot blocks coloured and edges weighted, as an SVG
    #[arg(long, value_name = "FILE.svg")]
    cfg: Option<PathBuf>,

    #[command(flatten)]
    libraries: Libraries,

    #[command(flatten)]
    choices: Choices,
}

impl Profile {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let program = input::load(Some(&self.file), &self.libraries.options().for_messages())?;
        let outputs = [self.output.as_deref(), self.flamegraph.as_deref(), self.cfg.as_deref()];
        overwrite::refuse(&program, &outputs)?;
        self.cfg.as_deref().map_or(Ok(()), cfg::refuse_other_format)?;
        outputs.into_iter().flatten().try_for_each(Destination::probe)?;
        check::warn_of_phi_order(&program, &self.choices.phi);
        let profile = Printer::with(self.choices.options(), |options, out| {
            with_strings(&self.args, |args| match self.flamegraph {
                Some(_) => program.profile_stacks(args, options, out),
                None => program.profile(args, options, out),
            })
        })?;
        let profile = profile.map_err(|error| explain(error, &program))?;
        if let Some(path) = &self.flamegraph {
            Destination::open(Some(path))?.write(|out| profile.write_flamegraph(out))?;
        }
        let report = match &self.output {
            Some(path) => Destination::open(Some(path))?,
            None => Destination::stderr()?,
        };
        match self.json {
            true => report.write_json(&profile)?,
            false => report.write(|out| profile.write_text(self.blocks, out))?,
        }
        let drawn = self.cfg.map_or(Ok(()), |path| cfg::draw_profile(&program, &profile, &path));
        let Some(error) = profile.error else { return drawn };
        // The program's own failure comes last, and decides the exit status.
        if let Err(stop) = drawn {
            stop.report();
        }
        Err(explain(error, &program))
    }
}
