//! Traps for value numbering, propagation and the removal of dead code.

use crate::build::Builder;
use crate::build::arithmetic::operators;
use crate::program::{BOOL, Name, Op, Type};

/// An expression, or nearly the same one, again after its operands or its result may have changed.
pub(crate) fn again(b: &mut Builder) {
    let (expression, spread) = (b.expression(), b.choices.one_in(2));
    let ty = expression.ty;
    let own_input = b.choices.any(expression.inputs.iter().filter(|it| it.1 == ty));
    let first = match own_input.filter(|_| b.choices.one_in(5)) {
        Some(&(name, _)) => name,
        None if spread => b.private(ty),
        None => b.name("t"),
    };
    b.place(spread, &mut |b| b.evaluate(&expression, first));
    b.sometimes(3, |b| b.show(first));
    for _ in 0..b.choices.between(1, 2) {
        match b.choices.below(5) {
            0 => {}
            1 | 2 => b.place(spread, &mut |b| b.change(first, ty)),
            _ => b.place(spread, &mut |b| b.disturb(&expression)),
        }
        let other = if b.choices.one_in(3) { b.near_miss(&expression) } else { expression.clone() };
        b.place(spread, &mut |b| {
            let second = if b.choices.one_in(6) { first } else { b.name("t") };
            b.evaluate(&other, second);
            b.show(second);
            // In a loop, this reaches the evaluation above only by the way round.
            b.sometimes(4, |b| b.disturb(&expression));
        });
    }
    b.place(spread, &mut |b| b.consume(first, ty));
}

/// A variable that is assigned several times, on some paths or all, and is seldom read.
pub(crate) fn overwritten(b: &mut Builder) {
    let (ty, spread) = (b.scalar_type(), !b.choices.one_in(3));
    let name = if b.choices.one_in(2) { b.writable(ty) } else { b.private(ty) };
    for _ in 0..b.choices.between(1, 3) {
        b.place(spread, &mut |b| {
            b.sometimes(3, |b| b.consume(name, ty));
            b.change(name, ty);
        });
    }
    b.place(spread, &mut |b| b.consume(name, ty));
}

/// Copies and a few operations on so few variables that each step spoils some earlier fact.
pub(crate) fn crowded(b: &mut Builder) {
    let (ty, spread) = (b.number_type(), b.choices.one_in(4));
    let mut names = vec![b.writable(ty), b.writable(ty)];
    names.push(b.private(ty));
    let op = b.choices.pick(operators(ty));
    for _ in 0..b.choices.between(3, 9) {
        let [mut dest, left, right] = [(); 3].map(|()| b.choices.pick(&names));
        if !spread && b.choices.one_in(4) {
            dest = b.name("t");
            names.push(dest);
        }
        let kind = b.choices.below(8);
        b.place(spread, &mut |b| match kind {
            0..3 => b.write(dest, ty, Op::Id, &[left]),
            3..6 => b.write(dest, ty, op, &[left, right]),
            _ => {
                let literal = b.literal(ty);
                b.write_constant(dest, literal);
            }
        });
        b.sometimes(4, |b| b.show(dest));
    }
    b.print_all(&names);
}

impl Builder<'_> {
    /// Makes the output depend on `name`, through any of the places where an operand can stand.
    pub(super) fn consume(&mut self, name: Name, ty: Type) {
        match self.choices.below(8) {
            0..4 if ty == BOOL => self.when(name, true, Self::mark),
            0 if self.features.memory => {
                let cell = self.array(ty, 1);
                self.effect(Op::Store, &[cell, name]);
                let loaded = self.scratch(ty, Op::Load, &[cell]);
                self.show(loaded);
            }
            1 if self.may_call() => {
                let returned = self.through_call(name, ty);
                self.show(returned);
            }
            2 | 3 if !operators(ty).is_empty() => {
                let (op, other) = (self.choices.pick(operators(ty)), self.operand(ty));
                let args = self.choices.either_order(name, other);
                let result = self.scratch(ty, op, &args);
                self.show(result);
            }
            _ => self.show(name),
        }
    }
}
