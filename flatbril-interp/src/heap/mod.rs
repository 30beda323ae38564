//! The fast engine's heap, in which a pointer is a checked handle.
//!
//! A handle has its block's id in the high half, and its offset plus 2^31 in the low half. The id,
//! modulo the size of the block table, is the index of the block's entry. A freed entry is reused
//! under a higher id, so the table grows only with the live blocks, and a stale handle matches none.
//! Offsets that do not fit in 32 bits are the subject of [`far`], and [`entry`] says how a
//! block knows which cells have been written.

mod entry;
mod far;
mod pages;
mod pool;
mod records;
mod table;

use flatbril_format::code::ZERO_OFFSET;

pub(crate) use self::entry::BlockEntry;
#[cfg(native)]
pub(crate) use self::entry::{INLINE_WORDS, Walk};
use self::far::Windows;
use self::pages::Advisor;
#[cfg(native)]
pub(crate) use self::pages::{HUGE_PAGE, prefer_huge};
#[cfg(native)]
pub(crate) use self::pool::CLASS_WORDS as SMALLEST_BOX;
use self::pool::Pool;
pub(crate) use self::records::Origin;
use self::records::Records;
#[cfg(native)]
pub(crate) use self::table::ID_LIMIT;
pub(crate) use self::table::Table;
use crate::HeapCounts;
use crate::options::block_bytes;

/// The largest block. A pointer into one can move by any 16-bit distance and keep its handle's id.
const MOST_CELLS: u32 = (1 << 31) - (1 << 16);

pub(crate) struct Heap {
    pub table: Table,
    /// They are kept only for instrumented code.
    pub counts: HeapCounts,
    pub bytes_left: u64,
    limit: u64,
    pool: Pool,
    advisor: Advisor,
    windows: Windows,
    records: Option<Records>,
}

/// Returns `handle` moved by `cells`, unless the offset would leave the low half.
#[inline(always)]
pub(crate) fn moved_near(handle: u64, cells: i64) -> Option<u64> {
    Some(handle.wrapping_add_signed(cells)).filter(|moved| (moved ^ handle) >> 32 == 0)
}

impl Heap {
    /// Returns a heap for ordinary code, which may use `limit` bytes.
    pub(crate) fn new(limit: u64) -> Self {
        Self {
            table: Table::new(),
            counts: HeapCounts::default(),
            bytes_left: limit,
            limit,
            pool: Pool::default(),
            advisor: Advisor::default(),
            windows: Windows::new(far::OPTIMISED_REACH),
            records: None,
        }
    }

    /// Returns a heap for instrumented code. It keeps records of the blocks that were freed last,
    /// and of those with the `wanted` ids.
    pub(crate) fn instrumented(limit: u64, wanted: Vec<u32>) -> Self {
        let mut heap = Self::new(limit);
        heap.records = Some(Records::new(&heap.table, wanted));
        heap.windows = Windows::new(far::FULL_REACH);
        heap
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.bytes_left == self.limit
    }

    pub(crate) fn bytes_left(&self) -> u64 {
        self.bytes_left
    }

    /// Describes the live blocks of instrumented code.
    pub(crate) fn live(&self) -> impl Iterator<Item = Origin> {
        self.table
            .live()
            .filter_map(|entry| Some(self.records.as_ref()?.origin(&self.table, entry)))
    }

    /// Describes block `id` of instrumented code, if it is live or there is a record of it.
    pub(crate) fn origin(&self, id: u32) -> Option<Origin> {
        let records = self.records.as_ref()?;
        let live = self.table.find(id).map(|entry| records.origin(&self.table, entry));
        live.or_else(|| records.freed_origin(id))
    }

    /// Asks for huge pages under the large blocks that the program has begun to fill.
    pub(crate) fn tick(&mut self) {
        self.advisor.review(|id| self.table.find(id));
    }

    /// Returns the entry for the cell `offset` past `handle`, and that cell's index. Any other block
    /// that uses the entry has an id at least 16 away, which no 32-bit offset bridges. So a bounds
    /// check of the index also checks the id.
    #[inline(always)]
    fn cell(&mut self, handle: u64, offset: i32) -> (&mut BlockEntry, u64) {
        let entry = self.table.entry_mut(handle);
        let index = handle.wrapping_sub(entry.start).wrapping_add_signed(offset.into());
        (entry, index)
    }

