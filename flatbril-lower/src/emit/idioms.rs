//! Rewrites that pay only once it is known which values are used more than once.

use crate::graph::{Block, BlockId, Edge, Exit, Graph, Op, Value};
use crate::optimise::tidy;

pub(super) fn rewrite(graph: &mut Graph) {
    if split_guards(graph) {
        tidy(graph);
    }
    let uses = graph.use_counts();
    let found_remainder = find_remainders(graph, &uses);
    if split_conditions(graph, &uses) || found_remainder {
        tidy(graph);
    }
}

/// Turns each `ShortCircuit` into a branch around a guard.
fn split_guards(graph: &mut Graph) -> bool {
    let is_split = |graph: &Graph, value: Value| matches!(graph[value].op, Op::ShortCircuit(_));
    let (mut changed, uses) = (false, graph.use_counts());
    for mut block in graph.block_ids() {
        if !graph[block].body.iter().any(|&value| is_split(graph, value)) {
            continue;
        }
        changed = true;
        let exit = std::mem::take(&mut graph[block].exit);
        for value in std::mem::take(&mut graph[block].body) {
            let (Op::ShortCircuit(is_or), &[first, second, is_bool]) =
                (graph[value].op, &graph[value].args[..])
            else {
                graph[block].body.push(value);
                continue;
            };
            let [rest, check]: [BlockId; 2] =
                std::array::from_fn(|_| graph.add_block(Block::default()));
            // A pin that is read in the block that uses it needs no copy.
            while let Some(&last) = graph[block].body.last()
                && matches!(graph[last].op, Op::Read(_))
                && [second, is_bool].contains(&last)
                && uses[last.index()] == 1
            {
                graph[block].body.pop();
                graph[check].body.insert(0, last);
            }
            graph.push(check, Op::Guard, &[is_bool], None);
            let result = graph.add_param(rest, None);
            graph.replace(value, result);
            let passing = |value| Edge { args: [value][..].into(), ..Edge::new(rest, 0) };
            graph[check].exit = Exit::Jump(passing(second));
            let mut edges = [Edge::new(check, 0), passing(graph.constant(is_or.into()))];
            edges.rotate_left(is_or.into());
            graph[block].exit = Exit::Branch(first, Box::new(edges));
            block = rest;
        }
        graph[block].exit = exit;
    }
    changed
}

/// Bril has no remainder, so programs write `a - a / b * b`, or compare `a / b * b` with `a`.
/// The division itself becomes the remainder, so that a zero divisor fails in the same place.
fn find_remainders(graph: &mut Graph, uses: &[u32]) -> bool {
    let mut found = false;
    for block in graph.block_ids() {
        for at in 0..graph[block].body.len() {
            let value = graph[block].body[at];
            let (op @ (Op::Sub | Op::Eq), &[a, b]) = (graph[value].op, &graph[value].args[..])
            else {
                continue;
            };
            let mirrored = || quotient(graph, uses, b, a).filter(|_| op == Op::Eq);
            let Some(division) = quotient(graph, uses, a, b).or_else(mirrored) else { continue };
            graph[division].op = Op::Rem;
            if op == Op::Sub {
                graph.replace(value, division);
            } else {
                graph[value].args = [division, graph.constant(0)][..].into();
            }
            found = true;
        }
    }
    found
}

/// Returns the division, if `product` is `dividend / b * b` and nothing else uses either step.
fn quotient(graph: &Graph, uses: &[u32], dividend: Value, product: Value) -> Option<Value> {
    let is_sole = |value: Value, op| graph[value].op == op && uses[value.index()] == 1;
    let &[x, y] = graph[product].args.first_chunk().filter(|_| is_sole(product, Op::Mul))?;
    let divides = |&(division, divisor): &(Value, Value)| {
        is_sole(division, Op::Div) && graph[division].args[..] == [dividend, divisor]
    };
    [(x, y), (y, x)].into_iter().find(divides).map(|(division, _)| division)
}

/// Turns a branch on `and`, `or` or `not` into branches on the operands, each of which can then
/// do its own comparison.
fn split_conditions(graph: &mut Graph, uses: &[u32]) -> bool {
    let mut pending: Vec<_> = graph.block_ids().collect();
    let mut changed = false;
    while let Some(block) = pending.pop() {
        let Exit::Branch(condition, edges) = &graph[block].exit else { continue };
        let (op, args) = (graph[*condition].op, &graph[*condition].args);
        if !matches!(op, Op::Not | Op::And | Op::Or) || uses[condition.index()] != 1 {
            continue;
        }
        let (first, mut edges) = (args[0], edges.clone());
        if op == Op::Not {
            edges.swap(0, 1);
        } else {
            let exit = Exit::Branch(args[1], edges.clone());
            let second = graph.add_block(Block { exit, ..Block::default() });
            edges[usize::from(op == Op::Or)] = Edge::new(second, 0);
            pending.push(second);
        }
        graph[block].exit = Exit::Branch(first, edges);
        pending.push(block);
        changed = true;
    }
    changed
}
