//! Straight-line statements on scalars.

use super::Builder;
use super::conditions::comparisons;
use super::literals::EXTREME_INTS;
use crate::program::{BOOL, CHAR, FLOAT, INT, Line, Literal, Name, Op, Type};

/// Returns the operations that take two values of `ty` to a third and cannot fault.
pub(super) fn operators(ty: Type) -> &'static [Op] {
    match ty {
        INT => &[Op::Add, Op::Sub, Op::Mul, Op::Add, Op::Sub],
        FLOAT => &[Op::FAdd, Op::FSub, Op::FMul, Op::FDiv],
        BOOL => &[Op::And, Op::Or],
        _ => &[],
    }
}

impl Builder<'_> {
    pub(super) fn number_type(&mut self) -> Type {
        if self.scalar_type() == FLOAT { FLOAT } else { INT }
    }

    /// Returns an int that is not zero.
    pub(super) fn divisor(&mut self) -> Name {
        if self.choices.one_in(4) {
            let value = self.variable(INT);
            let (even, one) = (self.temporary(INT, Op::Add, &[value, value]), self.int(1));
            return self.temporary(INT, Op::Add, &[even, one]);
        }
        let value = self.int_literal();
        self.int(if value == 0 { 2 } else { value })
    }

    /// Returns the largest multiple of `divisor` that is no farther from zero than `value`.
    fn multiple(&mut self, value: Name, divisor: Name) -> Name {
        let quotient = self.temporary(INT, Op::Div, &[value, divisor]);
        let factors = self.choices.either_order(quotient, divisor);
        self.temporary(INT, Op::Mul, &factors)
    }

    /// Returns the remainder, which has the sign of `value`.
    pub(super) fn modulo(&mut self, value: Name, divisor: i64) -> Name {
        let divisor = self.int(divisor);
        let multiple = self.multiple(value, divisor);
        self.temporary(INT, Op::Sub, &[value, multiple])
    }

    pub(super) fn plus(&mut self, value: Name, amount: i64) -> Name {
        if amount == 0 {
            return value;
        }
        let amount = self.int(amount);
        let args = self.choices.either_order(value, amount);
        self.temporary(INT, Op::Add, &args)
    }

    /// Returns an int in `0..bound`: a constant, a loop counter or a function of the data.
    pub(super) fn bounded(&mut self, bound: i64) -> Name {
        let variables = self.frame.variables.iter();
        let counters = variables.filter(|it| it.bound.is_some_and(|it| it <= bound));
        match (self.choices.any(counters.map(|it| it.name)), self.choices.below(3)) {
            (Some(counter), 1..) => counter,
            (None, 1) => self.computed_below(bound),
            _ => {
                let value = self.choices.between(0, bound - 1);
                self.int(value)
            }
        }
    }

    /// Returns an int in `0..bound` that depends on the data.
    pub(super) fn computed_below(&mut self, bound: i64) -> Name {
        let value = self.variable(INT);
        let signed = self.modulo(value, bound);
        let positive = self.plus(signed, bound);
        self.modulo(positive, bound)
    }

    /// Converts a number from `first..first + 26` to a char.
    fn letter(&mut self, first: char) -> Name {
        let offset = self.bounded(26);
        let code = self.plus(offset, first as i64);
        self.assign(CHAR, Op::IntToChar, &[code])
    }

    /// Computes a value of type `ty` from the variables in scope.
    pub(super) fn compute(&mut self, ty: Type) -> Name {
        match (ty, self.choices.below(8)) {
            (CHAR, 4..) => {
                let first = self.choices.pick(&['a', 'A', 'α', '一']);
                self.letter(first)
            }
            (CHAR, _) | (_, 7) => {
                let source = self.operand(ty);
                self.assign(ty, Op::Id, &[source])
            }
            (BOOL, 0..4) => {
                let (op, args) = self.comparison();
                self.assign(BOOL, op, &args)
            }
            (BOOL, 4) => {
                let value = self.variable(BOOL);
                self.assign(BOOL, Op::Not, &[value])
            }
            (INT, 6) if self.features.types.contains(&CHAR) => {
                let value = self.variable(CHAR);
                self.assign(INT, Op::CharToInt, &[value])
            }
            _ => {
                let (op, args) = (self.choices.pick(operators(ty)), self.operands::<2>(ty));
                self.assign(ty, op, &args)
            }
        }
    }
}

/// Arbitrary operations side by side, to meet every pair that an engine might fuse.
pub(super) fn straight_run(b: &mut Builder) {
    for _ in 0..b.choices.between(1, 7) {
        match b.choices.below(12) {
            7..10 if !b.frame.pointers.is_empty() => super::memory::access(b),
            10 => division(b),
            11 if b.choices.one_in(3) => b.effect(Op::Nop, &[]),
            _ => {
                let ty = b.scalar_type();
                b.compute(ty);
            }
        }
    }
}

/// An operation with a constant on either side.
pub(super) fn with_constant(b: &mut Builder) {
    let ty = b.number_type();
    let (value, constant) = (b.variable(ty), b.any_constant(ty));
    let (op, args) = (b.choices.pick(operators(ty)), b.choices.either_order(value, constant));
    b.assign(ty, op, &args);
}

