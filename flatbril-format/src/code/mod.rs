//! The bytecode, which the fast engine runs.
//!
//! It is a cache, derived from a function's source array. Any change to its encoding or to the
//! meaning of an op needs a new [`CODE_VERSION`]. So does fixing a miscompilation in lowering.

mod encode;
pub mod eval;
mod fields;
mod instrumented;
pub mod ops;
mod superinstructions;
mod verify;

use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

pub use encode::{Decoded, Encoder};
pub use fields::{Field, Reason, field};
pub use instrumented::{Fact, Instrumented, Probe, ProbedOperand, Purpose};
pub use ops::{Kind, Op};
pub use superinstructions::{OPCODE_COUNT, Superinstruction, split_opcode};
pub use verify::Code;

/// The version of the bytecode that this build writes and runs.
pub const CODE_VERSION: u32 = 3;

/// The words between a caller's slots and its callee's, which hold the return address and frame.
pub const LINK_WORDS: usize = 2;

/// The most arguments that a call op passes by itself. [`ops::Pass`] moves the others.
pub const DIRECT_ARGS: usize = 3;

/// The low half of a pointer to the first cell of a block.
pub const ZERO_OFFSET: u64 = 1 << 31;

/// The header of a function's bytecode.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Frame {
    /// The number of slots that ops may name.
    pub slots: U32,
    /// The number of stack words that must be available when the function is entered.
    pub extent: U32,
}
