//! Letting values that outlive their blocks take turns in a slot, where there are too many for one
//! each.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::graph::{Graph, Op, Value};

/// Gives the same leader to groups of `lasting` values that are live in separate runs of blocks.
pub(super) fn recycle(graph: &Graph, lasting: &[bool], leaders: &mut [Value]) {
    let mut heirs = leaders.to_vec();
    let mut in_use = BinaryHeap::new();
    for (first, last, leader) in lifetimes(graph, lasting, leaders) {
        if let Some(&Reverse((_, earlier))) = in_use.peek().filter(|Reverse((end, _))| *end < first)
        {
            heirs[leader.index()] = earlier;
            in_use.pop();
        }
        in_use.push(Reverse((last, heirs[leader.index()])));
    }
    leaders.iter_mut().for_each(|leader| *leader = heirs[leader.index()]);
}

/// Returns the first and the last block in which each leader's slot may be needed, in order.
fn lifetimes(graph: &Graph, lasting: &[bool], leaders: &[Value]) -> Vec<(u32, u32, Value)> {
    let everywhere = Some((0, graph.blocks.len() as u32));
    let mut spans: Vec<_> =
        graph.nodes.iter().map(|node| everywhere.filter(|_| node.op == Op::Pin)).collect();
    // For each block, the last one that leads to it.
    let mut last_sources = vec![0; graph.blocks.len()];
    for (id, block) in (0..).zip(&graph.blocks) {
        let edges = block.exit.edges();
        edges.iter().for_each(|edge| last_sources[edge.to.index()] = id);
        let written = edges
            .iter()
            .flat_map(|edge| &graph[edge.to].params)
            .chain(&block.params)
            .chain(&block.body);
        let read = block.body.iter().flat_map(|&value| &graph[value].args);
        for value in
            written.chain(read).copied().chain(block.exit.uses()).filter(|it| lasting[it.index()])
        {
            let (_, last) = spans[leaders[value.index()].index()].get_or_insert((id, id));
            *last = id.max(*last);
        }
    }
    let spans = (0..).map(Value).zip(spans);
    let mut spans: Vec<_> = spans
        .filter_map(|(leader, span)| span.map(|(first, last)| (first, last, leader)))
        .collect();
    spans.sort_unstable();

    // Blocks are in reverse postorder, so a value is needed past its last use only if a cycle that
    // starts after its first block leads back there. `cycles` has those runs, the latest first.
    let mut cycles: Vec<(u32, u32)> = Vec::new();
    let mut unseen = (0..graph.blocks.len() as u32).rev().peekable();
    for (first, last, _) in spans.iter_mut().rev() {
        while let Some(start) = unseen.next_if(|start| start > first) {
            let mut end = start.max(last_sources[start as usize]);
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
