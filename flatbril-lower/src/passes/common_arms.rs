//! Moves what both arms of a branch do out of them, so that if-conversion can take what is left.
//!
//! The usual case is `if c { a[i] = x } else { a[i] = y }`. The bounds check goes before the branch,
//! and the store after it.

use flatbril_format::Effects;

use crate::ir::{Block, BlockId, Cfg, Edge, Graph, Op, Terminator, Value};

/// A longer arm is not going to be if-converted.
const MAX_NODES: usize = 12;

/// Returns whether it moved anything.
pub(crate) fn run(graph: &mut Graph) -> bool {
    let (cfg, mut changed) = (Cfg::new(graph), false);
    for head in graph.block_ids() {
        let Terminator::Branch(condition, edges) = &graph[head].terminator else { continue };
        let arms = [edges[0].to, edges[1].to];
        let join_of = |arm: BlockId| match &graph[arm].terminator {
            Terminator::Jump(edge) if cfg.edges_into(arm).len() == 1 => {
                (graph[arm].body.len() <= MAX_NODES).then_some(edge.to)
            }
            _ => None,
        };
        let is_float = graph[*condition].op.compares_floats();
        if let Some(join) = join_of(arms[0]).filter(|&it| join_of(arms[1]) == Some(it) && !is_float)
        {
            changed |= hoist(graph, head, arms) | sink_stores(graph, arms, join).is_some();
        }
    }
    changed
}

/// Moves each node that both `arms` have to `head`, if no other effect comes before it.
fn hoist(graph: &mut Graph, head: BlockId, arms: [BlockId; 2]) -> bool {
    let is_movable = |graph: &Graph, arm: BlockId, value: Value| {
        let mut earlier = graph[arm].body.iter().take_while(|&&it| it != value);
        let is_pure = graph.is_pure(value);
        let only_reads = (Effects::FAIL | Effects::READ_HEAP).contains(graph.effects(value));
        (only_reads || graph[value].op == Op::MarkWritten)
            && earlier.all(|it| !graph[value].args.contains(it) && (is_pure || graph.is_pure(*it)))
    };
    let mut changed = false;
    for value in graph[arms[0]].body.clone() {
        for node in arms.iter().flat_map(|&arm| graph[arm].body.clone()).collect::<Vec<_>>() {
            graph.resolve_args(node);
        }
        let is_twin = |&&it: &&Value| {
            (graph[it].op, &graph[it].args) == (graph[value].op, &graph[value].args)
                && is_movable(graph, arms[0], value)
                && is_movable(graph, arms[1], it)
        };
        if let Some(&twin) = graph[arms[1]].body.iter().find(is_twin) {
            graph[arms[0]].body.retain(|&it| it != value);
            graph[arms[1]].body.retain(|&it| it != twin);
            graph[head].body.push(value);
            graph.replace(twin, value);
            changed = true;
        }
    }
    changed
}

/// If the only effect of each arm is a store to the same cell, does that once, on the way to `join`.
fn sink_stores(graph: &mut Graph, arms: [BlockId; 2], join: BlockId) -> Option<()> {
    let store_of = |arm: BlockId| {
        let mut effects = graph[arm].body.iter().copied().filter(|&it| !graph.is_pure(it));
        effects
            .next()
            .filter(|&it| matches!(graph[it].op, Op::StoreCell(_)) && effects.next().is_none())
    };
    let stores = [store_of(arms[0])?, store_of(arms[1])?];
    stores.iter().for_each(|&store| graph.resolve_args(store));
    let [first, second] = stores.map(|store| (graph[store].op, &graph[store].args[..2]));
    (first == second).then_some(())?;

    let block = graph.add_block(Block::default());
    let args = (0..graph[join].params.len()).map(|_| graph.add_param(block, None)).collect();
    graph[block].terminator = Terminator::Jump(Edge::passing(join, args, 0));
    for (arm, store) in arms.into_iter().zip(stores) {
        let stored = graph[store].args[2];
        graph[arm].body.retain(|&it| it != store);
        graph.edge_mut((arm, 0)).to = block;
        graph.edge_mut((arm, 0)).args.push(stored);
    }
    graph[stores[0]].args[2] = graph.add_param(block, None);
    graph[block].body.push(stores[0]);
    Some(())
}
