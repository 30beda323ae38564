//! Rewrites that prepare for instruction selection. They apply only to values with a single use,
//! and so run after GVN.

use flatbril_analysis::IdVec;

use crate::ir::{Block, Edge, Graph, Op, Terminator, Value};

/// Returns whether anything changed.
pub(crate) fn run(graph: &mut Graph) -> bool {
    let uses = graph.use_counts();
    find_remainders(graph, &uses) | split_conditions(graph, &uses)
}

/// Bril has no remainder, so programs write `a - a / b * b`, or compare `a / b * b` with `a`.
/// The division itself becomes the remainder, so that a zero divisor fails in the same place.
fn find_remainders(graph: &mut Graph, uses: &IdVec<Value, u32>) -> bool {
    let mut found = false;
    for block in graph.block_ids() {
        for at in 0..graph[block].body.len() {
            let value = graph[block].body[at];
            let (op @ (Op::Sub | Op::Eq), &[a, b]) = (graph[value].op, &graph[value].args[..])
            else {
                continue;
            };
            if op == Op::Eq
                && (test_low_bits(graph, uses, value, [a, b])
                    || test_low_bits(graph, uses, value, [b, a]))
            {
                found = true;
                continue;
            }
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

/// Turns the `comparison` of `a / b * b` with `a` into one of a remainder with zero, if `b` is a power
/// of two. That is cheap enough even where the quotient has other uses.
fn test_low_bits(
    graph: &mut Graph,
    uses: &IdVec<Value, u32>,
    comparison: Value,
    [dividend, product]: [Value; 2],
) -> bool {
    let (Op::Mul, &[division, divisor]) = (graph[product].op, &graph[product].args[..]) else {
        return false;
    };
    let applies = uses[product] == 1
        && graph.as_constant(divisor).is_some_and(|it| it > 0 && it.count_ones() == 1)
        && graph[division].op == Op::Div
        && graph[division].args[..] == [dividend, divisor];
    if applies {
        graph[product].op = Op::Rem;
        graph[product].args[0] = dividend;
        graph[comparison].args = [product, graph.constant(0)][..].into();
    }
    applies
}

/// Returns the division, if `product` is `dividend / b * b` and nothing else uses either step.
fn quotient(
    graph: &Graph,
    uses: &IdVec<Value, u32>,
    dividend: Value,
    product: Value,
) -> Option<Value> {
    let is_sole = |value: Value, op| graph[value].op == op && uses[value] == 1;
    let &[x, y] = graph[product].args.first_chunk().filter(|_| is_sole(product, Op::Mul))?;
    let divides = |&(division, divisor): &(Value, Value)| {
        is_sole(division, Op::Div) && graph[division].args[..] == [dividend, divisor]
    };
    [(x, y), (y, x)].into_iter().find(divides).map(|(division, _)| division)
}

/// Turns a branch on `and`, `or` or `not` into branches on the operands, each of which can then
/// be fused with its comparison.
fn split_conditions(graph: &mut Graph, uses: &IdVec<Value, u32>) -> bool {
    let mut pending: Vec<_> = graph.block_ids().collect();
    let mut changed = false;
    while let Some(block) = pending.pop() {
        let Terminator::Branch(condition, edges) = &graph[block].terminator else { continue };
        let (op, args) = (graph[*condition].op, &graph[*condition].args);
        if !matches!(op, Op::Not | Op::And | Op::Or) || uses[*condition] != 1 {
            continue;
        }
        let (first, mut edges) = (args[0], edges.clone());
        if op == Op::Not {
            edges.swap(0, 1);
        } else {
            let terminator = Terminator::Branch(args[1], edges.clone());
            let second = graph.add_block(Block::ending_in(terminator));
            edges[usize::from(op == Op::Or)] = Edge::new(second, 0);
            pending.push(second);
        }
        graph[block].terminator = Terminator::Branch(first, edges);
        pending.push(block);
        changed = true;
    }
    changed
}
