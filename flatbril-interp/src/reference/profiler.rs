//! Counting what the reference engine executes.

use flatbril_format::{File, Function, Opcode};

use super::observer::Observer;
use super::view::View;
use crate::{Calls, Counts, Datum, Event, Fault, Limit, NodeCount};

pub(super) struct Profiler<'a> {
    pub counts: Counts,
    calls: &'a mut dyn Calls,
}

impl<'a> Profiler<'a> {
    pub(super) fn new(file: &File<'_>, calls: &'a mut dyn Calls) -> Self {
        Self { counts: Counts::new(file), calls }
    }

    #[inline(always)]
    fn node(&mut self, at: &View<'_, '_>) -> &mut NodeCount {
        &mut self.counts.functions[at.site().function.index()][at.site().index as usize]
    }
}

impl Observer for Profiler<'_> {
    #[inline(always)]
    fn after(&mut self, at: &View<'_, '_>, _: Option<Datum>, taken: Option<usize>) {
        let node = self.node(at);
        node.ran += 1;
        node.took_first += u64::from(taken == Some(0));
        if taken.is_some()
            && at.opcode() == Some(Opcode::Guard)
            && let Some(start) = at.speculations().next_back()
        {
            *self.counts.undone.entry(at.site()).or_default() += at.steps() + 1 - start;
        }
    }

    #[inline(always)]
    fn label(&mut self, at: &View<'_, '_>) {
        self.node(at).ran += 1;
    }

    #[inline]
    fn enter(&mut self, function: &Function<'_>, steps: u64) -> Result<(), Fault> {
        let noted = self.calls.note(&[Event::new(function, 1, steps)]);
        noted.map_err(|_| Fault::Limit(Limit::SystemStack))?;
        self.counts.include(function);
        Ok(())
    }

    #[inline]
    fn leave(&mut self, function: &Function<'_>, steps: u64) {
        // Recording a return allocates nothing, so it cannot fail.
        _ = self.calls.note(&[Event::new(function, -1, steps)]);
    }

    fn stop(&mut self, at: &View<'_, '_>) {
        (self.counts.instructions, self.counts.heap) = (at.steps(), at.heap.counts);
    }
}
