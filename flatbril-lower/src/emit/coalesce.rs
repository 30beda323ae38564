//! Letting a block parameter share a slot with its arguments, so that edges need no moves.

use std::collections::BTreeMap;

use crate::Budget;
use crate::analysis::{Dominators, Weights};
use crate::graph::{BlockId, Graph, Value};
use crate::graphs::Groups;

/// The steps that each copy pays for.
const STEPS_PER_COPY: usize = 16;

/// The points at which a slot is in use, as the end of each half-open range by its start. A value's
/// ranges end at its last uses, because an op reads its operands before it writes.
type Ranges = BTreeMap<u32, u32>;

/// Returns, for each value, the value whose slot it shares, or itself.
pub(super) fn coalesce(graph: &Graph, dominators: &Dominators, weights: &Weights) -> Vec<Value> {
    let mut leaders: Vec<Value> = (0..graph.nodes.len() as u32).map(Value).collect();
    let mut copies = Vec::new();
    for from in graph.block_ids() {
        for (edge, weight) in graph[from].exit.edges().iter().zip(weights.edges(from)) {
            let pairs = edge.args.iter().zip(&graph[edge.to].params);
            let pairs = pairs.filter(|&(&arg, _)| !graph.is_floating(arg));
            copies.extend(pairs.map(|(&arg, &param)| (weight, arg, param)));
        }
    }
    if copies.is_empty() {
        return leaders;
    }
    copies.sort_by(|a, b| b.0.total_cmp(&a.0));

    // Whatever the budget does not reach keeps a slot of its own, and costs a move.
    let mut budget = Budget::new(graph.blocks.len());
    let mut liveness = Liveness::new(graph, dominators);
    let mut ranges: Vec<Option<Ranges>> = vec![None; graph.nodes.len()];
    let find = |leaders: &mut [Value], mut value: Value| {
        while leaders[value.index()] != value {
            leaders[value.index()] = leaders[leaders[value.index()].index()];
            value = leaders[value.index()];
        }
        value
    };
    for (_, arg, param) in copies {
        let (a, b) = (find(&mut leaders, arg), find(&mut leaders, param));
        let (kept, merged) = (a.min(b), a.max(b));
        budget.grant(STEPS_PER_COPY);
        if kept == merged {
            continue;
        }
        let mut take = |value: Value| {
            ranges[value.index()].take().or_else(|| liveness.ranges(value, &mut budget))
        };
        match (take(kept), take(merged)) {
            (Some(first), Some(second)) if are_disjoint(&first, &second, &mut budget) => {
                let (mut more, fewer) =
                    if first.len() < second.len() { (second, first) } else { (first, second) };
                more.extend(fewer);
                leaders[merged.index()] = kept;
                ranges[kept.index()] = Some(more);
            }
            both => (ranges[kept.index()], ranges[merged.index()]) = both,
        }
    }
    (0..leaders.len() as u32).map(|value| find(&mut leaders, Value(value))).collect()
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
/// node, and one for its exit.
struct Liveness<'a> {
    dominators: &'a Dominators,
    /// The first point of each block, and the one past its last.
    spans: Vec<(u32, u32)>,
    definitions: Vec<(BlockId, u32)>,
    uses: Groups<(BlockId, u32)>,
    /// For each block, the last value found to be live on entry, and at the end.
    live_in: Vec<Option<Value>>,
    live_out: Vec<Option<Value>>,
    /// The values whose ranges have been looked for.
    tried: Vec<bool>,
}

impl<'a> Liveness<'a> {
    fn new(graph: &Graph, dominators: &'a Dominators) -> Self {
        let mut spans = Vec::with_capacity(graph.blocks.len());
        let mut definitions = vec![(BlockId::ENTRY, 0); graph.nodes.len()];
        let mut uses = Vec::new();
        let mut start = 0;
        for (id, block) in graph.block_ids().zip(&graph.blocks) {
            block.params.iter().for_each(|param| definitions[param.index()] = (id, start));
            for (point, &value) in (start + 1..).zip(&block.body) {
                definitions[value.index()] = (id, point);
                uses.extend(graph[value].args.iter().map(|arg| (arg.0, (id, point))));
            }
            let exit = start + 1 + block.body.len() as u32;
            uses.extend(block.exit.uses().map(|value| (value.0, (id, exit))));
            spans.push((start, exit + 1));
            start = exit + 1;
        }
        let uses = Groups::new(graph.nodes.len(), &uses);
        let (live_in, tried) = (vec![None; graph.blocks.len()], vec![false; graph.nodes.len()]);
        Self { dominators, spans, definitions, uses, live_out: live_in.clone(), live_in, tried }
    }

    fn ranges(&mut self, value: Value, budget: &mut Budget) -> Option<Ranges> {
        // Ranges that are found are kept, so a second call follows a failure.
        if std::mem::replace(&mut self.tried[value.index()], true) {
            return None;
        }
        let (home, defined) = self.definitions[value.index()];
        let mut ranges = vec![(defined, defined + 1)];
        let mut pending = self.uses.get(value.0).to_vec();
        while let Some((block, until)) = pending.pop() {
            if block == home {
                ranges.push((defined, until));
                continue;
            }
            let start = self.spans[block.index()].0;
            match ranges.last_mut() {
                Some(last) if last.0 == until => last.0 = start,
                _ => ranges.push((start, until)),
            }
            if self.live_in[block.index()].replace(value) != Some(value) {
                let edges = self.dominators.predecessors.get(block.0);
                budget.spend(edges.len()).ok()?;
                for &(from, _) in edges {
                    if self.live_out[from.index()].replace(value) != Some(value) {
                        pending.push((from, self.spans[from.index()].1));
                    }
                }
            }
        }
        Some(join_touching(&mut ranges))
    }
}
