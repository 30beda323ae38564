//! Derives a loop's instruction count from its induction variable, in place of adding to the clock
//! on every trip.
//!
//! If `i` rises by one on each trip of `k` instructions, the loop counts `-k * i` on entry and
//! `k * i` on exit. Both wrap in the same way, so their sum is exact.

use crate::analysis::{InnerLoop, LoopAnalysis};
use crate::ir::{BlockId, Graph, Op, Value};

/// In a longer loop one addition makes no difference.
const MAX_SIZE: usize = 24;

/// Returns whether it changed any loop.
pub(crate) fn run(graph: &mut Graph) -> bool {
    let (analysis, mut changed) = (LoopAnalysis::new(graph), false);
    for inner in InnerLoop::all(graph, &analysis) {
        // Splitting an edge of an earlier loop makes the analysis stale for a loop that it led to.
        let is_current = |&edge| graph.edge(edge).to == inner.header;
        if inner.entries.iter().all(is_current) {
            changed |= derive(graph, &analysis, &inner).is_some();
        }
    }
    changed
}

fn derive(graph: &mut Graph, analysis: &LoopAnalysis, inner: &InnerLoop) -> Option<()> {
    let (&[entry], &[latch], &[exit]) = (&inner.entries[..], &inner.latches[..], &inner.exits[..])
    else {
        return None;
    };
    let count = inner.count_of_trip(graph).filter(|&count| count != 0)?;
    // The clock is wrong within the loop, so nothing there may read it.
    let reads_clock = |value: Value| graph[value].op.reads_clock();
    if inner.values(graph).count() > MAX_SIZE || inner.values(graph).any(reads_clock) {
        return None;
    }
    let (position, step) = (0..graph[inner.header].params.len()).find_map(|position| {
        Some((
            position,
            inner
                .step_of_param(graph, position)?
                .as_constant()
                .filter(|it| it.unsigned_abs() == 1)?,
        ))
    })?;
    // Using the next value, if the exit has it, lets the old one's register be reused.
    let next = graph.edge(latch).args[position];
    let has_next = |&block: &BlockId| {
        graph[block].body.contains(&next) && analysis.dominators.dominates(block, exit.0)
    };
    let (last, ahead) = match inner.blocks.iter().any(has_next) {
        true => (next, 1),
        false => (graph[inner.header].params[position], 0),
    };
    graph.edge_mut(latch).count -= count;
    graph.edge_mut(exit).count -= ahead * count;
    let first = graph.edge(entry).args[position];
    for (edge, variable, factor) in [(entry, first, -step * count), (exit, last, step * count)] {
        let (block, factor) = (graph.split_edge(edge), graph.constant(factor));
        let instructions = match graph.as_constant(variable).zip(graph.as_constant(factor)) {
            Some((variable, factor)) => graph.constant(variable.wrapping_mul(factor)),
            None => graph.push(block, Op::Mul, &[variable, factor], None),
        };
        graph.push(block, Op::Count, &[instructions], None);
    }
    Some(())
}
