//! Expressions over counters, elements, sums and boundary values.

use super::builder::Builder;
use flatbril_generator::program::{BOOL, FLOAT, INT, Literal, Name, Op, Type};

const BOUNDARY_INTS: &[i64] = &[
    i64::MIN,
    i64::MIN + 1,
    i64::MAX,
    -1,
    1 << 31,
    (1 << 31) - 1,
    -(1 << 31),
    -(1 << 31) - 1,
    1 << 32,
    (1 << 32) - 1,
    1 << 62,
    -(1 << 62),
    4095,
    -4096,
];

const BOUNDARY_FLOATS: &[f64] = &[0.0, -0.0, 5e-324, f64::MAX, f64::MIN, 1e16, f64::EPSILON];

/// The bits of a quiet, a signalling and two negative NaNs, of both infinities, and of a subnormal.
const ODD_WORDS: &[i64] =
    &[0x7FF8 << 48, (0x7FF0 << 48) + 1, -1, -0x7F4A_7C15, 0x7FF0 << 48, -1 << 52, 0x0101_0101_0101];

impl Builder {
    pub(crate) fn scalar_type(&mut self) -> Type {
        self.choices.pick(&[INT, INT, INT, FLOAT, FLOAT, BOOL])
    }

    fn nonzero(&mut self) -> i64 {
        let small = &[1, 2, 3, 5, 7, 8, 10, 100, -2, -7];
        let values = if self.is_odd() { BOUNDARY_INTS } else { small };
        self.choices.pick(values)
    }

    /// Returns a value that is the same on every trip.
    pub(crate) fn invariant(&mut self, ty: Type) -> Name {
        if ty != BOOL && self.is_odd() && self.choices.one_in(5) {
            let word = self.choices.pick(ODD_WORDS);
            let word = self.int(word);
            return if ty == INT { word } else { self.op(Op::BitsToFloat, &[word]) };
        }
        let value = match ty {
            INT if self.choices.one_in(10) => Literal::Int(0),
            INT => Literal::Int(self.nonzero()),
            BOOL => Literal::Bool(self.choices.one_in(2)),
            _ if self.is_odd() => Literal::Float(self.choices.pick(BOUNDARY_FLOATS)),
            // Tenths are inexact, so that a change of order or a fused step shows.
            _ => Literal::Float(self.choices.between(-15, 15) as f64 / 10.0 + 0.01),
        };
        self.literal(value)
    }

    /// Returns a value that as a rule changes with each trip of the innermost loop.
    pub(crate) fn varying(&mut self, ty: Type) -> Name {
        let counter = self.innermost().counter;
        match ty {
            _ if self.choices.one_in(8) => self.invariant(ty),
            INT if self.choices.one_in(2) => counter,
            BOOL => {
                let divisor = self.choices.between(2, 5);
                let remainder = self.remainder(counter, divisor);
                self.op_int(Op::Eq, remainder, 0)
            }
            _ => self.induction(
                |this| this.invariant(ty),
                |this, variable| {
                    let op =
                        if ty == INT { this.choices.pick(&[Op::Add, Op::Sub]) } else { Op::FAdd };
                    let step = this.invariant(ty);
                    this.assign(variable, op, &[variable, step]);
                },
            ),
        }
    }

    /// Writes Bril's usual three steps for a remainder.
    pub(crate) fn remainder(&mut self, dividend: Name, divisor: i64) -> Name {
        let divisor = self.int(divisor);
        let quotient = self.op(Op::Div, &[dividend, divisor]);
        let product = self.op(Op::Mul, &[quotient, divisor]);
        self.op(Op::Sub, &[dividend, product])
    }

    /// Returns `value` modulo `modulus`, which is never negative.
    pub(crate) fn modulo(&mut self, value: Name, modulus: i64) -> Name {
        let remainder = self.remainder(value, modulus);
        let is_negative = self.op_int(Op::Lt, remainder, 0);
        self.when(is_negative, |this| {
            let modulus = this.int(modulus);
            this.assign(remainder, Op::Add, &[remainder, modulus]);
        });
        remainder
    }

    /// Returns an element of some array of `ty`, if there is one.
    pub(crate) fn load(&mut self, ty: Type) -> Option<Name> {
        let fitting = (0..self.arrays.len()).filter(|&at| self.arrays[at].scalar() == ty);
        let array = self.arrays[self.choices.any(fitting)?].clone();
        Some(self.maybe_helper(12, |this| {
            let pointer = this.element(&array);
            this.op(Op::Load, &[pointer])
        }))
    }

    fn leaf(&mut self, ty: Type) -> Name {
        let sums: Vec<_> = self.sums.iter().copied().filter(|&it| self.type_of(it) == ty).collect();
        let found = match self.choices.below(8) {
            0 => self.choices.any(sums),
            1 => Some(self.invariant(ty)),
            2 => None,
            _ => self.load(ty),
        };
        found.unwrap_or_else(|| self.varying(ty))
    }

    /// Returns the value of an expression that is at most `depth` operations deep.
    pub(crate) fn expression(&mut self, ty: Type, depth: u32) -> Name {
        if depth == 0 || self.choices.one_in(4) {
            return self.leaf(ty);
        }
        let compares = ty == BOOL && !self.choices.one_in(3);
        let operand = if compares { self.choices.pick(&[INT, INT, FLOAT]) } else { ty };
        let ops = match (operand, compares) {
            (INT, false) => &[Op::Add, Op::Add, Op::Sub, Op::Mul, Op::Div][..],
            (INT, true) => &[Op::Eq, Op::Lt, Op::Le, Op::Gt, Op::Ge],
            (BOOL, _) => &[Op::And, Op::Or, Op::Not],
            (_, false) => &[Op::FAdd, Op::FAdd, Op::FSub, Op::FMul, Op::FMul, Op::FDiv],
            (_, true) => &[Op::FEq, Op::FLt, Op::FLe, Op::FGt, Op::FGe],
        };
        // Ints have one more choice, the remainder, for which Bril has no opcode.
        let op = ops.get(self.choices.below(ops.len() + usize::from(ty == INT))).copied();
        let first = self.expression(operand, depth - 1);
        let divisor = self.nonzero();
        match op {
            Some(Op::Not) => self.op(Op::Not, &[first]),
            Some(Op::Div) => self.op_int(Op::Div, first, divisor),
            None => self.remainder(first, divisor),
            Some(op) => {
                let second = self.leaf(operand);
                let operands = self.choices.either_order(first, second);
                self.op(op, &operands)
            }
        }
    }

    /// Folds `value` into `sum`, which has the same type.
    pub(crate) fn accumulate(&mut self, sum: Name, value: Name) {
        let ty = self.type_of(sum);
        let ops = match ty {
            INT => &[Op::Add, Op::Add, Op::Sub][..],
            BOOL => &[Op::And, Op::Or],
            _ => &[Op::FAdd, Op::FAdd, Op::FSub],
        };
        // Ints have one more choice, which is to hash the value in.
        match ops.get(self.choices.below(ops.len() + usize::from(ty == INT))) {
            Some(&op) => self.assign(sum, op, &[sum, value]),
            None => self.mix(sum, value),
        }
    }
}
