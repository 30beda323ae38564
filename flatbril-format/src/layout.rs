//! The structs that mirror the file. `docs/format.md` describes them for other readers.
//!
//! Every field is little-endian and may lie at any address. Released files depend on all of it.

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// The first bytes of every flat file. No text starts with them, and a copy that rewrites line
/// ends or drops the eighth bit changes them.
pub const MAGIC: [u8; 8] = *b"\x89FBRIL\r\n";

/// The version of everything in the file but the bytecode.
pub const FORMAT_VERSION: u32 = 1;

/// Every record and array starts at a multiple of this.
pub const ALIGNMENT: usize = 8;

/// Stands for an absent id in a 32-bit field.
pub const NONE: u32 = u32::MAX;

/// Rounds `length` up to the alignment.
#[inline]
pub const fn padded(length: usize) -> usize {
    length.div_ceil(ALIGNMENT).saturating_mul(ALIGNMENT)
}

pub(crate) fn checksum(bytes: &[u8], seed: u32) -> u32 {
    xxhash_rust::xxh32::xxh32(bytes, seed)
}

macro_rules! records {
    ($($record:item)*) => {$(
        #[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
        #[repr(C)]
        $record
    )*};
}

records! {
    /// The start of the file.
    pub struct Header {
        /// Always [`MAGIC`].
        pub magic: [u8; 8],
        /// The version of everything but the bytecode.
        pub format_version: U32,
        /// The version of the bytecode, perhaps with [`Header::HAS_PHIS`] added.
        pub code_version: U32,
        /// The length of the whole file.
        pub length: U32,
        /// The number of directory entries.
        pub functions: U32,
        /// How many of those the program defines. The rest are names that it only mentions.
        pub defined: U32,
        /// The first function named `main`, or [`NONE`].
        pub entry: U32,
        /// [`Header::HAS_IMPORTS`], or zero.
        pub flags: U32,
        /// The length of the JSON object that holds the program's keys other than `functions`.
        pub extra_length: U32,
        /// The checksum of that object.
        pub extra_checksum: U32,
        /// The checksum of the fields above.
        pub checksum: U32,
    }

    /// Where one function's record lies.
    pub struct DirectoryEntry {
        /// The record's distance from the start of the file.
        pub offset: U32,
        /// The record's length, with its padding.
        pub length: U32,
        /// The record's checksum, seeded with the function's number.
        pub checksum: U32,
    }

    /// A function's table of contents. The arrays follow in the order of their counts here.
    pub struct Contents {
        /// Any of [`Contents::HAS_ARGS`], [`Contents::HAS_POSITIONS`] and [`Contents::AMBIGUOUS`].
        pub flags: U32,
        /// The return type.
        pub return_type: U32,
        /// The text that holds the function's unknown keys, or [`NONE`].
        pub extra: U32,
        /// The row from which inline positions count.
        pub first_row: U32,
        /// The number of parameters.
        pub params: U32,
        /// The number of instructions and labels.
        pub nodes: U32,
        /// The number of words in operand lists.
        pub operands: U32,
        /// The number of instructions in the general form.
        pub generals: U32,
        /// The number of distinct label names.
        pub labels: U32,
        /// The number of distinct functions mentioned.
        pub callees: U32,
        /// The number of positions that do not fit inline.
        pub full_positions: U32,
        /// The number of distinct variable names.
        pub variables: U32,
        /// The number of other strings.
        pub texts: U32,
        /// The total length of all names and texts.
        pub name_bytes: U32,
        /// The length of the bytecode in bytes.
        pub code_bytes: U32,
        /// Zero.
        pub reserved: U32,
    }

    /// A parameter of a function.
    pub struct Param {
        /// The variable that receives the argument.
        pub slot: U32,
        /// The declared type.
        pub ty: U32,
        /// The text that holds the parameter's unknown keys, or [`NONE`].
        pub extra: U32,
    }

    /// One instruction or label.
    pub struct Node {
        /// An [`Opcode`](crate::Opcode), [`Node::LABEL`] or [`Node::GENERAL`].
        pub code: u8,
        /// The type in the low five bits. Above them, a constant has its kind of literal, and
        /// any other instruction has its [`lists`].
        pub detail: u8,
        /// The destination, or the first label. In `ret`, the number of arguments.
        pub a: U16,
        /// The first argument, or the low half of a 32-bit field.
        pub b: U16,
        /// The second argument or label, or the high half of a 32-bit field.
        pub c: U16,
    }

    /// An instruction or label that does not fit a [`Node`].
    pub struct General {
        /// An [`Opcode`](crate::Opcode), or [`Node::LABEL`] where there is no `op` key.
        pub code: u8,
        /// Which [`lists`] are present.
        pub lists: u8,
        /// Which kind of [`literal`] `value` holds.
        pub literal: u8,
        /// Zero.
        pub reserved: u8,
        /// The text that spells an unknown opcode, or [`NONE`].
        pub op_name: U32,
        /// The label that this item defines, or [`NONE`].
        pub label: U32,
        /// The destination, or [`NONE`].
        pub dest: U32,
        /// The type.
        pub ty: U32,
        /// The text that holds the unknown keys, or [`NONE`].
        pub extra: U32,
        /// Where the arguments, functions and labels start in the operand array.
        pub operands: U32,
        /// The lengths of those three lists.
        pub counts: [U32; 3],
        /// The literal.
        pub value: U64,
    }

    /// A position that does not fit 32 bits.
    pub struct FullPosition {
        /// Bit 0 is set if there is a `pos`, and bit 1 if there is a `pos_end`.
        pub flags: U32,
        /// The row and column of `pos`.
        pub start: [U32; 2],
        /// The row and column of `pos_end`.
        pub end: [U32; 2],
        /// The text that holds `src`, or [`NONE`].
        pub src: U32,
    }
}

