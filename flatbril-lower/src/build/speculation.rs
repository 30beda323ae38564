//! Speculation as plain data flow. `speculate` saves variables in backups, and an abort restores
//! them. Only those are saved that the speculation assigns and that are live after an abort.

use flatbril_analysis::{Dominators, Groups, Id, IdVec, variable_written};
use flatbril_format::code::Reason;
use flatbril_format::{Function, Type};

use super::blocks::{Segment, Sources};
use super::liveness::{BoundedLiveness, accesses, sole_definition};
use super::variables::{Transfer, Variable};
use crate::budget::Budget;
use crate::ir::{BlockId, Cfg, Edge, Graph, Op, Terminator, Value};

/// A speculation with more aborts than this restores its variables in one shared block.
const MAX_ROLLBACKS: usize = 4;

/// The blocks of one speculation: a connected set of blocks at some depth of speculation or deeper.
#[derive(Default)]
pub(crate) struct Region {
    blocks: Vec<BlockId>,
    /// The blocks that end in its `speculate`.
    entries: Vec<BlockId>,
    /// The blocks that roll it back.
    rollbacks: Vec<BlockId>,
}

/// Returns the regions, the outer ones first, and merges the rollbacks of any that has many.
pub(crate) fn regions(graph: &mut Graph, sources: &mut Sources) -> Vec<Region> {
    let segments = &sources.segments;
    let deepest = segments.iter().map(|segment| segment.depth).max().unwrap_or(0);
    let mut regions = Vec::new();
    for depth in 1..=deepest {
        let cfg = Cfg::new(graph);
        let is_inside = |block: BlockId| segments[block].depth >= depth;
        let mut seen = IdVec::filled(false, segments.len());
        for start in graph.block_ids().filter(|&block| is_inside(block)) {
            let (mut region, mut pending) = (Region::default(), vec![start]);
            while let Some(block) = pending.pop() {
                if std::mem::replace(&mut seen[block], true) {
                    continue;
                }
                region.blocks.push(block);
                for &(from, _) in cfg.edges_into(block) {
                    if is_inside(from) { &mut pending } else { &mut region.entries }.push(from);
                }
                for &Edge { to, .. } in graph[block].terminator.edges() {
                    if is_inside(to) {
                        pending.push(to);
                    } else if segments[to].rolls_back {
                        region.rollbacks.push(to);
                    }
                }
            }
            regions.extend((!region.blocks.is_empty()).then_some(region));
        }
    }
    for region in regions.iter_mut().filter(|region| region.rollbacks.len() > MAX_ROLLBACKS) {
        region.rollbacks = vec![merge_rollbacks(graph, sources, &region.rollbacks)];
    }
    regions
}

/// Redirects `rollbacks` to one new block. Each passes it the number of its own target, and the
/// new block dispatches on that.
fn merge_rollbacks(graph: &mut Graph, sources: &mut Sources, rollbacks: &[BlockId]) -> BlockId {
    let target = |graph: &Graph, block: BlockId| graph.edge((block, 0)).to;
    let mut targets: Vec<BlockId> = rollbacks.iter().map(|&block| target(graph, block)).collect();
    targets.sort_unstable();
    targets.dedup();
    let segment = Segment { rolls_back: true, ..Segment::default() };
    let shared = sources.add_block(graph, Terminator::default(), segment);
    let number = graph.add_param(shared, Some(Type::INT));
    for &block in rollbacks {
        let mut edge = Edge::new(shared, 0);
        edge.args.push(graph.constant(target(graph, block).0.into()));
        graph[block].terminator = Terminator::Jump(edge);
    }
    graph[shared].terminator = Terminator::Jump(dispatch(graph, sources, number, &targets));
    shared
}

/// Builds a binary search for `number` among the sorted `targets`, and returns the edge into it.
fn dispatch(graph: &mut Graph, sources: &mut Sources, number: Value, targets: &[BlockId]) -> Edge {
    let (low, high) = targets.split_at(targets.len() / 2);
    if low.is_empty() {
        return Edge::new(high[0], 0);
    }
    let edges = [low, high].map(|half| dispatch(graph, sources, number, half));
    let block = sources.add_block(graph, Terminator::default(), Segment::default());
    let bound = graph.constant(high[0].0.into());
    let is_low = graph.push(block, Op::Lt, &[number, bound], Some(Type::BOOL));
    graph[block].terminator = Terminator::Branch(is_low, Box::new(edges));
    Edge::new(block, 0)
}

pub(crate) struct Backups {
    /// The number of variables, backups included.
    pub variables: usize,
    /// What each block saves or restores at its end.
    pub transfers: Groups<BlockId, Transfer>,
}

impl Backups {
    pub(crate) fn new(
        function: &Function<'_>,
        sources: &Sources,
        regions: &[Region],
        (cfg, dominators): (&Cfg, &Dominators<BlockId>),
        budget: &mut Budget,
    ) -> Result<Self, Reason> {
        let (mut variables, blocks) = (sources.phis.variables(function), sources.segments.len());
        let none = Groups::new(blocks, &[]);
        if regions.is_empty() {
            return Ok(Self { variables, transfers: none });
        }
        let accesses = accesses(function, sources, variables, &none);
        let mut liveness = BoundedLiveness::new(function, &accesses, cfg);
        let mut innermost = IdVec::filled(None, blocks);
        for (number, region) in regions.iter().enumerate() {
            region.blocks.iter().for_each(|&block| innermost[block] = Some(number));
        }
        // A variable that is local to a region with one entry needs no backup, because each pass
        // through the region assigns it before reading it.
        let is_local = |variable: Variable| {
            let source = sole_definition(&accesses, variable, dominators);
            source.and_then(|source| innermost[source]).is_some_and(|home| {
                let is_at_home = |read: &BlockId| innermost[*read] == Some(home);
                regions[home].entries.len() == 1 && accesses.reads(variable).iter().all(is_at_home)
            })
        };
        let mut is_live_after_abort = |variable: Variable| {
            let rolls_back = |block: &BlockId| sources.segments[*block].rolls_back;
            !is_local(variable)
                && liveness.solve(variable).is_none_or(|live| live.outputs().iter().any(rolls_back))
        };

        let mut transfers = Vec::new();
        let mut needs_backup = IdVec::filled(None, function.variable_count());
        let mut last_saved_by = IdVec::filled(None, function.variable_count());
        for (number, region) in regions.iter().enumerate().filter(|it| !it.1.rollbacks.is_empty()) {
            let nodes = region.blocks.iter().flat_map(|it| sources.segments[*it].nodes.clone());
            for own in nodes.filter_map(|index| variable_written(function.instruction(index))) {
                let own = Variable::from(own);
                if last_saved_by[own].replace(number) != Some(number)
                    && *needs_backup[own].get_or_insert_with(|| is_live_after_abort(own))
                {
                    budget.spend(region.entries.len())?;
                    let backup = Variable::from_index(variables);
                    let save = Transfer { to: backup, from: own };
                    let restore = Transfer { to: own, from: backup };
                    transfers.extend(region.entries.iter().map(|&block| (block, save)));
                    transfers.extend(region.rollbacks.iter().map(|&block| (block, restore)));
                    variables += 1;
                }
            }
        }
        Ok(Self { variables, transfers: Groups::new(blocks, &transfers) })
    }
}
