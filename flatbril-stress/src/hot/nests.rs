//! Kernels that are loops over arrays.

use std::mem::take;

use super::Flaw;
use super::builder::Builder;
use super::model::{Array, Count};
use flatbril_generator::program::{FLOAT, INT, Op, Type};

impl Builder {
    /// Writes up to three nested loops, with any statements in them.
    pub(crate) fn nest(&mut self) {
        let needs_rows = self.flaw == Some(Flaw::ShortRow);
        let depth = self.choices.pick(if needs_rows { &[2, 3] } else { &[1, 1, 2, 2, 3] });
        let (work, is_square) = (self.work(), self.choices.one_in(3));
        let side = (1..).find(|side: &i64| side.pow(depth) >= work).unwrap_or(1);
        let mut nest: Vec<Count> = Vec::new();
        for _ in 0..depth {
            let is_empty = !self.is_long && self.flaw.is_none() && self.choices.one_in(8);
            let trips = if is_empty { 0 } else { side + self.choices.between(0, 2) };
            let count = self.count(trips);
            nest.push(nest.last().copied().filter(|_| is_square).unwrap_or(count));
        }

        let (ty, mut owned) = (self.scalar_type(), Vec::new());
        for number in 0..self.choices.pick(&[1, 1, 2, 2, 3]) {
            let ty = if self.choices.one_in(4) { self.scalar_type() } else { ty };
            let array = self.plan_for(ty, &nest, needs_rows && number == 0);
            self.create(&array);
            owned.push(array);
        }
        let swaps = self.is_odd();
        if swaps {
            let twin = self.twin(&owned[0]);
            owned.insert(0, twin);
        }
        self.with_arrays(&owned, ty, |this| this.level(&nest, swaps));
    }

    fn plan_for(&mut self, ty: Type, nest: &[Count], needs_rows: bool) -> Array {
        let innermost = nest.len() - 1;
        if innermost == 0 {
            return self.plan(ty, nest, &[0]);
        }
        let outer = self.choices.below(innermost);
        match if needs_rows { 0 } else { self.choices.below(8) } {
            0 => self.plan_rows(ty, nest, outer, innermost),
            1 => self.plan(ty, nest, &[outer]),
            2 => self.plan(ty, nest, &[innermost]),
            3 => self.plan(ty, nest, &[outer, innermost]),
            4 if innermost == 2 => self.plan(ty, nest, &[1, 0]),
            _ => self.plan(ty, nest, &[innermost, outer]),
        }
    }

    /// Lets `write` use the `owned` arrays, aliases of them and some sums. Then prints them all.
    fn with_arrays(&mut self, owned: &[Array], ty: Type, write: impl FnOnce(&mut Self)) {
        self.arrays = owned.to_vec();
        for array in owned {
            if self.choices.one_in(3) {
                let alias = self.alias(array);
                self.arrays.push(alias);
            }
        }
        self.maybe_outline(3, |this| this.with_sums(ty, write));
        self.arrays.clear();
        self.flaw = None;
        owned.iter().for_each(|array| self.finish_array(array));
    }

    /// Lets `write` use an int sum and one of `ty`, and then prints them.
    pub(crate) fn with_sums(&mut self, ty: Type, write: impl FnOnce(&mut Self)) {
        for ty in if ty == INT { vec![INT] } else { vec![INT, ty] } {
            let first = self.invariant(ty);
            let sum = self.op(Op::Id, &[first]);
            self.sums.push(sum);
        }
        write(self);
        let sums = take(&mut self.sums);
        self.effect(Op::Print, &sums);
    }

    /// Writes the loops of `nest` that are not yet open. If `swaps`, the first two arrays change
    /// places after each trip of the outermost one.
    fn level(&mut self, nest: &[Count], swaps: bool) {
        let depth = self.loops.len();
        let body = |this: &mut Self| {
            if depth + 1 == nest.len() {
                this.innermost_body();
            } else {
                if this.choices.one_in(4) {
                    this.statement();
                }
                this.maybe_outline(6, |this| this.level(nest, false));
                if this.choices.one_in(3) {
                    this.statement();
                }
            }
            if swaps {
                let [a, b] = [0, 1].map(|at| this.arrays[at].base);
                let old = this.op(Op::Id, &[a]);
                this.assign(a, Op::Id, &[b]);
                this.assign(b, Op::Id, &[old]);
            }
        };
        if depth > 0 && nest[depth] == nest[depth - 1] && self.choices.one_in(2) {
            self.triangle(body);
        } else {
            self.repeat(nest[depth], body);
        }
    }

    fn innermost_body(&mut self) {
        for _ in 0..self.choices.pick(&[1, 1, 2, 2, 3]) {
            self.statement();
        }
        match self.flaw {
            Some(Flaw::ZeroDivisor) => self.division(),
            Some(Flaw::EarlyFree) => self.free_in_loop(),
            _ => {}
        }
        self.plant_overrun();
    }

    /// Writes more accesses, until one of them has the flaw that is wanted.
    fn plant_overrun(&mut self) {
        while !self.is_dead && matches!(self.flaw, Some(Flaw::Overrun | Flaw::WildIndex)) {
            let array = self.any_array();
            let (pointer, code) = self.capture(|this| this.element(&array));
            if self.flaw.is_none() {
                self.append(code);
                let value = self.varying(array.scalar());
                self.effect(Op::Store, &[pointer, value]);
            }
        }
    }

    /// Frees an array on a late trip, maybe in a callee, and maybe allocates a block like it.
    fn free_in_loop(&mut self) {
        let (array, trip) = (self.arrays[0].clone(), self.late_trip());
        let is_time = self.is_trip(trip - 1);
        self.when(is_time, |this| {
            this.maybe_outline(2, |this| this.effect(Op::Free, &[array.base]));
            if this.choices.one_in(2) {
                let size = this.int(array.len);
                this.alloc(array.cell, size);
            }
        });
        self.simple_statement();
    }

    /// Writes one loop that only computes elements from elements, as a vectoriser wants it.
    pub(crate) fn element_wise(&mut self) {
        let (ty, trips) = (self.choices.pick(&[INT, FLOAT]), self.work());
        let nest = [self.count(trips)];
        let mut owned = Vec::new();
        for _ in 0..self.choices.between(1, 2) {
            let array = self.plan(ty, &nest, &[0]);
            self.create(&array);
            owned.push(array);
        }
        // This loop is then the first to write its target.
        let target = self.choices.one_in(3).then(|| self.plan(ty, &nest, &[0]).trimmed(trips));
        target.iter().for_each(|target| self.allocate(target));
        self.with_arrays(&owned, ty, |this| {
            this.repeat(nest[0], |this| {
                let array = target.clone().unwrap_or_else(|| this.any_array());
                this.store(&array);
                if this.choices.one_in(3) {
                    this.simple_statement();
                }
                this.plant_overrun();
            });
        });
        target.iter().for_each(|target| self.finish_array(target));
    }

    /// Writes one loop of branches on scalars, for selects and jump tables.
    pub(crate) fn dispatch(&mut self) {
        let (ty, trips) = (self.scalar_type(), self.work());
        let count = self.count(trips);
        self.with_sums(ty, |this| {
            this.repeat(count, |this| {
                for _ in 0..this.choices.between(1, 2) {
                    if this.choices.one_in(2) { this.switch() } else { this.select() }
                }
                if this.flaw.is_some() || this.choices.one_in(2) {
                    this.division();
                }
            });
        });
    }
}
