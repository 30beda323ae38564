//! From a function's source array to SSA form.
//!
//! `blocks` lays out the CFG, `ssa` and `translate` fill it, and `check_types` then decides which
//! of the source's requirements need a check at run time.

mod blocks;
mod check_types;
mod definedness;
mod infer_types;
mod liveness;
mod phis;
mod speculation;
mod ssa;
mod translate;
mod variables;

use flatbril_analysis::{Dominators, IdVec};
use flatbril_format::FunctionId;
use flatbril_format::code::Reason;

pub(crate) use self::blocks::Segment;
pub(crate) use self::check_types::CheckedBlock;
pub(crate) use self::definedness::Flags;
pub(crate) use self::infer_types::Predicate;
pub(crate) use self::translate::probed_operands;
use crate::budget::Budget;
use crate::ir::{BlockId, Cfg, Graph};
use crate::program::Program;

/// A graph takes some hundreds of bytes for each instruction, which must fit a cap of 2 GiB.
const MAX_NODES: usize = 1 << 21;

/// A function in SSA form, whose types are still to be checked.
pub(crate) struct Unchecked {
    pub graph: Graph,
    /// The source that each block stands for.
    pub segments: IdVec<BlockId, Segment>,
    cfg: Cfg,
}

pub(crate) fn build(program: &Program<'_>, id: FunctionId) -> Result<Unchecked, Reason> {
    let function = program.function(id);
    if function.nodes().len() > MAX_NODES {
        return Err(Reason::TooComplex);
    }
    let mut budget =
        Budget::new(function.nodes().len() + function.contents().operands.get() as usize);
    let (mut graph, mut sources) = blocks::lay_out(function, program.phis, &mut budget)?;
    let regions = speculation::regions(&mut graph, &mut sources);
    let cfg = Cfg::new(&graph);
    let flow = (&cfg, &Dominators::new(&cfg));
    let backups = speculation::Backups::new(function, &sources, &regions, flow, &mut budget)?;
    ssa::construct(program, function, &sources, &backups, flow, &mut graph)?;
    Ok(Unchecked { graph, segments: sources.segments, cfg })
}

impl Unchecked {
    /// Replaces each requirement by a guard, a bail or nothing, and gives loads, stores and prints
    /// their types. `instrument` may rewrite each block as soon as it is checked.
    pub(crate) fn check_types(
        &mut self,
        instrument: impl FnMut(&mut Graph, &mut Flags<'_>, CheckedBlock<'_>),
    ) {
        check_types::check(&mut self.graph, &self.cfg, &self.segments, instrument);
    }
}
