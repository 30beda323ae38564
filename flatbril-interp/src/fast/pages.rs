//! Advice to the system about large blocks, whose page faults can cost more than filling them.

/// Asks for huge pages under `cells`, if they are a few of those long. A larger block may well be
/// sparse, and must cost memory only where it is touched.
#[cfg(target_os = "linux")]
#[inline]
pub(super) fn prefer_huge(cells: &mut [u64]) {
    const HUGE_PAGE: usize = 2 << 20;
    if (2 * HUGE_PAGE..=32 * HUGE_PAGE).contains(&size_of_val(cells)) {
        let lead = cells.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
        let pages = &mut cells[lead / size_of::<u64>()..];
        let length = size_of_val(pages) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range lies within `cells`, and this advice changes no contents. If the system
        // refuses it, the block is only slower.
        unsafe { libc::madvise(pages.as_mut_ptr().cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) fn prefer_huge(_cells: &mut [u64]) {}
