//! Linear-scan allocation of slots to global values, for a function that has too many for one
//! each. Live intervals are counted in whole blocks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use flatbril_analysis::IdVec;

use crate::ir::{Graph, Op, Value};

/// Gives the same leader to global values whose live intervals do not overlap.
pub(crate) fn reuse_slots(
    graph: &Graph,
    is_global: &IdVec<Value, bool>,
    leaders: &mut IdVec<Value, Value>,
) {
    let mut shared = leaders.clone();
    let mut active = BinaryHeap::new();
    for (first, last, leader) in intervals(graph, is_global, leaders) {
        if let Some(&Reverse((_, earlier))) = active.peek().filter(|Reverse((end, _))| *end < first)
        {
            shared[leader] = earlier;
            active.pop();
        }
        active.push(Reverse((last, shared[leader])));
    }
    leaders.iter_mut().for_each(|leader| *leader = shared[*leader]);
}

/// Returns the first and the last block in which each leader's slot may be needed, in order.
fn intervals(
    graph: &Graph,
    is_global: &IdVec<Value, bool>,
    leaders: &IdVec<Value, Value>,
) -> Vec<(u32, u32, Value)> {
    let everywhere = Some((0, graph.blocks.len() as u32));
    let mut spans: IdVec<Value, _> =
        graph.nodes.iter().map(|node| everywhere.filter(|_| node.op == Op::Pin)).collect();
    // For each block, its last predecessor.
    let mut last_predecessors = vec![0; graph.blocks.len()];
    for (id, block) in (0..).zip(&graph.blocks) {
        let edges = block.terminator.edges();
        edges.iter().for_each(|edge| last_predecessors[edge.to.0 as usize] = id);
        let written = edges
            .iter()
            .flat_map(|edge| &graph[edge.to].params)
            .chain(&block.params)
            .chain(&block.body);
        let read = block.body.iter().flat_map(|&value| &graph[value].args);
        for value in
            written.chain(read).copied().chain(block.terminator.uses()).filter(|it| is_global[*it])
        {
            let (_, last) = spans[leaders[value]].get_or_insert((id, id));
            *last = id.max(*last);
        }
    }
    let spans = (0..).map(Value).zip(spans);
    let mut spans: Vec<_> = spans
        .filter_map(|(leader, span)| span.map(|(first, last)| (first, last, leader)))
        .collect();
    spans.sort_unstable();

    // Blocks are in reverse postorder, so a value is needed past its last use only if a cycle that
    // starts after its first block leads back there. The interval must then cover the cycle.
    // `cycles` has the ranges of block numbers that such cycles span, the latest first.
    let mut cycles: Vec<(u32, u32)> = Vec::new();
    let mut unseen = (0..graph.blocks.len() as u32).rev().peekable();
    for (first, last, _) in spans.iter_mut().rev() {
        while let Some(start) = unseen.next_if(|start| start > first) {
            let mut end = start.max(last_predecessors[start as usize]);
            while let Some((_, later)) = cycles.pop_if(|cycle| cycle.0 <= end) {
                end = end.max(later);
            }
            cycles.push((start, end));
        }
        if let Some(&(_, end)) = cycles.get(cycles.partition_point(|cycle| cycle.0 > *last)) {
            *last = end.max(*last);
        }
    }
    spans
}
