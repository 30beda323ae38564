//! If-conversion: replaces a branch whose two sides only compute a little with `select`s, which
//! cannot be mispredicted.

use crate::ir::{BlockId, Cfg, Edge, Graph, Op, Terminator, Value};

/// The most nodes on both sides together, and the most values that they may differ in.
const MAX_NODES: usize = 4;
const MAX_SELECTS: usize = 3;

/// Returns whether it converted any branch.
pub(crate) fn run(graph: &mut Graph) -> bool {
    let (cfg, mut changed) = (Cfg::new(graph), false);
    for block in graph.block_ids().rev() {
        let Terminator::Branch(condition, edges) = graph[block].terminator.clone() else {
            continue;
        };
        let [(first, yes), (second, no)] = edges.map(|edge| through_arm(graph, &cfg, edge));
        let pairs = || yes.args.iter().copied().zip(no.args.iter().copied());
        // A float would have to pass through an int register, or be selected by a branch again.
        let is_float = |value: Value| graph[value].op.is_float();
        let is_worthwhile = yes.to == no.to
            && first.len() + second.len() <= MAX_NODES
            && pairs().filter(|(a, b)| a != b).count() <= MAX_SELECTS
            && !pairs().any(|(a, b)| a != b && (is_float(a) || is_float(b)))
            && !graph[condition].op.compares_floats()
            && !pairs()
                .any(|(a, b)| wraps(graph, condition, a, b) || wraps(graph, condition, b, a));
        if !is_worthwhile {
            continue;
        }
        for arm in graph[block].terminator.edges().to_vec().iter().filter(|arm| arm.to != yes.to) {
            graph[arm.to] = Default::default();
        }
        for (nodes, runs_if) in [(first, true), (second, false)] {
            nodes.into_iter().for_each(|value| speculate(graph, block, value, condition, runs_if));
        }
        let select = |graph: &mut Graph, (a, b): (Value, Value)| match a == b {
            true => a,
            false => graph.push(block, Op::Select, &[condition, a, b], None),
        };
        let args = pairs().map(|pair| select(graph, pair)).collect();
        if yes.count != no.count {
            let counts = (graph.constant(yes.count - no.count), graph.constant(0));
            let extra = select(graph, counts);
            graph.push(block, Op::Count, &[extra], None);
        }
        graph[block].terminator = Terminator::Jump(Edge { args, ..no });
        changed = true;
    }
    changed
}

/// Returns whether `condition` tests a counter, and chooses between its `next` value and a constant.
/// Such a branch is easy to predict, and a `select` would delay all that the counter leads to.
fn wraps(graph: &Graph, condition: Value, next: Value, restart: Value) -> bool {
    let (Op::Add, &[counter, step]) = (graph[next].op, &graph[next].args[..]) else { return false };
    graph[counter].op == Op::Param
        && [step, restart].iter().all(|&it| graph.as_constant(it).is_some())
        && graph[condition].args.iter().any(|&it| it == next || it == counter)
}

/// Moves `value` to `block`. It used to run only if `condition` was `runs_if`, and may fail only then.
fn speculate(graph: &mut Graph, block: BlockId, value: Value, condition: Value, runs_if: bool) {
    if graph[value].op != Op::ToChar {
        return graph[block].body.push(value);
    }
    let (number, harmless) = (graph[value].args[0], graph.constant(0));
    let [yes, no] = if runs_if { [number, harmless] } else { [harmless, number] };
    let checked = graph.push(block, Op::Select, &[condition, yes, no], None);
    graph.push(block, Op::ToChar, &[checked], None);
    graph.replace(value, number);
}

/// If `edge` leads to a block that only it reaches, and that is cheap to run regardless, returns
/// that block's nodes and the edge onwards. Otherwise returns no nodes and `edge` itself.
fn through_arm(graph: &Graph, cfg: &Cfg, edge: Edge) -> (Vec<Value>, Edge) {
    let arm: BlockId = edge.to;
    let is_cheap = |&value: &Value| {
        use Op::*;
        matches!(
            graph[value].op,
            Add | Sub | Mul | BitAnd | BitOr | BitXor | DivPow2(_) | Select | ToChar
        )
    };
    match &graph[arm].terminator {
        Terminator::Jump(onward)
            if cfg.edges_into(arm).len() == 1 && graph[arm].body.iter().all(is_cheap) =>
        {
            (graph[arm].body.clone(), Edge { count: edge.count + onward.count, ..onward.clone() })
        }
        _ => (Vec::new(), edge),
    }
}
