//! Counted loops, in the shapes that front ends and people write.

use std::mem::replace;

use super::Flaw;
use super::builder::Builder;
use super::model::{Count, Loop};
use flatbril_generator::program::{INT, Name, Op};

impl Count {
    /// Returns whether a loop that goes on while `counter OP bound` makes exactly these trips.
    fn is_ended_by(self, op: Op, bound: i64) -> bool {
        let goes_on = |trip| match op {
            Op::Lt => self.at(trip) < bound,
            Op::Le => self.at(trip) <= bound,
            Op::Gt => self.at(trip) > bound,
            Op::Ge => self.at(trip) >= bound,
            _ => self.at(trip) != bound,
        };
        !goes_on(self.trips) && (0..self.trips).all(goes_on)
    }
}

/// Bril has no opcode for `!=`, so in a [`Test`] this stands for the opposite of `eq`.
const UNEQUAL: Op = Op::Not;

/// A loop goes on while `counter OP bound`. A bound that is a pointer is loaded for each test.
#[derive(Clone, Copy)]
struct Test(Op, Name);

impl Builder {
    /// Returns about how many trips a kernel is to make in all.
    pub(crate) fn work(&mut self) -> i64 {
        let most = self.choices.pick(&[5, 20, 70, 200]);
        if self.is_long { 200_000 + most } else { self.choices.between(1 + most / 4, most) }
    }

    /// Chooses the values of a counter for a loop of `trips`.
    pub(crate) fn count(&mut self, trips: i64) -> Count {
        let step = match self.is_odd() {
            true => self.choices.pick(&[2, -2, 3, -3, 4, (1 << 32) + 1, (1 << 61) + 1, i64::MAX]),
            false => self.choices.pick(&[1, 1, 1, -1]),
        };
        let length = step.wrapping_mul(trips);
        if !self.is_odd() {
            let low = self.choices.pick(&[0, 0, 0, 1, -3]);
            let first = if step > 0 { low } else { low - length + step };
            return Count { first, step, trips };
        }
        // The counter starts at a boundary, crosses it, stops just short of it or ends on it.
        let edge =
            self.choices.pick(&[i64::MAX, i64::MIN, i64::MAX, i64::MIN, 1 << 31, 1 << 32, 0]);
        let lead = self.choices.pick(&[0, trips / 2, trips - 1, trips]);
        Count { first: edge.wrapping_sub(step.wrapping_mul(lead)), step, trips }
    }

    pub(crate) fn innermost(&mut self) -> &mut Loop {
        self.loops.last_mut().expect("this is written in a loop")
    }

    /// Returns a variable that has the value of `first` on the first trip of the innermost loop,
    /// and which `advance` changes after each trip.
    pub(crate) fn induction(
        &mut self,
        first: impl FnOnce(&mut Self) -> Name,
        advance: impl FnOnce(&mut Self, Name),
    ) -> Name {
        let (variable, preheader) = self.capture(|this| {
            let first = first(this);
            this.op(Op::Id, &[first])
        });
        let ((), latch) = self.capture(|this| advance(this, variable));
        self.innermost().preheader.extend(preheader);
        self.innermost().latch.extend(latch);
        variable
    }

    /// Returns a condition that holds on one trip of the innermost loop.
    pub(crate) fn is_trip(&mut self, trip: i64) -> Name {
        let &mut Loop { counter, count, .. } = self.innermost();
        self.op_int(Op::Eq, counter, count.at(trip))
    }

    /// Chooses one of the later trips of the innermost loop.
    pub(crate) fn late_trip(&mut self) -> i64 {
        let last = (self.innermost().count.trips - 1).max(0);
        if self.choices.one_in(2) { last } else { self.choices.between(last / 2, last) }
    }

    /// Writes a loop that makes every trip of `count`.
    pub(crate) fn repeat(&mut self, count: Count, body: impl FnOnce(&mut Self)) {
        let is_longer = !self.is_dead && self.plants(Flaw::ExtraTrip, 3);
        let real = Count { trips: count.trips + i64::from(is_longer), ..count };
        let first = self.int(count.first);
        if self.is_odd() {
            // The test at the top promises more trips than an early exit lets happen.
            let promised = match self.choices.pick(&[0, 1, 1000]) {
                0 if count.step > 0 => Test(Op::Le, self.int(i64::MAX)),
                0 => Test(Op::Ge, self.int(i64::MIN)),
                more => self.test(Count { trips: real.trips + more, ..real }),
            };
            let exit = self.test(real);
            return self.write_loop(count, first, promised, true, |this| {
                let (stay, &mut Loop { counter, done, .. }) = (this.name("stay"), this.innermost());
                this.branch_on(exit, counter, stay, done);
                this.label(stay);
                body(this);
            });
        }
        let test = self.test(real);
        // A jump out of an inner loop would skip the `free`.
        if !self.loops.is_empty() || !self.choices.one_in(8) {
            return self.write_loop(count, first, test, real.trips == 0, body);
        }
        let (Test(op, bound), one) = (test, self.int(1));
        let cell = self.alloc(INT, one);
        self.effect(Op::Store, &[cell, bound]);
        self.write_loop(count, first, Test(op, cell), real.trips == 0, body);
        self.effect(Op::Free, &[cell]);
    }

