//! `flatbril check`.

use std::path::PathBuf;

use clap::Args;
use flatbril::{Finding, FindingKind, Program, printable};

use super::input::{self, Libraries};
use super::phi::Phi;
use super::stop::{FAILURE, Stop};
use super::streams;

const EXAMPLES: &str = "\
Examples:
  flatbril check prog.bril other.json
  flatbril check -L lib prog.fbril
  bril2json -p < prog.bril | to-ssa | flatbril check --ssa -

The exit status is 1 if any file has an error. Warnings do not change it.";

/// How many characters are shown of an instruction.
const LONGEST_QUOTE: usize = 120;

/// Report static faults, and verify every byte of a flat file
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Check {
    /// Flat files, Bril JSON or Bril text; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Also require SSA form: one definition of each variable, which dominates every read
    #[arg(long)]
    ssa: bool,

    #[command(flatten)]
    libraries: Libraries,

    #[command(flatten)]
    phi: Phi,
}

impl Check {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let loading = self.libraries.options().for_messages();
        let mut result = Ok(());
        for file in &self.files {
            let program = input::load(Some(file), &loading).map_err(Stop::from);
            let check = |program: Program| {
                input::warn_of_args(&program);
                let findings = if self.ssa { program.check_ssa() } else { program.check() };
                let mut findings = findings?;
                if self.phi.order().is_some() {
                    findings.retain(|finding| finding.kind() != FindingKind::PhiOrder);
                }
                report(&program, &findings, FAILURE)
            };
            if let Err(stop) = program.and_then(check) {
                result = Err(Stop::Reported { status: stop.report() });
            }
        }
        result
    }
}

/// Warns if no order of `phi`s is chosen, and the order matters to `program`.
pub(crate) fn warn_of_phi_order(program: &Program, phi: &Phi) {
    if let Some(warning) = phi.order().is_none().then(|| program.phi_order_warning()).flatten() {
        // A warning never stops the command.
        _ = report(program, &[warning], FAILURE);
    }
}

/// Prints the findings about `program`, and stops with `status` if one is an error.
pub(crate) fn report(program: &Program, findings: &[Finding], status: u8) -> Result<(), Stop> {
    let (error, warning) = (streams::error_heading(), streams::warning_heading());
    let file = program.name();
    let line = |finding: &Finding| {
        let heading = if finding.is_error() { &error } else { &warning };
        let sentence = finding.describe();
        match (finding.position(), finding.index().zip(finding.instruction())) {
            (Some(position), _) => format!("{file}:{position}: {heading} {sentence}\n"),
            (None, Some((index, instruction))) => {
                format!("{file}: {heading} {sentence}, at index {index}: {}\n", quoted(instruction))
            }
            (None, None) => format!("{file}: {heading} {sentence}\n"),
        }
    };
    streams::report(&findings.iter().map(line).collect::<String>());
    if findings.iter().any(Finding::is_error) { Err(Stop::Reported { status }) } else { Ok(()) }
}

/// Returns the start of `instruction`, which may have a finding for each of a million operands.
fn quoted(instruction: &str) -> String {
    match instruction.char_indices().nth(LONGEST_QUOTE) {
        Some((end, _)) => printable(&instruction[..end]) + "...",
        None => printable(instruction),
    }
}
