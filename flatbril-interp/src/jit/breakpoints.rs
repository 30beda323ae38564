//! On-stack replacement: making the interpreter stop at the header of a compiled loop.
//!
//! The mapped file is read-only, so the function's bytecode is copied, and the op at the header is
//! replaced with a `Halt` in the copy. All offsets are the same in both.

use flatbril_format::code::{Code, Kind};
use flatbril_lower::jit::Region;

use super::runtime::Target;

/// The way into a compiled loop.
#[derive(Clone, Copy)]
pub(super) struct Breakpoint {
    pub region: Region,
    pub target: Target,
    /// The op that the breakpoint hides, in the original bytecode.
    pub hidden: *const u8,
}

pub(super) struct Breakpoints {
    original: *const [u8],
    /// A box, held as a pointer since the interpreter's registers and links point into it.
    copy: Option<*mut [u8]>,
    /// The offset and the kind of each op, once there is a copy. A function may have thousands of
    /// loops, so it is decoded only once.
    ops: Vec<(u32, Kind)>,
    /// Pairs of an offset and its breakpoint, sorted by offset.
    loops: Vec<(usize, Breakpoint)>,
}

impl Breakpoints {
    pub(crate) fn new(original: *const [u8]) -> Self {
        Self { original, copy: None, ops: Vec::new(), loops: Vec::new() }
    }

    /// Returns the size of the bytecode.
    pub(crate) fn len(&self) -> usize {
        self.original.len()
    }

    /// Returns the address of `offset` in the copy, if there is one.
    pub(crate) fn patched(&self, offset: usize) -> Option<*const u8> {
        Some(self.copy?.cast::<u8>().wrapping_add(offset))
    }

    pub(crate) fn get(&self, offset: usize) -> Option<Breakpoint> {
        let at = self.loops.binary_search_by_key(&offset, |&(header, _)| header).ok()?;
        Some(self.loops[at].1)
    }

    /// Sets a breakpoint on the op at `header` of `code`, and returns the start of the copy.
    pub(crate) fn set(
        &mut self,
        code: Code<'_>,
        header: usize,
        region: Region,
        mut target: Target,
    ) -> *const u8 {
        let copy = *self.copy.get_or_insert_with(|| Box::into_raw(code.ops().into()));
        if self.ops.is_empty() {
            self.ops = code.decode().map(|op| (op.offset as u32, op.kind)).collect();
        }
        // A superinstruction would run on into the header without reading its opcode, so the op
        // before gets the opcode of its kind alone.
        let earlier = &self.ops[..self.ops.partition_point(|it| (it.0 as usize) < header)];
        let before = earlier.last().map(|&(offset, kind)| (offset as usize, kind));
        let before = before.filter(|it| self.get(it.0).is_none());
        assert!(self.ops.get(earlier.len()).is_some_and(|it| it.0 as usize == header));
        for (offset, kind) in before.into_iter().chain([(header, Kind::Halt)]) {
            // SAFETY: an op starts at `offset`, the copy is as long as the code, and the interpreter
            // is paused.
            unsafe { copy.byte_add(offset).cast::<[u8; 2]>().write((kind as u16).to_le_bytes()) };
        }
        target.resumes_in = Some(copy.cast());
        let hidden = self.original.cast::<u8>().wrapping_add(header);
        let breakpoint = Breakpoint { region, target, hidden };
        self.loops.retain(|it| it.0 != header);
        self.loops.insert(self.loops.partition_point(|it| it.0 < header), (header, breakpoint));
        copy.cast()
    }
}

impl Drop for Breakpoints {
    fn drop(&mut self) {
        // SAFETY: `set` made the copy from a box.
        drop(self.copy.map(|copy| unsafe { Box::from_raw(copy) }));
    }
}
