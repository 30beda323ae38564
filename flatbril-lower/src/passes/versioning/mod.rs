//! Loop versioning: gives an innermost counted loop a fast copy, and *guards* that choose it.
//!
//! The guards run once before the loop. They test that every access is to cells that exist and
//! are [`written`], and that no store can change what an invariant load reads. If one fails, the
//! original loop runs with all its checks, so a fault still comes at the same instruction.
//!
//! [`plan`] builds the guards. [`vector`] makes the fast copy of an element-wise loop, and [`scalar`]
//! that of any other. A loop that may be either gets both.

mod guards;
mod lcssa;
mod plan;
mod promotion;
mod scalar;
mod vector;
mod written;

use flatbril_analysis::IdVec;
use flatbril_format::Effects;

use self::plan::Plan;
use crate::analysis::{InnerLoop, LoopAnalysis};
use crate::ir::{Block, Edge, Graph, Op, Terminator, Value};

/// The largest loop that is copied, and how many nodes are copied in all.
const MAX_SIZE: usize = 400;
const MAX_GROWTH: usize = 1500;
/// Each loop takes a new analysis of the whole graph.
const MAX_LOOPS: usize = 16;

pub(crate) struct Versioner {
    /// For each original node, whether its loop has been considered.
    is_done: IdVec<Value, bool>,
    growth: usize,
    loops: usize,
    /// The words in a vector.
    lanes: i64,
}

impl Versioner {
    pub(crate) fn new(graph: &Graph, lanes: i64) -> Self {
        Self { is_done: IdVec::filled(false, graph.nodes.len()), growth: 0, loops: 0, lanes }
    }

    pub(crate) fn has_changed(&self) -> bool {
        self.loops > 0
    }

    /// Versions one more loop, and returns false if there is none. The graph then needs no clean-up.
    pub(crate) fn run(&mut self, graph: &mut Graph) -> bool {
        let analysis = LoopAnalysis::new(graph);
        let mut loops = InnerLoop::all(graph, &analysis);
        loops.sort_by_key(|inner| std::cmp::Reverse(analysis.loops.depth(inner.header)));
        for inner in loops {
            let (size, blocks) = (inner.values(graph).count(), graph.blocks.len());
            if !self.is_candidate(graph, &inner) || size > MAX_SIZE.min(MAX_GROWTH - self.growth) {
                continue;
            }
            // A callee may store anywhere.
            let calls = inner.values(graph).any(|it| graph.effects(it).contains(Effects::CALL));
            let hoisting = [true, false].into_iter().skip(calls.into());
            let mut plans =
                hoisting.map(|loads| Plan::new(graph, &inner, &analysis.dominators, loads));
            let Some(mut plan) = plans.find_map(|plan| plan).filter(Plan::is_worthwhile) else {
                graph.blocks = std::mem::take(&mut graph.blocks).into_iter().take(blocks).collect();
                continue;
            };
            let element_wise = vector::examine(graph, &inner, &plan, self.lanes);
            if element_wise.as_ref().is_none_or(|body| body.may_be_recurrence(graph)) {
                lcssa::close(graph, &analysis.cfg, &inner, blocks);
                if !calls && element_wise.is_none() {
                    promotion::sink_stores(graph, &inner, &mut plan, &analysis.dominators);
                    promotion::forward_recurrences(graph, &inner, &mut plan);
                }
                let entry = scalar::build(graph, &inner, &mut plan);
                plan.guards.otherwise = graph.add_block(Block::ending_in(Terminator::Jump(entry)));
            }
            match element_wise {
                Some(body) => vector::build(graph, &inner, &mut plan, &body),
                None => {
                    graph[plan.guards.last].terminator =
                        Terminator::Jump(Edge::new(plan.guards.otherwise, 0))
                }
            }
            plan.guards.install(graph, &inner);
            (self.growth, self.loops) = (self.growth + size, self.loops + 1);
            return true;
        }
        false
    }

    /// Returns whether `inner` is an original loop that has not been considered, accesses the heap,
    /// and does nothing that would outweigh its checks or that the guards cannot follow.
    fn is_candidate(&mut self, graph: &Graph, inner: &InnerLoop) -> bool {
        let (mut has_access, mut is_heavy) = (false, self.loops >= MAX_LOOPS);
        for value in inner.values(graph) {
            match graph[value].op {
                Op::LoadCell(_) | Op::StoreCell(_) if value < self.is_done.next_id() => {
                    has_access |= !std::mem::replace(&mut self.is_done[value], true);
                }
                Op::LoadCell(_) | Op::StoreCell(_) => {}
                // No entry is invariant if the table may change, and printing outweighs any check.
                Op::Table | Op::Alloc | Op::Free | Op::Print(_) => is_heavy = true,
                _ => {}
            }
        }
        has_access && !is_heavy
    }
}
