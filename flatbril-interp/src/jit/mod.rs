//! The JIT, which compiles hot loops and functions to machine code.
//!
//! A `policy` decides what to compile, and `tiering` carries that out. `flatbril-lower` lifts the
//! region of verified bytecode to SSA and optimises it. `select` translates the result to a low-level
//! IR, which a back end turns into bytes: our own on x86-64, and Cranelift on AArch64. `runtime` has
//! the way into that code.

mod activity;
mod backend;
mod background;
mod breakpoints;
mod compile;
#[cfg(cranelift)]
mod cranelift;
mod disassembly;
mod executable;
mod function;
mod job;
mod limits;
mod lir;
mod log;
mod policy;
mod registry;
mod runtime;
mod select;
mod services;
mod stages;
mod tiering;
mod trampoline;
#[cfg(target_arch = "x86_64")]
mod x64;

use std::cell::RefCell;

pub use self::activity::Activity;
pub use self::backend::Backend;
pub use self::compile::Refusal;
pub use self::policy::scheduled_backend;
pub(crate) use self::stages::stages;
use self::tiering::Tiering;
use crate::interpreter::machine::Jit;
use crate::{NoJit, Options};

/// Returns the JIT for one attempt at a run, unless `options` rule it out.
pub(crate) fn new(options: &Options) -> Option<Box<dyn Jit>> {
    Some(Box::new(RefCell::new(Tiering::new(policy::of(options.tier)?, options))))
}

/// Checks that machine code can be made and run here.
pub(crate) fn support() -> Result<(), NoJit> {
    Backend::chosen().start().ok_or(NoJit::Processor)?;
    executable::Executable::new(&[0; 4]).map(drop).ok_or(NoJit::ExecutableMemory)
}
