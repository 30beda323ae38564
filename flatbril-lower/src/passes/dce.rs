//! Dead-code elimination, by marking from the effects and sweeping.

use flatbril_analysis::IdVec;

use crate::ir::{BlockId, Cfg, Graph, Op};

/// Makes the pending replacements, and removes the nodes and block parameters that no effect,
/// branch or result depends on.
pub(crate) fn run(graph: &mut Graph, cfg: &Cfg) {
    let mut pending = Vec::new();
    let mut positions = IdVec::filled((BlockId::ENTRY, 0), graph.nodes.len());
    for block in graph.block_ids() {
        graph.resolve_terminator(block);
        pending.extend(graph[block].terminator.operand());
        for (position, &param) in (0..).zip(&graph[block].params) {
            positions[param] = (block, position);
        }
        for at in 0..graph[block].body.len() {
            let value = graph[block].body[at];
            graph.resolve_args(value);
            if graph.resolve(value) == value && !graph.is_pure(value) {
                pending.push(value);
            }
        }
    }
    let mut live = IdVec::filled(false, graph.nodes.len());
    pending.extend(&graph[BlockId::ENTRY].params);
    while let Some(value) = pending.pop() {
        if std::mem::replace(&mut live[value], true) {
            continue;
        }
        pending.extend(&graph[value].args);
        if graph[value].op == Op::Param {
            let (block, position): (BlockId, u32) = positions[value];
            let edges = cfg.edges_into(block).iter();
            pending.extend(edges.map(|&edge| graph.edge(edge).args[position as usize]));
        }
    }
    for block in graph.block_ids() {
        graph[block].body.retain(|value| live[*value]);
        if graph[block].params.iter().all(|param| live[*param]) {
            continue;
        }
        let mut params = std::mem::take(&mut graph[block].params);
        for &edge in cfg.edges_into(block) {
            let mut params = params.iter();
            let args = &mut graph.edge_mut(edge).args;
            args.retain(|_| params.next().is_some_and(|param| live[*param]));
        }
        params.retain(|param| live[*param]);
        graph[block].params = params;
    }
}
