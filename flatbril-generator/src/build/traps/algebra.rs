//! Traps for folding and algebraic rules: rounding, overflow and the special floats.

use crate::build::Builder;
use crate::build::arithmetic::operators;
use crate::build::conditions::comparisons;
use crate::program::{BOOL, CHAR, FLOAT, INT, Literal, Name, Op, Type};

/// A variable, and whether it is sure not to be the int zero.
type Operand = (Name, bool);

impl Builder<'_> {
    /// Returns a constant of the kind that rules are written for.
    fn unit(&mut self, ty: Type) -> Operand {
        let value = self.choices.pick(&[0, 0, 0, 1, 1, -1, 2, 2, 3, 4, 10]);
        let literal = match ty {
            INT => Literal::Int(value),
            FLOAT if value == 0 && self.choices.one_in(4) => Literal::Float(-0.0),
            FLOAT => Literal::Float(value as f64),
            _ => self.literal(ty),
        };
        (self.constant(literal), value != 0)
    }

    /// Returns a value on which rules fail. Those that `brili` cannot read are computed.
    fn edge(&mut self, ty: Type) -> Operand {
        let name = match (ty, self.choices.below(8)) {
            (INT, 0 | 1) => {
                // The two ends of the range, and their neighbours.
                let factors = [-1 << 32, 1 << 31].map(|value| self.int(value));
                let least = self.scratch(INT, Op::Mul, &factors);
                let (op, amount) =
                    self.choices.pick(&[(Op::Add, 0), (Op::Add, 1), (Op::Sub, -1), (Op::Sub, -2)]);
                let amount = self.int(amount);
                self.scratch(INT, op, &[amount, least])
            }
            (INT, 2) => {
                // More digits than a double holds.
                let factors = [3_000_000_019, self.choices.between(1 << 28, 1 << 31) | 1];
                let factors = factors.map(|value| self.int(value));
                self.scratch(INT, Op::Mul, &factors)
            }
            (INT, 3) => {
                let power = self.choices.pick(&[31, 32, 40, 52]);
                let value = (self.choices.pick(&[1, -1]) << power) + self.choices.between(-1, 1);
                self.int(value)
            }
            (INT, _) => {
                let value = self.choices.between(-12, 8);
                return (self.int(value), value != 0);
            }
            (FLOAT, 0..3) => {
                let dividend = self.choices.pick(&[0.0, 0.0, 1.0, -1.0]);
                let args = [dividend, 0.0].map(|value| self.constant(Literal::Float(value)));
                self.scratch(FLOAT, Op::FDiv, &args)
            }
            (FLOAT, 3..6) => {
                let values = [-0.0, -0.0, -0.0, 0.0, 0.0, 1e308, -1e308, 5e-324, 1e16, 1e-17];
                let value = self.choices.pick(&values);
                self.constant(Literal::Float(value))
            }
            _ => self.any_constant(ty),
        };
        (name, true)
    }

    /// Returns `value` as it comes back from memory or a call, where few analyses follow it.
    pub(super) fn hide(&mut self, value: Name, ty: Type) -> Name {
        if self.features.memory && self.choices.one_in(6) {
            let cell = self.array(ty, 1);
            self.effect(Op::Store, &[cell, value]);
            self.scratch(ty, Op::Load, &[cell])
        } else if self.may_call() {
            self.through_call(value, ty)
        } else {
            value
        }
    }

    /// Applies any operation to the two, in either order, and returns the result and its type.
    fn combine(&mut self, ty: Type, first: Operand, second: Operand) -> (Name, Type) {
        let [(left, _), (right, divides)] = self.choices.either_order(first, second);
        let ops: &[_] = match ty {
            INT => &[Op::Add, Op::Sub, Op::Mul, Op::Div, Op::Div][..if divides { 5 } else { 3 }],
            FLOAT => &[Op::FAdd, Op::FSub, Op::FMul, Op::FDiv],
            BOOL => &[Op::And, Op::Or],
            _ => &[],
        };
        let compares = ty == CHAR || (ty != BOOL && self.choices.one_in(3));
        let (ty, ops) = if compares { (BOOL, &comparisons(ty)[..]) } else { (ty, ops) };
        let op = self.choices.pick(ops);
        (self.scratch(ty, op, &[left, right]), ty)
    }
}

