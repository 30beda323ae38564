//! The optimiser's IR of one function, after each pass.

use std::io::{self, Write};

use super::engine::describe;
use crate::error::Error;
use crate::program::Program;
use crate::text::printable;

/// What the optimiser makes of one function. Any release may change the passes and the IR.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct IrListing<'a> {
    /// The function's name, without the `@`.
    pub name: &'a str,
    /// The IR as it is built, under the name `build`, and then after each pass in order.
    pub passes: Vec<AfterPass>,
    /// Why the whole function is left to the reference engine, if it is. There may then be no passes.
    pub handover: Option<&'static str>,
}

/// The IR after one pass.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct AfterPass {
    /// The name of the pass.
    pub pass: &'static str,
    /// The IR as text.
    pub ir: String,
}

impl Program {
    /// Optimises the function that [`Program::function`] finds for `name`, and records each stage.
    ///
    /// # Errors
    ///
    /// If the flat file is damaged, or an import cannot be linked.
    ///
    /// ```
    /// let program = flatbril::Program::from_source("@main(n: int) { x: int = mul n n; }")?;
    /// let passes = program.inspect_ir("main")?.unwrap().passes;
    /// assert!(passes[0].ir.contains("mul") && !passes.last().unwrap().ir.contains("mul"));
    /// # Ok::<(), flatbril::Error>(())
    /// ```
    pub fn inspect_ir(&self, name: &str) -> Result<Option<IrListing<'_>>, Error> {
        let Some(function) = self.function(name)? else { return Ok(None) };
        // Linking keeps the ids of the program's own functions.
        let dumped = flatbril_lower::dump_ir(&self.linked()?, function.record.id());
        let dumped = dumped.map_err(|error| self.blame(error))?;
        let passes = dumped.dumps.into_iter().map(|it| AfterPass { pass: it.pass, ir: it.ir });
        let handover = dumped.bail.map(describe);
        Ok(Some(IrListing { name: function.name(), passes: passes.collect(), handover }))
    }
}

impl IrListing<'_> {
    /// Writes the text of `flatbril inspect --ir`, which does not repeat IR that is unchanged.
    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        write_passes(&self.passes, out)?;
        let Some(reason) = self.handover else { return Ok(()) };
        writeln!(out, "@{} is left to the reference engine: {reason}", printable(self.name))
    }
}

/// Writes the IR after each pass that has changed it.
pub(super) fn write_passes(passes: &[AfterPass], out: &mut dyn Write) -> io::Result<()> {
    let mut previous = None;
    for AfterPass { pass, ir } in passes {
        match previous.replace(ir) == Some(ir) {
            true => writeln!(out, "After {pass}: unchanged\n")?,
            false => writeln!(out, "After {pass}:\n{ir}")?,
        }
    }
    Ok(())
}
