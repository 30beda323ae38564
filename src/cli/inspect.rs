//! `flatbril inspect`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use flatbril::inspect::{IrListing, JitListing, Listing, Overview};
use flatbril::{LoadOptions, Program};
use serde::Serialize;

use super::destination::Destination;
use super::input::{self, Libraries};
use super::stop::Stop;

const EXAMPLES: &str = "\
Examples:
  flatbril inspect prog.fbril
  flatbril inspect --function main prog.fbril
  flatbril inspect --ir -f main prog.bril
  flatbril inspect --jit -f main prog.bril
  flatbril inspect --json prog.bril";

/// Show how a flat file is laid out, and which engine will run it
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Inspect {
    /// A flat file, or Bril JSON or text to convert first; - is standard input
    file: PathBuf,

    /// List this function's slots, source nodes and bytecode
    #[arg(short, long, value_name = "NAME")]
    function: Option<String>,

    /// Print the optimiser's IR of that function after each pass
    #[arg(long, requires = "function")]
    ir: bool,

    /// Print that function's IR after each pass of the JIT, its low-level IR and its machine code
    #[arg(long, requires = "function", conflicts_with = "ir")]
    jit: bool,

    /// Write JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    libraries: Libraries,
}

impl Inspect {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let program = input::load(Some(&self.file), &self.libraries.added_to(LoadOptions::new()))?;
        match &self.function {
            None => self.show(&program.inspect()?, Overview::write_text),
            Some(name) if self.ir => self
                .show(&input::look_up(&program, name, Program::inspect_ir)?, IrListing::write_text),
            Some(name) if self.jit => self.show(
                &input::look_up(&program, name, Program::inspect_jit)?,
                JitListing::write_text,
            ),
            Some(name) => self.show(
                &input::look_up(&program, name, Program::inspect_function)?,
                Listing::write_text,
            ),
        }
    }

    fn show<T: Serialize>(
        &self,
        report: &T,
        write_text: fn(&T, &mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Stop> {
        let stdout = Destination::stdout()?;
        if self.json {
            stdout.write_json(report)
        } else {
            stdout.write(|out| write_text(report, out))
        }
    }
}
