//! Bril types, packed into 32 bits or into the five that a node has for them.

use crate::TextId;

/// A type that is not a pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Primitive {
    /// A 64-bit two's complement integer.
    Int = 1,
    /// True or false.
    Bool,
    /// A binary64 number.
    Float,
    /// A Unicode scalar value.
    Char,
    /// Any value.
    Any,
}

impl Primitive {
    const ALL: [Self; 5] = [Self::Int, Self::Bool, Self::Float, Self::Char, Self::Any];

    /// Returns the type's name in Bril.
    #[inline]
    pub const fn name(self) -> &'static str {
        ["int", "bool", "float", "char", "any"][self as usize - 1]
    }

    /// Returns the type that is stored as `number`.
    #[inline]
    pub fn from_number(number: u32) -> Option<Self> {
        Self::ALL.get((number as usize).wrapping_sub(1)).copied()
    }

    /// Returns the type that `name` spells.
    #[inline]
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|primitive| primitive.name() == name)
    }
}

/// A base type under some number of `ptr`s. The base is a [`Primitive`], or a text that holds
/// the JSON of a type that Bril does not define.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type(u32);

const DEPTH_BITS: u32 = 8;
const FIRST_FOREIGN: u32 = 8;
const INLINE_BASE_BITS: u8 = 3;

impl Type {
    /// `int`.
    pub const INT: Self = Self::of(Primitive::Int);
    /// `bool`.
    pub const BOOL: Self = Self::of(Primitive::Bool);
    /// `float`.
    pub const FLOAT: Self = Self::of(Primitive::Float);
    /// `char`.
    pub const CHAR: Self = Self::of(Primitive::Char);
    /// `any`.
    pub const ANY: Self = Self::of(Primitive::Any);

    /// Returns the type that is just `primitive`.
    #[inline]
    pub const fn of(primitive: Primitive) -> Self {
        Self((primitive as u32) << DEPTH_BITS)
    }

    /// Returns the type whose JSON is `text`, unless the number is too large to pack.
    pub(crate) fn foreign(text: TextId) -> Option<Self> {
        text.0.checked_add(FIRST_FOREIGN)?.checked_mul(1 << DEPTH_BITS).map(Self)
    }

    /// Returns the same base under `depth` pointers.
    #[inline]
    pub fn with_depth(self, depth: u8) -> Self {
        Self(self.base() << DEPTH_BITS | u32::from(depth))
    }

    /// Returns how many `ptr`s stand around the base.
    #[inline]
    pub fn depth(self) -> u8 {
        self.0 as u8
    }

    /// Returns what the type points to, if it is a pointer.
    #[inline]
    pub fn pointee(self) -> Option<Self> {
        (self.depth() > 0).then(|| Self(self.0 - 1))
    }

    /// Returns the base, if Bril defines it.
    #[inline]
    pub fn primitive_base(self) -> Option<Primitive> {
        Primitive::from_number(self.base())
    }

    /// Returns the text that holds the base, if Bril does not define it.
    pub fn foreign_base(self) -> Option<TextId> {
        self.base().checked_sub(FIRST_FOREIGN).map(TextId)
    }

    #[inline]
    fn base(self) -> u32 {
        self.0 >> DEPTH_BITS
    }

    #[inline]
    pub(crate) fn from_bits(bits: u32) -> Option<Self> {
        (bits != 0).then_some(Self(bits))
    }

    #[inline]
    pub(crate) fn to_bits(ty: Option<Self>) -> u32 {
        ty.map_or(0, |ty| ty.0)
    }

    /// Reads the type bits of a node's `detail`.
    #[inline]
    pub fn from_inline(detail: u8) -> Option<Self> {
        let base = detail & ((1 << INLINE_BASE_BITS) - 1);
        let depth = detail >> INLINE_BASE_BITS & 3;
        Self::from_bits(u32::from(base) << DEPTH_BITS | u32::from(depth))
    }

    /// Returns the type bits of a node's `detail`, if `ty` fits them.
    #[inline]
    pub(crate) fn to_inline(ty: Option<Self>) -> Option<u8> {
        let Some(ty) = ty else { return Some(0) };
        let base = ty.primitive_base()? as u8;
        (ty.depth() <= 3).then(|| base | ty.depth() << INLINE_BASE_BITS)
    }
}
