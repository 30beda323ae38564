//! The steps from a function's source array to its bytecode, in order.

use flatbril_format::FunctionId;
use flatbril_format::code::{Purpose, Reason};

use crate::analysis::LoopAnalysis;
use crate::ir::Graph;
use crate::passes::{Inliner, IrDump, PassManager, idioms, licm, short_circuits};
use crate::program::Program;
use crate::{build, emit, instrument};

/// Lowers the functions of one program.
pub(crate) struct Pipeline<'a> {
    program: &'a Program<'a>,
    inliner: Inliner<'a>,
    /// The functions that the lowered ones still call after inlining.
    pub callees: Vec<FunctionId>,
}

impl<'a> Pipeline<'a> {
    pub(crate) fn new(program: &'a Program<'a>) -> Self {
        Self { program, inliner: Inliner::new(program, build_for_inlining), callees: Vec::new() }
    }

    /// Returns the bytecode of function `id`. `dumps` receives the IR after each pass.
    ///
    /// This is the list of passes. One that returns true has left work for a clean-up.
    pub(crate) fn lower(
        &mut self,
        id: FunctionId,
        dumps: Option<&mut Vec<IrDump>>,
    ) -> Result<Vec<u8>, Reason> {
        let (program, is_hot) = (self.program, self.program.is_hot(id));
        let name_of = |id| program.function(id).name();
        let mut passes = PassManager::new("build", build_ir(program, id)?, &name_of, dumps);

        passes.simplify();
        if passes.run("inline", |graph| self.inliner.run(graph, id)) {
            passes.simplify();
        }
        // Instrumented code must keep every pointer exact, whatever its offset.
        let target = licm::Target::Bytecode { is_hot, splits_indexes: program.purpose.is_none() };
        if passes.run("licm", |graph| licm::run(graph, target)) {
            passes.simplify();
        }
        // The passes from here on prepare the IR for the bytecode's instruction set.
        if program.purpose == Some(Purpose::Limit) {
            passes.run("place_counts", instrument::place_counts);
        }
        if passes.run("short_circuits", short_circuits::run) {
            passes.clean_up();
        }
        if passes.run("idioms", idioms::run) {
            passes.clean_up();
        }
        let analysis = LoopAnalysis::new(&passes.graph);
        passes.run("select", |graph| emit::select(graph, &analysis, is_hot));

        self.callees.extend(passes.graph.calls().map(|(_, _, callee)| callee));
        emit::emit(passes.graph, &analysis)
    }
}

/// Returns the type-checked IR of function `id`, instrumented if the program is.
fn build_ir(program: &Program<'_>, id: FunctionId) -> Result<Graph, Reason> {
    let mut unchecked = build::build(program, id)?;
    match program.purpose {
        None => unchecked.check_types(|_, _, _| {}),
        Some(purpose) => instrument::check_and_instrument(program, id, &mut unchecked, purpose),
    }
    Ok(unchecked.graph)
}

fn build_for_inlining(program: &Program<'_>, id: FunctionId) -> Option<Graph> {
    let name_of = |id| program.function(id).name();
    let mut passes = PassManager::new("build", build_ir(program, id).ok()?, &name_of, None);
    passes.simplify();
    Some(passes.graph)
}
