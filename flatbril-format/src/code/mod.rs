//! The code array: what the fast engine runs.
//!
//! It is a cache of the source array. Any change to this module, or to what the fast engine makes
//! of an op, needs a new [`CODE_VERSION`]; so does the correction of a fault in lowering.

mod encode;
mod fields;
mod instrumented;
pub mod ops;
mod pairs;
mod verify;

use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

pub use encode::{Decoded, Encoder};
pub use fields::{Field, Reason, field};
pub use instrumented::{Fact, Instrumented, Point, Purpose, Witness};
pub use ops::{Kind, Op};
pub use pairs::{OPCODE_COUNT, Pairing, split_opcode};
pub use verify::Code;

/// The version of the code arrays that this build writes and runs.
pub const CODE_VERSION: u32 = 2;

/// The words between a caller's slots and its callee's, which hold the way back.
pub const LINK_WORDS: usize = 2;

/// The most arguments that a call op passes by itself. [`ops::Pass`] moves the others.
pub const DIRECT_ARGS: usize = 3;

/// A cell holds its value with these bits flipped, so zeroed memory reads as never written.
/// A program that really loads this word is sent to the checked engine. It is an unlikely int and
/// an unlikely NaN, and is short enough for a machine instruction to hold.
pub const UNWRITTEN: u64 = -0x7F4A_7C15_i64 as u64;

/// The start of a code array.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Frame {
    /// The number of slots that ops may name.
    pub slots: U32,
    /// The number of stack words that must be there before the function starts.
    pub extent: U32,
}
