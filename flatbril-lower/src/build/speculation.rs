//! What `speculate` saves and an abort restores: the variables that this speculation assigns, and
//! that something may read after an abort.

use flatbril_format::code::Reason;
use flatbril_format::{Function, Type};

use super::accesses::{Accesses, Liveness};
use super::flow::{Flow, Segment};
use super::translate::assigned;
use super::variables::Transfer;
use crate::Budget;
use crate::analysis::{Dominators, predecessors};
use crate::graph::{BlockId, Edge, Exit, Graph, Op, Value};
use crate::graphs::Groups;

/// A speculation with more aborts than this restores its variables in one place for all.
const MOST_ROLLBACKS: usize = 4;

/// Connected blocks that run under at least some number of speculations.
#[derive(Default)]
pub(super) struct Region {
    blocks: Vec<BlockId>,
    /// The blocks that end by opening it.
    entries: Vec<BlockId>,
    /// The blocks that roll it back.
    rollbacks: Vec<BlockId>,
}

/// Returns the regions, the outer ones first, each with few rollbacks.
pub(super) fn regions(graph: &mut Graph, flow: &mut Flow) -> Vec<Region> {
    let segments = &flow.segments;
    let deepest = segments.iter().map(|segment| segment.depth).max().unwrap_or(0);
    let mut regions = Vec::new();
    for depth in 1..=deepest {
        let predecessors = predecessors(graph);
        let is_inside = |block: BlockId| segments[block.index()].depth >= depth;
        let mut seen = vec![false; segments.len()];
        for start in graph.block_ids().filter(|&block| is_inside(block)) {
            let (mut region, mut pending) = (Region::default(), vec![start]);
            while let Some(block) = pending.pop() {
                if std::mem::replace(&mut seen[block.index()], true) {
                    continue;
                }
                region.blocks.push(block);
                for &(from, _) in predecessors.get(block.0) {
                    if is_inside(from) { &mut pending } else { &mut region.entries }.push(from);
                }
                for &Edge { to, .. } in graph[block].exit.edges() {
                    if is_inside(to) {
                        pending.push(to);
                    } else if segments[to.index()].rolls_back {
                        region.rollbacks.push(to);
                    }
                }
            }
            regions.extend((!region.blocks.is_empty()).then_some(region));
        }
    }
    for region in regions.iter_mut().filter(|region| region.rollbacks.len() > MOST_ROLLBACKS) {
        region.rollbacks = vec![funnel(graph, flow, &region.rollbacks)];
    }
    regions
}

/// Leads `rollbacks` through one new block, which finds each one's target again by its number.
fn funnel(graph: &mut Graph, flow: &mut Flow, rollbacks: &[BlockId]) -> BlockId {
    let target = |graph: &Graph, block: BlockId| graph[block].exit.edges()[0].to;
    let mut targets: Vec<BlockId> = rollbacks.iter().map(|&block| target(graph, block)).collect();
    targets.sort_unstable();
    targets.dedup();
    let segment = Segment { rolls_back: true, ..Segment::default() };
    let shared = flow.add_block(graph, Exit::default(), segment);
    let number = graph.add_param(shared, Some(Type::INT));
    for &block in rollbacks {
        let mut edge = Edge::new(shared, 0);
        edge.args.push(graph.constant(target(graph, block).0.into()));
        graph[block].exit = Exit::Jump(edge);
    }
    graph[shared].exit = Exit::Jump(search(graph, flow, number, &targets));
    shared
}

/// Returns an edge that leads to the one of the sorted `targets` that has this `number`.
fn search(graph: &mut Graph, flow: &mut Flow, number: Value, targets: &[BlockId]) -> Edge {
    let (low, high) = targets.split_at(targets.len() / 2);
    if low.is_empty() {
        return Edge::new(high[0], 0);
    }
    let edges = [low, high].map(|half| search(graph, flow, number, half));
    let block = flow.add_block(graph, Exit::default(), Segment::default());
    let bound = graph.constant(high[0].0.into());
    let is_low = graph.push(block, Op::Lt, &[number, bound], Some(Type::BOOL));
    graph[block].exit = Exit::Branch(is_low, Box::new(edges));
    Edge::new(block, 0)
}

pub(super) struct Backups {
    /// The number of variables, backups included.
    pub variables: u32,
    /// What each block saves or restores at its end.
    pub transfers: Groups<Transfer>,
}

impl Backups {
    pub fn new(
        function: &Function<'_>,
        flow: &Flow,
        regions: &[Region],
        dominators: &Dominators,
        budget: &mut Budget,
    ) -> Result<Self, Reason> {
        let (mut variables, blocks) = (2 * function.variable_count() as u32, flow.segments.len());
        let none = Groups::new(blocks, &[]);
        if regions.is_empty() {
            return Ok(Self { variables, transfers: none });
        }
        let accesses = Accesses::new(function, flow, variables, &none);
        let mut liveness = Liveness::new(function, &accesses, dominators);
        let mut innermost = vec![None; blocks];
        for (number, region) in regions.iter().enumerate() {
            region.blocks.iter().for_each(|block| innermost[block.index()] = Some(number));
        }
        // Each run of a region with one entry assigns such a variable before it reads it.
        let is_local = |variable: u32| {
            let source = accesses.sole_source(variable, dominators);
            source.and_then(|source| innermost[source.index()]).is_some_and(|home| {
                let is_at_home = |read: &BlockId| innermost[read.index()] == Some(home);
                regions[home].entries.len() == 1
                    && accesses.reads.get(variable).iter().all(is_at_home)
            })
        };
        let mut outlives_abort = |variable: u32| {
            let rolls_back = |block: &BlockId| flow.segments[block.index()].rolls_back;
            !is_local(variable)
                && (!liveness.follow(variable) || liveness.blocks().iter().any(rolls_back))
        };

        let mut transfers = Vec::new();
        let mut verdicts = vec![None; function.variable_count()];
        let mut last_saved_by = vec![None; function.variable_count()];
        for (number, region) in regions.iter().enumerate().filter(|it| !it.1.rollbacks.is_empty()) {
            let nodes = region.blocks.iter().flat_map(|it| flow.segments[it.index()].nodes.clone());
            for own in nodes.filter_map(|index| Some(assigned(&function.instruction(index))?.0)) {
                if last_saved_by[own as usize].replace(number) != Some(number)
                    && *verdicts[own as usize].get_or_insert_with(|| outlives_abort(own))
                {
                    budget.spend(region.entries.len())?;
                    let save = Transfer { to: variables, from: own };
                    let restore = Transfer { to: own, from: variables };
                    transfers.extend(region.entries.iter().map(|block| (block.0, save)));
                    transfers.extend(region.rollbacks.iter().map(|block| (block.0, restore)));
                    variables += 1;
                }
            }
        }
        Ok(Self { variables, transfers: Groups::new(blocks, &transfers) })
    }
}
