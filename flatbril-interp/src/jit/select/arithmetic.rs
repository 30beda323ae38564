//! Comparisons, multiplication and division.

use flatbril_lower::jit::{Op, Value};

use super::builder::{Builder, Check, check, is_zero, not};
use crate::jit::lir::IntOp::{
    Add, And, Mul, MulHigh, ShiftLeft, ShiftRight, ShiftRightSigned, Sub,
};
use crate::jit::lir::Operand::Constant;
use crate::jit::lir::{self, Class, IntOp, Operand, Test, Width};

impl Builder<'_> {
    pub(crate) fn binary(&mut self, op: IntOp, a: Value, b: Value) -> Operand {
        let (a, b) = (self.int(a), self.int(b));
        self.op(op, a, b)
    }

    /// Returns the check that `value` is not zero.
    pub(crate) fn condition(&mut self, value: Value) -> Check {
        let comparison = if self.uses[value].as_data { None } else { self.compare(value) };
        comparison.unwrap_or_else(|| self.is_not_zero(value))
    }

    fn is_not_zero(&mut self, value: Value) -> Check {
        match (self.graph[value].op, &self.graph[value].args[..]) {
            (Op::RemPow2(shift), &[a]) => {
                check(Test::Overlap, self.int(a), Constant(!(-1 << shift)))
            }
            _ => not(is_zero(self.int(value))),
        }
    }

    /// Returns the check that the comparison `value` holds. There is none for another kind of op.
    pub(crate) fn compare(&mut self, value: Value) -> Option<Check> {
        let node = &self.graph[value];
        let [a, b] = [0, 1].map(|at| node.args.get(at).copied().unwrap_or_default());
        Some(match node.op {
            Op::Eq if self.graph.as_constant(b) == Some(0) => not(self.is_not_zero(a)),
            Op::Eq => check(Test::Eq, self.int(a), self.int(b)),
            Op::Lt => check(Test::Lt, self.int(a), self.int(b)),
            Op::Le => check(Test::Le, self.int(a), self.int(b)),
            Op::Below => check(Test::Below, self.int(a), self.int(b)),
            Op::FEq => check(Test::FEq, self.float(a), self.float(b)),
            Op::FLt => check(Test::FLt, self.float(a), self.float(b)),
            Op::FLe => check(Test::FLe, self.float(a), self.float(b)),
            _ => return None,
        })
    }

    pub(crate) fn select(
        &mut self,
        (condition, [a, b]): Check,
        yes: Operand,
        no: Operand,
    ) -> Operand {
        self.emit(Class::Int, lir::Op::Select(condition), &[a, b, yes, no])
    }

    pub(crate) fn multiply(&mut self, a: Value, b: Value) -> Operand {
        match (self.int(a), self.int(b)) {
            (a, Constant(factor @ 1..)) if factor.count_ones() == 1 => {
                self.with(ShiftLeft, a, factor.ilog2().into())
            }
            (a, b) => self.op(Mul, a, b),
        }
    }

    /// Guesses that a product is wide, as in modular arithmetic and hashing, and all else narrow.
    pub(crate) fn width(&self, dividend: Value) -> Width {
        let node = &self.graph[dividend];
        let adds_product =
            node.op == Op::Add && node.args.iter().any(|&it| self.graph[it].op == Op::Mul);
        if node.op == Op::Mul || adds_product { Width::Wide } else { Width::Narrow }
    }

    /// Returns the quotient or the remainder of `a / 2^shift`.
    pub(crate) fn divide_by_shift(
        &mut self,
        a: Value,
        shift: u8,
        wants_remainder: bool,
    ) -> Operand {
        // A negative number gets a bias, so that the shift rounds towards zero.
        let a = self.int(a);
        let bias = if shift == 1 {
            self.with(ShiftRight, a, 63)
        } else {
            let sign = self.with(ShiftRightSigned, a, 63);
            self.with(And, sign, !(-1 << shift))
        };
        let biased = self.op(Add, bias, a);
        if !wants_remainder {
            return self.with(ShiftRightSigned, biased, shift.into());
        }
        let multiple = self.with(And, biased, -1 << shift);
        self.op(Sub, a, multiple)
    }

    pub(crate) fn divide_by_reciprocal(&mut self, a: Value, magic: Value, shift: u8) -> Operand {
        let (a, magic) = (self.int(a), self.int(magic));
        let high = self.op(MulHigh, a, magic);
        let high = self.op(Add, high, a);
        let (rounded_down, sign) =
            (self.with(ShiftRightSigned, high, shift.into()), self.with(ShiftRightSigned, a, 63));
        self.op(Sub, rounded_down, sign)
    }
}