impl Header {
    /// The program has imports that are not linked.
    pub const HAS_IMPORTS: u32 = 1;
    /// Some function has a `phi`. This is a bit of `code_version`, since released readers refuse a
    /// new bit in `flags`. Like the bytecode, it is a cache and holds only for its own version.
    pub const HAS_PHIS: u32 = 1 << 31;

    pub(crate) fn expected_checksum(&self) -> u32 {
        checksum(&self.as_bytes()[..size_of::<Self>() - size_of::<U32>()], 0)
    }

    /// Returns where the directory ends and the program's extra keys start.
    pub(crate) fn extra_offset(&self) -> usize {
        size_of::<Self>() + padded(self.functions.get() as usize * size_of::<DirectoryEntry>())
    }
}

impl Contents {
    /// The function has an `args` key, even if it is empty.
    pub const HAS_ARGS: u32 = 1;
    /// The record has a position for every node, and then one for the function.
    pub const HAS_POSITIONS: u32 = 2;
    /// Another function has the same name.
    pub const AMBIGUOUS: u32 = 4;

    /// Returns each array's name and length in bytes, in the order of the record.
    pub(crate) fn arrays(&self) -> [(&'static str, u64); 11] {
        let count = |field: U32| u64::from(field.get());
        let has_positions = self.flags.get() & Self::HAS_POSITIONS != 0;
        let positions = if has_positions { count(self.nodes) + 1 } else { 0 };
        let names = 1 + count(self.variables) + count(self.labels) + count(self.texts);
        [
            ("params", count(self.params) * size_of::<Param>() as u64),
            ("nodes", count(self.nodes) * size_of::<Node>() as u64),
            ("operands", count(self.operands) * 4),
            ("generals", count(self.generals) * size_of::<General>() as u64),
            ("labels", count(self.labels) * 4),
            ("callees", count(self.callees) * 4),
            ("positions", positions * 4),
            ("full_positions", count(self.full_positions) * size_of::<FullPosition>() as u64),
            ("name_ends", names * 4),
            ("name_bytes", count(self.name_bytes)),
            ("code", count(self.code_bytes)),
        ]
    }

    /// Returns where the array of this name starts, from the end of the table of contents.
    pub(crate) fn offset_of(&self, array: &str) -> u64 {
        let before = self.arrays().into_iter().take_while(|&(name, _)| name != array);
        before.map(|(_, size)| size.next_multiple_of(ALIGNMENT as u64)).sum()
    }
}

impl Node {
    /// The code of a label, whose number is in the 32-bit field.
    pub const LABEL: u8 = 0xFE;
    /// The code of a node whose 32-bit field is an index into the general array.
    pub const GENERAL: u8 = 0xFF;
    /// The `a` of a `call` that has no destination. No inline slot or label is this large.
    pub const NO_DEST: u16 = u16::MAX;
    /// The number of low bits of `detail` that hold the type.
    pub const TYPE_BITS: u8 = 5;

    /// Returns `b` and `c` as one field.
    #[inline]
    pub fn wide(self) -> u32 {
        u32::from(self.b.get()) | u32::from(self.c.get()) << 16
    }

    pub(crate) fn set_wide(&mut self, value: u32) {
        self.b.set(value as u16);
        self.c.set((value >> 16) as u16);
    }
}

/// The bits that say which list keys are present.
pub mod lists {
    /// There is an `args` key.
    pub const ARGS: u8 = 1;
    /// There is a `funcs` key.
    pub const FUNCS: u8 = 2;
    /// There is a `labels` key.
    pub const LABELS: u8 = 4;
}

/// The kinds of literal.
pub mod literal {
    /// There is no `value` key.
    pub const ABSENT: u8 = 0;
    /// A number with neither point nor exponent: 32 bits inline, 64 in the general form.
    pub const INT: u8 = 1;
    /// Zero for `false`, and one for `true`.
    pub const BOOL: u8 = 2;
    /// Any other number: a binary32 inline, a binary64 in the general form.
    pub const FLOAT: u8 = 3;
    /// A string of one character, as its code point.
    pub const CHAR: u8 = 4;
    /// Anything else, as the text that holds its JSON. It is never inline.
    pub const JSON: u8 = 5;
}
