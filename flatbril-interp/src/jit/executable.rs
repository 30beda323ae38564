//! Executable memory.

use memmap2::{Mmap, MmapMut};
use wasmtime_internal_jit_icache_coherence::{clear_cache, pipeline_flush_mt};

/// Pages of machine code, which were writable and are now only executable.
pub(super) struct Executable(Mmap);

impl Executable {
    /// Copies `bytes` to fresh pages, unless the system refuses to make those executable.
    pub(crate) fn new(bytes: &[u8]) -> Option<Self> {
        let mut pages = MmapMut::map_anon(bytes.len()).ok()?;
        pages.copy_from_slice(bytes);
        // SAFETY: the range is mapped. These calls only make the processor see its new contents.
        unsafe { clear_cache(pages.as_ptr().cast(), pages.len()) }.ok()?;
        let pages = pages.make_exec().ok()?;
        pipeline_flush_mt().ok()?;
        Some(Self(pages))
    }

    pub(crate) fn address(&self) -> usize {
        self.0.as_ptr().expose_provenance()
    }
}
