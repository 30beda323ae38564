//! Kernels that allocate and free small blocks in a loop, so that their memory is used again.

use super::Flaw;
use super::builder::Builder;
use super::model::Count;
use flatbril_generator::program::{INT, Name, Op, Type};

impl Builder {
    /// Writes a loop that makes a block on each trip, and reads and frees that of the trip before.
    pub(crate) fn churn(&mut self) {
        let (ty, trips) = (self.scalar_type(), self.work());
        let (count, size) = (self.count(trips), self.choices.pick(&[1, 1, 2, 3, 4, 8, 9, 17, 70]));
        let flaw = self.flaw.take();
        self.with_sums(INT, |this| {
            let (one, value) = (this.int(1), this.invariant(ty));
            let (old, old_last) = (this.alloc(ty, one), this.variable("last", ty.pointer()));
            this.assign(old_last, Op::Id, &[old]);
            this.effect(Op::Store, &[old, value]);
            this.repeat(count, |this| {
                let frees_first = this.choices.one_in(2);
                if frees_first {
                    this.release(old, old_last, flaw);
                }
                let (new, new_last) = this.acquire(ty, size, flaw);
                if flaw == Some(Flaw::EarlyFree) && frees_first {
                    // The stale pointer's memory now belongs to the new block.
                    this.on_late_trip(|this| {
                        this.op(Op::Load, &[old]);
                    });
                }
                if !frees_first {
                    this.release(old, old_last, flaw);
                }
                if flaw == Some(Flaw::EarlyFree) && !frees_first {
                    this.on_late_trip(|this| this.effect(Op::Free, &[old]));
                }
                this.assign(old, Op::Id, &[new]);
                this.assign(old_last, Op::Id, &[new_last]);
            });
            this.release(old, old_last, None);
        });
    }

    /// Writes loops that keep many small blocks live, and replace them by blocks of other sizes.
    pub(super) fn hoard(&mut self) {
        let (ty, trips) = (self.scalar_type(), self.work());
        let plan = |this: &mut Self| {
            let row = Count { first: 0, step: 1, trips: this.choices.pick(&[1, 1, 2, 3, 4, 7, 9]) };
            this.plan_rows(ty, &[Count { trips, ..row }, row], 0, 1).trimmed(trips)
        };
        let (mut array, flaw) = (plan(self), self.flaw.take());
        self.create(&array);
        self.flaw = flaw;
        for _ in 0..self.choices.between(1, 2) {
            let (count, row) = (self.count(trips), plan(self).row.expect("it has rows"));
            self.repeat(count, |this| {
                let slot = this.address(&array, &[1], 0);
                let old = this.op(Op::Load, &[slot]);
                let frees_first = this.choices.one_in(2);
                if frees_first {
                    this.effect(Op::Free, &[old]);
                }
                let new = this.new_row(&row);
                this.effect(Op::Store, &[slot, new]);
                if !frees_first {
                    this.effect(Op::Free, &[old]);
                }
                if this.plants(Flaw::EarlyFree, 1) {
                    this.on_late_trip(|this| this.effect(Op::Store, &[slot, old]));
                } else if this.plants(Flaw::BadFree, 1) {
                    this.on_late_trip(|this| this.effect(Op::Free, &[old]));
                }
            });
            array.row = Some(row);
        }
        self.flaw = None;
        self.finish_array(&array);
    }

    fn on_late_trip(&mut self, write: impl FnOnce(&mut Self)) {
        let trip = self.late_trip();
        let is_time = self.is_trip(trip);
        self.when(is_time, write);
    }

    /// Returns `value`, or on one late trip `other` if there is one.
    fn spoiled(&mut self, value: Name, other: Option<Name>) -> Name {
        let Some(other) = other else { return value };
        let copy = self.op(Op::Id, &[value]);
        self.on_late_trip(|this| this.assign(copy, Op::Id, &[other]));
        copy
    }

    /// Allocates up to `most` cells, and returns the first and the last. Only those are written.
    fn acquire(&mut self, ty: Type, most: i64, flaw: Option<Flaw>) -> (Name, Name) {
        let size = if self.choices.one_in(2) {
            let source = self.varying(INT);
            let fewer = self.modulo(source, most);
            self.op_int(Op::Add, fewer, 1)
        } else {
            self.int(most)
        };
        let wrong = match flaw {
            Some(Flaw::EmptyBlock) => {
                let size = self.choices.pick(&[0, 0, -1, i64::MIN, (1 << 61) + 1]);
                Some(self.int(size))
            }
            Some(Flaw::Overrun) => Some(self.op_int(Op::Sub, size, 1)),
            _ => None,
        };
        let asked = self.spoiled(size, wrong);
        let block = self.maybe_helper(3, |this| this.alloc(ty, asked));
        let offset = self.op_int(Op::Sub, size, 1);
        let last = self.op(Op::PtrAdd, &[block, offset]);
        let written = self.spoiled(block, (flaw == Some(Flaw::Hole)).then_some(last));
        for pointer in [written, last] {
            let value = self.varying(ty);
            self.effect(Op::Store, &[pointer, value]);
        }
        (block, last)
    }

    fn release(&mut self, block: Name, last: Name, flaw: Option<Flaw>) {
        for pointer in [block, last] {
            let value = self.op(Op::Load, &[pointer]);
            self.keep(value);
        }
        if flaw != Some(Flaw::BadFree) {
            return self.maybe_outline(4, |this| this.effect(Op::Free, &[block]));
        }
        let trip = self.late_trip();
        let is_time = self.is_trip(trip);
        self.either(is_time, |this, is_wrong| match this.choices.pick(&[0, 1, 1 << 32]) {
            _ if !is_wrong => this.effect(Op::Free, &[block]),
            0 => {}
            distance => {
                let inner = this.op_int(Op::PtrAdd, block, distance);
                this.effect(Op::Free, &[inner]);
            }
        });
    }
}
