//! Arrays that fit a loop nest exactly, and the ways to address their elements.

use super::Flaw;
use super::builder::Builder;
use super::model::{Array, Count, Loop};
use flatbril_generator::program::{BOOL, FLOAT, INT, Name, Op, Type};

/// Returns the number that gives 1 when multiplied by the odd `value`, with wrapping.
fn inverse(value: i64) -> i64 {
    // Each step of Newton's method doubles the number of bits that are right.
    (0..5).fold(value, |it, _| it.wrapping_mul(2_i64.wrapping_sub(value.wrapping_mul(it))))
}

impl Builder {
    /// Plans an array that is indexed by the loops at `levels` of `nest`, the fastest first.
    pub(crate) fn plan(&mut self, cell: Type, nest: &[Count], levels: &[usize]) -> Array {
        let (mut strides, mut len) = (vec![0; nest.len()], 1_i64);
        for &level in levels {
            let Count { step, trips, .. } = nest[level];
            let unit = if step.abs() <= 4 { step.abs() } else { 1 };
            let stride = (len + unit - 1) / unit * unit * if self.is_odd() { 2 } else { 1 };
            strides[level] = stride * step.signum();
            len += stride * (trips - 1).max(0);
        }
        // Spare elements let two accesses lie a small distance apart.
        len += self.choices.pick(&[0, 0, 0, 1, 1, 2, 3, 5]);
        let (origin, spacing) = (self.is_odd().into(), if self.is_odd() { 2 } else { 1 });
        let base = self.variable("a", cell.pointer());
        Array { base, cell, len, origin, spacing, strides, row: None, is_invariant: true }
    }

    /// Plans an array of pointers, indexed by the loop at `outer`, to rows that `inner` indexes.
    pub(crate) fn plan_rows(
        &mut self,
        cell: Type,
        nest: &[Count],
        outer: usize,
        inner: usize,
    ) -> Array {
        let row = Some(Box::new(self.plan(cell, nest, &[inner])));
        Array { row, ..self.plan(cell.pointer(), nest, &[outer]) }
    }

    /// Allocates an array of the same shape as `array`, and fills it.
    pub(crate) fn twin(&mut self, array: &Array) -> Array {
        let twin = Array { base: self.variable("a", array.cell.pointer()), ..array.clone() };
        self.create(&twin);
        twin
    }

    /// Returns the same elements under a pointer that lies some way off.
    pub(crate) fn alias(&mut self, array: &Array) -> Array {
        let distance = match self.is_odd() {
            true => self.choices.pick(&[1 << 31, -1 << 31, 1 << 32, 1 << 61, i64::MAX, i64::MIN]),
            false => self.choices.between(-3, 3),
        };
        let base = self.op_int(Op::PtrAdd, array.base, distance);
        Array { base, origin: array.origin.wrapping_sub(distance), ..array.clone() }
    }

    pub(crate) fn allocate(&mut self, array: &Array) {
        let size = self.int(array.origin + (array.len - 1) * array.spacing + 1);
        self.assign(array.base, Op::Alloc, &[size]);
    }

    /// Allocates `array` and any rows, and gives every element a value.
    pub(crate) fn create(&mut self, array: &Array) {
        self.allocate(array);
        self.fill(array);
    }

    fn fill(&mut self, array: &Array) {
        let has_hole = self.plants(Flaw::Hole, 1);
        let (mut start, mut len) = (0, array.len);
        let skips = has_hole && self.choices.one_in(2);
        if has_hole && !skips {
            (start, len) = (self.choices.between(0, 1), len - 1);
        }
        let split = if self.is_odd() { self.choices.between(0, len) } else { len };
        let mut parts = vec![(start, split)];
        if split < len {
            parts.push((start + split, len - split));
        } else if has_hole && len > 0 && self.choices.one_in(2) {
            // With one element written twice, there are as many stores as elements.
            parts.push((start, 1));
        }
        self.maybe_outline(5, |this| {
            for (start, len) in parts {
                this.sweep(array, start, len, |this, pointer| {
                    if skips {
                        let (trip, store) = (this.late_trip(), this.name("store"));
                        let (is_hole, next) = (this.is_trip(trip), this.innermost().next);
                        this.branch(is_hole, next, store);
                        this.label(store);
                    }
                    let value = match &array.row {
                        Some(row) => this.new_row(row),
                        None => this.varying(array.cell),
                    };
                    this.effect(Op::Store, &[pointer, value]);
                });
            }
        });
    }

