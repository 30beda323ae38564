//! Constants, biased towards the edges of encodings and of algebraic rules.

use super::Builder;
use crate::program::{BOOL, CHAR, EXACT_IN_BRILI, FLOAT, Instr, Literal, Name, Op, Type};

pub(super) const EXTREME_INTS: &[i64] =
    &[i64::MIN, i64::MAX, i64::MIN + 1, i64::MAX - 1, 1 << 62, -(1 << 62), (1 << 53) + 1];

const PLAIN_FLOATS: &[f64] = &[1.0, 0.0, -1.0, 2.0, 0.5, 0.1, -0.3, 3.0, 1.000000001];

/// Signed zero, overflow, underflow, a rounding tie and both switches to exponent notation.
const ODD_FLOATS: &[f64] =
    &[-0.0, 1e308, -1e308, 5e-324, 3.814697265625e-6, 1e10, 9999999999.5, 1e-10, 1.5e-10, 1e21];

const CHARS: &[char] = &['a', 'b', 'c', 'z', 'A', '0', '~', 'é', 'λ', '世', '\u{fffd}', '\n', '\t'];

impl Builder<'_> {
    pub(super) fn scalar_type(&mut self) -> Type {
        self.choices.pick(&self.features.types)
    }

    pub(super) fn literal(&mut self, ty: Type) -> Literal {
        match ty {
            BOOL => Literal::Bool(self.choices.one_in(2)),
            CHAR => Literal::Char(self.choices.pick(CHARS)),
            FLOAT => Literal::Float(self.float_literal()),
            _ => Literal::Int(self.int_literal()),
        }
    }

    pub(super) fn int_literal(&mut self) -> i64 {
        let sign = self.choices.pick(&[1, 1, -1]);
        let magnitude = match self.choices.below(if self.features.large_ints { 8 } else { 5 }) {
            0 => self.choices.between(0, 2),
            1 | 2 => self.choices.between(1, 12),
            3 => 1 << self.choices.between(1, 6),
            4 => self.choices.between(0, 1000),
            5 => 1 << self.choices.between(7, 53),
            7 if self.features.beyond_brili => return self.choices.pick(EXTREME_INTS),
            _ => {
                (1 << self.choices.pick(&[31, 32, 31, 7, 8, 15, 16, 52]))
                    + self.choices.between(-1, 1)
            }
        };
        sign * magnitude
    }

    fn float_literal(&mut self) -> f64 {
        match self.choices.below(5) {
            0 | 1 => self.choices.pick(PLAIN_FLOATS),
            2 if self.features.odd_floats => self.choices.pick(ODD_FLOATS),
            // Mostly inexact, so that a contracted or reordered operation changes the last digit.
            _ => self.choices.between(-999, 999) as f64 / 100.0,
        }
    }

    /// Clears `like_brili` if `brili` would round `literal`.
    pub(super) fn note_literal(&mut self, literal: Literal) {
        if let Literal::Int(value) = literal {
            self.like_brili &= value.unsigned_abs() <= EXACT_IN_BRILI;
        }
    }

    pub(super) fn write_constant(&mut self, dest: Name, literal: Literal) {
        self.note_literal(literal);
        self.emit(Instr::constant(dest, literal));
    }

    /// Returns a new variable that holds `literal`.
    pub(super) fn constant(&mut self, literal: Literal) -> Name {
        let name = self.name("c");
        self.write_constant(name, literal);
        name
    }

    pub(super) fn int(&mut self, value: i64) -> Name {
        self.constant(Literal::Int(value))
    }

    /// Returns a new variable that holds some constant. NaN and infinity are computed.
    pub(super) fn any_constant(&mut self, ty: Type) -> Name {
        if ty == FLOAT && self.features.odd_floats && self.choices.one_in(8) {
            let dividend = self.choices.pick(&[0.0, 0.0, 1.0, -1.0]);
            let args = [dividend, 0.0].map(|value| self.constant(Literal::Float(value)));
            return self.scratch(FLOAT, Op::FDiv, &args);
        }
        let literal = self.literal(ty);
        self.constant(literal)
    }
}
