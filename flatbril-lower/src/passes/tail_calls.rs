//! Turns a function's tail calls of itself into a loop. The room is a parameter like any other, so
//! each trip still reserves its frame.

use flatbril_format::FunctionId;

use crate::ir::{Block, BlockId, Edge, Graph, Op, Terminator, Value};

/// Returns whether there was any such call.
pub(crate) fn run(graph: &mut Graph, id: FunctionId) -> bool {
    let has_one_result = has_one_result(graph);
    let tail_call = |(block, Block { body, terminator, .. }): (BlockId, &Block)| {
        let &Terminator::Return { value: Some(result), count } = terminator else { return None };
        let call =
            *body.last().filter(|&&it| matches!(graph[it].op, Op::Call(to, _) if to == id))?;
        (result == call || has_one_result).then_some((block, count))
    };
    let calls: Vec<_> = graph.blocks.entries().filter_map(tail_call).collect();
    if calls.is_empty() {
        return false;
    }
    let header = std::mem::take(&mut graph[BlockId::ENTRY]);
    let args = header.params.iter().map(|_| graph.add_param(BlockId::ENTRY, None)).collect();
    let to = graph.add_block(header);
    graph[BlockId::ENTRY].terminator = Terminator::Jump(Edge::passing(to, args, 0));
    for (block, count) in calls {
        let args = graph[block].body.pop().map(|call| graph[call].args.clone()).unwrap_or_default();
        graph[block].terminator = Terminator::Jump(Edge::passing(to, args, count));
    }
    true
}

/// Returns whether the function always returns one constant, as one without a result does.
fn has_one_result(graph: &Graph) -> bool {
    let result = |block: &Block| match block.terminator {
        Terminator::Return { value, .. } => value.filter(|&it| graph[it].op != Op::Interpret),
        _ => None,
    };
    let mut results = graph.blocks.iter().filter_map(result).map(|it: Value| graph.as_constant(it));
    results.next().flatten().is_some_and(|first| results.all(|it| it == Some(first)))
}
