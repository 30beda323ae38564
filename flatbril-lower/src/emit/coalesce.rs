//! Letting a block parameter share a slot with its arguments, so that edges need no moves.

use crate::Budget;
use crate::analysis::Dominators;
use crate::graph::{BlockId, Graph, Value};
use crate::graphs::Groups;

/// The points at which a slot is in use, as sorted half-open ranges. A value's ranges end at its
/// last uses, because an op reads its operands before it writes.
type Ranges = Vec<(u32, u32)>;

/// Returns, for each value, the value whose slot it shares, or itself. A parameter of the
/// function always stands for itself.
pub(super) fn coalesce(graph: &Graph, dominators: &Dominators, weights: &[[f32; 2]]) -> Vec<Value> {
    let mut leaders: Vec<Value> = (0..graph.nodes.len() as u32).map(Value).collect();
    let mut copies = Vec::new();
    for from in graph.block_ids() {
        for (edge, weight) in graph[from].exit.edges().iter().zip(weights[from.index()]) {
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
    let mut budget = Budget::new(graph.size());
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
        // The function's parameters are the first values made.
        let (kept, merged) = (a.min(b), a.max(b));
        if kept == merged {
            continue;
        }
        let mut take = |value: Value| {
            ranges[value.index()].take().or_else(|| liveness.ranges(value, &mut budget))
        };
        let (Some(first), Some(second)) = (take(kept), take(merged)) else { break };
        if budget.spend(first.len() + second.len()).is_err() {
            break;
        }
        if let Some(both) = disjoint_union(&first, &second) {
            leaders[merged.index()] = kept;
            ranges[kept.index()] = Some(both);
        } else {
            (ranges[kept.index()], ranges[merged.index()]) = (Some(first), Some(second));
        }
    }
    (0..leaders.len() as u32).map(|value| find(&mut leaders, Value(value))).collect()
}

fn disjoint_union(first: &Ranges, second: &Ranges) -> Option<Ranges> {
    let mut both = [&first[..], &second[..]].concat();
    both.sort();
    both.windows(2).all(|pair| pair[0].1 <= pair[1].0).then(|| join_touching(both))
}

/// Joins the ranges that touch or overlap. They are sorted.
fn join_touching(mut ranges: Ranges) -> Ranges {
    ranges.dedup_by(|next, last| {
        let touches = next.0 <= last.1;
        last.1 = if touches { last.1.max(next.1) } else { last.1 };
        touches
    });
    ranges
}

/// Finds the live ranges of single values. Each block has a point for its parameters, one for each
/// node, and one for its exit.
struct Liveness<'a> {
    dominators: &'a Dominators,
    /// The first point of each block, and the one past its last.
    spans: Vec<(u32, u32)>,
    definitions: Vec<(BlockId, u32)>,
    uses: Groups<(BlockId, u32)>,
    /// For each block, the last value found to be live on entry.
    live_in: Vec<Option<Value>>,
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
        Self { dominators, spans, definitions, uses, live_in: vec![None; graph.blocks.len()] }
    }

    fn ranges(&mut self, value: Value, budget: &mut Budget) -> Option<Ranges> {
        let (home, defined) = self.definitions[value.index()];
        let mut ranges = vec![(defined, defined + 1)];
        let mut pending = self.uses.get(value.0).to_vec();
        while let Some((block, until)) = pending.pop() {
            budget.spend(1).ok()?;
            if block == home {
                ranges.push((defined, until));
                continue;
            }
            ranges.push((self.spans[block.index()].0, until));
            if self.live_in[block.index()].replace(value) != Some(value) {
                let edges = self.dominators.predecessors.get(block.0).iter();
                pending.extend(edges.map(|&(from, _)| (from, self.spans[from.index()].1)));
            }
        }
        ranges.sort_unstable();
        Some(join_touching(ranges))
    }
}