/// One or two operations at a time on an awkward value, which is known early or only at run time.
pub(crate) fn edge_cases(b: &mut Builder) {
    let ty = b.scalar_type();
    let mut value = b.edge(ty);
    if b.choices.one_in(2) {
        value.0 = b.hide(value.0, ty);
    }
    let partner = |b: &mut Builder| match b.choices.below(6) {
        0 => value,
        1 | 2 => b.edge(ty),
        _ => b.unit(ty),
    };
    for _ in 0..b.choices.between(2, 6) {
        let other = partner(b);
        let (mut result, result_type) = b.combine(ty, value, other);
        match b.choices.below(4) {
            0 | 2 if result_type == BOOL => result = b.scratch(BOOL, Op::Not, &[result]),
            // What a branch teaches of its operands is less than it seems.
            1 if result_type == BOOL => b.diamond(result, |b, _| b.print_all(&[value.0, other.0])),
            2 | 3 if result_type == ty => {
                b.sometimes(2, |b| b.show(result));
                let third = if b.choices.one_in(3) { other } else { partner(b) };
                (result, _) = b.combine(ty, (result, false), third);
            }
            _ => {}
        }
        b.show(result);
    }
}

/// Several operations on the same two values in both orders. They are often constants, and equal.
pub(crate) fn both_orders(b: &mut Builder) {
    let ty = b.scalar_type();
    let literal = b.literal(ty);
    let tie = b.choices.one_in(3);
    let mut pair = [(); 2].map(|()| match ty {
        _ if tie => b.constant(literal),
        INT => b.divisor(),
        _ => b.edge(ty).0,
    });
    if b.choices.one_in(3) {
        pair = pair.map(|value| b.hide(value, ty));
    }
    let arithmetic = if ty == INT && !tie { &[Op::Sub, Op::Div, Op::Mul] } else { operators(ty) };
    let compared = if ty == BOOL { &[][..] } else { comparisons(ty) };
    let mut results = Vec::new();
    for (result_type, ops) in [(ty, arithmetic), (BOOL, compared)] {
        for &op in ops {
            if b.choices.one_in(2) {
                let orders = [pair, [pair[1], pair[0]]];
                results.extend(orders.map(|args| b.scratch(result_type, op, &args)));
            }
        }
    }
    b.print_all(&results);
    if ty != BOOL && b.choices.one_in(2) {
        // Equal floats may still differ in sign.
        let zeros = (ty == FLOAT).then(|| [0.0, -0.0].map(|it| b.constant(Literal::Float(it))));
        let pair = zeros.unwrap_or(pair).map(|value| b.hide(value, ty));
        let equal = b.scratch(BOOL, comparisons(ty)[4], &pair);
        b.diamond(equal, |b, _| b.effect(Op::Print, &pair));
    }
}

/// Constants that the language of a pass may take for equal, in one block or meeting at a join.
pub(crate) fn lookalikes(b: &mut Builder) {
    use flatbril_convert::ast::Literal::{Bool, Char, Float, Int};
    let family = b.choices.pick(&[
        &[Int(0), Bool(false), Float(0.0), Float(-0.0), Char('0')][..],
        &[Float(0.0), Float(-0.0)],
        &[Float(0.0), Float(-0.0)],
        &[Int(1), Bool(true), Float(1.0), Char('1')],
        &[Int(-1), Int(-2), Int((1 << 32) - 1)],
        &[Float(0.3), Float(0.1 + 0.2), Float(1e-20), Float(0.0)],
    ]);
    let usable: Vec<_> = family.iter().filter(|it| b.features.types.contains(&it.ty())).collect();
    for _ in 0..usable.len() / 2 {
        let pair = [(); 2].map(|()| *b.choices.pick(&usable));
        if pair[0].ty() == pair[1].ty() && !b.choices.one_in(3) {
            let (dest, condition) = (b.name("t"), b.quick_condition());
            b.diamond(condition, |b, sense| b.write_constant(dest, pair[usize::from(sense)]));
            b.consume(dest, pair[0].ty());
        } else {
            let names = pair.map(|literal| b.constant(literal));
            b.print_all(&names);
        }
    }
}
