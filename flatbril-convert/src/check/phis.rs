//! Matching each `phi` with the predecessors of its block.
//!
//! A `phi` knows a predecessor by the label that ran last in it. Here a block runs from one label
//! to the next, and so may be several blocks of the [`Flow`].

use flatbril_format::{Function, Label, Opcode, Slot};
use foldhash::{HashMap, HashSet};

use super::flow::Flow;
use super::{Located, Problem};
use crate::brief;

/// An argument that a `phi` can take.
pub(super) struct Incoming {
    /// The index of the `phi`.
    pub index: usize,
    pub slot: Slot,
    /// The block at whose end it is read; of several under one label, the first.
    pub from: u32,
}

#[derive(Default)]
pub(super) struct Phis {
    pub incoming: Vec<Incoming>,
    pub problems: Vec<Located>,
}

impl Phis {
    pub fn new(function: &Function<'_>, flow: &Flow) -> Self {
        let mut phis = Self::default();
        if !function.instructions().any(|it| it.opcode() == Some(Opcode::Phi)) {
            return phis;
        }
        let (mut label_of, mut label) = (vec![None; flow.blocks], None);
        for (_, instruction, block) in flow.reached(function) {
            label = instruction.label().or(label);
            label_of[block as usize] = label;
        }
        // These describe the current block. The predecessors are sorted, and have distinct labels.
        let mut predecessors: Vec<(Option<Label>, u32)> = Vec::new();
        let mut results = HashSet::default();
        for (index, instruction, block) in flow.reached(function) {
            if instruction.label().is_some() {
                let blocks = flow.predecessors.get(block).iter();
                predecessors = blocks.map(|&from| (label_of[from as usize], from)).collect();
                predecessors.sort_unstable();
                predecessors.dedup_by_key(|&mut (label, _)| label);
                results = HashSet::default();
            }
            let Some(dest) = instruction.dest() else { continue };
            if instruction.opcode() != Some(Opcode::Phi) {
                results.remove(&dest);
                continue;
            }
            let mut args = HashMap::default();
            for (label, slot) in instruction.labels().iter().zip(instruction.args().iter()) {
                args.entry(Some(label)).or_insert(slot);
            }
            let first = phis.incoming.len();
            for label in instruction.labels().iter().map(Some) {
                let found = predecessors.binary_search_by_key(&label, |&(label, _)| label);
                if let (Ok(found), Some(&slot)) = (found, args.get(&label)) {
                    phis.incoming.push(Incoming { index, slot, from: predecessors[found].1 });
                }
            }
            // The search passes each label of the `phi` once at most, however many come after.
            if let Some((label, _)) = predecessors.iter().find(|it| !args.contains_key(&it.0)) {
                let name = label.map(|label| brief(function.label_name(label)).into());
                phis.problems.push((Some(index), Problem::PhiLacksPredecessor(name)));
            }
            if let Some(read) = phis.incoming[first..].iter().find(|it| results.contains(&it.slot))
            {
                let name = brief(function.variable_name(read.slot)).into();
                phis.problems.push((Some(index), Problem::PhiReadsPhi(name)));
            }
            results.insert(dest);
        }
        phis
    }
}
