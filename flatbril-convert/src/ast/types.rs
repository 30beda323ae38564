//! Types, and the values of constants.

use std::hash::{Hash, Hasher};
use std::mem::discriminant;

use super::name::Name;

/// A type: a base inside some levels of `ptr<…>`. It displays as Bril text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type<N = Name> {
    /// What is left without the pointers.
    pub base: Base<N>,
    /// How many `ptr`s stand around the base.
    pub depth: u8,
}

/// A type that is not a pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Base<N = Name> {
    /// `int`.
    Int,
    /// `bool`.
    Bool,
    /// `float`.
    Float,
    /// `char`.
    Char,
    /// `any`.
    Any,
    /// The JSON of a type that Bril does not define.
    Json(N),
}

impl<N> Type<N> {
    /// `int`.
    pub const INT: Self = Self { base: Base::Int, depth: 0 };
    /// `bool`.
    pub const BOOL: Self = Self { base: Base::Bool, depth: 0 };
    /// `float`.
    pub const FLOAT: Self = Self { base: Base::Float, depth: 0 };
    /// `char`.
    pub const CHAR: Self = Self { base: Base::Char, depth: 0 };
    /// `any`.
    pub const ANY: Self = Self { base: Base::Any, depth: 0 };

    /// Returns the type of a pointer to this one. Pointers nest at most 255 deep.
    pub fn pointer(self) -> Self {
        Self { depth: self.depth.saturating_add(1), ..self }
    }

    /// Returns what the type points to, if it is a pointer.
    pub fn pointee(self) -> Option<Self> {
        Some(Self { depth: self.depth.checked_sub(1)?, ..self })
    }

    /// Returns whether the type is a pointer.
    pub fn is_pointer(&self) -> bool {
        self.depth > 0
    }

    pub(super) fn map_json<M>(&self, change: impl FnOnce(&N) -> M) -> Type<M> {
        let base = match &self.base {
            Base::Int => Base::Int,
            Base::Bool => Base::Bool,
            Base::Float => Base::Float,
            Base::Char => Base::Char,
            Base::Any => Base::Any,
            Base::Json(json) => Base::Json(change(json)),
        };
        Type { base, depth: self.depth }
    }
}

/// The value of a `const`, as it is written. Two floats are equal if their bits are, so `0.0` is
/// not `-0.0`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Literal<N = Name> {
    /// A number with neither point nor exponent. Under the type `float` it means a float.
    Int(i64),
    /// `true` or `false`.
    Bool(bool),
    /// A number with a point or an exponent. An infinity is written as `1e999`. Bril cannot spell
    /// NaN, so that is written as `null`, and is an error to use.
    Float(f64),
    /// A character.
    Char(char),
    /// The JSON of any other value, such as an int of over 64 bits.
    Json(N),
}

impl<N> Literal<N> {
    /// Returns the type that the literal has by its looks. That of [`Literal::Json`] is `any`.
    pub fn ty(&self) -> Type<N> {
        match self {
            Self::Int(_) => Type::INT,
            Self::Bool(_) => Type::BOOL,
            Self::Float(_) => Type::FLOAT,
            Self::Char(_) => Type::CHAR,
            Self::Json(_) => Type::ANY,
        }
    }

    pub(super) fn map_json<M>(&self, change: impl FnOnce(&N) -> M) -> Literal<M> {
        match self {
            Self::Int(value) => Literal::Int(*value),
            Self::Bool(value) => Literal::Bool(*value),
            Self::Float(value) => Literal::Float(*value),
            Self::Char(value) => Literal::Char(*value),
            Self::Json(json) => Literal::Json(change(json)),
        }
    }

    /// Returns what tells two literals of one kind apart.
    fn key(&self) -> Result<u64, &N> {
        match self {
            Self::Int(value) => Ok(*value as u64),
            Self::Bool(value) => Ok(u64::from(*value)),
            Self::Float(value) => Ok(value.to_bits()),
            Self::Char(value) => Ok(u64::from(*value)),
            Self::Json(json) => Err(json),
        }
    }
}

impl<N: PartialEq> PartialEq for Literal<N> {
    fn eq(&self, other: &Self) -> bool {
        discriminant(self) == discriminant(other) && self.key() == other.key()
    }
}

impl<N: Eq> Eq for Literal<N> {}

impl<N: Hash> Hash for Literal<N> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (discriminant(self), self.key()).hash(state);
    }
}
