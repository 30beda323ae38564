//! Loops, each ended by a counter that nothing else writes.

use super::Builder;
use crate::program::{FLOAT, INT, Literal, Name, Op};

/// How many times a loop runs.
#[derive(Clone, Copy)]
pub(super) enum Trips {
    /// This many, which is at least one.
    Exactly(i64),
    /// As many as the variable says, which may be none and is at most the number.
    UpTo(Name, i64),
}

impl Builder<'_> {
    /// Returns a positive number of trips that the budget can afford.
    pub(super) fn trip_count(&mut self) -> i64 {
        let most = self.choices.pick(&[4, 12, 40]);
        self.choices.between(2, (self.allowance() / 50).clamp(2, most))
    }

    fn trips(&mut self) -> Trips {
        let count = self.trip_count();
        if self.choices.one_in(3) {
            Trips::UpTo(self.bounded(count + 1), count)
        } else {
            Trips::Exactly(count)
        }
    }

    /// Runs `body` in a scope, and charges for `count` runs of it.
    pub(super) fn repeated(&mut self, count: i64, body: impl FnOnce(&mut Self)) {
        self.frame.weight *= count;
        self.scoped(body);
        self.frame.weight /= count;
    }

    /// Adds `amount` to the int `counter`.
    pub(super) fn step(&mut self, counter: Name, amount: i64) {
        let (op, amount) =
            self.choices.pick(&[(Op::Add, amount), (Op::Add, amount), (Op::Sub, -amount)]);
        let amount = self.int(amount);
        let args = if op == Op::Add {
            self.choices.either_order(counter, amount)
        } else {
            [counter, amount]
        };
        if self.choices.one_in(4) {
            let next = self.scratch(INT, op, &args);
            self.write(counter, INT, Op::Id, &[next]);
        } else {
            self.write(counter, INT, op, &args);
        }
    }

    /// Runs `body` for each index below `trips`, upwards or downwards, and returns the counter.
    ///
    /// If `breakable`, statements in the body may skip the rest of a trip or of the loop.
    pub(super) fn count(
        &mut self,
        trips: Trips,
        breakable: bool,
        body: impl FnOnce(&mut Self, Name),
    ) -> Name {
        let (limit, most, test_first) = match trips {
            Trips::Exactly(count) => (self.int(count), count, self.choices.one_in(2)),
            Trips::UpTo(limit, most) => (limit, most, true),
        };
        let [counter, head, top, next, done] =
            ["i", "head", "body", "next", "done"].map(|stem| self.name(stem));
        let (zero, down) = (self.int(0), self.choices.one_in(4));
        let (start, ends) = if down { (limit, [zero, counter]) } else { (zero, [counter, limit]) };
        self.write(counter, INT, Op::Id, &[start]);
        let test_last = !test_first || self.choices.one_in(4);
        let exits = self.frame.exits.len();
        if breakable {
            let targets = [next, done].map(|label| self.exit_to(label));
            self.frame.exits.extend(targets);
        }
        self.repeated(most, |b| {
            if test_first {
                b.label(head);
                b.branch_less(INT, ends, true, [top, done]);
            }
            b.label(top);
            if down {
                b.step(counter, -1);
            }
            b.scoped(|b| {
                let variable = b.expose(counter, INT);
                (variable.bound, variable.unread) = (Some(most), false);
                body(b, counter);
            });
            b.label(next);
            if !down {
                b.step(counter, 1);
            }
            if test_last { b.branch_less(INT, ends, true, [top, done]) } else { b.jump(head) }
        });
        self.frame.exits.truncate(exits);
        self.label(done);
        counter
    }
}

/// A loop around any statements, whose counter may be used afterwards.
pub(super) fn counted(b: &mut Builder) {
    let trips = b.trips();
    let counter = b.count(trips, true, |b, _| b.statements(5));
    if b.choices.one_in(3) {
        b.expose(counter, INT);
    }
}

/// A loop after which a variable's value from before the last update is still wanted.
pub(super) fn lost_copy(b: &mut Builder) {
    let ty = b.number_type();
    let (current, previous, trips) = (b.writable(ty), b.name("v"), b.trip_count());
    if b.features.for_pass {
        // A checker cannot see that the loop runs.
        b.write(previous, ty, Op::Id, &[current]);
    }
    b.count(Trips::Exactly(trips), false, |b, _| {
        b.write(previous, ty, Op::Id, &[current]);
        let (op, other) = (b.choices.pick(super::arithmetic::operators(ty)), b.operand(ty));
        b.write(current, ty, op, &[current, other]);
        if b.choices.one_in(2) {
            b.statements(2);
        }
    });
    b.declare(previous, ty);
}

/// A loop with an invariant division or load that would fault exactly when it runs no trips.
pub(super) fn guarded_invariants(b: &mut Builder) {
    let (limit, dividend) = (b.computed_below(3), b.operand(INT));
    let ty = b.scalar_type();
    let array = (b.features.memory && b.choices.one_in(2)).then(|| b.array(ty, 2));
    b.count(Trips::UpTo(limit, 2), true, |b, _| {
        if let Some(array) = array {
            let index = b.plus(limit, -1);
            let cell = b.scratch(ty.pointer(), Op::PtrAdd, &[array, index]);
            b.assign(ty, Op::Load, &[cell]);
        } else {
            b.assign(INT, Op::Div, &[dividend, limit]);
        }
        b.statements(2);
    });
}

/// A loop on a float, or on an int that starts anywhere and steps over its limit.
pub(super) fn strided(b: &mut Builder) {
    let (ty, trips) = (b.number_type(), b.trip_count());
    let (first, stride) = (b.choices.between(-20, 20), b.choices.between(2, 7));
    let [counter, limit, stride] = [first, first + trips * stride - 1, stride].map(|value| {
        b.constant(if ty == FLOAT {
            Literal::Float(value as f64 / 4.0)
        } else {
            Literal::Int(value)
        })
    });
    let (top, done) = (b.name("body"), b.name("done"));
    b.label(top);
    b.expose(counter, ty);
    b.repeated(trips, |b| {
        b.block(4);
        b.write(counter, ty, super::arithmetic::operators(ty)[0], &[counter, stride]);
        b.branch_less(ty, [counter, limit], false, [top, done]);
    });
    b.label(done);
}

/// A cycle of two blocks that may be entered at either.
pub(super) fn irreducible(b: &mut Builder) {
    let trips = b.trip_count();
    let (counter, limit, condition) = (b.int(0), b.int(trips), b.condition());
    let [left, right, done] = ["left", "right", "done"].map(|stem| b.name(stem));
    b.expose(counter, INT);
    b.branch(condition, [left, right]);
    for (here, there) in [(left, right), (right, left)] {
        b.label(here);
        b.repeated((trips + 1) / 2, |b| {
            b.block(2);
            b.step(counter, 1);
            b.branch_less(INT, [counter, limit], true, [there, done]);
        });
    }
    b.label(done);
}
