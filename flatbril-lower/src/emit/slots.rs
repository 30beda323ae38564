//! Slot allocation, which is register allocation for a frame of up to 65,535 slots.
//!
//! A value is *global* if it is a pin or is live across blocks, and otherwise *local*.

use flatbril_analysis::IdVec;
use flatbril_format::code::{Field, Reason};

use super::coalesce::coalesce;
use super::linear_scan::reuse_slots;
use super::pins::coalesce_with_pins;
use crate::analysis::LoopAnalysis;
use crate::ir::{BlockId, Graph, Op, Value};

/// With more global values than this, linear scan lets them reuse slots too.
const MAX_GLOBALS: usize = 1 << 15;

pub(crate) struct Slots {
    of_value: IdVec<Value, u16>,
    /// A slot for results that nothing reads, and for breaking a cycle of moves.
    pub scratch: u16,
}

impl Slots {
    pub(crate) fn of(&self, value: Value) -> u16 {
        self.of_value[value]
    }

    pub(crate) fn count(&self) -> usize {
        usize::from(self.scratch) + 1
    }
}

fn writes_slot(op: Op) -> bool {
    !matches!(op, Op::Selected(kind, _) if !kind.fields().contains(&Field::Dest))
}

/// The function's parameters come first. A global value keeps its slot for the whole call, and a
/// local one frees its slot at its last use.
pub(crate) fn assign(graph: &Graph, analysis: &LoopAnalysis) -> Result<Slots, Reason> {
    let mut leaders = coalesce(graph, analysis);
    let homes = graph.defining_blocks();
    let mut is_global: IdVec<Value, bool> =
        graph.nodes.iter().map(|node| node.op == Op::Pin).collect();
    for (id, block) in graph.block_ids().zip(&graph.blocks) {
        let args = block.body.iter().flat_map(|&value| &graph[value].args).copied();
        let from_other_blocks =
            args.chain(block.terminator.operand()).filter(|arg| homes[*arg] != id);
        let on_edges = block.terminator.edges().iter().flat_map(|edge| &edge.args);
        for value in block.params.iter().chain(on_edges).copied().chain(from_other_blocks) {
            is_global[value] = !graph.is_immediate(value);
        }
    }

    let on_pins = if graph.has_pins() { coalesce_with_pins(graph, &is_global) } else { Vec::new() };
    for (value, pin) in on_pins {
        (leaders[value], is_global[value]) = (pin, true);
    }
    let has_slot = |&value: &Value| is_global[value] && leaders[value] == value;
    if is_global.len() > MAX_GLOBALS && is_global.ids().filter(has_slot).count() > MAX_GLOBALS {
        reuse_slots(graph, &is_global, &mut leaders);
    }

    let mut of_value: IdVec<Value, Option<u16>> = IdVec::filled(None, graph.nodes.len());
    let mut slots = 0..u16::MAX;
    let params = graph[BlockId::ENTRY].params.iter().copied();
    for value in params.chain(graph.nodes.ids()).filter(|v| is_global[*v]) {
        let leader = leaders[value];
        if of_value[leader].is_none() {
            of_value[leader] = Some(slots.next().ok_or(Reason::TooComplex)?);
        }
        of_value[value] = of_value[leader];
    }

    let uses = graph.use_counts();
    let mut uses_left = uses.clone();
    let mut free = Vec::new();
    for block in &graph.blocks {
        let mut release =
            |value: Value, of_value: &IdVec<Value, Option<u16>>, free: &mut Vec<u16>| {
                uses_left[value] -= 1;
                if uses_left[value] == 0 && !is_global[value] {
                    free.extend(of_value[value]);
                }
            };
        for &value in &block.body {
            graph[value].args.iter().for_each(|&arg| release(arg, &of_value, &mut free));
            if !is_global[value] && uses[value] > 0 && writes_slot(graph[value].op) {
                of_value[value] =
                    Some(free.pop().or_else(|| slots.next()).ok_or(Reason::TooComplex)?);
            }
        }
        block
            .terminator
            .operand()
            .into_iter()
            .for_each(|value| release(value, &of_value, &mut free));
    }
    let scratch = slots.start;
    let of_value = of_value.into_iter().map(|slot| slot.unwrap_or(scratch)).collect();
    Ok(Slots { of_value, scratch })
}
