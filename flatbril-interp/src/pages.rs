//! Advice to the system about large blocks, whose page faults can cost more than filling them.

/// Asks for huge pages under `cells`, if they are a few of those long. A larger block may well be
/// sparse, and must cost memory only where it is touched.
#[cfg(target_os = "linux")]
#[inline]
pub(crate) fn prefer_huge<T>(cells: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    if (2 * HUGE_PAGE..=32 * HUGE_PAGE).contains(&size_of_val(cells)) {
        let lead = cells.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
        let start = cells.as_mut_ptr().wrapping_byte_add(lead);
        let length = (size_of_val(cells) - lead) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range lies within `cells`, and this advice changes no contents. If the system
        // refuses it, the block is only slower.
        unsafe { libc::madvise(start.cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn prefer_huge<T>(_cells: &mut [T]) {}
