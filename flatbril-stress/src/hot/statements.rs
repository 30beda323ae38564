//! The statements of a loop's body.

use super::Flaw;
use super::builder::Builder;
use super::model::{Array, Loop};
use flatbril_generator::program::{BOOL, FLOAT, INT, Name, Op};

impl Builder {
    /// Writes any statement. There must be an array and a sum.
    pub(crate) fn statement(&mut self) {
        if !self.is_odd() {
            return self.simple_statement();
        }
        match self.choices.below(12) {
            0 => self.select(),
            1 => self.switch(),
            2 => self.division(),
            3 => self.guarded_access(),
            4 => self.gather(),
            5 => self.early_exit(),
            6 => self.never(Self::risky_statement),
            7 => self.store_behind_a_load(),
            8 => self.store_either(),
            9 => {
                let condition = self.expression(BOOL, 1);
                self.either(condition, |this, _| this.simple_statement());
            }
            10 if !self.is_long => {
                let ty = self.scalar_type();
                let value = self.expression(ty, 1);
                self.effect(Op::Print, &[value]);
            }
            _ => {
                let condition = self.expression(BOOL, 1);
                self.when(condition, Self::simple_statement);
            }
        }
    }

    fn risky_statement(&mut self) {
        if self.choices.one_in(2) { self.division() } else { self.simple_statement() }
    }

    /// Writes a store, an update of an element in place, or a step of a reduction.
    pub(crate) fn simple_statement(&mut self) {
        let array = self.any_array();
        match self.choices.below(5) {
            0 | 1 => self.store(&array),
            2 => {
                let pointer = self.element(&array);
                let old = self.op(Op::Load, &[pointer]);
                let value = self.expression(array.scalar(), 1);
                self.accumulate(old, value);
                self.effect(Op::Store, &[pointer, old]);
            }
            _ => {
                let sum = self.choices.pick(&self.sums);
                let value = self.expression(self.type_of(sum), 2);
                self.accumulate(sum, value);
            }
        }
    }

    pub(crate) fn any_array(&mut self) -> Array {
        self.arrays[self.choices.below(self.arrays.len())].clone()
    }

    pub(crate) fn store(&mut self, array: &Array) {
        let value = self.expression(array.scalar(), 2);
        self.maybe_outline(12, |this| {
            let pointer = this.element(array);
            this.effect(Op::Store, &[pointer, value]);
        });
    }

    /// Makes `value` show in the output, through the first sum, which is an int.
    pub(crate) fn keep(&mut self, value: Name) {
        self.mix(self.sums[0], value);
    }

    /// Writes a branch whose arms only choose values: a minimum, a maximum, or any two.
    pub(crate) fn select(&mut self) {
        let sum = self.choices.pick(&self.sums);
        let ty = self.type_of(sum);
        let value = self.expression(ty, 1);
        if ty != BOOL && self.choices.one_in(2) {
            let ops = if ty == FLOAT {
                [Op::FLt, Op::FLe, Op::FGt, Op::FGe]
            } else {
                [Op::Lt, Op::Le, Op::Gt, Op::Ge]
            };
            let op = self.choices.pick(&ops);
            let condition = self.op(op, &[value, sum]);
            self.when(condition, |this| this.assign(sum, Op::Id, &[value]));
        } else {
            let (condition, chosen) = (self.expression(BOOL, 2), self.variable("chosen", ty));
            self.either(condition, |this, is_first| {
                let value = if is_first { value } else { this.expression(ty, 1) };
                this.assign(chosen, Op::Id, &[value]);
            });
            self.accumulate(sum, chosen);
        }
    }

    /// Writes a chain of comparisons of one value with constants that lie close together. Some are
    /// missing or come twice, and the value also falls on either side of them all.
    pub(crate) fn switch(&mut self) {
        // Only the long chains become jump tables.
        let cases = self.choices.pick(&[3, 5, 8, 20, 21, 26]);
        let lowest = match self.is_odd() {
            true => self.choices.pick(&[i64::MIN, i64::MAX - 2, i64::MAX - cases, (1 << 31) - 2]),
            false => self.choices.pick(&[0, 0, 1, -2, 40]),
        };
        let source = self.expression(INT, 1);
        let spread = self.modulo(source, cases + 2);
        let key = self.op_int(Op::Add, spread, lowest.wrapping_sub(1));
        if self.choices.one_in(3) {
            // This key agrees with a case in its low 32 bits.
            let (trip, far) = (self.late_trip(), self.choices.pick(&[1 << 32, -1 << 32, i64::MIN]));
            let (is_far, far) = (self.is_trip(trip), self.int(far));
            self.when(is_far, |this| this.assign(key, Op::Add, &[key, far]));
        }
        let (end, sum) = (self.name("end"), self.sums[0]);
        for case in 0..cases {
            let value = if self.is_odd() && self.choices.one_in(1 + cases as usize / 8) {
                self.choices.between(0, cases)
            } else {
                case
            };
            let [this_case, other] = ["case", "other"].map(|stem| self.name(stem));
            let constant = self.constant(lowest.wrapping_add(value));
            let operands = self.choices.either_order(key, constant);
            let op =
                if self.is_odd() && self.choices.one_in(cases as usize) { Op::Lt } else { Op::Eq };
            let matches = self.op(op, &operands);
            self.branch(matches, this_case, other);
            self.label(this_case);
            let mark = self.constant(case + 2);
            let op = self.choices.pick(&[Op::Add, Op::Sub]);
            self.assign(sum, op, &[sum, mark]);
            if !self.is_odd() {
                self.jump(end);
            }
            self.label(other);
        }
        self.label(end);
        self.keep(key);
    }

