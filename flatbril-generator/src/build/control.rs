//! Forward branches.

use super::Builder;
use crate::program::{BOOL, Literal, Name, Op};

impl Builder<'_> {
    /// Runs `body` if `condition` equals `sense`.
    pub(super) fn when(&mut self, condition: Name, sense: bool, body: impl FnOnce(&mut Self)) {
        let (then, end) = (self.name("then"), self.name("end"));
        self.branch(condition, if sense { [then, end] } else { [end, then] });
        self.label(then);
        self.scoped(body);
        self.label(end);
    }

    /// Runs `arm` with the value of `condition`, laying the two arms out in either order.
    pub(super) fn diamond(&mut self, condition: Name, mut arm: impl FnMut(&mut Self, bool)) {
        let (yes, no, end) = (self.name("yes"), self.name("no"), self.name("end"));
        self.branch(condition, [yes, no]);
        let arms = self.choices.either_order((yes, true), (no, false));
        for (index, (label, sense)) in arms.into_iter().enumerate() {
            self.label(label);
            self.scoped(|b| arm(b, sense));
            if index == 0 || self.choices.one_in(2) {
                self.jump(end);
            }
        }
        self.label(end);
    }
}

pub(super) fn conditional(b: &mut Builder) {
    let (condition, sense) = (b.condition(), b.choices.one_in(2));
    if b.choices.one_in(2) {
        b.diamond(condition, |b, _| b.statements(3));
    } else {
        b.when(condition, sense, |b| b.statements(3));
    }
}

/// A branch whose arms only copy, so that the result shows which way it went.
pub(super) fn select(b: &mut Builder) {
    let ty = b.scalar_type();
    let (dest, condition) = (b.name("v"), b.condition());
    b.diamond(condition, |b, _| {
        let source = b.operand(ty);
        b.write(dest, ty, Op::Id, &[source]);
    });
    b.declare(dest, ty);
}

/// A flag that the arms of one branch set and a later branch tests.
pub(super) fn threaded_flag(b: &mut Builder) {
    let (flag, condition, inverted) = (b.name("flag"), b.condition(), b.choices.one_in(2));
    b.diamond(condition, |b, sense| {
        if b.choices.one_in(2) {
            b.statements(1);
        }
        if b.choices.one_in(3) {
            let (op, args) = b.comparison();
            b.write(flag, BOOL, op, &args);
        } else {
            b.write_constant(flag, Literal::Bool(sense != inverted));
        }
    });
    if b.choices.one_in(3) {
        b.statements(1);
    }
    b.diamond(flag, |b, _| b.statements(2));
    if b.choices.one_in(2) {
        b.declare(flag, BOOL);
    }
}

/// A variable that is defined under a condition and read only under the same one.
pub(super) fn partial_definition(b: &mut Builder) {
    let (ty, maybe, condition) = (b.scalar_type(), b.name("maybe"), b.condition());
    let (defined, sense) = (b.scratch(BOOL, Op::Id, &[condition]), b.choices.one_in(2));
    b.when(defined, sense, |b| {
        let value = b.compute(ty);
        b.write(maybe, ty, Op::Id, &[value]);
    });
    b.statements(2);
    b.when(defined, sense, |b| {
        b.assign(ty, Op::Id, &[maybe]);
    });
}

/// `break`, `continue` or `return` under a condition.
pub(super) fn early_exit(b: &mut Builder) {
    let exit = b.choices.any(b.frame.exits.iter().copied());
    let may_return = b.frame.may_return && b.frame.speculation.is_none();
    let exit = exit.filter(|_| !(may_return && b.choices.one_in(4)));
    if exit.is_none() && !may_return {
        return;
    }
    let (condition, sense) = (b.condition(), b.choices.one_in(2));
    // What the way out reads is still unread on the way on.
    let variables = b.frame.variables.clone();
    b.when(condition, sense, |b| match exit {
        Some(exit) => {
            b.free_from(exit.owned);
            b.jump(exit.label);
        }
        None => b.leave(false),
    });
    b.frame.variables = variables;
}

/// What other optimisers leave behind: idle branches, unreachable code and blocks out of order.
pub(super) fn odd_jumps(b: &mut Builder) {
    let [first, second, end] = ["hop"; 3].map(|stem| b.name(stem));
    match b.choices.below(3) {
        0 => {
            let (condition, other) = (b.condition(), b.choices.pick(&[first, end]));
            b.branch(condition, [end, other]);
            b.label(first);
            b.label(second);
        }
        1 => {
            b.jump(end);
            b.block(2);
        }
        _ => {
            b.jump(first);
            b.label(second);
            b.block(2);
            b.jump(end);
            b.label(first);
            if b.choices.one_in(2) {
                b.block(2);
            }
            b.jump(second);
        }
    }
    b.label(end);
}
