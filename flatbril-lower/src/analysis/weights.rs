//! Branch prediction: estimates of how often each edge is taken, from what the interpreter has
//! observed of it or else from its looks.

use flatbril_analysis::{Dominators, IdVec, LoopForest};

use crate::ir::{BlockId, Graph, Op, Terminator};

/// The assumed trip count of a loop.
const ITERATIONS: f32 = 8.0;
/// A branch that was observed fewer times than this goes by its looks.
const FEWEST_OBSERVATIONS: f32 = 8.0;
/// These keep weights above zero in long chains of branches, and finite in deep loop nests.
const MIN_WEIGHT: f32 = 1e-20;
const MAX_WEIGHT: f32 = 1e30;

/// For each block, how often each of its edges is taken in one call.
pub struct Weights(IdVec<BlockId, [f32; 2]>);

impl Weights {
    pub fn new(
        graph: &Graph,
        dominators: &Dominators<BlockId>,
        loops: &LoopForest<BlockId>,
    ) -> Self {
        let mut weights = IdVec::filled([0.0; 2], graph.blocks.len());
        let mut entries = IdVec::filled(0.0, graph.blocks.len());
        entries[BlockId::ENTRY] = 1.0;
        for &block in dominators.order() {
            let repeats = if loops.is_header(block) { ITERATIONS } else { 1.0 };
            let runs = (entries[block] * repeats).clamp(MIN_WEIGHT, MAX_WEIGHT);
            let first = probability_of_first_edge(graph, loops, block);
            weights[block] = [runs * first, runs * (1.0 - first)];
            // A header is visited before its back edges, so those do not add to its frequency.
            for (edge, weight) in graph[block].terminator.edges().iter().zip(weights[block]) {
                entries[edge.to] += weight;
            }
        }
        Self(weights)
    }

    pub fn edges(&self, block: BlockId) -> [f32; 2] {
        self.0[block]
    }

    /// Returns how often `block` runs in one call.
    pub fn frequency(&self, block: BlockId) -> f32 {
        self.edges(block).iter().sum()
    }
}

fn probability_of_first_edge(graph: &Graph, loops: &LoopForest<BlockId>, block: BlockId) -> f32 {
    let Terminator::Branch(condition, edges) = &graph[block].terminator else { return 1.0 };
    let targets = [edges[0].to, edges[1].to];
    let is_cold =
        targets.map(|to| graph[to].is_cold || matches!(graph[to].terminator, Terminator::Bail(_)));
    let leaves_loop = targets.map(|to| {
        loops.depth(to) <= loops.depth(block) && loops.innermost(to) != loops.innermost(block)
    });
    // An expanded `ShortCircuit` usually takes the side with the guard: as a rule, its second
    // argument is skipped only until it is first assigned.
    let guards =
        targets.map(|to| graph[to].body.last().is_some_and(|&it| graph[it].op == Op::Guard));
    // Numbers are seldom negative.
    let is_zero = |at: usize| graph.as_constant(graph[*condition].args[at]) == Some(0);
    let [first, second] = [0, 1].map(|side| edges[side].observed as f32);
    match (is_cold, leaves_loop, graph[*condition].op) {
        ([true, false], ..) => 0.0,
        ([false, true], ..) => 1.0,
        // Observations of an exit would disagree with the trip count that its header is given.
        (_, [true, false], _) => 1.0 / ITERATIONS,
        (_, [false, true], _) => 1.0 - 1.0 / ITERATIONS,
        _ if first + second >= FEWEST_OBSERVATIONS => (first + 1.0) / (first + second + 2.0),
        _ if guards == [true, false] => 1.0 - 1.0 / ITERATIONS,
        _ if guards == [false, true] => 1.0 / ITERATIONS,
        (.., Op::Eq | Op::FEq) => 0.25,
        (.., Op::Lt) if is_zero(1) => 0.25,
        (.., Op::Le) if is_zero(0) => 0.75,
        _ => 0.5,
    }
}
