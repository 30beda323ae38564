//! Gives the type `float` to the block parameters that are best kept in float registers.
//!
//! Bytecode has no types, so this goes by how values are made and used. Either choice is correct:
//! code generation moves the bits between the two kinds of register where it must.

use flatbril_analysis::IdVec;
use flatbril_format::Type;

use crate::ir::{BlockId, Graph, Op, Value, find};

pub(crate) fn run(graph: &mut Graph) {
    // Parameters that are passed to each other form one class.
    let mut classes: IdVec<Value, Value> = graph.nodes.ids().collect();
    let mut floats = Vec::new();
    for block in &graph.blocks {
        for edge in block.terminator.edges() {
            for (&arg, &param) in edge.args.iter().zip(&graph[edge.to].params) {
                if graph[arg].op == Op::Param {
                    let class = find(&mut classes, arg);
                    classes[class] = find(&mut classes, param);
                }
                floats.extend(graph[arg].op.is_float().then_some(param));
            }
        }
        for node in block.body.iter().map(|&value| &graph[value]) {
            if node.op.is_float() || matches!(node.op, Op::FEq | Op::FLt | Op::FLe) {
                floats.extend(&node.args);
            }
        }
    }
    let mut is_float = IdVec::filled(false, graph.nodes.len());
    floats.into_iter().for_each(|value| is_float[find(&mut classes, value)] = true);
    for block in graph.block_ids().filter(|&block| block != BlockId::ENTRY) {
        for param in graph[block].params.clone() {
            graph[param].ty = is_float[find(&mut classes, param)].then_some(Type::FLOAT);
        }
    }
}
