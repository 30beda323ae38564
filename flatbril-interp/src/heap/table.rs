//! The block table, which maps the id in a handle to the block's entry.

use std::mem::offset_of;

use zerocopy::FromZeros;

use super::ZERO_OFFSET;
use super::entry::{BlockEntry, INLINE_WORDS};
use super::pages::prefer_huge;
use super::pool::{CLASS_WORDS as SMALLEST_BOX, Storage};

/// The ids from here on are left for far pointers.
pub(crate) const ID_LIMIT: u64 = 7 << 29;

const FIRST_SIZE: usize = 16;
const ENTRY_BYTES: usize = size_of::<BlockEntry>();

/// Takes the box of an entry that has one, and leaves `cells` dangling.
///
/// # Safety
///
/// The caller sets `cells` anew, or drops the entry.
#[inline(always)]
unsafe fn take_box(entry: &mut BlockEntry) -> Option<Storage> {
    // SAFETY: the box is of the block's size class, or of the smallest if it was kept from before.
    (!entry.is_inline())
        .then(|| unsafe { Storage::from_cells(entry.cells, SMALLEST_BOX.max(entry.words())) })
}

/// Machine code does the commonest cases of [`Self::insert`] and [`Self::remove`] itself.
pub(crate) struct Table {
    /// Never empty, and always a power of two long. Entry `n` is for ids that are `n` modulo that.
    entries: Vec<BlockEntry>,
    /// The offset in bytes of the last entry, which is also a mask for that of any other.
    mask: usize,
    /// The offset of the entry that was freed last, which is the most likely to be in the cache.
    free_list: u64,
}

impl Drop for Table {
    fn drop(&mut self) {
        // SAFETY: the entries are dropped next.
        self.entries.iter_mut().for_each(|entry| drop(unsafe { take_box(entry) }));
    }
}

impl Table {
    /// A handle shifted right by this, and masked, is the offset in bytes of its entry.
    pub(crate) const SHIFT: u32 = 32 - ENTRY_BYTES.ilog2();
    pub(crate) const END_OF_LIST: u64 = u64::MAX;
    /// Where in a table its free list starts.
    #[cfg_attr(not(native), allow(dead_code, reason = "only the JIT reads this"))]
    pub(crate) const FREE_LIST: usize = offset_of!(Self, free_list);

    pub(super) fn new() -> Self {
        // No block has the id 0, which marks a pointer whose offset is lost.
        Self::with_ids_from(FIRST_SIZE as u64)
    }

    fn with_ids_from(first: u64) -> Self {
        let entries = (0..FIRST_SIZE).map(|_| BlockEntry::new_zeroed()).collect();
        let mask = (FIRST_SIZE - 1) * ENTRY_BYTES;
        let mut table = Self { entries, mask, free_list: Self::END_OF_LIST };
        for id in (first..first + FIRST_SIZE as u64).rev() {
            table.point_inline(table.offset(id << 32));
            table.offer(id);
        }
        table
    }

    /// Returns the address of the entries and the mask, which hold until the next `alloc`.
    #[cfg(native)]
    pub(crate) fn raw(&mut self) -> (*mut BlockEntry, usize) {
        (self.entries.as_mut_ptr(), self.mask)
    }

