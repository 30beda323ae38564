//! Statements that set a trap for a pass: a rewrite looks right, and the output shows if it is not.
//!
//! A trap is a few steps, such as *compute, disturb, compute again*. Its expression, its
//! disturbance and the control flow around each step are drawn apart, so that it also catches the
//! mistakes that nobody had in mind.

pub(super) mod algebra;
pub(super) mod branches;
mod expression;
pub(super) mod functions;
pub(super) mod heap;
pub(super) mod motion;
pub(super) mod reuse;
pub(super) mod rules;
pub(super) mod twins;

use super::Builder;
use super::arithmetic::operators;
use super::conditions::comparisons;
use super::loops::Trips;
use crate::program::{BOOL, CHAR, INT, Instr, Name, Op, Type};

/// A step of a trap. It may be skipped or repeated, so it must define nothing for later steps.
type Step<'a> = &'a mut dyn FnMut(&mut Builder);

impl Builder<'_> {
    fn show(&mut self, name: Name) {
        self.effect(Op::Print, &[name]);
    }

    /// Runs `step` once in `count` times.
    fn sometimes(&mut self, count: usize, step: impl FnOnce(&mut Self)) {
        if self.choices.one_in(count) {
            step(self);
        }
    }

    /// Returns a new variable that no other statement knows, with a constant or a copy in it.
    fn private(&mut self, ty: Type) -> Name {
        if self.choices.one_in(2) {
            return self.any_constant(ty);
        }
        let source = self.variable(ty);
        self.scratch(ty, Op::Id, &[source])
    }

    /// Gives `name` what is most likely another value, by any kind of instruction.
    fn change(&mut self, name: Name, ty: Type) {
        match (ty, self.choices.below(8)) {
            (_, 0 | 1) => {
                let literal = self.literal(ty);
                self.write_constant(name, literal);
            }
            (_, 2) => {
                let source = self.operand(ty);
                self.write(name, ty, Op::Id, &[source]);
            }
            (_, 3) if self.may_call() && self.choices.one_in(2) => {
                let (value, identity) = (self.any_constant(ty), self.identity(ty));
                self.emit(
                    Instr::new(Op::Call, &[value]).with_callee(identity.name).with_dest(name, ty),
                );
            }
            (_, 3) if self.features.memory => {
                let cell = self.array(ty, 1);
                self.write(name, ty, Op::Load, &[cell]);
            }
            (BOOL, _) => self.write(name, ty, Op::Not, &[name]),
            (CHAR, _) => self.change(name, ty),
            _ => {
                let (op, other) = (self.choices.pick(&operators(ty)[..3]), self.any_constant(ty));
                self.write(name, ty, op, &[name, other]);
            }
        }
    }

    /// Runs `step` in line or, if the trap is `spread` over blocks, perhaps in some other block.
    fn place(&mut self, spread: bool, step: Step) {
        match if spread { self.choices.below(10) } else { 0 } {
            0..4 => step(self),
            4 | 5 => self.perhaps(step),
            6 => {
                let condition = self.quick_condition();
                self.diamond(condition, |b, sense| if sense { step(b) } else { b.filler() });
            }
            7 => self.any_loop(&mut |b| b.place(true, step)),
            8 => self.perhaps(&mut |b| b.place(true, step)),
            _ => {
                let label = self.name("here");
                self.sometimes(2, |b| b.jump(label));
                self.label(label);
                step(self);
            }
        }
    }

    /// Returns a bool that takes one line at most, which leaves the room to the trap.
    fn quick_condition(&mut self) -> Name {
        if self.choices.one_in(2) {
            return self.variable(BOOL);
        }
        let (op, args) =
            (self.choices.pick(comparisons(INT)), [self.variable(INT), self.writable(INT)]);
        self.scratch(BOOL, op, &args)
    }

    /// Runs `step` under a condition.
    fn perhaps(&mut self, step: Step) {
        let (condition, sense) = (self.quick_condition(), self.choices.one_in(2));
        self.when(condition, sense, |b| step(b));
    }

    /// Shows that control came this way.
    fn mark(&mut self) {
        let number = self.int(self.frame.name_count.into());
        self.show(number);
    }

    fn filler(&mut self) {
        match self.choices.below(4) {
            0 | 1 => {}
            2 => self.mark(),
            _ => self.effect(Op::Nop, &[]),
        }
    }

    /// Runs `body` up to three times, and often not at all, in a loop of any layout.
    fn any_loop(&mut self, body: Step) {
        let trips = self.choices.pick(&[0, 0, 1, 2, 2, 3]);
        let limit = if self.choices.one_in(8) { self.computed_below(3) } else { self.int(trips) };
        match self.choices.below(6) {
            0 | 1 => _ = self.count(Trips::UpTo(limit, 3), true, |b, _| body(b)),
            2 | 3 => _ = self.count(Trips::Exactly(trips.max(2)), true, |b, _| body(b)),
            _ => self.awkward_loop(limit, body, &mut |b| b.filler()),
        }
    }

    /// A loop that may have two ways in, two ways round, and a body that falls into its header.
    /// `aside` is on the second of each.
    fn awkward_loop(&mut self, limit: Name, body: Step, aside: Step) {
        let [head, top, done] = ["head", "body", "done"].map(|stem| self.name(stem));
        let (left, zero) = (self.scratch(INT, Op::Id, &[limit]), self.int(0));
        let test = |b: &mut Self| {
            b.label(head);
            b.branch_less(INT, [zero, left], true, [top, done]);
        };
        let mut shortcut = |b: &mut Self| {
            let (condition, other) = (b.quick_condition(), b.name("other"));
            let targets = b.choices.either_order(head, other);
            b.branch(condition, targets);
            b.label(other);
            b.scoped(|b| aside(b));
        };
        let test_above = self.choices.one_in(2);
        self.sometimes(2, &mut shortcut);
        if test_above {
            test(self)
        } else {
            self.jump(head)
        }
        self.label(top);
        self.repeated(3, |b| {
            b.scoped(|b| body(b));
            b.step(left, -1);
            b.sometimes(2, shortcut);
        });
        if test_above {
            self.jump(head)
        } else {
            test(self)
        }
        self.label(done);
    }
}
