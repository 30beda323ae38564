//! Following the calls of a run, for the totals and the flame graph.

use std::collections::TryReserveError;

use flatbril_format::FunctionId;
use flatbril_interp::Calls;

use super::stacks::{StackId, Stacks};

/// The counts of one function.
#[derive(Clone, Default)]
pub struct Tally {
    pub calls: u64,
    /// The instructions executed while at least one call of the function had not returned.
    pub total: u64,
    /// How many calls have not returned.
    active: u64,
    /// The instruction count at the start of the outermost of those.
    since: u64,
}

/// A call that has not returned.
struct Call {
    function: FunctionId,
    /// The stack that it was made from.
    caller: StackId,
}

pub struct Counter {
    /// One for each function, by its id.
    pub tallies: Vec<Tally>,
    pub stacks: Option<Stacks>,
    calls: Vec<Call>,
    current: StackId,
    /// How many instructions `stacks` has been told of.
    charged: u64,
}

impl Counter {
    pub fn new(functions: usize, with_stacks: bool) -> Self {
        Self {
            tallies: vec![Tally::default(); functions],
            stacks: with_stacks.then(Stacks::new),
            calls: Vec::new(),
            current: StackId::EMPTY,
            charged: 0,
        }
    }

    /// Ends the calls that a failure left open, and returns whether `@main` started at all.
    pub fn finish(&mut self, instructions: u64) -> bool {
        while !self.calls.is_empty() {
            self.leave(instructions);
        }
        self.calls.shrink_to_fit();
        self.tallies.iter().any(|tally| tally.calls > 0)
    }

    /// Gives the instructions since the last call or return to the current stack, and moves to the
    /// stack that `next` finds. It is apart so that a run with no flame graph does not pay for it.
    #[inline(never)]
    fn switch(&mut self, instructions: u64, next: impl FnOnce(&mut Stacks) -> StackId) {
        if let Some(stacks) = &mut self.stacks {
            stacks.charge(self.current, instructions - self.charged);
            (self.current, self.charged) = (next(stacks), instructions);
        }
    }
}

impl Calls for Counter {
    fn enter(&mut self, function: FunctionId, instructions: u64) -> Result<(), TryReserveError> {
        let caller = self.current;
        self.calls.try_reserve(1)?;
        self.calls.push(Call { function, caller });
        let tally = &mut self.tallies[function.index()];
        if tally.active == 0 {
            tally.since = instructions;
        }
        tally.calls += 1;
        tally.active += 1;
        if self.stacks.is_some() {
            self.switch(instructions, |stacks| stacks.call(caller, function));
        }
        Ok(())
    }

    fn leave(&mut self, instructions: u64) {
        let Some(Call { function, caller }) = self.calls.pop() else { return };
        let tally = &mut self.tallies[function.index()];
        tally.active -= 1;
        if tally.active == 0 {
            tally.total += instructions - tally.since;
        }
        if self.stacks.is_some() {
            self.switch(instructions, |_| caller);
        }
    }

    fn restart(&mut self) {
        *self = Self::new(self.tallies.len(), self.stacks.is_some());
    }
}
