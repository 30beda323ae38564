//! `alloc` and `free`. Machine code does a small block of words itself, as `heap/table.rs` would, and
//! calls the heap for any other. So does instrumented code, whose heap keeps records.

use std::mem::offset_of;

use super::builder::{Builder, Check, check, edge, is_zero, not};
use crate::heap::{BlockEntry, ID_LIMIT, INLINE_WORDS, SMALLEST_BOX, Table};
use crate::interpreter::machine::Machine;
use crate::jit::lir::IntOp::{Add, Mul, ShiftLeft, Sub};
use crate::jit::lir::Operand::Constant;
use crate::jit::lir::{Access, Block, Class, Op, Operand, Terminator, Test};
use crate::jit::services::{self, Bail, Service, Shared};
use crate::options::block_bytes;

const FREE_LIST: usize = offset_of!(Machine<'_, '_>, heap.table) + Table::FREE_LIST;
const BYTES_LEFT: usize = offset_of!(Machine<'_, '_>, heap.bytes_left);
/// One word holds both `size` and `length`.
const COUNTS: usize = offset_of!(BlockEntry, size);
const _: () = assert!(offset_of!(BlockEntry, length) == COUNTS + 4);

impl Builder<'_> {
    pub(crate) fn alloc(&mut self, size: Operand, for_bools: bool) -> Operand {
        let slowly = (services::alloc as Service, [size, Constant(for_bools.into())]);
        let is_large = matches!(size, Constant(size) if !(1..=SMALLEST_BOX as i64).contains(&size));
        self.quickly_or(slowly, !for_bools && !is_large, |this, slow| {
            if size.var().is_some() {
                this.leave_unless_small(size, slow);
            }
            let machine = this.machine();
            let (offset, bytes_left) =
                (this.load_word(machine, FREE_LIST), this.load_word(machine, BYTES_LEFT));
            this.leave_if(check(Test::Eq, offset, Constant(Table::END_OF_LIST as i64)), slow);
            let bytes = this.block_bytes(size);
            this.leave_if(check(Test::Below, bytes_left, bytes), slow);
            let entry = this.entry_at(offset);
            let cells = this.load_word(entry, offset_of!(BlockEntry, cells));
            if !matches!(size, Constant(size) if size <= INLINE_WORDS as i64) {
                let inline = this.with(Add, entry, BlockEntry::INLINE as i64);
                let [few, more] = [INLINE_WORDS, SMALLEST_BOX].map(|it| Constant(it as i64));
                let capacity = this.select(check(Test::Eq, cells, inline), few, more);
                this.leave_if(check(Test::Lt, capacity, size), slow);
            }
            let next = this.load_word(entry, offset_of!(BlockEntry, marks));
            this.store_word(machine, FREE_LIST, next);
            let bytes_left = this.op(Sub, bytes_left, bytes);
            this.store_word(machine, BYTES_LEFT, bytes_left);
            let marks = Access { bytes: 8, shift: 0, offset: -8 };
            this.effect(Op::Store(marks), &[cells, Constant(0), Constant(0)]);
            let counts = match size {
                Constant(size) => Constant(size << 32 | size),
                _ => this.with(Mul, size, 1 << 32 | 1),
            };
            this.store_word(entry, COUNTS, counts);
            this.load_word(entry, offset_of!(BlockEntry, start))
        })
    }

    pub(crate) fn free(&mut self, handle: Operand) {
        self.quickly_or((services::free, [handle, Constant(0)]), true, |this, slow| {
            let offset = this.entry_offset(handle);
            let entry = this.entry_at(offset);
            let start = this.load_word(entry, offset_of!(BlockEntry, start));
            this.leave_if(not(check(Test::Eq, start, handle)), slow);
            let size = this.load_count(entry, offset_of!(BlockEntry, length));
            this.leave_unless_small(size, slow);
            // The entry's next id is higher by the number of entries.
            let mask = this.load_word(this.shared(), offset_of!(Shared, mask));
            let table_bytes = this.with(Add, mask, size_of::<BlockEntry>() as i64);
            let step = this.with(ShiftLeft, table_bytes, Table::SHIFT.into());
            let room = this.op(Sub, Constant((ID_LIMIT << 32) as i64), handle);
            this.leave_if(not(check(Test::Below, step, room)), slow);

            let (machine, next_start) = (this.machine(), this.op(Add, handle, step));
            this.store_word(entry, offset_of!(BlockEntry, start), next_start);
            this.store_word(entry, offset_of!(BlockEntry, written), Constant(0));
            this.store_word(entry, COUNTS, Constant(0));
            let next = this.load_word(machine, FREE_LIST);
            this.store_word(entry, offset_of!(BlockEntry, marks), next);
            this.store_word(machine, FREE_LIST, offset);
            let (bytes_left, bytes) = (this.load_word(machine, BYTES_LEFT), this.block_bytes(size));
            let bytes_left = this.op(Add, bytes_left, bytes);
            this.store_word(machine, BYTES_LEFT, bytes_left);
            Constant(1)
        });
    }

    /// Returns the result of the code that `quickly` emits, if that `may_be_quick` and does not leave
    /// for the block that it is given. Otherwise calls the service, and bails if that fails.
    fn quickly_or(
        &mut self,
        (service, args): (Service, [Operand; 2]),
        may_be_quick: bool,
        quickly: impl FnOnce(&mut Self, Block) -> Operand,
    ) -> Operand {
        let slowly = |this: &mut Self| {
            this.write_journal();
            let result = this.serve(service, &args);
            this.bail_if(is_zero(result), Bail::Fault);
            result
        };
        let is_instrumented = self.job.addresses.state.1 > 0;
        if is_instrumented || !may_be_quick {
            return slowly(self);
        }
        let (slow, next) = (self.new_cold_block(), self.new_following_block());
        let result = quickly(self, slow);
        self.end(Terminator::Jump(edge(next, &[result])));
        self.switch_to(slow);
        let result = slowly(self);
        self.end(Terminator::Jump(edge(next, &[result])));
        self.switch_to(next);
        self.add_param(next, Class::Int)
    }

    fn leave_if(&mut self, check: Check, slow: Block) {
        let next = self.new_following_block();
        self.branch(check, edge(slow, &[]), edge(next, &[]));
        self.switch_to(next);
    }

    fn leave_unless_small(&mut self, size: Operand, slow: Block) {
        let last = self.with(Sub, size, 1);
        self.leave_if(not(check(Test::Below, last, Constant(SMALLEST_BOX as i64))), slow);
    }

    fn machine(&mut self) -> Operand {
        self.load_word(self.shared(), offset_of!(Shared, activation.machine))
    }

    fn entry_at(&mut self, offset: Operand) -> Operand {
        let entries = self.load_word(self.shared(), offset_of!(Shared, entries));
        self.op(Add, entries, offset)
    }

    /// Returns what a block of `size` cells counts against the limit.
    fn block_bytes(&mut self, size: Operand) -> Operand {
        if let Constant(size) = size {
            return Constant(block_bytes(size as u64) as i64);
        }
        let cells = self.with(Mul, size, (block_bytes(1) - block_bytes(0)) as i64);
        self.with(Add, cells, block_bytes(0) as i64)
    }
}
