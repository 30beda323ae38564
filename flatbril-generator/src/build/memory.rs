//! Allocation, loads and stores.

use super::Builder;
use super::loops::Trips;
use crate::program::{Name, Op, Type};

/// A pointer variable for which the offsets `first..first + cells` are live and initialised.
#[derive(Clone, Copy)]
pub(super) struct Pointer {
    pub name: Name,
    pub element: Type,
    pub first: i64,
    pub cells: i64,
}

impl Pointer {
    pub(super) fn new(name: Name, element: Type, cells: i64) -> Self {
        Self { name, element, first: 0, cells }
    }
}

impl Builder<'_> {
    /// Lets later statements use a block, and frees it when the current scope ends.
    pub(super) fn own(&mut self, block: Pointer) {
        self.frame.pointers.push(block);
        self.frame.owned.push(block);
    }

    /// Returns a new initialised block of at least `cells` scalars, which nothing owns yet.
    pub(super) fn allocate(&mut self, element: Type, cells: i64) -> Pointer {
        let size = if self.choices.one_in(5) {
            let extra = self.bounded(4);
            self.plus(extra, cells)
        } else {
            self.int(cells)
        };
        let block = Pointer::new(self.name("p"), element, cells);
        self.write(block.name, element.pointer(), Op::Alloc, &[size]);
        if cells <= 3 {
            for offset in 0..cells {
                let (value, cell) = (self.operand(element), self.offset(block, offset));
                self.effect(Op::Store, &[cell, value]);
            }
        } else {
            self.each_cell(block, |b, cell| {
                let value = b.compute(element);
                b.effect(Op::Store, &[cell, value]);
            });
        }
        block
    }

    /// Runs `body` in a loop, on a pointer to each cell.
    fn each_cell(&mut self, pointer: Pointer, body: impl FnOnce(&mut Self, Name)) {
        self.count(Trips::Exactly(pointer.cells), false, |b, counter| {
            let index = b.plus(counter, pointer.first);
            let cell = b.scratch(pointer.element.pointer(), Op::PtrAdd, &[pointer.name, index]);
            body(b, cell);
        });
    }

    /// Returns a pointer with at least `cells` cells, allocating only if there is none in scope.
    fn pointer_to(&mut self, element: Type, cells: i64) -> Pointer {
        let pointers = self.frame.pointers.iter().copied();
        let fitting = pointers.filter(|it| it.element == element && it.cells >= cells);
        self.choices.any(fitting).unwrap_or_else(|| {
            // A small block needs no loop to fill it.
            let extra: &[_] = if self.features.for_pass { &[0, 1, 1] } else { &[0, 1, 2, 4, 7] };
            let cells = cells + self.choices.pick(extra);
            let block = self.allocate(element, cells);
            self.own(block);
            block
        })
    }

    pub(super) fn any_pointer(&mut self) -> Pointer {
        let known = self.choices.any(self.frame.pointers.iter().copied());
        known.filter(|_| !self.choices.one_in(8)).unwrap_or_else(|| {
            let element = self.scalar_type();
            self.pointer_to(element, 1)
        })
    }

    /// Returns a pointer for which the offsets `0..cells` are valid.
    pub(super) fn array(&mut self, element: Type, cells: i64) -> Name {
        let pointer = self.pointer_to(element, cells);
        let skipped = self.choices.between(0, pointer.cells - cells);
        self.offset(pointer, pointer.first + skipped)
    }

    /// Returns `pointer` moved by a constant.
    pub(super) fn offset(&mut self, pointer: Pointer, offset: i64) -> Name {
        if offset == 0 && !self.choices.one_in(4) {
            return pointer.name;
        }
        let offset = self.int(offset);
        self.scratch(pointer.element.pointer(), Op::PtrAdd, &[pointer.name, offset])
    }

    /// Returns a pointer to one of the valid cells.
    pub(super) fn cell(&mut self, pointer: Pointer) -> Name {
        if self.choices.one_in(2) {
            let index = self.bounded(pointer.cells);
            let index = self.plus(index, pointer.first);
            return self.scratch(pointer.element.pointer(), Op::PtrAdd, &[pointer.name, index]);
        }
        let index = self.choices.between(0, pointer.cells - 1);
        self.offset(pointer, pointer.first + index)
    }

    /// Loads from `cell`, stores to it, or updates it in place.
    pub(super) fn touch(&mut self, cell: Name, element: Type) {
        let kind = self.choices.below(3);
        if kind != 1 {
            self.assign(element, Op::Load, &[cell]);
        }
        if kind != 0 {
            let value = self.compute(element);
            self.effect(Op::Store, &[cell, value]);
        }
    }

    /// Makes the output depend on the contents of the owned blocks from `first` on.
    pub(super) fn observe_memory(&mut self, first: usize) {
        for index in first..self.frame.owned.len() {
            let block = self.frame.owned[index];
            if block.element.is_pointer() {
                continue;
            }
            if self.features.for_pass && block.cells <= 2 {
                for offset in 0..block.cells {
                    let cell = self.offset(block, offset);
                    let value = self.scratch(block.element, Op::Load, &[cell]);
                    self.expose(value, block.element);
                }
            } else {
                self.each_cell(block, |b, cell| {
                    let value = b.scratch(block.element, Op::Load, &[cell]);
                    b.expose(value, block.element);
                });
            }
        }
    }

    /// Frees the owned blocks from `first` on, on the current path only.
    pub(super) fn free_from(&mut self, first: usize) {
        let mut blocks = self.frame.owned[first..].to_owned();
        while !blocks.is_empty() {
            let block = blocks.swap_remove(self.choices.below(blocks.len()));
            let start = self.offset(block, 0);
            self.effect(Op::Free, &[start]);
        }
    }
}

/// A load or store right after the computation of its address.
pub(super) fn access(b: &mut Builder) {
    let pointer = b.any_pointer();
    let value = b.operand(pointer.element);
    let cell = b.cell(pointer);
    if b.choices.one_in(2) {
        b.effect(Op::Store, &[cell, value]);
    } else {
        b.assign(pointer.element, Op::Load, &[cell]);
    }
    if b.choices.one_in(4) {
        b.frame.pointers.push(Pointer::new(cell, pointer.element, 1));
    }
}

/// Two accesses to one cell, around something that may or may not change it.
pub(super) fn aliasing(b: &mut Builder) {
    let pointer = b.any_pointer();
    let (cell, element) = (b.cell(pointer), pointer.element);
    b.frame.pointers.push(Pointer::new(cell, element, 1));
    b.touch(cell, element);
    match b.choices.below(4) {
        0 => b.statements(2),
        1 => super::calls::store_through_call(b, pointer),
        _ => {
            let (value, other) = (b.operand(element), b.cell(pointer));
            b.effect(Op::Store, &[other, value]);
        }
    }
    b.assign(element, Op::Load, &[cell]);
}

/// A block that is allocated, used and freed at once, so that loops recycle allocations.
pub(super) fn short_lived(b: &mut Builder) {
    b.scoped(|b| {
        let (element, cells) = (b.scalar_type(), b.choices.between(1, 5));
        let block = b.allocate(element, cells);
        b.own(block);
        b.statements(3);
    });
}

/// A loop that indexes every cell.
pub(super) fn sweep(b: &mut Builder) {
    let pointer = b.any_pointer();
    b.each_cell(pointer, |b, cell| {
        b.touch(cell, pointer.element);
        b.statements(2);
    });
}
