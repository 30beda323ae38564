//! The tagged values of the reference engine.

use flatbril_format::{Primitive, Type};
use zerocopy::FromZeros;

/// A value, in the form that is convenient to look at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Datum {
    /// The result of `undef`, an int constant beyond 64 bits, or `null`. Each can only be copied.
    Undef,
    /// An int.
    Int(i64),
    /// A bool.
    Bool(bool),
    /// A float.
    Float(f64),
    /// A char.
    Char(char),
    /// A pointer.
    Pointer {
        /// The number of the block, counted from 0 in the order of allocation.
        allocation: u64,
        /// The distance in cells from the start of the block.
        offset: i128,
    },
}

/// A value in two words, or the absence of one. Zeroed memory holds no values, so a large block
/// costs nothing until it is touched.
///
/// `head` has the tag in its low bits. For a pointer, the allocation number and the top of the
/// offset follow.
#[derive(Clone, Copy, Debug, FromZeros)]
pub(crate) struct Value {
    head: u64,
    pub bits: u64,
}

const TAG_BITS: u32 = 4;
const NUMBER_BITS: u32 = 44;
const UNDEF: u64 = 7;
/// An int constant beyond 64 bits has the tag of an int, and one more bit.
const WIDE: u64 = Primitive::Int as u64 | 1 << TAG_BITS;
/// The constant `null` has the tag of `undef`, and one more bit.
const NULL: u64 = UNDEF | 1 << TAG_BITS;
/// A pointer's tag is this plus its [`Cell`].
const POINTER: u64 = 8;
/// An offset that gets this far stays there, and so can never wrap back into its block.
const FARTHEST: i128 = (1 << (127 - TAG_BITS - NUMBER_BITS)) - 1;

/// What a pointer allows to be stored: a [`Primitive`], a pointer, or a type unknown to Bril.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cell(u64);

impl Cell {
    pub(crate) const POINTER: Self = Self(0);
    pub(crate) const FOREIGN: Self = Self(6);

    #[inline]
    pub(crate) fn of(ty: Type) -> Self {
        match ty.primitive_base() {
            _ if ty.depth() > 0 => Self::POINTER,
            Some(primitive) => Self(primitive as u64),
            None => Self::FOREIGN,
        }
    }

    pub(crate) fn primitive(self) -> Option<Primitive> {
        Primitive::from_number(self.0 as u32)
    }

    /// Returns whether `value` is of this kind. What a pointer points to is not compared.
    #[inline]
    pub(crate) fn accepts(self, value: Value) -> bool {
        match self {
            Self::POINTER => value.is_pointer(),
            _ => value.head % (1 << TAG_BITS) == self.0 || self.0 == Primitive::Any as u64,
        }
    }
}

impl Value {
    pub(crate) const UNSET: Self = Self { head: 0, bits: 0 };
    pub(crate) const UNDEF: Self = Self { head: UNDEF, bits: 0 };
    pub(crate) const WIDE: Self = Self { head: WIDE, bits: 0 };
    pub(crate) const NULL: Self = Self { head: NULL, bits: 0 };
    /// The number of allocations that pointers can tell apart.
    pub(crate) const ALLOCATIONS: u64 = 1 << NUMBER_BITS;

    #[inline]
    pub(crate) fn is_set(self) -> bool {
        self.head != 0
    }

    #[inline]
    pub(crate) fn is(self, primitive: Primitive) -> bool {
        self.head == primitive as u64
    }

    pub(crate) fn is_wide(self) -> bool {
        self.head == WIDE
    }

    pub(crate) fn is_null(self) -> bool {
        self.head == NULL
    }

    #[inline]
    pub(crate) fn is_pointer(self) -> bool {
        self.head & POINTER != 0
    }

    /// Returns a pointer to the start of block number `allocation`.
    pub(crate) fn pointer(allocation: u64, cell: Cell) -> Self {
        Self { head: allocation << TAG_BITS | POINTER | cell.0, bits: 0 }
    }

    #[inline]
    pub(crate) fn cell(self) -> Cell {
        Cell(self.head % POINTER)
    }

    #[inline]
    pub(crate) fn allocation(self) -> u64 {
        (self.head >> TAG_BITS) % Self::ALLOCATIONS
    }

    #[inline]
    pub(crate) fn offset(self) -> i128 {
        i128::from(self.head as i64 >> (TAG_BITS + NUMBER_BITS)) << 64 | i128::from(self.bits)
    }

    /// Returns this pointer moved by `cells`.
    #[inline]
    pub(crate) fn moved(self, cells: i64) -> Self {
        if self.offset().abs() == FARTHEST {
            return self;
        }
        self.with_offset((self.offset() + i128::from(cells)).clamp(-FARTHEST, FARTHEST))
    }

    /// Returns this pointer with another offset, which is at most [`FARTHEST`] from zero.
    #[inline]
    pub(crate) fn with_offset(self, offset: i128) -> Self {
        let low_bits = TAG_BITS + NUMBER_BITS;
        let head = self.head % (1 << low_bits) + (((offset >> 64) as u64) << low_bits);
        Self { head, bits: offset as u64 }
    }

    /// Returns what the value is, if there is one.
    #[inline]
    pub(crate) fn datum(self) -> Option<Datum> {
        if self.is_pointer() {
            return Some(Datum::Pointer { allocation: self.allocation(), offset: self.offset() });
        }
        match Primitive::from_number(self.head as u32) {
            Some(Primitive::Int) => Some(Datum::Int(self.bits as i64)),
            Some(Primitive::Bool) => Some(Datum::Bool(self.bits != 0)),
            Some(Primitive::Float) => Some(Datum::Float(f64::from_bits(self.bits))),
            Some(Primitive::Char) => char::from_u32(self.bits as u32).map(Datum::Char),
            _ => self.is_set().then_some(Datum::Undef),
        }
    }
}

/// A Rust type that stands for one of Bril's.
pub(crate) trait Scalar: Copy {
    const TYPE: Primitive;

    fn from_word(word: u64) -> Self;

    fn to_word(self) -> u64;
}

macro_rules! scalars {
    ($($rust:ty: $bril:ident, $from:expr, $to:expr;)*) => {$(
        impl Scalar for $rust {
            const TYPE: Primitive = Primitive::$bril;

            #[inline(always)]
            fn from_word(word: u64) -> Self {
                $from(word)
            }

            #[inline(always)]
            fn to_word(self) -> u64 {
                $to(self)
            }
        }
    )*};
}

scalars! {
    i64: Int, u64::cast_signed, i64::cast_unsigned;
    bool: Bool, |word| word != 0, u64::from;
    f64: Float, f64::from_bits, f64::to_bits;
    char: Char, |word| char::from_u32(word as u32).unwrap_or_default(), u64::from;
}

impl<T: Scalar> From<T> for Value {
    #[inline]
    fn from(scalar: T) -> Self {
        Self { head: T::TYPE as u64, bits: scalar.to_word() }
    }
}

/// Returns the char whose code point is `number`.
#[inline]
pub(crate) fn to_char(number: i64) -> Option<char> {
    char::from_u32(number.try_into().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_does_not_wrap_at_64_bits() {
        let start = Value::pointer(Value::ALLOCATIONS - 1, Cell::of(Type::FLOAT));
        let away = start.moved(i64::MIN).moved(i64::MIN);
        assert_eq!(away.offset(), -(1 << 64));
        let back = away.moved(i64::MAX).moved(i64::MAX).moved(3);
        assert_eq!((back.offset(), back.allocation()), (1, Value::ALLOCATIONS - 1));
        assert_eq!(back.cell(), Cell::of(Type::FLOAT));
    }
}
