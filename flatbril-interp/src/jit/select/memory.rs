//! Handles, look-ups and accesses in machine code, as `crate::heap` lays them out.

use std::mem::offset_of;

use flatbril_lower::jit::Value;

use super::builder::{Builder, Check, check, edge, is_zero, not};
use crate::heap::{BlockEntry, Table};
use crate::jit::lir::Operand::Constant;
use crate::jit::lir::{Access, Class, IntOp, Op, Operand, Terminator, Test};
use crate::jit::services::{self, Bail, Shared};

const WRITTEN: usize = offset_of!(BlockEntry, written);
const MARK: Access = Access { bytes: 1, shift: 0, offset: 0 };

fn is_in_prefix(index: Operand, entry: Operand) -> Check {
    check(Test::BelowWord(WRITTEN as u8), index, entry)
}

impl Builder<'_> {
    /// Returns the check that two handles differ in their high halves.
    pub(crate) fn have_other_ids(&mut self, a: Operand, b: Operand) -> Check {
        let differing = self.op(IntOp::Xor, a, b);
        not(is_zero(self.with(IntOp::ShiftRight, differing, 32)))
    }

    /// Moves a pointer by any distance.
    pub(crate) fn move_pointer(&mut self, pointer: Value, cells: Value) -> Operand {
        let (pointer, cells) = (self.int(pointer), self.int(cells));
        let moved = self.op(IntOp::Add, pointer, cells);
        let is_far = self.have_other_ids(moved, pointer);
        self.rarely(is_far, &[moved], |this| {
            Some(vec![this.serve(services::move_far, &[pointer, cells])])
        })[0]
    }

    /// Returns the offset in the table of the entry for `handle`.
    pub(crate) fn entry_offset(&mut self, handle: Operand) -> Operand {
        let mask = self.load_word(self.shared(), offset_of!(Shared, mask));
        let offset = self.with(IntOp::ShiftRight, handle, Table::SHIFT.into());
        self.op(IntOp::And, offset, mask)
    }

    /// Returns the address of the entry for `pointer`.
    pub(crate) fn look_up(&mut self, pointer: Value, table: Value) -> Operand {
        let (handle, table) = (self.int(pointer), self.int(table));
        let offset = self.entry_offset(handle);
        let entry = self.op(IntOp::Add, offset, table);
        self.unless_far(entry, handle, entry, services::far_entry)
    }

    pub(crate) fn block_start(&mut self, entry: Value, pointer: Value) -> Operand {
        let (entry, handle) = (self.int(entry), self.int(pointer));
        let start = self.load_word(entry, offset_of!(BlockEntry, start));
        self.unless_far(entry, handle, start, services::far_start)
    }

    /// Returns `near`. Code that allows for far pointers asks `service` instead, if the id in `handle`
    /// is not that of `entry`.
    fn unless_far(
        &mut self,
        entry: Operand,
        handle: Operand,
        near: Operand,
        service: services::Service,
    ) -> Operand {
        if !self.job.settings.has_far_pointers {
            return near;
        }
        let start = self.load_word(entry, offset_of!(BlockEntry, start));
        let is_other = self.have_other_ids(start, handle);
        self.rarely(is_other, &[near], |this| Some(vec![this.serve(service, &[handle])]))[0]
    }

    pub(crate) fn own_entry(&mut self, entry: Value, distance: Value) -> Operand {
        let (entry, distance) = (self.int(entry), self.int(distance));
        let is_other = if self.job.settings.has_far_pointers {
            check(Test::Eq, distance, Constant(services::NO_OFFSET))
        } else {
            // A handle has its block's id if its distance from the start fits in 32 bits.
            let biased = self.with(IntOp::Sub, distance, i32::MIN.into());
            not(is_zero(self.with(IntOp::ShiftRight, biased, 32)))
        };
        let empty = self.job.addresses.shared + offset_of!(Shared, empty_entry);
        self.select(is_other, Constant(empty as i64), entry)
    }

    /// Loads the 32-bit field at `offset` in `entry`.
    pub(crate) fn load_count(&mut self, entry: Operand, offset: usize) -> Operand {
        let access = Access { bytes: 4, shift: 0, offset: offset as i32 };
        self.emit(Class::Int, Op::Load(access), &[entry, Constant(0)])
    }

    /// Bails unless the block of `entry` has word `index`, and returns the address of its cells.
    fn check_bounds(&mut self, index: Operand, entry: Operand) -> Operand {
        let length = self.load_count(entry, offset_of!(BlockEntry, length));
        self.bail_if(not(check(Test::Below, index, length)), Bail::Fault);
        self.load_word(entry, offset_of!(BlockEntry, cells))
    }

    /// Returns the distance from a block's first cell to the mark of cell `index`.
    fn mark_offset(&mut self, index: Operand) -> Operand {
        match index {
            Constant(index) => Constant(!index),
            _ => self.with(IntOp::Xor, index, -1),
        }
    }

    fn load_mark(&mut self, cells: Operand, index: Operand) -> Operand {
        let offset = self.mark_offset(index);
        self.emit(Class::Int, Op::Load(MARK), &[cells, offset])
    }

    /// Does as `BlockEntry::load`, up to the load itself.
    pub(crate) fn check_written(&mut self, index: Operand, entry: Operand) {
        self.rarely(not(is_in_prefix(index, entry)), &[], |this| {
            let cells = this.check_bounds(index, entry);
            let mark = this.load_mark(cells, index);
            this.bail_if(is_zero(mark), Bail::Fault).map(|()| Vec::new())
        });
    }

    /// Does as `BlockEntry::store`, up to the store itself.
    pub(crate) fn mark_written(&mut self, index: Operand, entry: Operand) {
        let [beyond, append, mark] = [(); 3].map(|()| self.new_cold_block());
        let next = self.new_following_block();
        self.branch(not(is_in_prefix(index, entry)), edge(beyond, &[]), edge(next, &[]));

        self.switch_to(beyond);
        let (cells, written) = (self.check_bounds(index, entry), self.load_word(entry, WRITTEN));
        self.branch(
            not(check(Test::Eq, index, written)),
            edge(mark, &[]),
            edge(append, &[written]),
        );

        // This block repeats for each marked cell that follows.
        self.switch_to(append);
        let before = self.add_param(append, Class::Int);
        let written = self.with(IntOp::Add, before, 1);
        self.store_word(entry, WRITTEN, written);
        let following = self.load_mark(cells, written);
        self.branch(not(is_zero(following)), edge(append, &[written]), edge(next, &[]));

        self.switch_to(mark);
        let offset = self.mark_offset(index);
        self.effect(Op::Store(MARK), &[cells, offset, Constant(1)]);
        self.end(Terminator::Jump(edge(next, &[])));
        self.switch_to(next);
    }

    /// Marks the cells of a walk, unless the written prefix has them all.
    pub(crate) fn mark_all_written(
        &mut self,
        walk @ [entry, first, step, last_trip]: [Operand; 4],
    ) {
        let distance = self.op(IntOp::Mul, last_trip, step);
        let last = self.op(IntOp::Add, distance, first);
        let highest = self.select(check(Test::Lt, last, first), first, last);
        self.rarely(not(is_in_prefix(highest, entry)), &[], |this| {
            this.serve(services::mark_all_written, &walk);
            Some(Vec::new())
        });
    }

    pub(crate) fn load(
        &mut self,
        class: Class,
        access: Access,
        cells: Value,
        index: Value,
    ) -> Operand {
        let address = [self.int(cells), self.int(index)];
        self.emit(class, Op::Load(access), &address)
    }

    pub(crate) fn store(
        &mut self,
        access: Access,
        cells: Value,
        index: Value,
        stored: Operand,
    ) -> Option<()> {
        let args = [self.int(cells), self.int(index), stored];
        self.effect(Op::Store(access), &args);
        Some(())
    }
}
