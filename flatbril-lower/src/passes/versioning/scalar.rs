//! The fast copy of a loop: the same blocks, less what the guards have done or proved.
//!
//! An access whose check is gone is also strength-reduced. The guards compute a base address, which
//! the loop indexes by an induction variable that has the access's step.

use foldhash::HashMap;

use super::plan::{Affine, Plan, Promotion};
use crate::analysis::InnerLoop;
use crate::ir::{Block, BlockId, Edge, Graph, Op, Value};

/// Returns the edge by which the guards are to enter the copy.
pub(crate) fn build(graph: &mut Graph, inner: &InnerLoop, plan: &mut Plan) -> Edge {
    let mut copies = plan.hoisted.clone();
    let mut blocks = HashMap::<BlockId, BlockId>::default();
    for &block in &inner.blocks {
        let copy = graph.add_block(Block::default());
        blocks.insert(block, copy);
        for param in graph[block].params.clone() {
            copies.insert(param, graph.add_param(copy, None));
        }
    }
    let (header, mut args) = (blocks[&inner.header], plan.guards.initial.clone());
    // The induction variables of the copy, of which those after the first `inherited` are new.
    let params = graph[inner.header].params.iter();
    let mut variables: Vec<_> =
        params.filter_map(|it| Some((copies[it], *plan.affine.get(it)?))).collect();
    let inherited = variables.len();
    for promotion in &plan.promotions {
        copies.insert(promotion.load, graph.add_param(header, None));
        args.push(promotion.first);
    }

    for &block in &inner.blocks {
        for value in graph[block].body.clone() {
            let (op, first) = (graph[value].op, graph[value].args.first().copied());
            let is_sunk = |it: &Promotion| it.store == value && it.stored_at_exit.is_some();
            if copies.contains_key(&value) || plan.promotions.iter().any(is_sunk) {
                continue;
            }
            if let Some(operand) = first.filter(|_| plan.proved.contains_key(&value)) {
                copies.insert(value, copies.get(&operand).copied().unwrap_or(operand));
                continue;
            }
            let copy = graph.copy_node(blocks[&block], value, &mut copies);
            if let Op::LoadCell(is_bool) | Op::StoreCell(is_bool) = op
                && let Some((cells, index)) = plan.cell(graph, inner, value)
            {
                let (variable, start) =
                    variable_with_step(graph, header, &mut variables, index.step);
                let offset = plan.guards.emit(graph, Op::Sub, &[index.first, start]);
                let base = plan.guards.address(graph, cells, offset, if is_bool { 1 } else { 8 });
                graph[copy].args[..2].copy_from_slice(&[base, variable]);
            }
        }
    }

    for &block in &inner.blocks {
        let (copy, mut terminator) = (blocks[&block], graph[block].terminator.clone());
        let copy_of = |value| copies.get(&value).copied().unwrap_or(value);
        terminator.map_uses(copy_of);
        for edge in terminator.edges_mut() {
            if edge.to == inner.header {
                let stored = plan.promotions.iter().map(|it| copy_of(graph[it.store].args[2]));
                edge.args.extend(stored);
                for &(variable, Affine { step, .. }) in &variables[inherited..] {
                    edge.args.push(graph.push(copy, Op::Add, &[variable, step], None));
                }
            }
            edge.to = blocks.get(&edge.to).copied().unwrap_or(edge.to);
        }
        graph[copy].terminator = terminator;
    }
    if let [(from, side)] = inner.exits[..] {
        let after = graph.split_edge((blocks[&from], side));
        for promotion in &plan.promotions {
            let Some(last) = promotion.stored_at_exit else { continue };
            let args = [graph[promotion.store].args[0], graph[promotion.store].args[1], last];
            let args = args.map(|it| copies.get(&it).copied().unwrap_or(it));
            graph.push(after, Op::StoreCell(false), &args, None);
        }
        plan.fills.iter().for_each(|fill| fill.mark(graph, after));
    }
    args.extend(variables[inherited..].iter().map(|(_, affine)| affine.first));
    Edge::passing(header, args, 0)
}

/// Returns an induction variable that has `step`, and what it starts as. It adds one if there is none.
fn variable_with_step(
    graph: &mut Graph,
    header: BlockId,
    variables: &mut Vec<(Value, Affine)>,
    step: Value,
) -> (Value, Value) {
    let zero = graph.constant(0);
    if step == zero {
        return (zero, zero);
    }
    let known = variables.iter().position(|(_, affine)| affine.step == step);
    let (variable, affine) = known.map(|at| variables[at]).unwrap_or_else(|| {
        variables.push((graph.add_param(header, None), Affine { first: zero, step }));
        variables[variables.len() - 1]
    });
    (variable, affine.first)
}
