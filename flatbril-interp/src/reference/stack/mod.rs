//! The reference engine's stack: the variables of each call, and their copies for speculation.

mod segments;

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use flatbril_format::layout::NONE;
use flatbril_format::{Function, Label, Slot};

use self::segments::Segment;
use super::decoded::DecodedFunction;
use crate::{Fault, Limit, Options, Site, Value};

/// The levels of speculation that do not count against the stack limit. The fast engine counts
/// none, and leaves any deeper level to this one.
const FREE_SPECULATIONS: usize = 8;

/// The two labels that a function executed last, or [`NONE`]. `phi` reads the earlier one.
#[derive(Clone, Copy)]
pub(super) struct Labels {
    pub previous: u32,
    current: u32,
}

impl Labels {
    pub(super) const NONE: Self = Self { previous: NONE, current: NONE };

    #[inline]
    pub(super) fn pass(&mut self, label: Label) {
        *self = Self { previous: self.current, current: label.0 };
    }
}

/// A function that waits for its `call` to return.
#[derive(Clone, Copy)]
pub(super) struct Caller {
    pub site: Site,
    pub labels: Labels,
}

/// A `speculate` that has been neither committed nor aborted.
#[derive(Clone, Copy)]
pub(super) struct Speculation {
    pub labels: Labels,
    pub step: u64,
}

#[derive(Clone)]
pub(super) struct Stack {
    /// The outermost frames, and how many they are.
    shared: Vec<Rc<Segment>>,
    shared_depth: usize,
    /// The other frames that wait, outermost first.
    callers: Vec<Caller>,
    /// For each call, the variables and then their shadows, if the function has any.
    values: Vec<Value>,
    /// Where those of the running function start.
    base: usize,
    /// The words that count against the limit.
    pub words: usize,
    max_words: usize,
    max_bytes: u64,
    /// Outermost first. Calls are not allowed in a speculation, so all belong to the running function.
    speculations: Vec<Speculation>,
    /// The variables at each open `speculate`, one copy after the other.
    saved: Vec<Value>,
}

