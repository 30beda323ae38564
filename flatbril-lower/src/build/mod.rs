//! From a function's source array to an SSA graph in which every check is explicit.

mod accesses;
mod definedness;
mod flow;
mod speculation;
mod ssa;
mod translate;
mod types;
mod variables;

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
    let (mut graph, mut flow) = flow::trace(function, &mut budget)?;
    let regions = speculation::regions(&mut graph, &mut flow);
    let dominators = Dominators::new(&graph);
    let backups = speculation::Backups::new(function, &flow, &regions, &dominators, &mut budget)?;
    ssa::construct(program, function, &flow, &backups, &dominators, &mut graph)?;
    types::check(&mut graph, &dominators.predecessors);
    Ok(graph)
}
