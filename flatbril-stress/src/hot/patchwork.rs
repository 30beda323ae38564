//! A kernel that writes parts of its blocks in any order, for the record of which cells are written.
//!
//! It keeps track of the cells that it has written, so that it can read exactly those, or just one more.

use flatbril_generator::program::{FLOAT, INT, Name, Op, Type};

use super::Flaw;
use super::builder::Builder;
use super::model::{Array, Count};

/// The cells that one or two loops reach.
#[derive(Clone, Copy)]
struct Walk {
    start: i64,
    stride: i64,
    trips: i64,
    /// With more than one row there is an outer loop, which moves `pitch` cells on each trip.
    rows: i64,
    pitch: i64,
    /// Whether each row ends on the diagonal.
    is_triangle: bool,
}

impl Walk {
    fn cells(self) -> impl Iterator<Item = i64> {
        (0..self.rows).flat_map(move |row| {
            let trips = if self.is_triangle { row + 1 } else { self.trips };
            (0..trips).map(move |trip| self.start + row * self.pitch + trip * self.stride)
        })
    }

    fn shifted(self, cells: i64) -> Self {
        Self { start: self.start + cells, ..self }
    }
}

/// A block, and what has been written to it.
struct Patchwork {
    array: Array,
    is_written: Vec<bool>,
    /// The walks that have written it.
    patches: Vec<Walk>,
}

impl Patchwork {
    fn contains(&self, walk: Walk) -> bool {
        walk.cells().all(|cell| (0..self.array.len).contains(&cell))
    }

    fn has_written(&self, walk: Walk) -> bool {
        self.contains(walk) && walk.cells().all(|cell| self.is_written[cell as usize])
    }

    fn note(&mut self, walk: Walk) {
        walk.cells().for_each(|cell| self.is_written[cell as usize] = true);
        self.patches.push(walk);
    }
}

impl Builder {
    /// Writes a few loops that each fill, read or update a part of one block.
    pub(super) fn patchwork(&mut self) {
        let (cell, len) = (self.choices.pick(&[INT, INT, FLOAT]), 2 + self.work());
        let cell = if self.is_odd() { self.scalar_type() } else { cell };
        let array = Array { len, origin: 0, spacing: 1, ..self.plan(cell, &[], &[]) };
        self.allocate(&array);
        let base = array.base;
        let is_written = vec![false; len as usize];
        let mut block = Patchwork { array, is_written, patches: Vec::new() };
        let flaw = self.flaw.take();
        self.with_sums(cell, |this| {
            this.fill_patch(&mut block);
            for _ in 0..this.choices.between(0, 3) {
                match this.choices.below(6) {
                    0 | 1 => this.fill_patch(&mut block),
                    2 => this.recurrence(&mut block, flaw == Some(Flaw::Hole)),
                    3 => this.copy_patch(&mut block),
                    4 => this.update_patch(&block),
                    _ => this.total_in_memory(&block),
                }
            }
            if flaw.is_some() {
                this.read_too_much(&block, flaw == Some(Flaw::Hole));
            }
            block.patches.iter().for_each(|&walk| this.read_patch(&block, walk));
        });
        self.effect(Op::Free, &[base]);
    }

    /// Chooses a walk that stays in `block`. It often starts where the written prefix ends.
    fn any_walk(&mut self, block: &Patchwork) -> Walk {
        let len = block.array.len;
        let width = self.choices.between(2, 2 + len.isqrt());
        let is_matrix = self.choices.one_in(3) && len >= 2 * width;
        let most = if is_matrix { len / width } else { 1 };
        let rows = most - self.choices.between(0, 1).min(most - 1);
        let span = if is_matrix { width } else { len };
        let stride = self.choices.pick(&[1, 1, 1, 1, 2, 3, width]).min(span);
        let stride = if is_matrix { stride.min(2) } else { stride };
        let (most, part) = (span / stride, self.choices.between(1, span / stride));
        let trips = self.choices.pick(&[most, most - 1, part, part]).max(1);
        let is_triangle = is_matrix && rows <= trips && self.choices.one_in(2);
        let walk = Walk { start: 0, stride, trips, rows, pitch: width, is_triangle };

        let room = len - 1 - walk.cells().max().unwrap_or(0);
        let prefix = block.is_written.iter().take_while(|&&it| it).count() as i64;
        let anywhere = self.choices.between(0, room);
        let walk =
            walk.shifted(self.choices.pick(&[0, 1, prefix, prefix + 1, room, anywhere]).min(room));
        match self.choices.below(5) {
            _ if is_triangle => walk,
            0 => Walk { stride: -stride, ..walk.shifted((trips - 1) * stride) },
            // Down the columns.
            1 if is_matrix => {
                Walk { stride: width, trips: rows, rows: trips, pitch: stride, ..walk }
            }
            _ => walk,
        }
    }