impl Stack {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            shared: Vec::new(),
            shared_depth: 0,
            callers: Vec::new(),
            values: Vec::new(),
            base: 0,
            words: 0,
            max_words: options.stack_words(),
            max_bytes: options.max_stack,
            speculations: Vec::new(),
            saved: Vec::new(),
        }
    }

    /// Returns the number of frames that wait.
    #[inline(always)]
    pub(super) fn depth(&self) -> usize {
        self.shared_depth + self.callers.len()
    }

    /// Returns the values of the running function.
    #[inline(always)]
    pub(super) fn running(&self) -> &[Value] {
        self.values.get(self.base..).unwrap_or_default()
    }

    #[inline]
    pub(super) fn speculations(&self) -> &[Speculation] {
        &self.speculations
    }

    /// Returns the variables of `function` that an abort would restore.
    pub(super) fn saved(&self, function: &Function<'_>) -> &[Value] {
        &self.saved[self.saved.len().saturating_sub(function.variable_count())..]
    }

    /// Makes the frame of `@main`.
    pub(super) fn start(
        &mut self,
        main: &DecodedFunction<'_>,
        args: &[Value],
    ) -> Result<(), Fault> {
        self.prepare(main)?;
        for ((slot, _), &value) in main.function.params().zip(args).filter(|it| it.1.is_set()) {
            self[slot] = value;
        }
        Ok(())
    }

    /// Adds the variables of `callee`, all undefined, and returns where they start.
    #[inline(always)]
    pub(super) fn prepare(&mut self, callee: &DecodedFunction<'_>) -> Result<usize, Fault> {
        if self.words + callee.words > self.max_words {
            return Err(Fault::Limit(Limit::Stack(self.max_bytes)));
        }
        let base = self.values.len();
        make_room(&mut self.callers, 1)?;
        make_room(&mut self.values, callee.slots)?;
        self.values.resize(base + callee.slots, Value::UNSET);
        self.words += callee.words;
        Ok(base)
    }

    /// Undoes [`Stack::prepare`].
    #[cold]
    pub(super) fn discard(&mut self, callee: &DecodedFunction<'_>) {
        self.values.truncate(self.values.len() - callee.slots);
        self.words -= callee.words;
    }

    /// Assigns a parameter of the callee that is prepared at `base`.
    #[inline]
    pub(super) fn pass(&mut self, base: usize, parameter: Slot, value: Value) {
        self.values[base + parameter.index()] = value;
    }

    /// Makes the callee that is prepared at `base` the running function.
    #[inline]
    pub(super) fn push(&mut self, caller: Caller, base: usize) {
        self.callers.push(caller);
        self.base = base;
    }

    /// Returns the frame that the running function returns to, and readies it for [`Stack::pop`].
    #[inline(always)]
    pub(super) fn innermost_caller(&mut self) -> Option<Caller> {
        if self.callers.is_empty() {
            self.unshare_segment();
        }
        self.callers.last().copied()
    }

    /// Makes `caller`, the innermost, the running function again.
    #[inline]
    pub(super) fn pop(&mut self, callee: &DecodedFunction<'_>, caller: &DecodedFunction<'_>) {
        self.callers.pop();
        self.words -= callee.words;
        self.values.truncate(self.base);
        self.base -= caller.slots;
    }

    #[inline]
    pub(super) fn is_speculating(&self) -> bool {
        !self.speculations.is_empty()
    }

    /// Opens a speculation in `function`. The copies may take as much again as the calls may.
    pub(super) fn speculate(
        &mut self,
        function: &Function<'_>,
        start: Speculation,
    ) -> Result<(), Fault> {
        let variables = &self.values[self.base..][..function.variable_count()];
        let counted = (self.speculations.len() + 1).saturating_sub(FREE_SPECULATIONS);
        if counted.saturating_mul(variables.len() + 1) > self.max_words {
            return Err(Fault::Limit(Limit::Stack(self.max_bytes)));
        }
        make_room(&mut self.saved, variables.len())?;
        make_room(&mut self.speculations, 1)?;
        self.saved.extend_from_slice(variables);
        self.speculations.push(start);
        Ok(())
    }

    /// Ends the innermost speculation, and keeps what it did.
    pub(super) fn commit(&mut self, function: &Function<'_>) -> Result<(), Fault> {
        self.speculations.pop().ok_or(Fault::NotSpeculating("commit"))?;
        self.saved.truncate(self.saved.len() - function.variable_count());
        Ok(())
    }

    /// Ends the innermost speculation, which must exist, and restores the variables but not their
    /// shadows. Returns the labels of its start.
    pub(super) fn abort(&mut self, function: &Function<'_>) -> Labels {
        let start = self.saved.len() - function.variable_count();
        self.values[self.base..][..function.variable_count()].copy_from_slice(&self.saved[start..]);
        self.saved.truncate(start);
        self.speculations.pop().map_or(Labels::NONE, |speculation| speculation.labels)
    }
}

/// A slot names a variable of the running function.
impl Index<Slot> for Stack {
    type Output = Value;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &Value {
        &self.values[self.base + slot.index()]
    }
}

impl IndexMut<Slot> for Stack {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut Value {
        &mut self.values[self.base + slot.index()]
    }
}

/// Makes room for `more` items. It grows by a quarter, not by double, so that a deep stack fits
/// under a cap on address space.
#[inline]
fn make_room<T>(stack: &mut Vec<T>, more: usize) -> Result<(), Fault> {
    if stack.capacity() - stack.len() >= more {
        return Ok(());
    }
    let grown = stack.try_reserve_exact(more + stack.len() / 4 + 64);
    grown.map_err(|_| Fault::Limit(Limit::SystemStack))
}
