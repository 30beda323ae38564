//! What a paused run shows: its frames, their variables, and the blocks of its heap.

use std::fmt;

use flatbril_format::Slot;
use flatbril_interp::{Datum, FrameView};

use crate::position::Position;
use crate::text::printable;
use crate::value::Value;
use crate::views::{Function, Instruction};

/// One call of a paused run that has not returned.
#[derive(Clone, Copy)]
pub struct StackFrame<'session, 'program> {
    pub(crate) view: FrameView<'session, 'program>,
    function: &'session Function<'program>,
    depth: usize,
}

impl<'session, 'program> StackFrame<'session, 'program> {
    pub(super) fn new(
        view: FrameView<'session, 'program>,
        depth: usize,
        functions: &'session [Function<'program>],
    ) -> Self {
        Self { view, function: &functions[view.site().function.index()], depth }
    }

    /// Returns the function.
    pub fn function(&self) -> &'session Function<'program> {
        self.function
    }

    /// Returns the number of frames outside this one, which is 0 for that of `@main`.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Returns the step of the `call` that made the frame. The outermost has none.
    pub fn called_at(&self) -> Option<u64> {
        self.view.called_at()
    }

    /// Returns the index in `instrs` of [`StackFrame::instruction`], or the length of `instrs`.
    pub fn index(&self) -> usize {
        self.view.site().index as usize
    }

    /// Returns the instruction that is next, or in an outer frame the `call` that is under way.
    /// There is none at the end of the function.
    pub fn instruction(&self) -> Option<Instruction<'session, 'program>> {
        let function = self.function;
        (self.index() < function.instructions().len()).then(|| function.instruction(self.index()))
    }

    /// Returns the position of the instruction, if the program records it.
    pub fn position(&self) -> Option<Position> {
        self.instruction()?.position()
    }

    /// Returns the value of the variable `name`, if it is defined.
    pub fn variable(&self, name: &str) -> Option<Value> {
        let record = &self.function.record;
        let slot = self.slots().find(|&slot| record.variable_name(slot) == name)?;
        self.view.variable(slot).map(Value::new)
    }

    /// Returns the variables that are defined.
    pub fn variables(&self) -> Vec<Variable<'program>> {
        self.defined(|slot| self.view.variable(slot))
    }

    /// Returns the shadow variables that a `set` has given a value.
    pub fn shadows(&self) -> Vec<Variable<'program>> {
        self.defined(|slot| self.view.shadow(slot))
    }

    fn slots(&self) -> impl Iterator<Item = Slot> + use<> {
        (0..self.function.record.variable_count() as u32).map(Slot)
    }

    fn defined(&self, read: impl Fn(Slot) -> Option<Datum>) -> Vec<Variable<'program>> {
        let name = |slot| self.function.record.variable_name(slot);
        let variable = |slot| Some(Variable { value: Value::new(read(slot)?), name: name(slot) });
        self.slots().filter_map(variable).collect()
    }
}

impl fmt::Debug for StackFrame<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("StackFrame");
        fields.field("function", &self.function.name()).field("index", &self.index());
        fields.field("called_at", &self.called_at());
        fields.field("variables", &self.variables()).field("shadows", &self.shadows()).finish()
    }
}

/// A variable that is defined. It displays as `i = 100`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable<'program> {
    /// The name.
    pub name: &'program str,
    /// The value.
    pub value: Value,
}

impl fmt::Display for Variable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {}", printable(self.name), self.value)
    }
}

/// A live block of the heap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Block<'program> {
    /// The block's number. The first `alloc` that runs makes block 0.
    pub number: u64,
    /// Its size.
    pub cells: u64,
    /// The function of the `alloc` that made it.
    pub function: &'program str,
    /// The index of that `alloc` in `instrs`.
    pub index: usize,
    /// The position of that `alloc`, if the program records it.
    pub position: Option<Position>,
}
