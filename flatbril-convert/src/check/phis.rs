//! Matching each `phi` with the predecessors of its block.
//!
//! A `phi` identifies a predecessor by the last label executed. So a block here runs from one label
//! to the next, and may be several nodes of the [`Flow`].

use flatbril_analysis::{Graph, IdVec, variable_written};
use flatbril_format::{Function, Label, Opcode, Slot};
use foldhash::HashMap;

use super::flow::{Flow, Node, START};
use super::problem::{Located, Problem};
use crate::brief;

/// An argument that a `phi` can take.
pub(super) struct Incoming {
    /// The index of the `phi`.
    pub index: usize,
    pub slot: Slot,
    /// The predecessor at whose end it is read. Of several under one label, it is the first.
    pub from: Node,
}

#[derive(Default)]
pub(super) struct Phis {
    /// In source order.
    pub incoming: Vec<Incoming>,
    pub problems: Vec<Located>,
}

impl Phis {
    pub(crate) fn new(function: &Function<'_>, flow: &Flow<'_>) -> Self {
        let mut phis = Self::default();
        if !function.instructions().any(|it| it.opcode() == Some(Opcode::Phi)) {
            return phis;
        }
        let (mut label_of, mut label) = (IdVec::filled(None, flow.graph.node_count()), None);
        for (_, instruction, block) in flow.reachable(function) {
            label = instruction.label().or(label);
            label_of[block] = label;
        }
        // The current block's predecessors, sorted and with distinct labels.
        let mut predecessors: Vec<(Option<Label>, Node)> = vec![(None, START)];
        for (index, instruction, block) in flow.reachable(function) {
            if instruction.label().is_some() {
                let blocks = flow.graph.predecessors(block).iter();
                predecessors = blocks.map(|&from| (label_of[from], from)).collect();
                predecessors.sort_unstable();
                predecessors.dedup_by_key(|&mut (label, _)| label);
            }
            if instruction.opcode() != Some(Opcode::Phi) || variable_written(instruction).is_none()
            {
                continue;
            }
            let mut args = HashMap::default();
            for (label, slot) in instruction.labels().iter().zip(instruction.args().iter()) {
                args.entry(Some(label)).or_insert(slot);
            }
            for label in instruction.labels().iter().map(Some) {
                let found = predecessors.binary_search_by_key(&label, |&(label, _)| label);
                if let (Ok(found), Some(&slot)) = (found, args.get(&label)) {
                    phis.incoming.push(Incoming { index, slot, from: predecessors[found].1 });
                }
            }
            // This stops at the first miss, so it takes no more steps than the `phi` has labels.
            if let Some((label, _)) = predecessors.iter().find(|it| !args.contains_key(&it.0)) {
                let name = label.map(|label| brief(function.label_name(label)).into());
                phis.problems.push((Some(index), Problem::PhiLacksPredecessor(name)));
            }
        }
        phis
    }
}
