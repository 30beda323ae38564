//! Clearing away what other passes leave behind.

use crate::analysis::{EdgeId, predecessors, reverse_postorder};
use crate::graph::{BlockId, Exit, Graph, Op, Value};
use crate::graphs::Groups;

/// Makes the graph *tidy*: every block is reachable and lies in reverse postorder, no replaced or
/// dead value is left, and no block could be joined to the one before it.
pub fn tidy(graph: &mut Graph) {
    reorder(graph);
    let mut into = predecessors(graph);
    replace_trivial_params(graph, &into);
    if join_blocks(graph, &into) {
        reorder(graph);
        into = predecessors(graph);
    }
    remove_dead_values(graph, &into);
}

fn reorder(graph: &mut Graph) {
    if graph.blocks.len() == 1 {
        return;
    }
    let order = reverse_postorder(graph, |_, _| {});
    if order.iter().copied().eq(graph.block_ids()) {
        return;
    }
    let mut renamed = vec![BlockId::ENTRY; graph.blocks.len()];
    (0..).zip(&order).for_each(|(new, old)| renamed[old.index()] = BlockId(new));
    graph.blocks = order.iter().map(|&old| std::mem::take(&mut graph[old])).collect();
    for edge in graph.blocks.iter_mut().flat_map(|block| block.exit.edges_mut()) {
        edge.to = renamed[edge.to.index()];
    }
}

/// Replaces each parameter that can only be one value.
fn replace_trivial_params(graph: &mut Graph, predecessors: &Groups<EdgeId>) {
    const MOST_ROUNDS: usize = 8;
    for _ in 0..MOST_ROUNDS {
        let mut changed = false;
        for block in graph.block_ids().skip(1) {
            for place in 0..graph[block].params.len() {
                let param = graph[block].params[place];
                if graph.resolve(param) == param
                    && let Some(only) = only_input(graph, param, place, predecessors.get(block.0))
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

fn only_input(graph: &mut Graph, param: Value, place: usize, edges: &[EdgeId]) -> Option<Value> {
    let (mut only, mut may_be_missing) = (None, false);
    for &(from, edge) in edges {
        let arg = graph.resolve(graph[from].exit.edges()[edge].args[place]);
        if matches!(graph[arg].op, Op::Unset | Op::Undef) {
            may_be_missing = true;
        } else if arg != param && *only.get_or_insert(arg) != arg {
            return None;
        }
    }
    // A guard stands before any use of a missing value, so anything will do in its place. But
    // only a constant is sure to be at hand on those paths.
    Some(only.unwrap_or(Graph::UNSET)).filter(|&only| !may_be_missing || graph.is_floating(only))
}

/// Appends each block to the one that jumps to it, if nothing else does.
fn join_blocks(graph: &mut Graph, predecessors: &Groups<EdgeId>) -> bool {
    let mut joined = false;
    for block in graph.block_ids() {
        while let Exit::Jump(edge) = &graph[block].exit
            && predecessors.get(edge.to.0).len() == 1
        {
            // Its parameters, having one input each, are already replaced.
            let (to, count) = (edge.to, edge.count);
            let mut next = std::mem::take(&mut graph[to]);
            next.exit.add_count(count);
            graph[block].prepaid += next.prepaid;
            graph[block].body.append(&mut next.body);
            graph[block].exit = next.exit;
            joined = true;
        }
    }
    joined
}

/// Resolves every replaced value, and removes what no effect depends on.
fn remove_dead_values(graph: &mut Graph, predecessors: &Groups<EdgeId>) {
    let mut pending = Vec::new();
    let mut places = vec![(BlockId::ENTRY, 0); graph.nodes.len()];
    for block in graph.block_ids() {
        graph.resolve_exit(block);
        pending.extend(graph[block].exit.operand());
        for (place, param) in (0..).zip(&graph[block].params) {
            places[param.index()] = (block, place);
        }
        for at in 0..graph[block].body.len() {
            let value = graph[block].body[at];
            graph.resolve_args(value);
            if graph.resolve(value) == value && !graph.is_pure(value) {
                pending.push(value);
            }
        }
    }
    let mut live = vec![false; graph.nodes.len()];
    pending.extend(&graph[BlockId::ENTRY].params);
    while let Some(value) = pending.pop() {
        if std::mem::replace(&mut live[value.index()], true) {
            continue;
        }
        pending.extend(&graph[value].args);
        if graph[value].op == Op::Param {
            let (block, place): (BlockId, u32) = places[value.index()];
            let edges = predecessors.get(block.0).iter();
            pending.extend(
                edges.map(|&(from, edge)| graph[from].exit.edges()[edge].args[place as usize]),
            );
        }
    }
    for block in graph.block_ids() {
        graph[block].body.retain(|value| live[value.index()]);
        if graph[block].params.iter().all(|param| live[param.index()]) {
            continue;
        }
        let mut params = std::mem::take(&mut graph[block].params);
        for &(from, edge) in predecessors.get(block.0) {
            let mut params = params.iter();
            let args = &mut graph[from].exit.edges_mut()[edge].args;
            args.retain(|_| params.next().is_some_and(|param| live[param.index()]));
        }
        params.retain(|param| live[param.index()]);
        graph[block].params = params;
    }
}
