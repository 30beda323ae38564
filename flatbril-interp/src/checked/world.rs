//! The state that is no function's own: the heap, the output and the open speculations.

use flatbril_format::File;

use super::activation::Labels;
use super::heap::Heap;
use crate::output::Output;
use crate::{Fault, Limit, Options, Value};

/// What outlives any one call.
pub(super) struct World<'a, 'run> {
    pub file: File<'run>,
    pub options: &'a Options,
    pub output: &'a mut Output<'run>,
    pub heap: Heap,
    /// The labels at each open `speculate`. Calls are not allowed there, so all belong to the
    /// running function.
    pub speculations: Vec<Labels>,
    /// The variables at each open `speculate`, one copy after the other.
    saved: Vec<Value>,
    /// The block that the fault is about, where the fault itself does not say.
    pub suspect: Option<u64>,
}

impl<'a, 'run> World<'a, 'run> {
    /// `watched` is a block to remember after it is freed.
    pub fn new(
        file: File<'run>,
        options: &'a Options,
        output: &'a mut Output<'run>,
        watched: Option<u64>,
    ) -> Self {
        let heap = Heap::new(options.max_heap, watched);
        let (speculations, saved) = (Vec::new(), Vec::new());
        Self { file, options, output, heap, speculations, saved, suspect: None }
    }

    /// Opens a speculation. The copies may take as much again as the stack may.
    pub fn speculate(&mut self, variables: &[Value], labels: Labels) -> Result<(), Fault> {
        let words = self.saved.len() + variables.len() + self.speculations.len();
        if words > self.options.stack_words() {
            return Err(Fault::Limit(Limit::Stack(self.options.max_stack)));
        }
        let room = self.saved.try_reserve(variables.len()).and(self.speculations.try_reserve(1));
        room.map_err(|_| Fault::Limit(Limit::SystemStack))?;
        self.saved.extend_from_slice(variables);
        self.speculations.push(labels);
        Ok(())
    }

    /// Ends the innermost speculation, and keeps what it did to `variables`.
    pub fn commit(&mut self, variables: &[Value]) -> Result<(), Fault> {
        self.speculations.pop().ok_or(Fault::NotSpeculating("commit"))?;
        self.saved.truncate(self.saved.len() - variables.len());
        Ok(())
    }

    /// Ends the innermost speculation, restores `variables`, and returns the labels of its start.
    pub fn abort(&mut self, variables: &mut [Value]) -> Result<Labels, Fault> {
        let labels = self.speculations.pop().ok_or(Fault::NotSpeculating("abort"))?;
        let start = self.saved.len() - variables.len();
        variables.copy_from_slice(&self.saved[start..]);
        self.saved.truncate(start);
        Ok(labels)
    }
}
