//! The fast engine's heap, in which a pointer is a checked handle.
//!
//! A handle has its block's id in the high half, and its offset plus 2^31 in the low half. Ids
//! are never reused, so a stale handle matches no block. The table has a place for each id modulo
//! its size, and ids whose place is taken are skipped, so it grows only with the live blocks.

use zerocopy::IntoBytes;

use super::pool::Pool;
use crate::options::block_bytes;

/// A cell holds its value with these bits flipped, so zeroed memory reads as never written.
/// A program that really loads this word is sent to the checked engine. It is an unlikely int and
/// an unlikely NaN, and is short enough for a machine instruction to hold.
const UNWRITTEN: u64 = -0x7F4A_7C15_i64 as u64;

const ZERO_OFFSET: u64 = 1 << 31;

/// A block, or with no words a vacant place.
#[derive(Default)]
#[repr(align(32))]
struct Place {
    /// The handle of the first cell.
    start: u64,
    /// The number of cells. A block of bools has eight of them to a word, and any other has one.
    size: usize,
    words: Box<[u64]>,
}

const PLACE_BYTES: usize = size_of::<Place>();
const _: () = assert!(PLACE_BYTES.is_power_of_two());

pub(super) struct Heap {
    /// Never empty, and always a power of two long.
    places: Vec<Place>,
    /// The offset in bytes of the last place, which is also a mask for that of any other.
    mask: usize,
    /// Id 0 is for handles that have moved too far to keep their offset.
    last_id: u32,
    live: usize,
    bytes_left: u64,
    pool: Pool,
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
        Self {
            places,
            mask: 15 * PLACE_BYTES,
            last_id: 0,
            live: 0,
            bytes_left: limit,
            pool: Pool::default(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.live == 0
    }

    #[inline(always)]
    fn place(&mut self, handle: u64) -> &mut Place {
        let offset = (handle >> (32 - PLACE_BYTES.ilog2())) as usize & self.mask;
        // SAFETY: whatever is within the mask is the offset of a place.
        unsafe { &mut *self.places.as_mut_ptr().byte_add(offset) }
    }

    /// Returns the cell `offset` past `handle`. Another block in the same place has an id at least
    /// 16 away, which no 32-bit offset bridges, so the bounds check also checks the id.
    #[inline(always)]
    pub fn cell(&mut self, handle: u64, offset: i32) -> Option<Cell<'_>> {
        let place = self.place(handle);
        let index = handle.wrapping_sub(place.start).wrapping_add_signed(offset.into());
        place.words.get_mut(usize::try_from(index).ok()?).map(Cell)
    }

    /// Returns the cell `index` past `handle`.
    #[inline(always)]
    pub fn indexed_cell(&mut self, handle: u64, index: i64) -> Option<Cell<'_>> {
        self.cell(handle, index.try_into().ok()?)
    }

    /// Returns the bool `index` past `handle`, which is stored plus one. Zero is never written.
    #[inline(always)]
    pub fn bool_cell(&mut self, handle: u64, index: i64) -> Option<&mut u8> {
        let (place, offset) = (self.place(handle), i32::try_from(index).ok()?);
        let index = handle.wrapping_sub(place.start).wrapping_add_signed(offset.into());
        let index = usize::try_from(index).ok().filter(|&index| index < place.size)?;
        // SAFETY: `alloc` gives every block at least a byte for each cell.
        Some(unsafe { place.words.as_mut_bytes().get_unchecked_mut(index) })
    }

    #[inline(never)]
    pub fn alloc(&mut self, size: i64, for_bools: bool) -> Option<u64> {
        let size = u64::try_from(size).ok().filter(|size| (1..ZERO_OFFSET).contains(size))?;
        self.bytes_left = self.bytes_left.checked_sub(block_bytes(size))?;
        if self.live * 2 >= self.places.len() {
            self.grow()?;
        }
        let size = size as usize;
        let length = if for_bools { size.div_ceil(size_of::<u64>()) } else { size };
        let words = self.pool.take(length)?;
        loop {
            self.last_id = self.last_id.checked_add(1)?;
            let start = u64::from(self.last_id) << 32 | ZERO_OFFSET;
            let place = self.place(start);
            if place.words.is_empty() {
                *place = Place { start, size, words };
                self.live += 1;
                return Some(start);
            }
        }
    }

    #[inline(never)]
    pub fn free(&mut self, handle: u64) -> Option<()> {
        let place = self.place(handle);
        if place.start != handle || place.words.is_empty() {
            return None;
        }
        let Place { size, words, .. } = std::mem::take(place);
        self.pool.give_back(words);
        self.bytes_left += block_bytes(size as u64);
        self.live -= 1;
        Some(())
    }

    /// Doubles the table. Ids that differ modulo its size also differ modulo twice that.
    #[cold]
    fn grow(&mut self) -> Option<()> {
        let size = self.places.len();
        self.places.try_reserve_exact(size).ok()?;
        self.places.resize_with(2 * size, Place::default);
        self.mask = (2 * size - 1) * PLACE_BYTES;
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
        let stale = heap.alloc(1, false).unwrap();
        heap.free(stale).unwrap();
        for _ in 0..100 {
            let fresh = heap.alloc(4, false).unwrap();
            assert!(heap.cell(stale, 0).is_none());
            assert!(heap.indexed_cell(stale, (fresh - stale) as i64).is_none());
            assert!(heap.cell(moved(stale, (fresh - stale) as i64), 0).is_none());
            assert!(heap.free(stale).is_none());
            heap.free(fresh).unwrap();
        }
        assert_eq!(heap.places.len(), 16);
    }

    #[test]
    fn a_block_of_bools_ends_at_its_last_cell_and_not_at_its_last_word() {
        let mut heap = Heap::new(u64::MAX);
        let handle = heap.alloc(11, true).unwrap();
        let inside = (-2..20).filter(|&index| heap.bool_cell(handle, index).is_some());
        assert!(inside.eq(0..11));
    }

    #[test]
    fn blocks_keep_their_cells_as_the_table_grows() {
        let mut heap = Heap::new(u64::MAX);
        let handles: Vec<u64> = (0..1000).map(|_| heap.alloc(2, false).unwrap()).collect();
        for (word, &handle) in (0..).zip(&handles) {
            heap.cell(handle, 1).unwrap().write(word);
        }
        for (word, &handle) in (0..).zip(&handles) {
            assert_eq!(heap.cell(handle, 0).unwrap().read(), None);
            assert_eq!(heap.cell(handle, 1).unwrap().read(), Some(word));
        }
    }
}
