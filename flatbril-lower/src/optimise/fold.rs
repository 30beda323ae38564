//! Constant folding and algebraic identities.

use crate::graph::{Graph, Op, Value};

/// Returns a value that `value` always equals, if there is a simpler one. Otherwise it may rewrite
/// the node into its usual form, which has a constant last.
pub(super) fn fold(graph: &mut Graph, value: Value) -> Option<Value> {
    let op = graph[value].op;
    match graph[value].args[..] {
        [a] => unary(graph, value, op, a),
        [a, b] => match (graph.as_constant(a), graph.as_constant(b)) {
            (Some(a), Some(b)) => evaluate(op, a, b).map(|bits| graph.constant(bits)),
            (first, second)
                if is_commutative(op) && second.is_none() && (first.is_some() || a > b) =>
            {
                graph[value].args.swap(0, 1);
                binary(graph, value, op, b, a)
            }
            _ => binary(graph, value, op, a, b),
        },
        _ => None,
    }
}

fn is_commutative(op: Op) -> bool {
    matches!(op, Op::Add | Op::Mul | Op::Eq | Op::And | Op::Or)
}

fn evaluate(op: Op, a: i64, b: i64) -> Option<i64> {
    let (x, y) = (f64::from_bits(a as u64), f64::from_bits(b as u64));
    // The bits of a NaN depend on the machine, and the same input must give the same file.
    let float = |result: f64| (!result.is_nan()).then_some(result.to_bits() as i64);
    Some(match op {
        Op::Add => a.wrapping_add(b),
        Op::Sub => a.wrapping_sub(b),
        Op::Mul => a.wrapping_mul(b),
        Op::Div if b != 0 => a.wrapping_div(b),
        Op::Eq => (a == b).into(),
        Op::Lt => (a < b).into(),
        Op::Le => (a <= b).into(),
        Op::And => a & b,
        Op::Or => a | b,
        Op::FAdd => float(x + y)?,
        Op::FSub => float(x - y)?,
        Op::FMul => float(x * y)?,
        Op::FDiv => float(x / y)?,
        Op::FEq => (x == y).into(),
        Op::FLt => (x < y).into(),
        Op::FLe => (x <= y).into(),
        _ => return None,
    })
}

fn rewrite(graph: &mut Graph, value: Value, op: Op, args: [Value; 2]) -> Option<Value> {
    graph[value].op = op;
    graph[value].args = args[..].into();
    None
}

fn unary(graph: &mut Graph, value: Value, op: Op, a: Value) -> Option<Value> {
    match (op, graph[a].op, &graph[a].args[..]) {
        (Op::Cast, ..) => Some(a),
        (Op::ToChar, Op::Const(bits), _) => char::from_u32(bits.try_into().ok()?).map(|_| a),
        (Op::Guard, Op::Const(1), _) => Some(a),
        (Op::Not, Op::Const(bits), _) => Some(graph.constant((bits == 0).into())),
        (Op::Not, Op::Not, &[inner]) => Some(inner),
        (Op::Not, Op::Lt, &[x, y]) => rewrite(graph, value, Op::Le, [y, x]),
        (Op::Not, Op::Le, &[x, y]) => rewrite(graph, value, Op::Lt, [y, x]),
        _ => None,
    }
}

fn binary(graph: &mut Graph, value: Value, op: Op, a: Value, b: Value) -> Option<Value> {
    match (op, graph.as_constant(b)) {
        (Op::Add | Op::Sub | Op::PtrAdd | Op::Or, Some(0))
        | (Op::Mul | Op::Div | Op::And, Some(1)) => Some(a),
        (Op::Mul | Op::And, Some(0)) | (Op::Or, Some(1)) => Some(b),
        (Op::Sub, Some(constant)) => {
            let negated = graph.constant(constant.wrapping_neg());
            rewrite(graph, value, Op::Add, [a, negated])
        }
        (Op::And | Op::Or, _) if a == b => Some(a),
        (Op::Sub | Op::Lt, _) if a == b => Some(graph.constant(0)),
        (Op::Eq | Op::Le, _) if a == b => Some(graph.constant(1)),
        _ => None,
    }
}
