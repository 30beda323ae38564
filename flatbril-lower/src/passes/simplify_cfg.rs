//! CFG simplification: removes unreachable blocks and trivial block parameters, and merges blocks.

use flatbril_analysis::{DepthFirst, IdVec};

use crate::ir::{BlockId, Cfg, EdgeId, Graph, Op, Terminator, Value};

/// Leaves the blocks numbered in reverse postorder, and returns their CFG.
pub(crate) fn run(graph: &mut Graph) -> Cfg {
    reorder(graph);
    let cfg = Cfg::new(graph);
    replace_trivial_params(graph, &cfg);
    if !merge_blocks(graph, &cfg) {
        return cfg;
    }
    reorder(graph);
    Cfg::new(graph)
}

/// Renumbers the reachable blocks in reverse postorder, and drops the others.
fn reorder(graph: &mut Graph) {
    if graph.blocks.len() == 1 {
        return;
    }
    let search = DepthFirst::new(graph);
    let order = search.reverse_postorder();
    if order.iter().copied().eq(graph.block_ids()) {
        return;
    }
    let mut renamed = IdVec::filled(BlockId::ENTRY, graph.blocks.len());
    (0..).zip(order).for_each(|(new, &old)| renamed[old] = BlockId(new));
    graph.blocks = order.iter().map(|&old| std::mem::take(&mut graph[old])).collect();
    for edge in graph.blocks.iter_mut().flat_map(|block| block.terminator.edges_mut()) {
        edge.to = renamed[edge.to];
    }
}

/// Replaces each parameter that can only be one value.
fn replace_trivial_params(graph: &mut Graph, cfg: &Cfg) {
    const MAX_ROUNDS: usize = 8;
    for _ in 0..MAX_ROUNDS {
        let mut changed = false;
        for block in graph.block_ids().skip(1) {
            for position in 0..graph[block].params.len() {
                let param = graph[block].params[position];
                if graph.resolve(param) == param
                    && let Some(only) = only_input(graph, param, position, cfg.edges_into(block))
                {
                    graph.replace(param, only);
                    changed = true;
                }
            }
        }
        if !changed {
            break;
        }
    }
}

fn only_input(graph: &mut Graph, param: Value, position: usize, edges: &[EdgeId]) -> Option<Value> {
    let (mut only, mut may_be_missing) = (None, false);
    for &edge in edges {
        let arg = graph.resolve(graph.edge(edge).args[position]);
        if matches!(graph[arg].op, Op::Unset | Op::Undef) {
            may_be_missing = true;
        } else if arg != param && *only.get_or_insert(arg) != arg {
            return None;
        }
    }
    // A guard precedes any use of an undefined value, so any value may stand in for one. But only
    // a constant is sure to dominate the paths on which the parameter is undefined.
    Some(only.unwrap_or(Graph::UNSET)).filter(|&only| !may_be_missing || graph.is_immediate(only))
}

/// Merges each block into its only predecessor, if that ends in a jump.
fn merge_blocks(graph: &mut Graph, cfg: &Cfg) -> bool {
    let mut merged = false;
    for block in graph.block_ids() {
        while let Terminator::Jump(edge) = &graph[block].terminator
            && cfg.edges_into(edge.to).len() == 1
        {
            // Its parameters, having one input each, are already replaced.
            let (to, count) = (edge.to, edge.count);
            let mut next = std::mem::take(&mut graph[to]);
            let needs_count = |&value: &Value| graph[value].op == Op::CheckSteps;
            if count != 0 && next.body.iter().any(needs_count) {
                let count = graph.constant(count);
                graph.push(block, Op::Count, &[count], None);
            } else {
                next.terminator.add_count(count);
            }
            graph[block].entry_count += next.entry_count;
            graph[block].body.append(&mut next.body);
            graph[block].terminator = next.terminator;
            merged = true;
        }
    }
    merged
}