    /// Returns the word `offset` past `handle`, if there is such a cell and it has been written.
    #[inline(always)]
    pub(crate) fn load(&mut self, handle: u64, offset: i32) -> Option<u64> {
        let (entry, index) = self.cell(handle, offset);
        entry.load(index)
    }

    #[inline(always)]
    pub(crate) fn store(&mut self, handle: u64, offset: i32, word: u64) -> Option<()> {
        let (entry, index) = self.cell(handle, offset);
        entry.store(index, word)
    }

    #[inline(always)]
    pub(crate) fn load_bool(&mut self, handle: u64, offset: i32) -> Option<u64> {
        let (entry, index) = self.cell(handle, offset);
        entry.load_bool(index)
    }

    #[inline(always)]
    pub(crate) fn store_bool(&mut self, handle: u64, offset: i32, truth: u64) -> Option<()> {
        let (entry, index) = self.cell(handle, offset);
        entry.store_bool(index, truth)
    }

    /// Returns whether `handle` points to a cell that has been written.
    pub(crate) fn is_written(&mut self, handle: u64) -> bool {
        let (entry, index) = self.cell(handle, 0);
        entry.is_written(index)
    }

    /// Notes that machine code has written the cells of `walk`, in the block that starts at `handle`.
    #[cfg(native)]
    pub(crate) fn note_written(&mut self, handle: u64, walk: Walk) {
        let entry = self.table.entry_mut(handle);
        entry.note_all_written(walk);
        self.advisor.filled(entry);
    }

    /// Makes a block. There is none beyond the limit, or once the ids are used up.
    #[inline(always)]
    pub(crate) fn alloc(&mut self, size: i64, for_bools: bool, probe: u32) -> Option<u64> {
        let size = u32::try_from(size).ok().filter(|&size| (1..=MOST_CELLS).contains(&size))?;
        let bytes_left = self.bytes_left.checked_sub(block_bytes(size.into()))?;
        let handle =
            self.table.insert(size, for_bools, |words| self.pool.take(words, for_bools))?;
        self.advisor.allocated(self.table.entry(handle));
        if let Some(records) = &mut self.records {
            records.allocated(&self.table, handle, probe, &mut self.counts)?;
        }
        self.bytes_left = bytes_left;
        Some(handle)
    }

    #[inline(always)]
    pub(crate) fn free(&mut self, handle: u64, probe: u32) -> Option<()> {
        let entry =
            Some(self.table.entry(handle)).filter(|it| it.start == handle && it.is_live())?;
        if let Some(records) = &mut self.records {
            records.freeing(&self.table, handle, probe, &mut self.counts);
        }
        self.advisor.freeing(entry);
        self.bytes_left += block_bytes(entry.size.into());
        if let Some(storage) = self.table.remove(handle) {
            self.pool.give_back(storage);
        }
        Some(())
    }

    /// Returns whether any pointer has yet moved too far for an ordinary handle.
    #[cfg(native)]
    pub(crate) fn has_far_pointers(&self) -> bool {
        self.windows.is_used()
    }

    /// Returns `handle` moved by any number of `cells`.
    #[inline]
    pub(crate) fn moved(&mut self, handle: u64, cells: i64) -> u64 {
        moved_near(handle, cells).unwrap_or_else(|| self.windows.moved(handle, cells, &self.table))
    }

    /// Returns the id of the block that `handle` points into and the offset, unless they are lost.
    #[inline]
    pub(crate) fn resolve(&self, handle: u64) -> Option<(u32, i128)> {
        self.windows.resolve(handle)
    }

    /// Returns the entry of the live block that `handle` points into, and the handle's offset there.
    #[cfg(native)]
    pub(crate) fn far_entry(&mut self, handle: u64) -> Option<(&mut BlockEntry, i64)> {
        // From any farther, adding an index could wrap round into the block.
        const REACH: i128 = (1 << 63) - (1 << 31);
        let (id, offset) = self.resolve(handle).filter(|it| it.1.abs() < REACH)?;
        let start = self.table.find(id)?.start;
        Some((self.table.entry_mut(start), offset as i64))
    }

    /// Returns an ordinary handle for the cell `index` past `handle`, if it can have one.
    pub(crate) fn locate(&self, handle: u64, index: i64) -> Option<u64> {
        let (id, offset) = self.resolve(handle)?;
        let offset = i32::try_from(offset + i128::from(index)).ok()?;
        moved_near(u64::from(id) << 32 | ZERO_OFFSET, offset.into())
    }
}

#[cfg(test)]
mod tests;
