//! Bril values.

use std::fmt;

use flatbril_interp::Datum;

/// A value that a constant or a variable has. It displays as in messages: `1.5`, `'a'`, `ptr(0,3)`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// An `int`.
    Int(i64),
    /// A `bool`.
    Bool(bool),
    /// A `float`.
    Float(f64),
    /// A `char`.
    Char(char),
    /// The result of `undef`. No constant has this value.
    Undef,
    /// A pointer. No constant has this value.
    Pointer {
        /// The number of the block. The first `alloc` that runs makes block 0.
        allocation: u64,
        /// The distance in cells from the start of the block.
        offset: i128,
    },
}

impl Value {
    #[inline]
    pub(crate) fn new(datum: Datum) -> Self {
        match datum {
            Datum::Int(value) => Self::Int(value),
            Datum::Bool(value) => Self::Bool(value),
            Datum::Float(value) => Self::Float(value),
            Datum::Char(value) => Self::Char(value),
            Datum::Undef => Self::Undef,
            Datum::Pointer { allocation, offset } => Self::Pointer { allocation, offset },
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Int(value) => value.to_string(),
            Self::Bool(value) => value.to_string(),
            Self::Float(value) => format!("{value:?}").replace("inf", "Infinity"),
            Self::Char(value) => format!("{value:?}"),
            Self::Undef => "undef".into(),
            Self::Pointer { allocation, offset } => format!("ptr({allocation},{offset})"),
        })
    }
}

/// Serialises as in a trace: `undef` is null, and a float that JSON has no number for is a string.
#[cfg(feature = "serde")]
impl serde::Serialize for Value {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeStruct;
        match *self {
            Self::Int(value) => serializer.serialize_i64(value),
            Self::Bool(value) => serializer.serialize_bool(value),
            Self::Float(value) if value.is_finite() => serializer.serialize_f64(value),
            Self::Float(_) => serializer.collect_str(self),
            Self::Char(value) => serializer.serialize_char(value),
            Self::Undef => serializer.serialize_none(),
            Self::Pointer { allocation, offset } => {
                let mut fields = serializer.serialize_struct("Pointer", 2)?;
                fields.serialize_field("allocation", &allocation)?;
                fields.serialize_field("offset", &offset)?;
                fields.end()
            }
        }
    }
}
