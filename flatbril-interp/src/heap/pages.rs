//! Huge pages for large blocks, whose page faults can cost more than filling them.
//!
//! One touch of a huge page takes 2 MiB, and a sparse block must cost memory only where it is
//! touched. So a block gets them only on evidence: one of its ends is densely written, or earlier
//! blocks were.

use super::entry::BlockEntry;

pub(crate) const HUGE_PAGE: usize = 2 << 20;
/// The pages at either end of a block that show whether it is being filled.
const SAMPLED_PAGES: u64 = 16;
/// The most of one block that gets huge pages, which bounds what wrong evidence can cost.
const MOST_WORDS: usize = 32 * HUGE_PAGE / 8;
/// How many of the latest large blocks are watched.
const MOST_WATCHED: usize = 16;

#[derive(Default)]
pub(crate) struct Advisor {
    /// The ids of large blocks that have not proved dense.
    watched: Vec<u32>,
    /// How many words may get huge pages on the strength of earlier blocks.
    credit: usize,
}

impl Advisor {
    #[inline]
    pub(crate) fn allocated(&mut self, block: &BlockEntry) {
        if is_large(block) {
            if let Some(left) = self.credit.checked_sub(block.words()) {
                self.credit = left;
                advise(block);
            }
            self.watched.truncate(MOST_WATCHED - 1);
            self.watched.insert(0, id(block));
        }
    }

    #[inline]
    pub(crate) fn freeing(&mut self, block: &BlockEntry) {
        if is_large(block) {
            self.watched.retain(|&watched| watched != id(block));
            self.credit = if is_dense(block) { self.credit.max(2 * block.words()) } else { 0 };
        }
    }

    /// Advises `block`, some of which machine code has just filled, if it has become dense.
    #[cfg(native)]
    pub(crate) fn filled(&mut self, block: &BlockEntry) {
        if is_large(block) {
            self.review(|watched| Some(block).filter(|_| watched == id(block)));
        }
    }

    /// Advises the watched blocks that have become dense. `find` gives the block for an id.
    pub(crate) fn review<'a>(&mut self, find: impl Fn(u32) -> Option<&'a BlockEntry>) {
        let dense = self.watched.extract_if(.., |id| find(*id).is_some_and(is_dense));
        for block in dense.filter_map(&find) {
            self.credit += block.words();
            advise(block);
        }
    }
}

fn id(block: &BlockEntry) -> u32 {
    (block.start >> 32) as u32
}

#[inline]
fn is_large(block: &BlockEntry) -> bool {
    8 * block.words() >= 2 * HUGE_PAGE
}

/// Returns whether every page at one end of `block` has a written cell near its start.
fn is_dense(block: &BlockEntry) -> bool {
    let page = if block.length > 0 { 512 } else { 4096 };
    let is_touched = |first: u64| (first..first + 8).any(|cell| block.is_written(cell));
    [0, u64::from(block.size) - SAMPLED_PAGES * page]
        .iter()
        .any(|end| (0..SAMPLED_PAGES).all(|number| is_touched(end + number * page)))
}

fn advise(block: &BlockEntry) {
    prefer_huge(std::ptr::slice_from_raw_parts_mut(block.cells, block.words().min(MOST_WORDS)));
}

/// Asks for huge pages under as much of `block` as they fit.
#[cfg(target_os = "linux")]
pub(crate) fn prefer_huge<T>(block: *mut [T]) {
    let lead = block.addr().wrapping_neg() % HUGE_PAGE;
    let length = (size_of::<T>() * block.len()).saturating_sub(lead) / HUGE_PAGE * HUGE_PAGE;
    // SAFETY: this advice changes no contents. If the system refuses it, the block is only slower.
    unsafe { libc::madvise(block.wrapping_byte_add(lead).cast(), length, libc::MADV_HUGEPAGE) };
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn prefer_huge<T>(_block: *mut [T]) {}