    /// Writes a division by a value that is zero just outside the loop's range, on a trip that a
    /// test leaves out, or on a trip that is to fail.
    pub(crate) fn division(&mut self) {
        let &mut Loop { counter, count, .. } = self.innermost();
        let (fails, dividend) = (self.plants(Flaw::ZeroDivisor, 1), self.expression(INT, 0));
        let is_guarded = !fails && self.choices.one_in(2);
        let trip = match fails || is_guarded {
            true => self.late_trip(),
            false => self.choices.pick(&[-1, count.trips]),
        };
        let divisor = match (self.is_dead || is_guarded) && self.choices.one_in(3) {
            true => self.int(0),
            false => self.op_int(Op::Sub, counter, count.at(trip)),
        };
        let is_unused = self.choices.one_in(4);
        let divide = |this: &mut Self| {
            let quotient = this.op(Op::Div, &[dividend, divisor]);
            if !is_unused {
                this.assign(this.sums[0], Op::Add, &[this.sums[0], quotient]);
            }
        };
        if is_guarded {
            let is_zero = self.op_int(Op::Eq, divisor, 0);
            let is_safe = self.op(Op::Not, &[is_zero]);
            self.when(is_safe, divide);
        } else {
            divide(self);
        }
    }

    /// Writes a load whose index may be out of bounds, behind the test that makes it safe.
    fn guarded_access(&mut self) {
        let array = self.any_array();
        let &mut Loop { counter, count, .. } = self.innermost();
        let shift = self.choices.pick(&[-1, 1, array.len - count.trips + 1]);
        let index = self.op_int(Op::Add, counter, shift.wrapping_sub(count.first));
        let op = if self.plants(Flaw::Overrun, 2) { Op::Le } else { Op::Lt };
        let tests = [self.op_int(Op::Ge, index, 0), self.op_int(op, index, array.len)];
        let is_inside = self.op(Op::And, &tests);
        self.when(is_inside, |this| this.touch(&array, index));
    }

    /// Writes a load of one fixed cell, and a call that stores to its array. The load looks invariant.
    fn store_behind_a_load(&mut self) {
        let array = self.any_array();
        if array.has_rows() {
            return;
        }
        let index = self.choices.pick(&[0, array.len - 1]);
        let index = self.int(index);
        let pointer = self.indexed(&array, index);
        let (old, new) = (self.op(Op::Load, &[pointer]), self.varying(array.cell));
        self.keep(old);
        self.maybe_outline(1, |this| this.effect(Op::Store, &[pointer, new]));
    }

    /// Writes a branch whose arms store different values to one cell, each through its own `ptradd`.
    fn store_either(&mut self) {
        let array = self.any_array();
        let (pointer, condition) = (self.element(&array), self.expression(BOOL, 1));
        let values = [(); 2].map(|()| self.expression(array.scalar(), 1));
        let offset = self.int(0);
        self.either(condition, |this, is_first| {
            let cell = this.op(Op::PtrAdd, &[pointer, offset]);
            this.effect(Op::Store, &[cell, values[usize::from(is_first)]]);
        });
    }

    /// Writes an access at an index that depends on data.
    fn gather(&mut self) {
        let (array, value) = (self.any_array(), self.expression(INT, 1));
        let index = self.modulo(value, array.len);
        self.touch(&array, index);
    }

    fn touch(&mut self, array: &Array, index: Name) {
        let pointer = self.indexed(array, index);
        if array.has_rows() {
            self.op(Op::Load, &[pointer]);
        } else if self.choices.one_in(2) {
            let value = self.op(Op::Load, &[pointer]);
            self.keep(value);
        } else {
            let value = self.varying(array.cell);
            self.effect(Op::Store, &[pointer, value]);
        }
    }

    /// Writes a `break` or a `continue`, of the innermost loop or of one around it.
    fn early_exit(&mut self) {
        let trip = self.late_trip();
        let condition = match self.is_long || self.choices.one_in(2) {
            true => self.is_trip(trip),
            false => self.expression(BOOL, 1),
        };
        let level = if self.choices.one_in(4) { 0 } else { self.loops.len() - 1 };
        let target = self.choices.pick(&[self.loops[level].done, self.loops[level].next]);
        let stay = self.name("stay");
        self.branch(condition, target, stay);
        self.label(stay);
    }
}
