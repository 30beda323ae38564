//! A block's entry in the table: where its cells are, and which of them have been written.
//!
//! A cell holds its plain value. Most blocks are filled from the front, so an entry counts how long
//! a *prefix* is written, and one comparison with that checks an access. A cell that is written
//! beyond the prefix gets a *mark*: a byte that lies before the cells, as far below the first as the
//! cell's index. The prefix grows over marked cells when it reaches them.
//!
//! A block of bools needs neither, since a byte has values to spare: it holds its bool plus one.

use std::mem::offset_of;
use std::{hint, ptr};

use zerocopy::FromZeros;

/// The most words that lie in an entry itself.
pub(crate) const INLINE_WORDS: usize = 3;

/// Returns the words that hold the marks of this many cells, and one more mark that is never set.
pub(super) const fn mark_words(cells: usize) -> usize {
    cells / 8 + 1
}

/// A live block, or a vacant entry, whose three counts are zero. Machine code uses these too.
#[derive(FromZeros)]
#[repr(C, align(64))]
pub(crate) struct BlockEntry {
    /// The handle of the first cell. A vacant entry has the handle that its next block will get.
    pub start: u64,
    /// The first cell: `inline`, or in a box that the entry owns. A vacant entry keeps a small box
    /// for its next block.
    pub cells: *mut u64,
    /// The length of the written prefix. The cell just after it has no mark.
    pub written: u64,
    /// The number of cells that can be accessed as bools, and as words. A block of bools has no words.
    pub size: u32,
    pub length: u32,
    /// The marks of `inline`. In a vacant entry, the offset of the next one on the free list.
    pub marks: u64,
    /// A small block lies here, so that making it needs no allocator and reaching it one cache miss.
    inline: [u64; INLINE_WORDS],
}

const _: () = assert!(size_of::<BlockEntry>() == 64 && mark_words(INLINE_WORDS) == 1);

/// The cells `first`, `first + step` and so on, of which there are `count`.
#[cfg(native)]
#[derive(Clone, Copy, Debug)]
pub(crate) struct Walk {
    pub first: i64,
    pub step: i64,
    pub count: i64,
}

impl BlockEntry {
    /// Where in an entry its own cells are.
    pub(crate) const INLINE: usize = offset_of!(Self, inline);

    pub(super) fn is_live(&self) -> bool {
        self.size > 0
    }

    /// Returns the words that the block's cells take.
    pub(super) fn words(&self) -> usize {
        self.length.max(self.size.div_ceil(8)) as usize
    }

    pub(super) fn is_inline(&self) -> bool {
        ptr::addr_eq(self.cells, &self.inline)
    }

    /// Returns the mark of a cell. It exists if `index` is at most a `length` that is not zero.
    #[inline(always)]
    fn mark(&self, index: u64) -> *mut u8 {
        self.cells.cast::<u8>().wrapping_sub(1).wrapping_sub(index as usize)
    }

    /// Returns whether cell `index` is a word that has been written.
    #[inline(always)]
    fn has_word(&self, index: u64) -> bool {
        index < self.written || {
            hint::cold_path();
            // SAFETY: each word has a mark.
            index < self.length.into() && unsafe { *self.mark(index) } != 0
        }
    }

    /// Returns whether cell `index` has been written, whatever its type.
    pub(super) fn is_written(&self, index: u64) -> bool {
        if self.length > 0 { self.has_word(index) } else { self.load_bool(index).is_some() }
    }

    #[inline(always)]
    pub(super) fn load(&self, index: u64) -> Option<u64> {
        // SAFETY: a written cell is in bounds.
        self.has_word(index).then(|| unsafe { *self.cells.add(index as usize) })
    }

    #[inline(always)]
    pub(super) fn store(&mut self, index: u64, word: u64) -> Option<()> {
        if index >= self.written {
            (index < self.length.into()).then_some(())?;
            // SAFETY: the index is in bounds.
            unsafe { self.note_written(index) };
        }
        // SAFETY: the index is in bounds, as the whole prefix is.
        unsafe { *self.cells.add(index as usize) = word };
        Some(())
    }

    #[inline(always)]
    pub(super) fn load_bool(&self, index: u64) -> Option<u64> {
        (index < self.size.into()).then_some(())?;
        // SAFETY: every block has at least a byte for each cell.
        u64::from(unsafe { *self.cells.cast::<u8>().add(index as usize) }).checked_sub(1)
    }

    #[inline(always)]
    pub(super) fn store_bool(&mut self, index: u64, truth: u64) -> Option<()> {
        (index < self.size.into()).then_some(())?;
        // SAFETY: every block has at least a byte for each cell.
        unsafe { *self.cells.cast::<u8>().add(index as usize) = (truth as u8).wrapping_add(1) };
        Some(())
    }

    /// # Safety
    ///
    /// `index` is below `length`.
    #[inline(always)]
    unsafe fn note_written(&mut self, index: u64) {
        // SAFETY: the cell exists, and so does its mark.
        unsafe {
            if index == self.written { self.lengthen(index + 1) } else { *self.mark(index) = 1 }
        }
    }

    /// Makes the prefix `written` long, and then takes in the marked cells that follow.
    ///
    /// # Safety
    ///
    /// `written` is from 1 to `length`.
    #[inline(always)]
    unsafe fn lengthen(&mut self, mut written: u64) {
        // SAFETY: the search ends at the mark after the last cell's, which is never set.
        while unsafe { *self.mark(written) } != 0 {
            written += 1;
        }
        self.written = written;
    }
}

/// What the guards of a loop ask of all the cells that it is going to access.
#[cfg(native)]
impl BlockEntry {
    /// Returns the lowest and the highest cell of `walk`, and the stride between its cells, if it has
    /// any and they are all in bounds.
    fn bounds(&self, Walk { first, step, count }: Walk) -> Option<(u64, u64, usize)> {
        let last = first.checked_add(step.checked_mul(count.checked_sub(1)?)?)?;
        let (low, high) = (u64::try_from(first.min(last)).ok()?, first.max(last) as u64);
        let stride = step.unsigned_abs().max(1) as usize;
        (count > 0 && high < self.length.into()).then_some((low, high, stride))
    }

    /// Returns whether `walk` has cells, and they have all been written.
    pub(crate) fn has_words(&self, walk: Walk) -> bool {
        let Some((low, high, stride)) = self.bounds(walk) else { return false };
        let beyond_prefix = (high + 1).saturating_sub(low.max(self.written)) as usize;
        // SAFETY: these are marks of cells in bounds, from that of the highest on.
        let marks = unsafe { std::slice::from_raw_parts(self.mark(high), beyond_prefix) };
        // With no early exit, the compiler tests many marks at once.
        let all = |all, mark: &u8| all & mark;
        match stride {
            1 => marks.iter().fold(1, all) != 0,
            _ => marks.iter().step_by(stride).fold(1, all) != 0,
        }
    }

    /// Notes that the cells of `walk` have been written, unless any is out of bounds.
    pub(super) fn note_all_written(&mut self, walk: Walk) {
        let Some((low, high, stride)) = self.bounds(walk) else { return };
        // SAFETY: the cells from `low` to `high` are in bounds.
        unsafe {
            match stride {
                _ if high < self.written => {}
                1 if low <= self.written => self.lengthen(high + 1),
                1 => self.mark(high).write_bytes(1, (high - low + 1) as usize),
                _ => (low..=high).step_by(stride).for_each(|index| self.note_written(index)),
            }
        }
    }
}
