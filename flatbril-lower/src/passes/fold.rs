//! Constant folding and algebraic identities, which GVN applies to each node.

use flatbril_format::Type;

use crate::ir::{Form, Graph, Op, Value};

/// Returns a value that `value` always equals, if there is a simpler one. Otherwise it may rewrite
/// the node into canonical form: a constant comes last, and `x - c` is `x + -c`.
pub(crate) fn fold(graph: &mut Graph, value: Value) -> Option<Value> {
    let op = graph[value].op;
    match graph[value].args[..] {
        [a] => unary(graph, value, op, a),
        [a, b] => match (graph.as_constant(a), graph.as_constant(b)) {
            (Some(a), Some(b)) => op.evaluate(&[a, b]).map(|bits| result(graph, value, bits)),
            (first, second)
                if op.form() == Form::Commutative
                    && second.is_none()
                    && (first.is_some() || a > b) =>
            {
                graph[value].args.swap(0, 1);
                binary(graph, value, op, b, a)
            }
            _ => binary(graph, value, op, a, b),
        },
        _ => None,
    }
}

/// Returns the constant that `value` folds to. A float keeps its type, for the text form.
fn result(graph: &mut Graph, value: Value, bits: i64) -> Value {
    let is_float = graph[value].ty == Some(Type::FLOAT);
    graph.typed_constant(bits, if is_float { Type::FLOAT } else { Type::INT })
}

fn rewrite(graph: &mut Graph, value: Value, op: Op, args: [Value; 2]) -> Option<Value> {
    graph[value].op = op;
    graph[value].args = args[..].into();
    None
}

fn unary(graph: &mut Graph, value: Value, op: Op, a: Value) -> Option<Value> {
    match (op, graph[a].op, &graph[a].args[..]) {
        (Op::Cast, ..) => Some(a),
        (Op::ToChar, Op::Const(bits), _) => op.evaluate(&[bits]).map(|_| a),
        (Op::Guard, Op::Const(1), _) | (Op::DivPow2(0), ..) => Some(a),
        (_, Op::Const(bits), _) => op.evaluate(&[bits]).map(|bits| result(graph, value, bits)),
        (Op::Not, Op::Not, &[inner]) => Some(inner),
        (Op::Not, Op::Lt, &[x, y]) => rewrite(graph, value, Op::Le, [y, x]),
        (Op::Not, Op::Le, &[x, y]) => rewrite(graph, value, Op::Lt, [y, x]),
        _ => None,
    }
}

fn binary(graph: &mut Graph, value: Value, op: Op, a: Value, b: Value) -> Option<Value> {
    match (op, graph.as_constant(b)) {
        (Op::Add | Op::Sub | Op::PtrAdd | Op::Or | Op::BitOr | Op::BitXor, Some(0))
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