    /// Writes a loop over those values of the innermost loop's counter that come before its present
    /// one, or after it.
    pub(crate) fn triangle(&mut self, body: impl FnOnce(&mut Self)) {
        let &mut Loop { counter, count, .. } = self.innermost();
        if self.choices.one_in(2) {
            let first = match self.choices.one_in(2) {
                true => self.op_int(Op::Add, counter, count.step),
                false => counter,
            };
            let test = self.test(count);
            return self.write_loop(count, first, test, true, body);
        }
        let length = count.step.checked_mul(count.trips + 1);
        let op = match length.and_then(|it| it.checked_add(count.first)) {
            None => UNEQUAL,
            Some(_) if count.step > 0 => self.choices.pick(&[Op::Lt, Op::Le, UNEQUAL]),
            Some(_) => self.choices.pick(&[Op::Gt, Op::Ge, UNEQUAL]),
        };
        let first = self.int(count.first);
        self.write_loop(count, first, Test(op, counter), true, body);
    }

    /// Writes a loop from the first value of the innermost loop's counter, which rises, to its present one.
    pub(super) fn up_to_the_diagonal(&mut self, body: impl FnOnce(&mut Self)) {
        let &mut Loop { counter, count, .. } = self.innermost();
        let first = self.int(count.first);
        self.write_loop(count, first, Test(Op::Le, counter), false, body);
    }

    /// Chooses among the tests that end a loop after the trips of `count`.
    fn test(&mut self, count: Count) -> Test {
        let (last, end) = (count.at(count.trips - 1), count.at(count.trips));
        let mut bounds = vec![end, last, last.wrapping_add(count.step.signum())];
        if self.is_odd() || count.trips == 0 {
            bounds.extend([0, i64::MAX, i64::MIN, count.first, count.at(-5)]);
        }
        let tests = [Op::Lt, Op::Le, Op::Gt, Op::Ge, UNEQUAL].into_iter().flat_map(|op| {
            let fits = move |&&bound: &&i64| count.is_ended_by(op, bound);
            bounds.iter().filter(fits).map(move |&bound| (op, bound))
        });
        let (op, bound) = self.choices.any(tests).expect("`!=` ends any loop");
        Test(op, self.int(bound))
    }

    /// Branches on `test`, which may be spelled negated or with its operands swapped.
    fn branch_on(&mut self, Test(op, bound): Test, counter: Name, stay: Name, leave: Name) {
        let bound = if self.type_of(bound) == INT { bound } else { self.op(Op::Load, &[bound]) };
        let is_negated = op == UNEQUAL || self.choices.one_in(4);
        let (op, mirrored) = match (op, is_negated) {
            (Op::Lt, false) | (Op::Ge, true) => (Op::Lt, Op::Gt),
            (Op::Le, false) | (Op::Gt, true) => (Op::Le, Op::Ge),
            (Op::Gt, false) | (Op::Le, true) => (Op::Gt, Op::Lt),
            (Op::Ge, false) | (Op::Lt, true) => (Op::Ge, Op::Le),
            _ => (Op::Eq, Op::Eq),
        };
        let condition = match self.choices.one_in(4) {
            true => self.op(mirrored, &[bound, counter]),
            false => self.op(op, &[counter, bound]),
        };
        if !is_negated {
            self.branch(condition, stay, leave);
        } else if self.choices.one_in(3) {
            let condition = self.op(Op::Not, &[condition]);
            self.branch(condition, stay, leave);
        } else {
            self.branch(condition, leave, stay);
        }
    }

    fn write_loop(
        &mut self,
        count: Count,
        first: Name,
        test: Test,
        may_be_empty: bool,
        body: impl FnOnce(&mut Self),
    ) {
        let counter = self.variable("i", INT);
        let [head, start, next, done] = ["head", "body", "next", "done"].map(|it| self.name(it));
        let (preheader, latch) = Default::default();
        self.loops.push(Loop { counter, count, preheader, latch, next, done });
        let was_dead = self.is_dead;
        self.is_dead |= count.trips == 0;
        let ((), code) = self.capture(body);
        self.is_dead = was_dead;
        let Loop { preheader, latch, .. } = self.loops.pop().expect("it was pushed above");

        self.assign(counter, Op::Id, &[first]);
        self.append(preheader);
        let tests_at_top = self.choices.one_in(2);
        if tests_at_top {
            self.label(head);
            self.branch_on(test, counter, start, done);
        } else if self.choices.one_in(3) {
            self.jump(head);
        } else if may_be_empty || self.choices.one_in(2) {
            self.branch_on(test, counter, start, done);
        }
        self.label(start);
        self.append(code);
        self.label(next);
        self.append(latch);
        let (op, step) =
            if count.step < 0 { (Op::Sub, -count.step) } else { (Op::Add, count.step) };
        let step = self.int(step);
        self.assign(counter, op, &[counter, step]);
        if tests_at_top {
            self.jump(head);
        } else {
            self.label(head);
            self.branch_on(test, counter, start, done);
        }
        self.label(done);
        if self.loops.is_empty() && self.choices.one_in(3) {
            self.effect(Op::Print, &[counter]);
        }
    }

    /// Writes code that is guarded by a condition that never holds.
    pub(crate) fn never(&mut self, write: impl FnOnce(&mut Self)) {
        let trips = self.innermost().count.trips;
        let trip = self.choices.pick(&[-1, trips]);
        let condition = self.is_trip(trip);
        let was_dead = replace(&mut self.is_dead, true);
        self.when(condition, write);
        self.is_dead = was_dead;
    }
}
