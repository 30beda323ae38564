//! A guess at how often each edge is taken, for want of a profile.

use flatbril_format::code::Kind;

use crate::analysis::Loops;
use crate::graph::{BlockId, Exit, Graph, Op};

/// How many times a loop is taken to go round.
const ITERATIONS: f32 = 8.0;
/// Keeps the weights finite in deep nests of loops.
const HEAVIEST: f32 = 1e30;

/// Returns, for each block of a graph whose ops are selected, how often each of its edges is taken
/// in one call.
pub(super) fn estimate(graph: &Graph, loops: &Loops) -> Vec<[f32; 2]> {
    let mut entries = vec![0.0; graph.blocks.len()];
    entries[BlockId::ENTRY.index()] = 1.0;
    let weigh = |block: BlockId| {
        let repeats = if loops.innermost(block) == Some(block) { ITERATIONS } else { 1.0 };
        let runs = HEAVIEST.min(entries[block.index()] * repeats);
        let first = chance_of_first_edge(graph, loops, block);
        let weights = [runs * first, runs * (1.0 - first)];
        // Blocks are in reverse postorder, so what a back edge adds comes too late to count.
        for (edge, weight) in graph[block].exit.edges().iter().zip(weights) {
            entries[edge.to.index()] += weight;
        }
        weights
    };
    graph.block_ids().map(weigh).collect()
}

fn chance_of_first_edge(graph: &Graph, loops: &Loops, block: BlockId) -> f32 {
    let Exit::Branch(jump, edges) = &graph[block].exit else { return 1.0 };
    let targets = [edges[0].to, edges[1].to];
    let bails = targets.map(|to| matches!(graph[to].exit, Exit::Bail(_)));
    let leaves_loop = targets.map(|to| {
        loops.depth(to) <= loops.depth(block) && loops.innermost(to) != loops.innermost(block)
    });
    match (bails, leaves_loop, graph[*jump].op) {
        ([true, false], ..) => 0.0,
        ([false, true], ..) => 1.0,
        (_, [true, false], _) => 1.0 / ITERATIONS,
        (_, [false, true], _) => 1.0 - 1.0 / ITERATIONS,
        (.., Op::Selected(Kind::JumpEq | Kind::JumpEqImm | Kind::JumpFEq, _)) => 0.25,
        _ => 0.5,
    }
}
