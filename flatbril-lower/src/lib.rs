//! The optimiser, which derives a function's bytecode from its source array.
//!
//! `build` translates a function to the SSA form of `ir`, `passes` optimise that, and `emit` turns
//! it into bytecode. `pipeline` lists the steps in order. [`jit`] takes bytecode back
//! to the same IR, for passes of its own. Two rules keep the result faithful:
//!
//! - Every edge carries the number of source instructions that it stands for, so the dynamic
//!   instruction count is exact whatever becomes of the instructions themselves.
//! - Code may bail out to the reference engine when nothing is wrong, which only costs time. It
//!   must never run past a fault.
//!
//! This is an inner crate of `flatbril`, and any release may change it.

#![forbid(unsafe_code)]

mod analysis;
mod budget;
mod build;
mod emit;
mod instrument;
mod ir;
pub mod jit;
mod passes;
mod pipeline;
mod program;

use flatbril_format::code::{Instrumented, Purpose, Reason};
use flatbril_format::{Error, File, FunctionId, with_code};

pub use self::passes::IrDump;
use self::pipeline::Pipeline;
pub use self::program::PhiRules;
use self::program::Program;

/// Returns a copy of `file` with bytecode of this build's version, for each function that the
/// bytecode of `@main` can come to call.
pub fn lower(file: &File<'_>) -> Result<Vec<u8>, Error> {
    lower_with(file, PhiRules::default())
}

/// Like [`lower`], with other rules for `phi` than those of a stored file.
pub fn lower_with(file: &File<'_>, phis: PhiRules) -> Result<Vec<u8>, Error> {
    lower_program(&Program::new(file, None, phis)?)
}

/// Like [`lower`], with bytecode that is instrumented for `purpose`.
pub fn instrument(file: &File<'_>, purpose: Purpose) -> Result<Instrumented, Error> {
    instrument_with(file, purpose, PhiRules::default())
}

/// Like [`instrument`], with other rules for `phi` than those of a stored file.
pub fn instrument_with(
    file: &File<'_>,
    purpose: Purpose,
    phis: PhiRules,
) -> Result<Instrumented, Error> {
    let program = Program::new(file, Some(purpose), phis)?;
    Ok(Instrumented { bytes: lower_program(&program)?, probes: program.probes.take() })
}

/// What the optimiser made of one function.
#[derive(Clone, Debug)]
pub struct IrDumps {
    /// The IR as it was built, under the name `build`, and then after each pass that ran.
    pub dumps: Vec<IrDump>,
    /// Why the whole function is left to the reference engine, if it is. There may then be no
    /// dumps.
    pub bail: Option<Reason>,
}

/// Lowers function `id` as [`lower`] would, and returns the text of its IR after each pass.
pub fn dump_ir(file: &File<'_>, id: FunctionId) -> Result<IrDumps, Error> {
    let (program, mut dumps) = (Program::new(file, None, PhiRules::default())?, Vec::new());
    let bail = Pipeline::new(&program).lower(id, Some(&mut dumps)).err();
    Ok(IrDumps { dumps, bail })
}

fn lower_program(program: &Program<'_>) -> Result<Vec<u8>, Error> {
    let mut pipeline = Pipeline::new(program);
    let mut codes = vec![Vec::new(); program.file.directory().len()];
    let mut pending: Vec<FunctionId> = program.file.entry().into_iter().collect();
    while let Some(id) = pending.pop() {
        if codes[id.index()].is_empty() {
            codes[id.index()] = pipeline.lower(id, None).unwrap_or_else(emit::bail);
            pending.append(&mut pipeline.callees);
        }
    }
    with_code(&program.file, &codes)
}
