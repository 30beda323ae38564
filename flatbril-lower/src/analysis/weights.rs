//! A guess at how often each edge is taken, for want of a profile.

use super::{Dominators, Loops};
use crate::graph::{BlockId, Exit, Graph, Op};

/// How many times a loop is taken to go round.
const ITERATIONS: f32 = 8.0;
/// These keep the weights apart from zero in long chains of branches, and finite in deep nests.
const LIGHTEST: f32 = 1e-20;
const HEAVIEST: f32 = 1e30;

/// For each block, how often each of its edges is taken in one call.
pub struct Weights(Vec<[f32; 2]>);

impl Weights {
    pub fn new(graph: &Graph, dominators: &Dominators, loops: &Loops) -> Self {
        let mut weights = vec![[0.0; 2]; graph.blocks.len()];
        let mut entries = vec![0.0; graph.blocks.len()];
        entries[BlockId::ENTRY.index()] = 1.0;
        for &block in &dominators.order {
            let repeats = if loops.innermost(block) == Some(block) { ITERATIONS } else { 1.0 };
            let runs = (entries[block.index()] * repeats).clamp(LIGHTEST, HEAVIEST);
            let first = chance_of_first_edge(graph, loops, block);
            weights[block.index()] = [runs * first, runs * (1.0 - first)];
            // What a back edge adds comes too late to count.
            for (edge, weight) in graph[block].exit.edges().iter().zip(weights[block.index()]) {
                entries[edge.to.index()] += weight;
            }
        }
        Self(weights)
    }

    pub fn edges(&self, block: BlockId) -> [f32; 2] {
        self.0[block.index()]
    }

    pub fn runs(&self, block: BlockId) -> f32 {
        self.edges(block).iter().sum()
    }
}

fn chance_of_first_edge(graph: &Graph, loops: &Loops, block: BlockId) -> f32 {
    let Exit::Branch(condition, edges) = &graph[block].exit else { return 1.0 };
    let targets = [edges[0].to, edges[1].to];
    let bails = targets.map(|to| matches!(graph[to].exit, Exit::Bail(_)));
    let leaves_loop = targets.map(|to| {
        loops.depth(to) <= loops.depth(block) && loops.innermost(to) != loops.innermost(block)
    });
    // A variable that an `and` or an `or` may skip is undefined only at first, as a rule.
    let guards =
        targets.map(|to| graph[to].body.last().is_some_and(|&it| graph[it].op == Op::Guard));
    match (bails, leaves_loop, graph[*condition].op) {
        ([true, false], ..) => 0.0,
        ([false, true], ..) => 1.0,
        (_, [true, false], _) => 1.0 / ITERATIONS,
        (_, [false, true], _) => 1.0 - 1.0 / ITERATIONS,
        _ if guards == [true, false] => 1.0 - 1.0 / ITERATIONS,
        _ if guards == [false, true] => 1.0 / ITERATIONS,
        (.., Op::Eq | Op::FEq) => 0.25,
        _ => 0.5,
    }
}
