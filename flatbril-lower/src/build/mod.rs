//! From a function's source array to an SSA graph in which every check is explicit.

mod accesses;
mod definedness;
mod flow;
mod limit;
mod points;
mod speculation;
mod ssa;
mod translate;
mod types;
mod variables;

use flatbril_format::FunctionId;
use flatbril_format::code::{Purpose, Reason};

pub(super) use self::limit::settle;
use self::points::Marker;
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
    let marker = program.is_exact().then(|| Marker { program, function, segments: &flow.segments });
    types::check(&mut graph, &dominators.predecessors, marker.as_ref());
    if program.purpose.is_some() {
        graph.blocks.iter_mut().for_each(|block| block.exit.map_counts(|_| 0));
    }
    if let Some(marker) = marker {
        marker.finish(&mut graph);
    } else if program.purpose == Some(Purpose::Limit) {
        limit::prepay(&mut graph, function, &flow.segments);
    }
    Ok(graph)
}
