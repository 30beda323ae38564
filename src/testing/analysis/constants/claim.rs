//! A value that an analysis says a variable has.

use crate::Value;

/// A literal in the spelling of JSON, Python or Bril.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Claim {
    Int(i64),
    Bool(bool),
    /// A float, or an int that needs more than 64 bits.
    Number(f64),
    /// One character, which is a claim only about a `char`. `T` and `*` often mean "unknown".
    Char(char),
}

impl Claim {
    /// Reads `word`, unless it claims nothing.
    pub(crate) fn read(word: &str) -> Option<Self> {
        let number = word.parse().ok().filter(|_| word.contains(|it: char| it.is_ascii_digit()));
        Some(match word {
            "true" | "True" => Self::Bool(true),
            "false" | "False" => Self::Bool(false),
            "?" | "⊤" | "⊥" => return None,
            _ => (word.parse().map(Self::Int).ok())
                .or(number.map(Self::Number))
                .or(word.parse().map(Self::Char).ok())?,
        })
    }

    /// Returns whether the claim is true of `value`, or `None` if it says nothing of such a value.
    pub(crate) fn holds_of(self, value: Value) -> Option<bool> {
        Some(match (self, value) {
            (Self::Char(claimed), Value::Char(value)) => claimed == value,
            (Self::Char(_), _) | (_, Value::Undef) => return None,
            (Self::Int(claimed), Value::Int(value)) => claimed == value,
            (Self::Int(claimed), Value::Bool(value)) => claimed == i64::from(value),
            (Self::Int(claimed), Value::Float(value)) => claimed as f64 == value,
            // A char is written as its code, or as itself, which may be a digit.
            (Self::Int(claimed), Value::Char(value)) => [Some(value.into()), value.to_digit(10)]
                .contains(&claimed.try_into().ok().or(Some(u32::MAX))),
            (Self::Bool(claimed), Value::Bool(value)) => claimed == value,
            (Self::Number(claimed), Value::Float(value)) => claimed == value,
            (Self::Number(claimed), Value::Int(value)) => {
                claimed.fract() == 0.0 && claimed as i128 == value.into()
            }
            _ => false,
        })
    }
}
