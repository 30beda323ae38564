//! Giving each value a slot.

use flatbril_format::code::{Field, Reason};

use super::coalesce::coalesce;
use super::pins::tenants;
use super::recycle::recycle;
use crate::analysis::{Dominators, Weights};
use crate::graph::{BlockId, Graph, Op, Value};

/// Beyond this many values that outlive their blocks, they take turns too.
const MOST_LASTING: usize = 1 << 15;

pub(super) struct Slots {
    of_value: Vec<u16>,
    /// A slot for results that nothing reads, and for breaking a cycle of moves.
    pub scratch: u16,
}

impl Slots {
    pub fn of(&self, value: Value) -> u16 {
        self.of_value[value.index()]
    }

    pub fn count(&self) -> usize {
        usize::from(self.scratch) + 1
    }
}

fn has_result(op: Op) -> bool {
    match op {
        Op::Selected(kind, _) => kind.fields().contains(&Field::Dest),
        _ => true,
    }
}

/// The function's parameters come first. A pin, or a value that outlives its block, keeps its slot
/// for the whole call, and the others take turns in the slots that are left.
pub(super) fn assign(
    graph: &Graph,
    dominators: &Dominators,
    weights: &Weights,
) -> Result<Slots, Reason> {
    let mut leaders = coalesce(graph, dominators, weights);
    let homes = graph.homes();
    let mut lasting: Vec<bool> = graph.nodes.iter().map(|node| node.op == Op::Pin).collect();
    for (id, block) in graph.block_ids().zip(&graph.blocks) {
        let args = block.body.iter().flat_map(|&value| &graph[value].args).copied();
        let from_afar = args.chain(block.exit.operand()).filter(|arg| homes[arg.index()] != id);
        let on_edges = block.exit.edges().iter().flat_map(|edge| &edge.args);
        for value in block.params.iter().chain(on_edges).copied().chain(from_afar) {
            lasting[value.index()] = !graph.is_floating(value);
        }
    }

    let tenants = if graph.has_pins() { tenants(graph, &lasting) } else { Vec::new() };
    for (value, pin) in tenants {
        (leaders[value.index()], lasting[value.index()]) = (pin, true);
    }
    let has_slot = |&value: &usize| lasting[value] && leaders[value].index() == value;
    if lasting.len() > MOST_LASTING && (0..lasting.len()).filter(has_slot).count() > MOST_LASTING {
        recycle(graph, &lasting, &mut leaders);
    }

    let mut of_value: Vec<Option<u16>> = vec![None; graph.nodes.len()];
    let mut slots = 0..u16::MAX;
    let params = graph[BlockId::ENTRY].params.iter().copied();
    for value in
        params.chain((0..graph.nodes.len() as u32).map(Value)).filter(|v| lasting[v.index()])
    {
        let leader = leaders[value.index()].index();
        if of_value[leader].is_none() {
            of_value[leader] = Some(slots.next().ok_or(Reason::TooComplex)?);
        }
        of_value[value.index()] = of_value[leader];
    }

    let uses = graph.use_counts();
    let mut uses_left = uses.clone();
    let mut free = Vec::new();
    for block in &graph.blocks {
        let mut release = |value: Value, of_value: &[Option<u16>], free: &mut Vec<u16>| {
            uses_left[value.index()] -= 1;
            if uses_left[value.index()] == 0 && !lasting[value.index()] {
                free.extend(of_value[value.index()]);
            }
        };
        for &value in &block.body {
            graph[value].args.iter().for_each(|&arg| release(arg, &of_value, &mut free));
            if !lasting[value.index()] && uses[value.index()] > 0 && has_result(graph[value].op) {
                of_value[value.index()] =
                    Some(free.pop().or_else(|| slots.next()).ok_or(Reason::TooComplex)?);
            }
        }
        block.exit.operand().into_iter().for_each(|value| release(value, &of_value, &mut free));
    }
    let scratch = slots.start;
    let of_value = of_value.into_iter().map(|slot| slot.unwrap_or(scratch)).collect();
    Ok(Slots { of_value, scratch })
}
