//! Following the calls of a run, for the totals and the flame graph.

use std::collections::TryReserveError;

use flatbril_format::FunctionId;
use flatbril_interp::{Calls, Event};

use super::stacks::{StackId, Stacks};

/// The counts of one function.
#[derive(Clone, Default)]
pub(crate) struct Tally {
    pub calls: u64,
    /// The instructions executed while at least one call of the function had not returned.
    /// The run's count is subtracted when the outermost call starts and added when it returns, so
    /// the value is right only while `active` is 0.
    pub total: u64,
    /// How many calls have not returned.
    active: u64,
}

pub(crate) struct CallCounter {
    /// One for each function, by its id.
    pub tallies: Vec<Tally>,
    pub stacks: Option<Stacks>,
    /// The stack that each open call was made from.
    callers: Vec<StackId>,
    current: StackId,
    /// How many instructions have been attributed to some stack.
    charged: u64,
}

impl CallCounter {
    pub(crate) fn new(functions: usize, with_stacks: bool) -> Self {
        Self {
            tallies: vec![Tally::default(); functions],
            stacks: with_stacks.then(Stacks::new),
            callers: Vec::new(),
            current: StackId::EMPTY,
            charged: 0,
        }
    }

    /// Ends the calls that a failure left open, and returns whether `@main` started at all.
    pub(crate) fn finish(&mut self, instructions: u64) -> bool {
        for tally in self.tallies.iter_mut().filter(|tally| tally.active > 0) {
            tally.total = tally.total.wrapping_add(instructions);
        }
        if let Some(stacks) = &mut self.stacks {
            stacks.charge(self.current, instructions - self.charged);
        }
        self.callers = Vec::new();
        self.tallies.iter().any(|tally| tally.calls > 0)
    }
}

impl Calls for CallCounter {
    fn note(&mut self, events: &[Event]) -> Result<(), TryReserveError> {
        // This loop has no branches, because the order of calls and returns is unpredictable.
        for &Event { instructions, function, change } in events {
            let tally = &mut self.tallies[function as usize];
            let was_active = u64::from(tally.active > 0);
            tally.active = tally.active.wrapping_add_signed(change.into());
            tally.calls += u64::from(change > 0);
            let sign = was_active.wrapping_sub(u64::from(tally.active > 0));
            tally.total = tally.total.wrapping_add(sign.wrapping_mul(instructions));
        }
        let Some(stacks) = &mut self.stacks else { return Ok(()) };
        self.callers.try_reserve(events.len())?;
        for &Event { instructions, function, change } in events {
            stacks.charge(self.current, instructions - self.charged);
            self.charged = instructions;
            self.current = if change > 0 {
                self.callers.push(self.current);
                stacks.call(self.current, FunctionId(function))
            } else {
                self.callers.pop().unwrap_or(StackId::EMPTY)
            };
        }
        Ok(())
    }

    fn restart(&mut self) {
        *self = Self::new(self.tallies.len(), self.stacks.is_some());
    }
}
