//! From a function's source array to an SSA graph in which every check is explicit.

mod definedness;
mod flow;
mod ssa;
mod translate;
mod types;

use flatbril_format::FunctionId;
use flatbril_format::code::Reason;

use super::Budget;
use super::analysis::Dominators;
use super::graph::Graph;
use super::program::Program;

/// A graph takes some hundreds of bytes for each instruction, which must fit a cap of 2 GiB.
const MOST_NODES: usize = 1 << 21;

pub(super) fn build(program: &Program<'_>, id: FunctionId) -> Result<Graph, Reason> {
    let function = program.function(id);
    if function.nodes().len() > MOST_NODES {
        return Err(Reason::TooComplex);
    }
    let mut budget =
        Budget::new(function.nodes().len() + function.contents().operands.get() as usize);
    let (mut graph, segments) = flow::trace(function, &mut budget)?;
    let dominators = Dominators::new(&graph);
    ssa::construct(program, function, &segments, &dominators, &mut graph, &mut budget)?;
    types::check(&mut graph, &dominators.predecessors);
    Ok(graph)
}