    /// Chooses a walk whose cells are all written.
    fn written_walk(&mut self, block: &Patchwork) -> Walk {
        let found = (0..4).map(|_| self.any_walk(block)).find(|&walk| block.has_written(walk));
        found.unwrap_or_else(|| self.choices.pick(&block.patches))
    }

    /// Writes the loops of `walk` around `body`.
    fn along(&mut self, walk: Walk, body: impl FnOnce(&mut Self)) {
        self.maybe_outline(8, |this| {
            if walk.is_triangle {
                let rows = Count { first: 0, step: 1, trips: walk.rows };
                return this.repeat(rows, |this| this.up_to_the_diagonal(body));
            }
            let [rows, trips] = [walk.rows, walk.trips].map(|trips| this.count(trips));
            match walk.rows {
                1 => this.repeat(trips, body),
                _ => this.repeat(rows, |this| this.repeat(trips, body)),
            }
        });
    }

    /// Returns a pointer to the present cell of `walk`, whose loops are the ones that are open.
    fn cell_of(&mut self, block: &Patchwork, walk: Walk) -> Name {
        let strides = [walk.pitch, walk.stride];
        self.address(&block.array, &strides[2 - self.loops.len()..], walk.start)
    }

    fn load_from(&mut self, block: &Patchwork, walk: Walk) -> Name {
        let pointer = self.cell_of(block, walk);
        self.op(Op::Load, &[pointer])
    }

    fn store_to(&mut self, block: &Patchwork, walk: Walk, value: Name) {
        let pointer = self.cell_of(block, walk);
        self.effect(Op::Store, &[pointer, value]);
    }

    fn fixed_cell(&mut self, block: &Patchwork, cell: i64) -> Name {
        self.op_int(Op::PtrAdd, block.array.base, cell)
    }

    /// Returns `value` after one more operation on it.
    fn changed(&mut self, value: Name, ty: Type) -> Name {
        let other = if self.choices.one_in(2) { self.invariant(ty) } else { self.varying(ty) };
        let result = self.op(Op::Id, &[value]);
        self.accumulate(result, other);
        result
    }

    /// Stores to each cell of a walk, or of as much as comes before a `break`.
    fn fill_patch(&mut self, block: &mut Patchwork) {
        let mut walk = self.any_walk(block);
        let exit = (walk.rows == 1 && walk.trips > 1 && self.choices.one_in(4))
            .then(|| (self.choices.between(1, walk.trips - 1), self.choices.one_in(2)));
        self.along(walk, |this| {
            let leave = |this: &mut Self, is_after_store| {
                if let Some((trip, _)) = exit.filter(|it| it.1 == is_after_store) {
                    let (is_time, stay) = (this.is_trip(trip), this.name("stay"));
                    let done = this.innermost().done;
                    this.branch(is_time, done, stay);
                    this.label(stay);
                }
            };
            leave(this, false);
            let ty = block.array.cell;
            let value = if this.choices.one_in(3) { this.invariant(ty) } else { this.varying(ty) };
            this.store_to(block, walk, value);
            leave(this, true);
        });
        if let Some((trip, is_after_store)) = exit {
            walk.trips = trip + i64::from(is_after_store);
        }
        block.note(walk);
    }

