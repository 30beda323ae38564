//! Looking at the state of the reference engine, at a pause or from an observer.

use flatbril_format::{Function, Label, Opcode, Slot};

use super::decoded::{DecodedFile, DecodedFunction};
use super::heap::Heap;
use super::stack::{Labels, Stack};
use crate::{Allocation, Datum, Site, Value};

/// The state of a run. The methods about variables are those of the running function.
#[derive(Clone, Copy)]
pub struct View<'a, 'file> {
    pub(super) decoded: &'a DecodedFile<'file>,
    pub(super) running: &'a DecodedFunction<'file>,
    pub(super) heap: &'a Heap,
    pub(super) stack: &'a Stack,
    pub(super) index: usize,
    pub(super) labels: Labels,
    pub(super) steps: u64,
}

impl<'a, 'file> View<'a, 'file> {
    /// Returns the number of instructions before the current one.
    #[inline(always)]
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// Returns the running function.
    #[inline(always)]
    pub fn function(&self) -> &'a Function<'file> {
        &self.running.function
    }

    /// Returns the current instruction, label or end of a function.
    #[inline(always)]
    pub fn site(&self) -> Site {
        Site { function: self.function().id(), index: self.index as u32 }
    }

    /// Returns the number of calls that wait for the running function, which is 0 in `@main`.
    #[inline(always)]
    pub fn depth(&self) -> usize {
        self.stack.depth()
    }

    /// Returns the opcode, if an instruction is current.
    #[inline(always)]
    pub fn opcode(&self) -> Option<Opcode> {
        self.running.lines.get(self.index)?.opcode
    }

    /// Returns the first two arguments of the current instruction. One that it lacks is a slot that
    /// is always undefined.
    #[inline(always)]
    pub fn operands(&self) -> [Slot; 2] {
        self.running.lines.get(self.index).map_or([Slot(u32::MAX); 2], |line| line.args)
    }

    /// Returns the value of a variable, if it is defined.
    #[inline(always)]
    pub fn variable(&self, slot: Slot) -> Option<Datum> {
        self.innermost().variable(slot)
    }

    /// Returns the value of the shadow of a variable, if it has been set.
    #[inline(always)]
    pub fn shadow(&self, slot: Slot) -> Option<Datum> {
        self.innermost().shadow(slot)
    }

    /// Returns the argument that the current `phi` takes, if it has one for the last label.
    pub fn phi_argument(&self) -> Option<Slot> {
        self.running.phi_argument(self.index, Label(self.labels.previous))
    }

    /// Returns the step of each `speculate` that is open, outermost first.
    #[inline]
    pub fn speculations(&self) -> impl ExactSizeIterator<Item = u64> + DoubleEndedIterator + 'a {
        self.stack.speculations().iter().map(|speculation| speculation.step)
    }

    /// Returns what each variable held at the innermost `speculate` that is open, if one is.
    pub fn saved_variables(&self) -> impl Iterator<Item = (Slot, Option<Datum>)> + use<'a> {
        (0..).map(Slot).zip(self.stack.saved(self.function()).iter().map(|value| value.datum()))
    }

    /// Returns the value in a cell, if that is in a live block and has been written.
    #[inline]
    pub fn cell(&self, allocation: u64, offset: i128) -> Option<Datum> {
        self.heap.read(allocation, offset)?.datum()
    }

    /// Returns the block `number`, if it is live.
    pub fn block(&self, number: u64) -> Option<Allocation> {
        self.heap.origin(number)
    }

    /// Returns the live blocks, in any order.
    pub fn blocks(&self) -> impl Iterator<Item = Allocation> + use<'a> {
        self.heap.live()
    }

    /// Returns the number of blocks that were ever made.
    pub fn allocations(&self) -> u64 {
        self.heap.counts.allocations
    }

    /// Returns the frame of the running function.
    #[inline(always)]
    pub fn innermost(&self) -> FrameView<'a, 'file> {
        FrameView { decoded: self.running, values: self.stack.running(), index: self.index }
    }

    /// Returns the frames from the one at `depth` out to that of `@main`.
    pub fn frames_from(
        &self,
        depth: usize,
    ) -> impl Iterator<Item = FrameView<'a, 'file>> + use<'a, 'file> {
        let decoded = self.decoded;
        let callers = self.stack.callers_from(depth, decoded).map(|(site, decoded, values)| {
            FrameView { decoded, values, index: site.index as usize }
        });
        (depth >= self.depth()).then(|| self.innermost()).into_iter().chain(callers)
    }
}

/// One call that has not returned.
#[derive(Clone, Copy)]
pub struct FrameView<'a, 'file> {
    decoded: &'a DecodedFunction<'file>,
    values: &'a [Value],
    index: usize,
}

impl<'a, 'file> FrameView<'a, 'file> {
    /// Returns the function.
    #[inline(always)]
    pub fn function(&self) -> &'a Function<'file> {
        &self.decoded.function
    }

    /// Returns the instruction that is next, or the `call` that is under way.
    #[inline(always)]
    pub fn site(&self) -> Site {
        Site { function: self.function().id(), index: self.index as u32 }
    }

    /// Returns the value of a variable, if it is defined.
    #[inline(always)]
    pub fn variable(&self, slot: Slot) -> Option<Datum> {
        self.value(slot).datum()
    }

    /// Returns the value of the shadow of a variable, if it has been set.
    #[inline]
    pub fn shadow(&self, slot: Slot) -> Option<Datum> {
        let function = Some(self.function()).filter(|function| function.has_shadows())?;
        self.variable(Slot(slot.0.checked_add(function.variable_count() as u32)?))
    }

    /// Returns the step of the `call` that made the frame. The outermost frame has none, and only a
    /// run that can pause keeps this.
    #[inline]
    pub fn called_at(&self) -> Option<u64> {
        let step = self.value(self.decoded.called_at?);
        step.is_set().then_some(step.bits)
    }

    #[inline(always)]
    pub(super) fn value(&self, slot: Slot) -> Value {
        self.values.get(slot.index()).copied().unwrap_or(Value::UNSET)
    }
}
