//! The SSA value that each variable has at the current point of translation.

use flatbril_analysis::{Id, IdVec};
use flatbril_format::{Function, Slot};

use crate::ir::{BlockId, Graph, Op, Value};

flatbril_analysis::define_id! {
    /// The function's own variables come first, then their shadows, the inputs of parallel `phi`s,
    /// and speculation's backups.
    pub(crate) struct Variable;
}

impl Variable {
    /// Returns the shadow variable of `slot`, which `set` writes and `get` reads.
    pub(crate) fn shadow(function: &Function<'_>, slot: Slot) -> Self {
        Self::from_index(function.variable_count() + slot.index())
    }
}

impl From<Slot> for Variable {
    fn from(slot: Slot) -> Self {
        Self(slot.0)
    }
}

/// A copy from one variable to another, by which speculation saves or restores it.
#[derive(Clone, Copy)]
pub(crate) struct Transfer {
    pub to: Variable,
    pub from: Variable,
}

/// A pinned variable. A block reads its pin at most once, and writes it as late as it can.
#[derive(Clone, Copy)]
struct Pinned {
    pin: Value,
    /// The last block that touched the variable, and its value there.
    current: Option<(BlockId, Value)>,
    is_changed: bool,
}

pub(crate) struct Variables {
    /// A pinned variable has its pin here, once it is sure to have been assigned.
    values: IdVec<Variable, Value>,
    /// An undo log: each assignment in the dominating blocks, with the value that it replaced.
    history: Vec<(Variable, Value)>,
    /// Indexed by variable, up to the last pinned one.
    pinned: Vec<Option<Pinned>>,
    /// The pinned variables that the current block has assigned.
    changed: Vec<Variable>,
}

impl Variables {
    pub(crate) fn new(count: usize) -> Self {
        let values = IdVec::filled(Graph::UNSET, count);
        Self { values, history: Vec::new(), pinned: Vec::new(), changed: Vec::new() }
    }

    /// Keeps `variable` out of SSA form. Variables must be pinned in ascending order.
    pub(crate) fn pin(&mut self, graph: &mut Graph, variable: Variable) {
        let pin = graph.add(Op::Pin, &[], None);
        self.pinned.resize(variable.index(), None);
        self.pinned.push(Some(Pinned { pin, current: None, is_changed: false }));
    }

    pub(crate) fn get(&mut self, graph: &mut Graph, block: BlockId, variable: Variable) -> Value {
        let value = self.values[variable];
        let Some(Some(pinned)) = self.pinned.get_mut(variable.index()) else { return value };
        if let Some((_, value)) = pinned.current.filter(|current| current.0 == block) {
            return value;
        }
        let otherwise = if value == pinned.pin { &[][..] } else { &[Graph::UNSET] };
        let read = graph.push(block, Op::Read(pinned.pin), otherwise, None);
        pinned.current.insert((block, read)).1
    }

    pub(crate) fn set(&mut self, block: BlockId, variable: Variable, mut value: Value) {
        if let Some(Some(pinned)) = self.pinned.get_mut(variable.index()) {
            pinned.current = Some((block, value));
            if !std::mem::replace(&mut pinned.is_changed, true) {
                self.changed.push(variable);
            }
            value = pinned.pin;
        }
        let old = std::mem::replace(&mut self.values[variable], value);
        self.history.push((variable, old));
    }

    /// Writes the pins that `block` has changed so far.
    pub(crate) fn write_pins(&mut self, graph: &mut Graph, block: BlockId) {
        for variable in self.changed.drain(..) {
            if let Some(Pinned { pin, current: Some((_, value)), is_changed }) =
                &mut self.pinned[variable.index()]
            {
                graph.push(block, Op::Write(*pin), &[*value], None);
                *is_changed = false;
            }
        }
    }

    /// Returns a point to [`rewind`](Self::rewind) to.
    pub(crate) fn mark(&self) -> usize {
        self.history.len()
    }

    pub(crate) fn rewind(&mut self, mark: usize) {
        for (variable, old) in self.history.drain(mark..).rev() {
            self.values[variable] = old;
        }
    }
}
