//! The value that each variable has at the current point of translation.
//!
//! The variables are the function's own, then their shadows, and then the backups of speculation.

use flatbril_format::{Function, Slot};

use crate::graph::{BlockId, Graph, Op, Value};

pub(super) fn shadow(function: &Function<'_>, slot: Slot) -> u32 {
    function.variable_count() as u32 + slot.0
}

/// A copy from one variable to another, which no instruction asks for.
#[derive(Clone, Copy, Default)]
pub(super) struct Transfer {
    pub to: u32,
    pub from: u32,
}

/// A pinned variable. A block reads its pin at most once, and writes it as late as it can.
#[derive(Clone, Copy)]
struct Pinned {
    pin: Value,
    /// The last block that touched the variable, and its value there.
    current: Option<(BlockId, Value)>,
    is_changed: bool,
}

pub(super) struct Variables {
    /// A pinned variable has its pin here, once it is sure to have been assigned.
    values: Vec<Value>,
    /// Each assignment on the way here, with the value that it replaced.
    history: Vec<(u32, Value)>,
    /// Reaches as far as the last pinned variable.
    pinned: Vec<Option<Pinned>>,
    /// The pinned variables that the current block has assigned.
    changed: Vec<u32>,
}

impl Variables {
    pub fn new(count: u32) -> Self {
        let values = vec![Graph::UNSET; count as usize];
        Self { values, history: Vec::new(), pinned: Vec::new(), changed: Vec::new() }
    }

    /// Keeps `variable` out of SSA. It is later than any pinned before.
    pub fn pin(&mut self, graph: &mut Graph, variable: u32) {
        let pin = graph.add(Op::Pin, &[], None);
        self.pinned.resize(variable as usize, None);
        self.pinned.push(Some(Pinned { pin, current: None, is_changed: false }));
    }

    pub fn get(&mut self, graph: &mut Graph, block: BlockId, variable: u32) -> Value {
        let value = self.values[variable as usize];
        let Some(Some(pinned)) = self.pinned.get_mut(variable as usize) else { return value };
        if let Some((_, value)) = pinned.current.filter(|current| current.0 == block) {
            return value;
        }
        let otherwise = if value == pinned.pin { &[][..] } else { &[Graph::UNSET] };
        let read = graph.push(block, Op::Read(pinned.pin), otherwise, None);
        pinned.current.insert((block, read)).1
    }

    pub fn set(&mut self, block: BlockId, variable: u32, mut value: Value) {
        if let Some(Some(pinned)) = self.pinned.get_mut(variable as usize) {
            pinned.current = Some((block, value));
            if !std::mem::replace(&mut pinned.is_changed, true) {
                self.changed.push(variable);
            }
            value = pinned.pin;
        }
        let old = std::mem::replace(&mut self.values[variable as usize], value);
        self.history.push((variable, old));
    }

    /// Writes the pins that `block` has changed so far.
    pub fn write_pins(&mut self, graph: &mut Graph, block: BlockId) {
        for variable in self.changed.drain(..) {
            if let Some(Pinned { pin, current: Some((_, value)), is_changed }) =
                &mut self.pinned[variable as usize]
            {
                graph.push(block, Op::Write(*pin), &[*value], None);
                *is_changed = false;
            }
        }
    }

    /// Returns a point to [`rewind`](Self::rewind) to.
    pub fn mark(&self) -> usize {
        self.history.len()
    }

    pub fn rewind(&mut self, mark: usize) {
        for (variable, old) in self.history.drain(mark..).rev() {
            self.values[variable as usize] = old;
        }
    }
}
