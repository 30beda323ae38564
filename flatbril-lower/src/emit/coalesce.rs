//! Copy coalescing: a block parameter shares a slot with its arguments, so that edges need no
//! moves.

use std::collections::BTreeMap;

use flatbril_analysis::{Direction, Groups, IdVec, Solver};
use smallvec::SmallVec;

use crate::analysis::LoopAnalysis;
use crate::budget::Budget;
use crate::ir::{BlockId, Cfg, Graph, Value, find};

/// The steps that each copy adds to the budget.
const STEPS_PER_COPY: usize = 16;

/// A live interval: half-open ranges of program points, as a map from start to end. A value's
/// ranges end at its last uses, because an op reads its operands before it writes.
type Ranges = BTreeMap<u32, u32>;

/// Returns, for each value, the value whose slot it shares, or itself.
pub(crate) fn coalesce(graph: &Graph, analysis: &LoopAnalysis) -> IdVec<Value, Value> {
    let mut leaders: IdVec<Value, Value> = graph.nodes.ids().collect();
    let mut copies = Vec::new();
    for from in graph.block_ids() {
        for (edge, weight) in
            graph[from].terminator.edges().iter().zip(analysis.weights.edges(from))
        {
            let pairs = edge.args.iter().zip(&graph[edge.to].params);
            let pairs = pairs.filter(|&(&arg, _)| !graph.is_immediate(arg));
            copies.extend(pairs.map(|(&arg, &param)| (weight, arg, param)));
        }
    }
    if copies.is_empty() {
        return leaders;
    }
    copies.sort_by(|a, b| b.0.total_cmp(&a.0));

    // A copy that cannot be checked within the budget stays a move.
    let mut budget = Budget::new(graph.blocks.len());
    let mut liveness = Liveness::new(graph, &analysis.cfg);
    let mut ranges: IdVec<Value, Option<Ranges>> = IdVec::filled(None, graph.nodes.len());
    for (_, arg, param) in copies {
        let (a, b) = (find(&mut leaders, arg), find(&mut leaders, param));
        let (kept, merged) = (a.min(b), a.max(b));
        budget.grant(STEPS_PER_COPY);
        if kept == merged {
            continue;
        }
        let mut take =
            |value: Value| ranges[value].take().or_else(|| liveness.ranges(value, &mut budget));
        match (take(kept), take(merged)) {
            (Some(first), Some(second)) if are_disjoint(&first, &second, &mut budget) => {
                let (mut more, fewer) =
                    if first.len() < second.len() { (second, first) } else { (first, second) };
                more.extend(fewer);
                leaders[merged] = kept;
                ranges[kept] = Some(more);
            }
            both => (ranges[kept], ranges[merged]) = both,
        }
    }
    leaders.ids().map(|value| find(&mut leaders, value)).collect()
}

fn are_disjoint(first: &Ranges, second: &Ranges, budget: &mut Budget) -> bool {
    let (more, fewer) = if first.len() < second.len() { (second, first) } else { (first, second) };
    fewer.iter().all(|(&start, &end)| {
        budget.spend(1).is_ok() && more.range(..end).next_back().is_none_or(|(_, &it)| it <= start)
    })
}

/// Joins the ranges that touch or overlap.
fn join_touching(ranges: &mut Vec<(u32, u32)>) -> Ranges {
    ranges.sort_unstable();
    ranges.dedup_by(|next, last| {
        let touches = next.0 <= last.1;
        last.1 = if touches { last.1.max(next.1) } else { last.1 };
        touches
    });
    let mut joined = Ranges::new();
    joined.extend(ranges.drain(..));
    joined
}

/// Finds the live ranges of single values. Each block has a point for its parameters, one for each
/// node, and one for its terminator.
struct Liveness<'a> {
    solver: Solver<'a, Cfg>,
    /// The first point of each block, and the one past its last.
    spans: IdVec<BlockId, (u32, u32)>,
    definitions: IdVec<Value, (BlockId, u32)>,
    uses: Groups<Value, (BlockId, u32)>,
    /// The values whose ranges have been looked for.
    tried: IdVec<Value, bool>,
}

impl<'a> Liveness<'a> {
    fn new(graph: &Graph, cfg: &'a Cfg) -> Self {
        let mut spans = IdVec::from(Vec::with_capacity(graph.blocks.len()));
        let mut definitions = IdVec::filled((BlockId::ENTRY, 0), graph.nodes.len());
        let mut uses = Vec::new();
        let mut start = 0;
        for (id, block) in graph.block_ids().zip(&graph.blocks) {
            block.params.iter().for_each(|&param| definitions[param] = (id, start));
            for (point, &value) in (start + 1..).zip(&block.body) {
                definitions[value] = (id, point);
                uses.extend(graph[value].args.iter().map(|&arg| (arg, (id, point))));
            }
            let last = start + 1 + block.body.len() as u32;
            uses.extend(block.terminator.uses().map(|value| (value, (id, last))));
            spans.push((start, last + 1));
            start = last + 1;
        }
        let uses = Groups::new(graph.nodes.len(), &uses);
        let (solver, tried) =
            (Solver::new(cfg, Direction::Backward), IdVec::filled(false, graph.nodes.len()));
        Self { solver, spans, definitions, uses, tried }
    }

    fn ranges(&mut self, value: Value, budget: &mut Budget) -> Option<Ranges> {
        // The caller keeps the ranges that it gets, so it only asks again if the budget ran out.
        if std::mem::replace(&mut self.tried[value], true) {
            return None;
        }
        let (home, defined) = self.definitions[value];
        let uses = self.uses.get(value);
        let elsewhere: SmallVec<[BlockId; 8]> =
            uses.iter().map(|&(block, _)| block).filter(|&block| block != home).collect();
        if !self.solver.solve_within(&elsewhere, &[home], |steps| budget.spend(steps).is_ok()) {
            return None;
        }
        let start = |block| if block == home { defined } else { self.spans[block].0 };
        let last_uses = uses.iter().copied().filter(|it| !self.solver.holds_at_input(it.0));
        let mut ranges: Vec<_> = last_uses.map(|(block, end)| (start(block), end)).collect();
        ranges.push((defined, defined + 1));
        // Each run of consecutive blocks in which the value is live out is one range. The defining
        // block always starts a new run.
        let is_live_out = |number| self.solver.holds_at_input(BlockId(number));
        let continues = |number| BlockId(number) != home && number > 0 && is_live_out(number - 1);
        for &first in self.solver.inputs().iter().filter(|block| !continues(block.0)) {
            let rest = first.0 + 1..self.spans.len() as u32;
            let last = rest.take_while(|&it| is_live_out(it) && continues(it)).last();
            ranges.push((start(first), self.spans[last.map_or(first, BlockId)].1));
        }
        Some(join_touching(&mut ranges))
    }
}
