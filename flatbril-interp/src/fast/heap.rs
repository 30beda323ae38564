//! The fast engine's heap, in which a pointer is a checked handle.
//!
//! A handle has its block's id in the high half, and its offset plus 2^31 in the low half. Ids
//! are never reused, so a stale handle matches no block. The table has a place for each id modulo
//! its size, and ids whose place is taken are skipped, so it grows only with the live blocks.

use zerocopy::FromZeros;

use crate::options::block_bytes;
use crate::pages;

/// A cell holds its value with these bits flipped, so zeroed memory reads as never written.
/// A program that really stores this word is sent to the checked engine.
const UNWRITTEN: u64 = 0x9E37_79B9_7F4A_7C15;

const ZERO_OFFSET: u64 = 1 << 31;

/// A block, or with no cells a vacant place.
#[derive(Default)]
#[repr(align(32))]
struct Place {
    /// The handle of the first cell.
    start: u64,
    cells: Box<[u64]>,
}

pub(super) struct Heap {
    /// Never empty, and always a power of two long.
    places: Vec<Place>,
    /// One less than the number of places.
    mask: usize,
    /// Id 0 is for handles that have moved too far to keep their offset.
    last_id: u32,
    live: usize,
    bytes_left: u64,
}

/// Returns `handle` moved by `cells`.
#[inline(always)]
pub(super) fn moved(handle: u64, cells: i64) -> u64 {
    let moved = handle.wrapping_add_signed(cells);
    if (moved ^ handle) >> 32 == 0 { moved } else { 0 }
}

impl Heap {
    pub fn new(limit: u64) -> Self {
        let places = (0..16).map(|_| Place::default()).collect();
        Self { places, mask: 15, last_id: 0, live: 0, bytes_left: limit }
    }

    pub fn is_empty(&self) -> bool {
        self.live == 0
    }

    #[inline(always)]
    fn place(&mut self, handle: u64) -> &mut Place {
        // SAFETY: `mask` is less than the length.
        unsafe { self.places.get_unchecked_mut((handle >> 32) as usize & self.mask) }
    }

    /// Returns the cell `offset` past `handle`. Another block in the same place has an id at least
    /// 16 away, which no 32-bit offset bridges, so the bounds check also checks the id.
    #[inline(always)]
    pub fn cell(&mut self, handle: u64, offset: i32) -> Option<Cell<'_>> {
        let place = self.place(handle);
        let index = handle.wrapping_sub(place.start).wrapping_add_signed(offset.into());
        place.cells.get_mut(usize::try_from(index).ok()?).map(Cell)
    }

    /// Returns the cell `index` past `handle`.
    #[inline(always)]
    pub fn indexed_cell(&mut self, handle: u64, index: i64) -> Option<Cell<'_>> {
        self.cell(handle, index.try_into().ok()?)
    }

    #[inline(never)]
    pub fn alloc(&mut self, size: i64) -> Option<u64> {
        let size = u64::try_from(size).ok().filter(|size| (1..ZERO_OFFSET).contains(size))?;
        self.bytes_left = self.bytes_left.checked_sub(block_bytes(size))?;
        if self.live * 2 > self.mask {
            self.grow()?;
        }
        let mut cells = <[u64]>::new_box_zeroed_with_elems(size as usize).ok()?;
        pages::prefer_huge(&mut cells);
        loop {
            self.last_id = self.last_id.checked_add(1)?;
            let start = u64::from(self.last_id) << 32 | ZERO_OFFSET;
            let place = self.place(start);
            if place.cells.is_empty() {
                *place = Place { start, cells };
                self.live += 1;
                return Some(start);
            }
        }
    }

    #[inline(never)]
    pub fn free(&mut self, handle: u64) -> Option<()> {
        let place = self.place(handle);
        if place.start != handle || place.cells.is_empty() {
            return None;
        }
        self.bytes_left += block_bytes(std::mem::take(place).cells.len() as u64);
        self.live -= 1;
        Some(())
    }

    /// Doubles the table. Ids that differ modulo its size also differ modulo twice that.
    #[cold]
    fn grow(&mut self) -> Option<()> {
        let size = self.places.len();
        self.places.try_reserve_exact(size).ok()?;
        self.places.resize_with(2 * size, Place::default);
        self.mask = 2 * size - 1;
        for old in 0..size {
            if (self.places[old].start >> 32) as usize & size != 0 {
                self.places.swap(old, old + size);
            }
        }
        Some(())
    }
}

/// A cell of a live block.
pub(super) struct Cell<'heap>(&'heap mut u64);

impl Cell<'_> {
    #[inline(always)]
    pub fn read(self) -> Option<u64> {
        (*self.0 != 0).then_some(*self.0 ^ UNWRITTEN)
    }

    #[inline(always)]
    pub fn write(self, word: u64) {
        *self.0 = word ^ UNWRITTEN;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stale_handle_reaches_no_later_block() {
        let mut heap = Heap::new(u64::MAX);
        let stale = heap.alloc(1).unwrap();
        heap.free(stale).unwrap();
        for _ in 0..100 {
            let fresh = heap.alloc(4).unwrap();
            assert!(heap.cell(stale, 0).is_none());
            assert!(heap.indexed_cell(stale, (fresh - stale) as i64).is_none());
            assert!(heap.cell(moved(stale, (fresh - stale) as i64), 0).is_none());
            assert!(heap.free(stale).is_none());
            heap.free(fresh).unwrap();
        }
        assert_eq!(heap.places.len(), 16);
    }

    #[test]
    fn blocks_keep_their_cells_as_the_table_grows() {
        let mut heap = Heap::new(u64::MAX);
        let handles: Vec<u64> = (0..1000).map(|_| heap.alloc(2).unwrap()).collect();
        for (word, &handle) in (0..).zip(&handles) {
            heap.cell(handle, 1).unwrap().write(word);
        }
        for (word, &handle) in (0..).zip(&handles) {
            assert_eq!(heap.cell(handle, 0).unwrap().read(), None);
            assert_eq!(heap.cell(handle, 1).unwrap().read(), Some(word));
        }
    }
}