    pub(super) fn new_row(&mut self, row: &Array) -> Name {
        let row = Array { base: self.variable("row", row.cell.pointer()), ..row.clone() };
        self.create(&row);
        if row.len > 1 && self.plants(Flaw::ShortRow, 1) {
            let trip = self.late_trip();
            let is_short = self.is_trip(trip);
            self.when(is_short, |this| {
                this.effect(Op::Free, &[row.base]);
                this.create(&Array { len: row.len - 1, ..row.clone() });
            });
        }
        row.base
    }

    /// Prints every element of `array`, or a hash of them, and frees it.
    pub(crate) fn finish_array(&mut self, array: &Array) {
        let zero = self.int(0);
        let hash = self.op(Op::Id, &[zero]);
        let prints = !self.is_long && self.choices.one_in(2);
        self.maybe_outline(3, |this| this.drain(array, (!prints).then_some(hash)));
        self.effect(Op::Print, &[hash]);
    }

    fn drain(&mut self, array: &Array, hash: Option<Name>) {
        self.sweep(array, 0, array.len, |this, pointer| {
            let value = this.op(Op::Load, &[pointer]);
            match (&array.row, hash) {
                (Some(row), _) => this.drain(&row.at(value), hash),
                (None, Some(hash)) => this.mix(hash, value),
                (None, None) => this.effect(Op::Print, &[value]),
            }
        });
        self.effect(Op::Free, &[array.base]);
    }

    /// Makes the int `hash` depend on `value`.
    pub(crate) fn mix(&mut self, hash: Name, value: Name) {
        let scaled = self.op_int(Op::Mul, hash, 31);
        self.assign(hash, Op::Id, &[scaled]);
        match self.type_of(value) {
            INT => self.assign(hash, Op::Add, &[hash, value]),
            BOOL => self.when(value, |this| {
                let one = this.int(1);
                this.assign(hash, Op::Add, &[hash, one]);
            }),
            ty => {
                assert!(ty == FLOAT);
                // The bits of a NaN are unspecified.
                let is_number = self.op(Op::FEq, &[value, value]);
                self.when(is_number, |this| {
                    let bits = this.op(Op::FloatToBits, &[value]);
                    this.assign(hash, Op::Add, &[hash, bits]);
                });
            }
        }
    }

    /// Writes a loop that gives `body` a pointer to each of `len` elements from `start` on.
    fn sweep(&mut self, array: &Array, start: i64, len: i64, body: impl FnOnce(&mut Self, Name)) {
        let count = self.count(len);
        let mut strides = vec![0; self.loops.len()];
        strides.push(count.step.signum());
        let start = if count.step > 0 { start } else { start + len - 1 };
        self.repeat(count, |this| {
            let pointer = this.address(array, &strides, start);
            body(this, pointer);
        });
    }

    /// Returns a pointer to a scalar of `array`, which moves with some of the enclosing loops.
    pub(crate) fn element(&mut self, array: &Array) -> Name {
        let pointer = self.strided(array);
        let Some(row) = &array.row else { return pointer };
        let base = self.op(Op::Load, &[pointer]);
        self.strided(&row.at(base))
    }

