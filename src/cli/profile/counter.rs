//! Counting instructions as the checked engine runs them.

use std::io;

use flatbril_format::{Function, FunctionId};
use flatbril_interp::{Datum, Limit, Observer};

use super::stacks::{StackId, Stacks};

/// The counts of one function.
#[derive(Clone, Default)]
pub struct Tally {
    pub calls: u64,
    /// The instructions executed while at least one call of the function had not returned.
    pub total: u64,
    /// How often each node has run. It is empty until the function is called.
    pub nodes: Vec<u64>,
    /// How many calls have not returned.
    active: u64,
    /// The instruction count at the start of the outermost of those.
    since: u64,
}

/// A call that has not returned.
struct Call {
    function: FunctionId,
    stack: StackId,
}

pub struct Counter {
    pub instructions: u64,
    /// One for each function, by its id.
    pub tallies: Vec<Tally>,
    pub stacks: Option<Stacks>,
    calls: Vec<Call>,
    /// How many of the instructions `stacks` has been told of.
    charged: u64,
}

impl Counter {
    pub fn new(functions: usize, with_stacks: bool) -> Self {
        Self {
            instructions: 0,
            tallies: vec![Tally::default(); functions],
            stacks: with_stacks.then(Stacks::new),
            calls: Vec::new(),
            charged: 0,
        }
    }

    /// Ends the calls that a failure left open, and returns whether `@main` started at all.
    pub fn finish(&mut self) -> bool {
        while !self.calls.is_empty() {
            self.leave();
        }
        self.calls.shrink_to_fit();
        self.tallies.iter().any(|tally| tally.calls > 0)
    }

    /// Gives the instructions since the last call or return to the current stack, and returns it.
    fn charge(&mut self) -> StackId {
        let current = self.calls.last().map_or(StackId::EMPTY, |call| call.stack);
        if let Some(stacks) = &mut self.stacks {
            stacks.charge(current, self.instructions - self.charged);
            self.charged = self.instructions;
        }
        current
    }
}

impl Observer for Counter {
    fn enter(&mut self, function: &Function<'_>) -> io::Result<()> {
        let refused = || io::Error::new(io::ErrorKind::OutOfMemory, Limit::SystemStack.to_string());
        self.calls.try_reserve(1).map_err(|_| refused())?;
        let (id, caller) = (function.id(), self.charge());
        let stack = self.stacks.as_mut().map_or(caller, |stacks| stacks.call(caller, id));
        self.calls.push(Call { function: id, stack });
        let tally = &mut self.tallies[id.index()];
        tally.nodes.resize(function.nodes().len(), 0);
        if tally.active == 0 {
            tally.since = self.instructions;
        }
        tally.calls += 1;
        tally.active += 1;
        Ok(())
    }

    fn leave(&mut self) {
        self.charge();
        let Some(call) = self.calls.pop() else { return };
        let tally = &mut self.tallies[call.function.index()];
        tally.active -= 1;
        if tally.active == 0 {
            tally.total += self.instructions - tally.since;
        }
    }

    #[inline]
    fn executed(&mut self, function: &Function<'_>, at: usize, _: Option<Datum>) -> io::Result<()> {
        self.instructions += 1;
        self.tallies[function.id().index()].nodes[at] += 1;
        Ok(())
    }
}
