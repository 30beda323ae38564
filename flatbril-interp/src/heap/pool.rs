//! Memory for blocks. Small ones are reused, which is several times quicker than `calloc`.

use std::ptr;

use zerocopy::FromZeros;

use super::entry::mark_words;

/// Small blocks are rounded up to a multiple of this many words, which is their size class.
pub(crate) const CLASS_WORDS: usize = 8;
const CLASSES: usize = 32;
/// How many words of spare blocks of one class are kept, so that the pool stays under a megabyte.
const MOST_SPARE_WORDS: usize = 2048;

/// Returns the number of words that the pool gives a block that needs this many.
#[inline(always)]
fn capacity(words: usize) -> usize {
    if words <= CLASSES * CLASS_WORDS { words.next_multiple_of(CLASS_WORDS) } else { words }
}

/// The memory of one block: its marks, and then its cells.
pub(super) struct Storage {
    memory: Box<[u64]>,
    capacity: usize,
}

impl Storage {
    /// Gives up the box, and returns the address of the first cell.
    #[inline(always)]
    pub(crate) fn into_cells(self) -> *mut u64 {
        Box::into_raw(self.memory).cast::<u64>().wrapping_add(mark_words(self.capacity))
    }

    /// # Safety
    ///
    /// `cells` comes from [`Self::into_cells`] for a block of the same size class as one of this many
    /// `words`, and is not used again.
    #[inline(always)]
    pub(crate) unsafe fn from_cells(cells: *mut u64, words: usize) -> Self {
        let (capacity, marks) = (capacity(words), mark_words(capacity(words)));
        let memory = ptr::slice_from_raw_parts_mut(cells.wrapping_sub(marks), marks + capacity);
        // SAFETY: these are the parts of a box, which nothing else holds now.
        Self { memory: unsafe { Box::from_raw(memory) }, capacity }
    }
}

/// The freed blocks of each size class.
#[derive(Default)]
pub(super) struct Pool([Vec<Box<[u64]>>; CLASSES]);

impl Pool {
    #[inline(always)]
    fn spares(&mut self, capacity: usize) -> Option<&mut Vec<Box<[u64]>>> {
        self.0.get_mut(capacity.wrapping_sub(1) / CLASS_WORDS)
    }

    /// Returns storage for this many `words` with no cell written, unless the system has no more.
    #[inline(always)]
    pub(crate) fn take(&mut self, words: usize, for_bools: bool) -> Option<Storage> {
        let (capacity, marks) = (capacity(words), mark_words(capacity(words)));
        let memory = match self.spares(capacity).and_then(Vec::pop) {
            Some(mut memory) => {
                memory[..marks + if for_bools { words } else { 0 }].fill(0);
                memory
            }
            None => <[u64]>::new_box_zeroed_with_elems(marks + capacity).ok()?,
        };
        Some(Storage { memory, capacity })
    }

    #[inline(always)]
    pub(crate) fn give_back(&mut self, Storage { memory, capacity }: Storage) {
        if let Some(spares) = self.spares(capacity)
            && spares.len() * capacity < MOST_SPARE_WORDS
            && spares.try_reserve(1).is_ok()
        {
            spares.push(memory);
        }
    }
}