    #[inline(always)]
    fn offset(&self, handle: u64) -> usize {
        (handle >> Self::SHIFT) as usize & self.mask
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Returns the index of the entry for `handle`.
    pub(super) fn index(&self, handle: u64) -> usize {
        self.offset(handle) / ENTRY_BYTES
    }

    /// Returns the only entry that can be that of `handle`.
    #[inline(always)]
    pub(super) fn entry(&self, handle: u64) -> &BlockEntry {
        // SAFETY: whatever is within the mask is the offset of an entry.
        unsafe { &*self.entries.as_ptr().byte_add(self.offset(handle)) }
    }

    #[inline(always)]
    pub(super) fn entry_mut(&mut self, handle: u64) -> &mut BlockEntry {
        // SAFETY: whatever is within the mask is the offset of an entry.
        unsafe { &mut *self.entries.as_mut_ptr().byte_add(self.offset(handle)) }
    }

    /// Has the entry at `offset` use its own words, by a pointer that holds until the table moves.
    #[inline(always)]
    fn point_inline(&mut self, offset: usize) {
        let inline = self.entries.as_mut_ptr().wrapping_byte_add(offset + BlockEntry::INLINE);
        self.entries[offset / ENTRY_BYTES].cells = inline.cast();
    }

    /// Returns the entry of block `id`, if it is live.
    #[inline]
    pub(crate) fn find(&self, id: u32) -> Option<&BlockEntry> {
        let entry = self.entry(u64::from(id) << 32);
        (entry.is_live() && entry.start >> 32 == id.into()).then_some(entry)
    }

    pub(super) fn live(&self) -> impl Iterator<Item = &BlockEntry> {
        self.entries.iter().filter(|entry| entry.is_live())
    }

    /// Adds a block of `size` cells, none of them written, and returns its handle. `new_box` is asked
    /// for a number of words if the entry has too few.
    #[inline(always)]
    pub(super) fn insert(
        &mut self,
        size: u32,
        for_bools: bool,
        new_box: impl FnOnce(usize) -> Option<Storage>,
    ) -> Option<u64> {
        if self.free_list == Self::END_OF_LIST {
            self.grow()?;
        }
        let entry = &mut self.entries[self.free_list as usize / ENTRY_BYTES];
        let (words, next) = (if for_bools { size.div_ceil(8) } else { size } as usize, entry.marks);
        if words > if entry.is_inline() { INLINE_WORDS } else { SMALLEST_BOX } {
            let storage = new_box(words)?;
            // SAFETY: `cells` is set next.
            drop(unsafe { take_box(entry) });
            entry.cells = storage.into_cells();
        } else {
            // SAFETY: the entry has this many words, and all their marks are in the word before.
            unsafe {
                entry.cells.sub(1).write(0);
                if for_bools {
                    entry.cells.write_bytes(0, words);
                }
            }
        }
        (entry.size, entry.length) = (size, if for_bools { 0 } else { size });
        self.free_list = next;
        Some(entry.start)
    }

    /// Removes the live block of `handle`, and returns its box if the entry does not keep that.
    #[inline(always)]
    pub(super) fn remove(&mut self, handle: u64) -> Option<Storage> {
        let entry = self.entry_mut(handle);
        let is_large = entry.words() > SMALLEST_BOX;
        // SAFETY: `cells` is set below.
        let storage = if is_large { unsafe { take_box(entry) } } else { None };
        (entry.written, entry.size, entry.length) = (0, 0, 0);
        if is_large {
            self.point_inline(self.offset(handle));
        }
        self.offer((handle >> 32) + self.entries.len() as u64);
        storage
    }

    /// Puts the vacant entry for `id` on the free list, and returns true. An entry that has used up
    /// its ids stays vacant for good.
    #[inline(always)]
    fn offer(&mut self, id: u64) -> bool {
        if id < ID_LIMIT {
            let offset = self.offset(id << 32) as u64;
            let next = std::mem::replace(&mut self.free_list, offset);
            let entry = self.entry_mut(id << 32);
            (entry.start, entry.marks) = (id << 32 | ZERO_OFFSET, next);
        }
        id < ID_LIMIT
    }

    /// Doubles the table, whose free list is empty. Each entry splits into two, of which one is for
    /// its present id and the other is vacant. It fails once few ids are left.
    #[cold]
    fn grow(&mut self) -> Option<()> {
        let (size, before) = (self.entries.len(), self.entries.as_ptr_range());
        let mut entries = Vec::new();
        entries.try_reserve_exact(2 * size).ok()?;
        prefer_huge(entries.spare_capacity_mut());
        entries.append(&mut self.entries);
        // The old table is freed before the new half is touched, which lowers the peak by a third.
        (self.entries, self.mask) = (entries, (2 * size - 1) * ENTRY_BYTES);
        self.entries.resize_with(2 * size, BlockEntry::new_zeroed);
        let mut gained = 0;
        for old in (0..size).rev() {
            let (BlockEntry { start, cells, .. }, is_live) =
                (&self.entries[old], self.entries[old].is_live());
            let (id, was_inline) = (start >> 32, before.contains(&cells.cast_const().cast()));
            let mut halves = [old, old + size];
            if is_live && id as usize & size != 0 {
                self.entries.swap(old, old + size);
                halves.reverse();
            }
            if was_inline {
                self.point_inline(halves[0] * ENTRY_BYTES);
            }
            self.point_inline(halves[1] * ENTRY_BYTES);
            gained += usize::from(is_live && self.offer(id + size as u64));
        }
        (gained * 16 >= size).then_some(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn insert(table: &mut Table) -> Option<u64> {
        table.insert(1, false, |_| None)
    }

    #[test]
    fn no_id_is_given_out_twice_as_the_table_grows() {
        let (mut table, mut live, mut seen) = (Table::new(), Vec::new(), HashSet::new());
        for round in 0..10_000_usize {
            live.push(insert(&mut table).unwrap());
            assert!(seen.insert(live[live.len() - 1] >> 32));
            if round % 3 > 0 {
                table.remove(live.swap_remove(round * 7 % live.len()));
            }
        }
        assert!(live.iter().all(|&handle| table.find((handle >> 32) as u32).is_some()));
        assert_eq!((table.live().count(), table.entries.len()), (live.len(), 4096));
    }

    #[test]
    fn allocation_fails_once_the_ids_are_used_up() {
        let (mut table, mut ids) = (Table::with_ids_from(ID_LIMIT - 32), HashSet::new());
        while let Some(handle) = insert(&mut table) {
            assert!(ids.insert(handle >> 32));
            table.remove(handle);
        }
        assert_eq!(ids, (ID_LIMIT - 32..ID_LIMIT).collect());
    }
}