    fn strided(&mut self, array: &Array) -> Name {
        let mut strides = array.strides[..self.loops.len()].to_vec();
        for stride in &mut strides {
            if self.is_odd() {
                *stride *= self.choices.pick(&[0, -1]);
            }
        }
        let reach = |(stride, it): (&i64, &Loop)| stride * (it.count.trips - 1).max(0);
        let reaches = strides.iter().zip(&self.loops).map(reach);
        let lowest = -reaches.clone().filter(|&it| it < 0).sum::<i64>();
        let highest = array.len - 1 - reaches.filter(|&it| it > 0).sum::<i64>();
        let start = if self.plants(Flaw::Overrun, 3) {
            // The end that the loop comes to last is the likelier one.
            let rises = strides.iter().find(|&&it| it != 0).is_none_or(|&it| it > 0);
            if rises != self.choices.one_in(4) { highest + 1 } else { lowest - 1 }
        } else if self.plants(Flaw::WildIndex, 3) {
            lowest + self.choices.pick(&[1 << 32, -1 << 32, 1 << 31, 1 << 61, 1 << 62])
        } else {
            let between = self.choices.between(lowest, highest);
            self.choices.pick(&[lowest, highest, between])
        };
        self.address(array, &strides, start)
    }

    /// Returns a pointer to element `index`, which the caller has kept in bounds or not.
    pub(crate) fn indexed(&mut self, array: &Array, mut index: Name) -> Name {
        if array.spacing != 1 {
            index = self.op_int(Op::Mul, index, array.spacing);
        }
        if array.origin != 0 {
            index = self.op_int(Op::Add, index, array.origin);
        }
        self.op(Op::PtrAdd, &[array.base, index])
    }

    /// Returns a pointer that is at element `start` on the first trip, and moves by `strides`.
    pub(super) fn address(&mut self, array: &Array, strides: &[i64], start: i64) -> Name {
        let strides: Vec<i64> = strides.iter().map(|it| it * array.spacing).collect();
        let start = array.origin.wrapping_add(start.wrapping_mul(array.spacing));
        let compute = |this: &mut Self| this.affine(array.base, &strides, start);
        match strides.last() {
            Some(&stride) if array.is_invariant && self.choices.one_in(5) => {
                self.induction(compute, |this, pointer| {
                    let stride = this.int(stride);
                    this.assign(pointer, Op::PtrAdd, &[pointer, stride]);
                })
            }
            _ => self.maybe_helper(8, compute),
        }
    }

    /// Computes an address from the counters, as in `base + i * n + j + 1`.
    fn affine(&mut self, mut base: Name, strides: &[i64], mut offset: i64) -> Name {
        let mut terms = Vec::new();
        for (level, &stride) in strides.iter().enumerate().filter(|it| *it.1 != 0) {
            let Loop { mut counter, count: Count { first, step, .. }, .. } = self.loops[level];
            let scale = if stride % step == 0 || step % 2 != 0 {
                let scale = if stride % step == 0 {
                    stride / step
                } else {
                    stride.wrapping_mul(inverse(step))
                };
                offset = offset.wrapping_sub(scale.wrapping_mul(first));
                scale
            } else {
                let distance = self.op_int(Op::Sub, counter, first);
                counter = self.op_int(Op::Div, distance, step);
                stride
            };
            terms.push(if scale == 1 { counter } else { self.op_int(Op::Mul, counter, scale) });
        }
        if offset != 0 || terms.is_empty() {
            let at = if self.choices.one_in(3) { 0 } else { terms.len() };
            terms.insert(at, self.int(offset));
        }
        let mut index = terms[0];
        // Ints wrap and pointers do not, so huge terms that are added to the pointer one by one may
        // leave it 2^64 cells from its block. That must fail, and is kept rare.
        let splits = if offset.unsigned_abs() < 1 << 31 { 4 } else { 20 };
        for &term in &terms[1..] {
            if self.choices.one_in(splits) {
                (base, index) = (self.op(Op::PtrAdd, &[base, index]), term);
            } else {
                let operands = self.choices.either_order(index, term);
                index = self.op(Op::Add, &operands);
            }
        }
        self.op(Op::PtrAdd, &[base, index])
    }
}