/// A division that is safe by the choice of divisor, or by a test before it.
pub(super) fn division(b: &mut Builder) {
    let dividend = b.operand(INT);
    if b.choices.one_in(4) {
        let (divisor, dest, zero) = (b.variable(INT), b.writable(INT), b.int(0));
        let is_zero = b.temporary(BOOL, Op::Eq, &[divisor, zero]);
        b.when(is_zero, false, |b| b.write(dest, INT, Op::Div, &[dividend, divisor]));
    } else {
        let divisor = b.divisor();
        b.assign(INT, Op::Div, &[dividend, divisor]);
    }
}

/// `a - a / b * b`, and near misses that must not be taken for it.
pub(super) fn remainder(b: &mut Builder) {
    let (value, divisor) = (b.variable(INT), b.divisor());
    let multiple = b.multiple(value, divisor);
    let args = match b.choices.below(8) {
        5 => [multiple, value],
        6 => [b.variable(INT), multiple],
        7 => {
            b.compute(INT);
            [value, multiple]
        }
        _ => [value, multiple],
    };
    b.assign(INT, Op::Sub, &args);
}

/// A product on either side of a sum or difference.
pub(super) fn multiply_add(b: &mut Builder) {
    let ty = b.number_type();
    let [left, right, term] = b.operands(ty);
    let product = b.temporary(ty, operators(ty)[2], &[left, right]);
    let op = b.choices.pick(&operators(ty)[..2]);
    let args = b.choices.either_order(product, term);
    b.assign(ty, op, &args);
}

/// Shapes that invite algebraic simplification, rightly or (mostly for floats) wrongly.
pub(super) fn identity(b: &mut Builder) {
    let ty = b.number_type();
    let value = b.variable(ty);
    let unit = b.choices.pick(&[0, 1, -1, 2]);
    let other = match b.choices.below(4) {
        0 => value,
        1 => b.any_constant(ty),
        _ if ty == INT => b.int(unit),
        _ => {
            let sign = b.choices.pick(&[1.0, -1.0]);
            b.constant(Literal::Float(sign * unit as f64))
        }
    };
    let (op, args) = (b.choices.pick(operators(ty)), b.choices.either_order(value, other));
    let inner = b.assign(ty, op, &args);
    let outer = match b.choices.below(4) {
        0 => return,
        1 => value,
        2 => other,
        _ => b.any_constant(ty),
    };
    let (op, args) = (b.choices.pick(operators(ty)), b.choices.either_order(inner, outer));
    b.assign(ty, op, &args);
}

/// An earlier expression again, perhaps commuted, whose operands may have changed since.
pub(super) fn recompute(b: &mut Builder) {
    let in_scope = |name: &Name| b.frame.variables.iter().any(|it| it.name == *name);
    let earlier = b.frame.code.iter().filter_map(|instr| {
        let (_, ty) = instr.def()?;
        let total = operators(ty).contains(&instr.op)
            || [INT, FLOAT, CHAR].iter().any(|&it| comparisons(it).contains(&instr.op));
        (total && instr.args.iter().all(in_scope))
            .then(|| (ty, instr.op, instr.args[0], instr.args[1]))
    });
    if let Some((ty, op, left, right)) = b.choices.any(earlier) {
        let args = b.choices.either_order(left, right);
        b.assign(ty, op, &args);
    }
}

/// A cycle of copies, which in a loop becomes a cycle of phis.
pub(super) fn rotate(b: &mut Builder) {
    let ty = b.scalar_type();
    let mut dest = b.writable(ty);
    let saved = b.temporary(ty, Op::Id, &[dest]);
    for _ in 0..b.choices.between(1, 3) {
        let source = b.writable(ty);
        b.write(dest, ty, Op::Id, &[source]);
        dest = source;
    }
    b.write(dest, ty, Op::Id, &[saved]);
}

pub(super) fn print(b: &mut Builder) {
    let mut args = Vec::new();
    for _ in 0..b.choices.between(0, 5) {
        let ty = b.scalar_type();
        args.push(b.operand(ty));
    }
    b.effect(Op::Print, &args);
}

/// Overflow at the ends of the int range, with `MIN / -1` known early or only at run time.
pub(super) fn extremes(b: &mut Builder) {
    let value = b.choices.pick(&[EXTREME_INTS, &[i64::MIN]]);
    let value = b.choices.pick(value);
    let extreme = b.int(value);
    let negative = if b.choices.one_in(2) {
        let small = b.computed_below(2);
        b.plus(small, -2)
    } else {
        b.int(-1)
    };
    let op = b.choices.pick(&[Op::Div, Op::Div, Op::Mul, Op::Add, Op::Sub]);
    b.assign(INT, op, &[extreme, negative]);
}

/// Reinterprets a number. The bits of a NaN are not specified, so they are never taken.
pub(super) fn float_bits(b: &mut Builder) {
    b.like_brili = false;
    let (float, bits) = (b.operand(FLOAT), b.writable(INT));
    let is_number = b.temporary(BOOL, Op::FEq, &[float, float]);
    b.when(is_number, true, |b| b.write(bits, INT, Op::FloatToBits, &[float]));
    if b.choices.one_in(2) {
        b.assign(FLOAT, Op::BitsToFloat, &[bits]);
    }
}

/// Compares two chars whose order by code point is not their order in UTF-16.
pub(super) fn astral_order(b: &mut Builder) {
    b.like_brili = false;
    let astral =
        if b.choices.one_in(2) { b.letter('😀') } else { b.constant(Literal::Char('🦀')) };
    let basic = b.constant(Literal::Char('\u{ff21}'));
    let (op, args) = (b.choices.pick(comparisons(CHAR)), b.choices.either_order(astral, basic));
    b.assign(BOOL, op, &args);
}
