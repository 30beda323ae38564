//! A recorded value.

use flatbril_interp::Datum;

use crate::value::Value;

/// A value, or the lack of one, in 12 bytes. Two are equal if no program could tell them apart: so
/// all NaNs are equal, and the two zeros are not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, packed(4))]
pub(super) struct Word {
    tag: u32,
    bits: u64,
}

const UNDEF: u32 = 1;
const INT: u32 = 2;
const BOOL: u32 = 3;
const FLOAT: u32 = 4;
const CHAR: u32 = 5;
/// A pointer's tag is this plus the number of its block, and its bits are the offset.
const POINTER: u32 = 6;

impl Word {
    pub(super) const NONE: Self = Self { tag: 0, bits: 0 };
    pub(super) const FALSE: Self = Self { tag: BOOL, bits: 0 };
    pub(super) const NEWLINE: Self = Self { tag: CHAR, bits: '\n' as u64 };

    #[inline(always)]
    pub(super) fn new(datum: Option<Datum>) -> Self {
        let (tag, bits) = match datum {
            None => return Self::NONE,
            Some(Datum::Undef) => (UNDEF, 0),
            Some(Datum::Int(value)) => (INT, value.cast_unsigned()),
            Some(Datum::Bool(value)) => (BOOL, value.into()),
            Some(Datum::Float(value)) if value.is_nan() => (FLOAT, f64::NAN.to_bits()),
            Some(Datum::Float(value)) => (FLOAT, value.to_bits()),
            Some(Datum::Char(value)) => (CHAR, value.into()),
            Some(Datum::Pointer { allocation, offset }) => {
                (POINTER.saturating_add(allocation as u32), offset as u64)
            }
        };
        Self { tag, bits }
    }

    pub(super) fn value(self) -> Option<Value> {
        Some(match self.tag {
            0 => return None,
            UNDEF => Value::Undef,
            INT => Value::Int(self.bits.cast_signed()),
            BOOL => Value::Bool(self.bits != 0),
            FLOAT => Value::Float(f64::from_bits(self.bits)),
            CHAR => Value::Char(char::from_u32(self.bits as u32)?),
            _ => {
                let offset = self.bits.cast_signed().into();
                Value::Pointer { allocation: self.block()?.into(), offset }
            }
        })
    }

    #[inline]
    pub(super) fn bool(self) -> Option<bool> {
        (self.tag == BOOL).then_some(self.bits != 0)
    }

    /// Returns the number of the block that a pointer points into.
    #[inline]
    pub(super) fn block(self) -> Option<u32> {
        self.tag.checked_sub(POINTER)
    }

    /// Returns whether there are two values, which are equal but for the blocks of pointers.
    #[inline]
    pub(super) fn resembles(self, other: Self) -> bool {
        self.tag != 0 && self.tag.min(POINTER) == other.tag.min(POINTER) && self.bits == other.bits
    }
}
