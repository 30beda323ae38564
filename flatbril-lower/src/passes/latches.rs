//! Gives a loop one back edge again, where bytecode has several.
//!
//! If a loop's body ends in an `if`, the bytecode has a copy of the loop's exit test at the end of each
//! arm, which saves the interpreter a jump. This pass makes the arms join before a single test.
//! If-conversion needs that join, and loop versioning needs a test that runs on every trip.

use foldhash::HashMap;

use crate::analysis::{InnerLoop, LoopAnalysis};
use crate::ir::{Block, BlockId, Edge, Graph, Op, Terminator, Value, Values};

/// The most nodes at the end of each latch that are merged, the comparison included.
const MAX_NODES: usize = 3;
const MAX_LATCHES: usize = 4;

/// Returns whether it changed any loop.
pub(crate) fn run(graph: &mut Graph) -> bool {
    let (analysis, mut changed) = (LoopAnalysis::new(graph), false);
    let uses = graph.use_counts();
    for inner in InnerLoop::all(graph, &analysis) {
        let is_test = |&(latch, _): &(BlockId, usize)| match graph[latch].terminator {
            Terminator::Branch(condition, _) => uses[condition] == 1,
            _ => false,
        };
        if !(2..=MAX_LATCHES).contains(&inner.latches.len()) || !inner.latches.iter().all(is_test) {
            continue;
        }
        let latches: Vec<_> = inner.latches.iter().map(|latch| latch.0).collect();
        latches[1..].iter().for_each(|&latch| orient_like(graph, latch, latches[0]));
        let shape = |latch: BlockId| {
            let edges = graph[latch].terminator.edges();
            (edges[0].to, edges[1].to, edges[0].count - edges[1].count)
        };
        let (yes, no, _) = shape(latches[0]);
        if yes != no
            && latches.iter().all(|&latch| shape(latch) == shape(latches[0]))
            && let Some(length) = (1..=MAX_NODES).rev().find(|&it| end_alike(graph, &latches, it))
        {
            merge(graph, &latches, length);
            changed = true;
        }
    }
    changed
}

/// Negates the comparison of `latch`, if its first edge leads elsewhere than that of `model`.
fn orient_like(graph: &mut Graph, latch: BlockId, model: BlockId) {
    let Some(condition) = graph[latch].terminator.operand() else { return };
    let negation = match graph[condition].op {
        _ if graph.edge((latch, 0)).to == graph.edge((model, 0)).to => return,
        Op::Lt => Op::Le,
        Op::Le => Op::Lt,
        _ => return,
    };
    graph[condition].op = negation;
    graph[condition].args.swap(0, 1);
    graph[latch].terminator.edges_mut().swap(0, 1);
}

/// Returns the last `length` nodes of `latch`, if it has so many.
fn tail(graph: &Graph, latch: BlockId, length: usize) -> Option<&[Value]> {
    let body = &graph[latch].body;
    body.get(body.len().checked_sub(length)?..)
}

/// Returns the arguments of the last `length` nodes of `latch`, and then those of its terminator.
fn operands(graph: &Graph, latch: BlockId, length: usize) -> impl Iterator<Item = Value> {
    let nodes = tail(graph, latch, length).unwrap_or_default();
    nodes.iter().flat_map(|&node| &graph[node].args).copied().chain(graph[latch].terminator.uses())
}

/// Returns whether the last `length` nodes of all `latches` do the same, though maybe to other values.
fn end_alike(graph: &Graph, latches: &[BlockId], length: usize) -> bool {
    let pattern = |latch: BlockId| {
        let nodes = tail(graph, latch, length)?;
        nodes.iter().all(|&node| graph.is_pure(node)).then_some(())?;
        let ops: Vec<_> = nodes.iter().map(|&node| graph[node].op).collect();
        let args = nodes.iter().flat_map(|&node| &graph[node].args);
        let constants: Vec<_> = args.map(|&arg| graph.as_constant(arg)).collect();
        let position = |operand| nodes.iter().position(|&node| node == operand);
        let links: Vec<_> = operands(graph, latch, length).map(position).collect();
        Some((ops, constants, links))
    };
    let first = pattern(latches[0]);
    first.is_some() && latches[1..].iter().all(|&latch| pattern(latch) == first)
}

/// Moves the last `length` nodes and the branch of the first latch to a block that all jump to. It
/// has a parameter for each operand in which they differ.
fn merge(graph: &mut Graph, latches: &[BlockId], length: usize) {
    let join = graph.add_block(Block::default());
    let mut rows: Vec<_> = latches.iter().map(|&it| operands(graph, it, length)).collect();
    let columns: Vec<Values> =
        std::iter::from_fn(|| rows.iter_mut().map(Iterator::next).collect()).collect();
    drop(rows);
    let nodes = tail(graph, latches[0], length).unwrap_or_default().to_vec();
    let (mut params, mut passed, mut merged) = (HashMap::default(), Vec::new(), Vec::new());
    for column in &columns {
        let is_shared = nodes.contains(&column[0]) || column.iter().all(|&it| it == column[0]);
        merged.push(match is_shared {
            true => column[0],
            false => *params.entry(column).or_insert_with(|| {
                passed.push(column);
                graph.add_param(join, None)
            }),
        });
    }

    let (mut terminator, mut merged) = (graph[latches[0]].terminator.clone(), merged.into_iter());
    for &node in &nodes {
        graph[node].args = merged.by_ref().take(graph[node].args.len()).collect();
    }
    for edge in terminator.edges_mut() {
        edge.args = merged.by_ref().take(edge.args.len()).collect();
    }
    if let Terminator::Branch(condition, _) = &mut terminator {
        *condition = merged.next().unwrap_or(*condition);
    }
    // A step limit may be tested on any edge, so none may count what has yet to run.
    let count_of = |graph: &Graph, latch| graph.edge((latch, 0)).count;
    let shared_count = latches.iter().map(|&it| count_of(graph, it)).min().unwrap_or(0);
    terminator.add_count(shared_count - count_of(graph, latches[0]));
    (graph[join].body, graph[join].terminator) = (nodes, terminator);
    for (at, &latch) in latches.iter().enumerate() {
        let args = passed.iter().map(|column| column[at]).collect();
        let count = count_of(graph, latch) - shared_count;
        let kept = graph[latch].body.len() - length;
        graph[latch].body.truncate(kept);
        graph[latch].terminator = Terminator::Jump(Edge::passing(join, args, count));
    }
}
