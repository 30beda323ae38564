//! Ops to bytes and back, driven by the table.

use std::fmt;

use zerocopy::IntoBytes;

use super::pairs::pair_opcode;
use super::{Field, Frame, Kind, split_opcode};

/// Writes a code array, pairing neighbouring ops as it goes.
pub struct Encoder {
    bytes: Vec<u8>,
    previous: Option<Kind>,
}

impl Encoder {
    /// Starts the code of a function with the given frame.
    pub fn new(slots: u32, extent: u32) -> Self {
        let frame = Frame { slots: slots.into(), extent: extent.into() };
        Self { bytes: frame.as_bytes().to_vec(), previous: None }
    }

    /// Returns where the next op will start.
    pub fn offset(&self) -> usize {
        self.bytes.len()
    }

    /// Appends an op whose operands `operand` supplies, in order. Each must fit its field.
    #[inline]
    pub fn push(&mut self, kind: Kind, mut operand: impl FnMut(Field) -> i64) {
        if let Some(first) = self.previous.replace(kind)
            && let Some(pair) = pair_opcode(first, kind)
        {
            let start = self.bytes.len() - first.size();
            self.bytes[start..][..2].copy_from_slice(&pair.to_le_bytes());
        }
        self.bytes.extend_from_slice(&(kind as u16).to_le_bytes());
        for &field in kind.fields() {
            let end = self.bytes.len() + field.size();
            self.bytes.extend_from_slice(&operand(field).to_le_bytes());
            self.bytes.truncate(end);
        }
    }

    /// Aims the jump that ends at `end` at the op that starts at `target`, adding `count`.
    pub fn aim(&mut self, end: usize, target: usize, count: i32) {
        let distance = (target as i64 - end as i64) as i32;
        self.bytes[end - 8..end - 4].copy_from_slice(&distance.to_le_bytes());
        self.bytes[end - 4..end].copy_from_slice(&count.to_le_bytes());
    }

    /// Returns the code array.
    pub fn finish(self) -> Vec<u8> {
        self.bytes
    }
}

/// One op of a code array.
#[derive(Clone, Copy, Debug)]
pub struct Decoded<'file> {
    /// Where the op starts, counted from the first op.
    pub offset: usize,
    /// Which op it is.
    pub kind: Kind,
    /// The op after it, if the two run as a pair.
    pub paired_with: Option<Kind>,
    operands: &'file [u8],
}

impl<'file> Decoded<'file> {
    /// Reads the op at `offset`, if a whole one is there.
    pub(super) fn at(ops: &'file [u8], offset: usize) -> Option<Self> {
        let rest = ops.get(offset..)?;
        let (kind, paired_with) = split_opcode(u16::from_le_bytes(*rest.first_chunk()?))?;
        Some(Self { offset, kind, paired_with, operands: rest.get(2..kind.size())? })
    }

    /// Returns where the next op starts.
    pub fn end(&self) -> usize {
        self.offset + self.kind.size()
    }

    /// Returns each operand with its meaning.
    pub fn operands(&self) -> impl Iterator<Item = (Field, i64)> + use<'file> {
        let mut rest = self.operands;
        self.kind.fields().iter().map(move |&field| {
            let (bytes, tail) = rest.split_at(field.size());
            rest = tail;
            let value = bytes.iter().rev().fold(0, |value, &byte| value << 8 | i64::from(byte));
            let signed = matches!(field, Field::Imm | Field::Target | Field::Count);
            (field, if signed { i64::from(value as i32) } else { value })
        })
    }
}

impl fmt::Display for Decoded<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.kind)?;
        self.operands().try_for_each(|(field, value)| match field {
            Field::Dest => write!(f, " >s{value}"),
            Field::Src => write!(f, " s{value}"),
            Field::Short | Field::Imm | Field::Wide => write!(f, " {value}"),
            Field::Target => write!(f, " to={}", self.end() as i64 + value),
            Field::Count => write!(f, " count={value:+}"),
            Field::Callee => write!(f, " function={value}"),
            Field::Advance | Field::Outgoing => write!(f, " frame+{value}"),
        })
    }
}
