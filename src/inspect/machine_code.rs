//! One function at each stage of the JIT, from the IR to machine code.

use std::io::{self, Write};

use flatbril_interp::{JitStages, jit_stages};

use super::ir::{AfterPass, write_passes};
use super::jit::explain;
use crate::error::Error;
use crate::program::Program;
use crate::text::{printable, write_table};

/// What the JIT makes of one function. Any release may change every stage.
///
/// The function is compiled whole, and with made-up addresses for the data of a run. A real run may
/// compile one of its loops instead, with what it has seen of the pointers there.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct JitListing<'a> {
    /// The function's name, without the `@`.
    pub name: &'a str,
    /// The IR as it is lifted from bytecode, under the name `lift`, and then after each pass.
    pub passes: Vec<AfterPass>,
    /// The low-level IR that the back end takes.
    pub low_level_ir: String,
    /// The machine code in order. Without the feature `disassembly`, all of it is listed as data.
    pub machine_code: Vec<MachineInstruction>,
    /// Why there is no machine code, if there is none. The earlier stages may then be empty too.
    pub refusal: Option<String>,
}

/// One instruction of machine code, or a piece of the data that follows the instructions.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct MachineInstruction {
    /// Its offset from the start of the function.
    pub offset: usize,
    /// Its bytes in hexadecimal.
    pub bytes: String,
    /// Its assembly, in Intel's syntax on x86-64, or `(data)`.
    pub text: String,
}

impl Program {
    /// Compiles the function that [`Program::function`] finds for `name`, and records each stage.
    ///
    /// # Errors
    ///
    /// If the flat file is damaged, or an import cannot be linked.
    ///
    /// ```
    /// let program = flatbril::Program::from_source("@main(n: int) { n: int = mul n n; print n; }")?;
    /// let listing = program.inspect_jit("main")?.unwrap();
    /// assert_eq!(listing.machine_code.is_empty(), listing.refusal.is_some());
    /// # Ok::<(), flatbril::Error>(())
    /// ```
    pub fn inspect_jit(&self, name: &str) -> Result<Option<JitListing<'_>>, Error> {
        let Some(function) = self.function(name)? else { return Ok(None) };
        // Linking keeps the ids of the program's own functions.
        let file = self.lowered()?;
        let lowered = file.function(function.record.id()).map_err(|error| self.blame(error))?;
        let stages = match file.code(&lowered).map_err(|error| self.blame(error))? {
            Some(code) => jit_stages(&lowered, code).map_err(explain),
            None => Err("it has no bytecode, because it is inlined or is never called"),
        };
        let refused = |reason: &str| JitStages { refusal: Some(reason.into()), ..<_>::default() };
        Ok(Some(JitListing::new(function.name(), stages.unwrap_or_else(refused))))
    }
}

impl<'a> JitListing<'a> {
    fn new(name: &'a str, stages: JitStages) -> Self {
        let JitStages { passes, low_level, machine_code: code, assembly, refusal } = stages;
        let data = assembly.last().map_or(0, |(place, _)| place.end)..code.len();
        let data = data.step_by(8).map(|at| (at..code.len().min(at + 8), "(data)".into()));
        let machine_code =
            assembly.into_iter().chain(data).map(|(place, text)| MachineInstruction {
                offset: place.start,
                bytes: code[place].iter().map(|byte| format!("{byte:02x}")).collect(),
                text,
            });
        Self {
            name,
            passes: passes.into_iter().map(|(pass, ir)| AfterPass { pass, ir }).collect(),
            low_level_ir: low_level,
            machine_code: machine_code.collect(),
            refusal,
        }
    }

    /// Writes the text of `flatbril inspect --jit`, which does not repeat IR that is unchanged.
    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        write_passes(&self.passes, out)?;
        if !self.low_level_ir.is_empty() {
            writeln!(out, "Low-level IR:\n{}", self.low_level_ir)?;
        }
        if let Some(reason) = &self.refusal {
            return writeln!(out, "@{} is not compiled: {reason}", printable(self.name));
        }
        writeln!(out, "Machine code:")?;
        let row = |it: &MachineInstruction| {
            [format!("{:#x}", it.offset), it.bytes.clone(), it.text.clone()]
        };
        write_table(out, [">offset", "bytes", "instruction"], self.machine_code.iter().map(row))
    }
}