    /// Computes each cell from one that was written a few trips before. The first few are written
    /// beforehand, but with `has_hole` one of them is not.
    fn recurrence(&mut self, block: &mut Patchwork, has_hole: bool) {
        let (whole, lag) = (self.any_walk(block), self.choices.pick(&[1, 1, 2, 3, 8, 9]));
        if whole.rows > 1 || whole.trips <= lag {
            return;
        }
        let (ty, hole) = (block.array.cell, has_hole.then(|| self.choices.between(0, lag)));
        for trip in (0..lag).filter(|&trip| Some(trip) != hole) {
            let pointer = self.fixed_cell(block, whole.start + trip * whole.stride);
            let value = self.invariant(ty);
            self.effect(Op::Store, &[pointer, value]);
        }
        let behind = Walk { trips: whole.trips - lag, ..whole };
        self.along(behind, |this| {
            let old = this.load_from(block, behind);
            let new = this.changed(old, ty);
            this.store_to(block, behind.shifted(lag * whole.stride), new);
        });
        block.note(whole);
    }

    /// Computes the cells of one walk from those of another, which may overlap it.
    fn copy_patch(&mut self, block: &mut Patchwork) {
        let from = self.written_walk(block);
        let distances = [1, -1, 2, -2, 3, 4, -4, 5, 7, 8, from.trips, -from.trips, from.pitch];
        let walks = distances.into_iter().map(|distance| from.shifted(distance));
        let Some(to) = self.choices.any(walks.filter(|&to| block.contains(to))) else { return };
        self.along(from, |this| {
            let old = this.load_from(block, from);
            let new =
                if this.choices.one_in(2) { old } else { this.changed(old, block.array.cell) };
            this.store_to(block, to, new);
        });
        block.note(to);
    }

    fn update_patch(&mut self, block: &Patchwork) {
        let walk = self.written_walk(block);
        self.along(walk, |this| {
            let pointer = this.cell_of(block, walk);
            let old = this.op(Op::Load, &[pointer]);
            let new = this.changed(old, block.array.cell);
            this.effect(Op::Store, &[pointer, new]);
        });
    }

    /// Sums a walk into one cell, which may be one of the walk's own.
    fn total_in_memory(&mut self, block: &Patchwork) {
        let (walk, other) = (self.written_walk(block), self.choices.pick(&block.patches));
        let cells: Vec<_> = other.cells().collect();
        let any = self.choices.pick(&cells);
        let cell = self.choices.pick(&[cells[0], cells[cells.len() - 1], any]);
        self.along(walk, |this| {
            let (pointer, value) = (this.fixed_cell(block, cell), this.load_from(block, walk));
            let total = this.op(Op::Load, &[pointer]);
            this.accumulate(total, value);
            this.effect(Op::Store, &[pointer, total]);
        });
    }

    fn read_patch(&mut self, block: &Patchwork, walk: Walk) {
        self.along(walk, |this| {
            let value = this.load_from(block, walk);
            match this.sums.last() {
                Some(&sum) if this.choices.one_in(2) => this.accumulate(sum, value),
                _ => this.keep(value),
            }
        });
    }

    /// Reads a little more than a patch: an unwritten cell if `stays_inside`, or else one that is out
    /// of bounds. There may be none.
    fn read_too_much(&mut self, block: &Patchwork, stays_inside: bool) {
        let around = |walk: &Walk| {
            let Walk { stride, trips, .. } = *walk;
            [
                Walk { trips: trips + 1, ..*walk },
                Walk { trips: trips + 1, ..walk.shifted(-stride) },
                Walk { stride: stride.signum(), trips: (trips - 1) * stride.abs() + 1, ..*walk },
                Walk { is_triangle: false, ..*walk },
                walk.shifted(1),
                walk.shifted(-1),
            ]
        };
        let is_wrong =
            |&walk: &Walk| !block.has_written(walk) && block.contains(walk) == stays_inside;
        if let Some(walk) = self.choices.any(block.patches.iter().flat_map(around).filter(is_wrong))
        {
            self.read_patch(block, walk);
        }
    }
}
