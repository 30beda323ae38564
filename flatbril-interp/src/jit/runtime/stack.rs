//! The stack on which machine code runs. Only the pages that it touches take memory.

use std::ptr;

use corosensei::stack::{DefaultStack, Stack, StackPointer};

use crate::heap::{HUGE_PAGE, prefer_huge};
use crate::jit::limits::is_address_space_short;

/// The size of the stack, and what it is where address space is short.
const STACK_BYTES: [usize; 2] = [256 << 20, 48 << 20];
/// What is kept for the last frame, the compiler, the interpreter and the caller's writer.
const SPARE_BYTES: usize = 9 << 20;
/// A recursion that has gone this deep gets huge pages from there on.
const SHALLOW_BYTES: usize = 512 << 10;

pub(in crate::jit) struct MachineStack {
    memory: DefaultStack,
    /// Where the stack starts, so that its shallow part ends at the boundary of a huge page.
    base: StackPointer,
}

impl MachineStack {
    pub(crate) fn new() -> Option<Self> {
        let bytes = STACK_BYTES[usize::from(is_address_space_short())];
        let memory =
            DefaultStack::new(bytes).or_else(|_| DefaultStack::new(STACK_BYTES[1])).ok()?;
        let boundary = (memory.base().get() - SHALLOW_BYTES) / HUGE_PAGE * HUGE_PAGE;
        let stack = Self { memory, base: StackPointer::new(boundary + SHALLOW_BYTES)? };
        let deep = ptr::without_provenance_mut::<u8>(stack.floor());
        prefer_huge(ptr::slice_from_raw_parts_mut(deep, boundary - stack.floor()));
        Some(stack)
    }

    /// Returns the address below which the stack is spare.
    pub(crate) fn floor(&self) -> usize {
        self.memory.limit().get() + SPARE_BYTES
    }
}

// SAFETY: this is the lower part of a valid stack, with its guard page, and its base is aligned.
unsafe impl Stack for MachineStack {
    fn base(&self) -> StackPointer {
        self.base
    }

    fn limit(&self) -> StackPointer {
        self.memory.limit()
    }
}
