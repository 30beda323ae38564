//! A kernel of plain loops in which two accesses may meet.
//!
//! The other kernels vary so much that few of their loops are both optimised fully and in need of
//! each guard against aliasing. These loops are all of that kind.

use flatbril_generator::program::{FLOAT, INT, Name, Op, Type};

use super::Flaw;
use super::builder::Builder;
use super::model::{Array, Count};

/// How far from the middle of the array an access may start.
const MARGIN: i64 = 9;

impl Builder {
    /// Writes one loop over an array that is wholly written.
    pub(crate) fn collision(&mut self) {
        let (cell, trips) = (self.choices.pick(&[INT, FLOAT]), 12 + self.work());
        let plan = self.plan(cell, &[], &[]);
        let array = Array { len: trips + 2 * MARGIN, origin: 0, spacing: 1, ..plan };
        let flaw = self.flaw.take().filter(|_| !self.is_long);
        self.create(&array);
        let count = Count { first: 0, step: 1, trips };
        self.with_sums(INT, |this| {
            this.repeat(count, |this| match flaw {
                Some(Flaw::EarlyFree) => this.free_between_loads(&array),
                Some(_) => this.step_out_of_the_block(&array),
                None => {
                    for _ in 0..this.choices.pick(&[1, 1, 2]) {
                        this.colliding_statement(&array, cell);
                    }
                }
            });
        });
        self.finish_array(&array);
    }

    /// Returns a pointer that moves on by one cell on each trip, a few cells from any other such.
    fn moving_cell(&mut self, array: &Array) -> Name {
        let near = MARGIN + self.choices.between(-1, 1);
        let anywhere = self.choices.between(0, 2 * MARGIN);
        let (start, counter) =
            (self.choices.pick(&[near, near, anywhere]), self.innermost().counter);
        if self.choices.one_in(2) {
            let index = self.op_int(Op::Add, counter, start);
            self.op(Op::PtrAdd, &[array.base, index])
        } else {
            let base = self.op_int(Op::PtrAdd, array.base, start);
            self.op(Op::PtrAdd, &[base, counter])
        }
    }

    fn steady_cell(&mut self, array: &Array) -> Name {
        let index = self.choices.between(0, array.len - 1);
        self.op_int(Op::PtrAdd, array.base, index)
    }

    /// Writes a copy from cell to cell, or an update of a total, with a store that may hit it.
    fn colliding_statement(&mut self, array: &Array, cell: Type) {
        let change = self.invariant(cell);
        let (from, to) = match self.choices.below(4) {
            0 => {
                let other = self.moving_cell(array);
                self.effect(Op::Store, &[other, change]);
                let total = self.steady_cell(array);
                (total, total)
            }
            1 if self.choices.one_in(2) => (self.steady_cell(array), self.moving_cell(array)),
            _ => (self.moving_cell(array), self.moving_cell(array)),
        };
        let old = self.op(Op::Load, &[from]);
        let new = self.op(if cell == INT { Op::Add } else { Op::FAdd }, &[old, change]);
        self.effect(Op::Store, &[to, new]);
    }

    /// Returns 1 on the last trip, and otherwise 0, with no branch.
    fn one_at_the_end(&mut self) -> Name {
        let (counter, last) = (self.innermost().counter, self.innermost().count.trips - 1);
        self.op_int(Op::Div, counter, last)
    }

    /// Loads one cell twice, around a call that frees its block on the last trip.
    fn free_between_loads(&mut self, array: &Array) {
        let (pointer, end) = (self.steady_cell(array), self.one_at_the_end());
        let first = self.op(Op::Load, &[pointer]);
        self.maybe_outline(1, |this| {
            let is_time = this.op_int(Op::Eq, end, 1);
            this.when(is_time, |this| this.effect(Op::Free, &[array.base]));
        });
        let second = self.op(Op::Load, &[pointer]);
        self.effect(Op::Print, &[first, second]);
    }

    /// Moves a pointer that has just been used, on the last trip as far as the handle of a neighbour.
    fn step_out_of_the_block(&mut self, array: &Array) {
        let size = self.int(array.len);
        let (neighbour, value) = (self.alloc(array.cell, size), self.invariant(array.cell));
        self.effect(Op::Store, &[neighbour, value]);
        let (end, far) = (self.one_at_the_end(), self.choices.pick(&[1 << 32, -1 << 32]));
        let from = if far > 0 { array.base } else { neighbour };
        let (first, distance) = (self.op(Op::Load, &[from]), self.op_int(Op::Mul, end, far));
        let pointer = self.op(Op::PtrAdd, &[from, distance]);
        let second = self.op(Op::Load, &[pointer]);
        self.effect(Op::Print, &[first, second]);
        self.effect(Op::Free, &[neighbour]);
    }
}
