//! Far pointers: those whose offset does not fit in the low half of a handle.
//!
//! Such a handle has the id of a *window* in place of its block's. A window stands for a block and
//! the high bits of an offset. It has no entry in the block table, so any access through it fails
//! the usual bounds check, and is then tried again by a slow path that comes here.

use foldhash::HashMap;

use super::ZERO_OFFSET;
use super::table::{ID_LIMIT, Table};

/// How far ordinary code may move a pointer. LICM turns `p + (a + b)` into `(p + a) + b`, which
/// differs if `a + b` overflows. Within this distance such a pointer is never in bounds.
pub(super) const OPTIMISED_REACH: i128 = 1 << 62;
/// How far instrumented code may, which is not rewritten so. The reference engine saturates there.
pub(super) const FULL_REACH: i128 = (1 << 79) - 1;

/// How many windows there may be before any is dropped.
const FIRST_LIMIT: usize = 1 << 12;

/// A handle that points nowhere, because its offset is out of reach or its window was dropped.
const LOST: u64 = 0;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Window {
    block: u32,
    /// The offset plus 2^31, shifted right by 32. It is never zero.
    high: i64,
}

pub(super) struct Windows {
    by_id: HashMap<u32, Window>,
    ids: HashMap<Window, u32>,
    next_id: u64,
    limit: usize,
    reach: i128,
}

impl Windows {
    pub(crate) fn new(reach: i128) -> Self {
        let (by_id, ids) = Default::default();
        Self { by_id, ids, next_id: ID_LIMIT, limit: FIRST_LIMIT, reach }
    }

    #[cfg(native)]
    pub(crate) fn is_used(&self) -> bool {
        self.next_id > ID_LIMIT
    }

    /// Returns the id of the block that `handle` points into and the offset, unless they are lost.
    #[inline]
    pub(crate) fn resolve(&self, handle: u64) -> Option<(u32, i128)> {
        let Window { block, high } = match handle >> 32 {
            0 => return None,
            id @ ..ID_LIMIT => Window { block: id as u32, high: 0 },
            id => *self.by_id.get(&(id as u32))?,
        };
        let offset = (i128::from(high) << 32) + i128::from(handle as u32) - i128::from(ZERO_OFFSET);
        (offset.abs() < self.reach).then_some((block, offset))
    }

    /// Returns `handle` moved by `cells`, with a window if it needs one.
    #[inline(never)]
    pub(crate) fn moved(&mut self, handle: u64, cells: i64, table: &Table) -> u64 {
        let Some((block, offset)) = self.resolve(handle) else { return LOST };
        let biased = offset + i128::from(cells) + i128::from(ZERO_OFFSET);
        let window = Window { block, high: (biased >> 32) as i64 };
        let id = match window.high {
            0 => Some(block),
            _ => self.ids.get(&window).copied().or_else(|| self.add(window, table)),
        };
        id.map_or(LOST, |id| u64::from(id) << 32 | u64::from(biased as u32))
    }

    fn add(&mut self, window: Window, table: &Table) -> Option<u32> {
        let id = u32::try_from(self.next_id).ok()?;
        self.next_id += 1;
        if self.by_id.len() >= self.limit {
            self.prune(table);
        }
        self.by_id.try_reserve(1).and(self.ids.try_reserve(1)).ok()?;
        self.by_id.insert(id, window);
        self.ids.insert(window, id);
        Some(id)
    }

    /// Keeps the number of windows in proportion to the live blocks. Nothing tells which are still
    /// in use, so this keeps the first few of each live block, and the latest few of all. A program
    /// that uses a dropped one bails.
    #[cold]
    fn prune(&mut self, table: &Table) {
        const KEPT_PER_BLOCK: usize = 64;
        let recent = self.next_id - FIRST_LIMIT as u64 / 16;
        let mut windows: Vec<_> = self.by_id.drain().collect();
        windows.sort_unstable_by_key(|&(id, _)| id);
        let mut kept = HashMap::<u32, usize>::default();
        windows.retain(|&(id, window)| {
            let count = kept.entry(window.block).or_default();
            *count += 1;
            u64::from(id) >= recent
                || *count <= KEPT_PER_BLOCK && table.find(window.block).is_some()
        });
        self.limit = FIRST_LIMIT.max(4 * windows.len());
        self.ids.clear();
        self.ids.extend(windows.iter().map(|&(id, window)| (window, id)));
        self.by_id.extend(windows);
    }
}

#[cfg(test)]
mod tests {
    use crate::heap::Heap;

    #[test]
    fn passing_windows_take_bounded_memory_and_leave_a_lasting_one() {
        let mut heap = Heap::new(u64::MAX);
        let start = heap.alloc(1, false, 0).unwrap();
        let lasting = heap.moved(start, -1 << 40);
        for high in 1..50_000 {
            let passing = heap.moved(start, high << 32);
            assert_eq!(heap.moved(passing, -high << 32), start);
        }
        assert!(heap.windows.by_id.len() <= super::FIRST_LIMIT);
        assert_eq!(heap.locate(lasting, 1 << 40), Some(start));
    }
}
