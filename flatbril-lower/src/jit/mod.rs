//! The JIT's middle end: from a region of verified bytecode to optimised SSA with explicit checks.
//!
//! The bytecode may be forged, so nothing here assumes that it is well typed. A check is removed
//! only where a test at run time, or an identical earlier check, makes it redundant.
//!
//! The graph's first parameter is the *room*: the words of stack left under the limit. A function's
//! own parameters follow. A loop reads and writes the interpreter's slots instead, and returns the
//! offset of the op at which the interpreter resumes.

mod bytecode;
mod choices;
mod lift;
mod slots;
mod splitting;

use std::sync::Arc;

use foldhash::HashMap;

pub use self::bytecode::{Bytecode, Region, Summary};
use self::choices::Choices;
pub use crate::analysis::LoopAnalysis;
pub use crate::ir::{Block, BlockId, Edge, Graph, Lanes, Op, Terminator, Value};
use crate::passes::versioning::Versioner;
use crate::passes::{
    IrDump, PassManager, base_cases, common_arms, expose_checks, float_params, if_conversion,
    jump_tables, latches, licm, offsets, tail_calls, trip_counts,
};

/// What a loop returns, without having run, if its slots are not as its [`Settings`] expect.
pub const REFUSED: i64 = -1;

/// What the code must do besides computing, and what it may assume.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Whether it must bail once the clock has passed the step limit.
    pub has_step_limit: bool,
    /// Whether it must count the hits of each probe, and log the exact clock, for a profile.
    pub counts_probes: bool,
    /// Whether it must handle pointers whose offsets need over 32 bits. Otherwise it bails on them.
    pub has_far_pointers: bool,
    /// Whether the functions that it calls are known never to allocate or free.
    pub calls_keep_table: bool,
    /// Slots that hold pointers when a loop is entered, each with a number for its block. Those with
    /// equal numbers are expected to point into one block, and then share a look-up.
    pub same_blocks: Vec<(usize, u32)>,
    /// Slots that are expected to point to the first cell of a block when a loop is entered. An index
    /// from one of them is then the cell's offset too.
    pub first_cells: Vec<usize>,
    /// For the offset of a conditional jump, how often it was seen to be taken and not to be. That
    /// only guides the layout and the choice of registers.
    pub branches: Arc<HashMap<usize, [u32; 2]>>,
    /// Whether the back end has vectors of four words, and not only of two.
    pub has_wide_vectors: bool,
    /// For tests, the seed from which the compiler draws its choices in place of its heuristics.
    pub chaos: Option<u64>,
}

/// Returns the optimised graph of a region, unless its bytecode is of a kind that lowering never
/// writes. `dumps` receives the IR after each pass.
///
/// This is the JIT's list of passes.
pub fn optimise(
    bytecode: &Bytecode,
    region: Region,
    settings: &Settings,
    dumps: Option<&mut Vec<IrDump>>,
) -> Option<Graph> {
    let graph = lift::lift(bytecode, region, settings)?;
    let mut passes = PassManager::new("lift", graph, &|_| "callee", dumps);
    let mut choices = Choices::new(settings.chaos);
    let mut optional =
        |passes: &mut PassManager<'_>, name, pass: &mut dyn FnMut(&mut Graph) -> bool| {
            choices.runs() && passes.run(name, pass)
        };
    passes.clean_up();
    if region == Region::Function {
        let (id, base_cases) = (bytecode.function(), base_cases::find(&passes.graph));
        let has_step_limit = settings.has_step_limit;
        if optional(&mut passes, "tail_calls", &mut |graph| tail_calls::run(graph, id))
            | optional(&mut passes, "base_cases", &mut |it| {
                base_cases.inline(it, id, has_step_limit)
            })
        {
            passes.clean_up();
        }
    }
    if optional(&mut passes, "latches", &mut latches::run) {
        passes.clean_up();
    }
    let &Settings { has_far_pointers, calls_keep_table, ref first_cells, .. } = settings;
    let assumed = expose_checks::Assumptions { has_far_pointers, calls_keep_table, first_cells };
    passes.run("expose_checks", |graph| expose_checks::run(graph, &assumed));
    passes.simplify();
    let mut hoist = |graph: &mut Graph| licm::run(graph, licm::Target::MachineCode);
    if optional(&mut passes, "licm", &mut hoist) {
        passes.simplify();
    }
    if optional(&mut passes, "common_arms", &mut common_arms::run) {
        passes.clean_up();
    }
    if optional(&mut passes, "if_conversion", &mut if_conversion::run) {
        passes.clean_up();
    }
    let mut versioner =
        Versioner::new(&passes.graph, if settings.has_wide_vectors { 4 } else { 2 });
    while optional(&mut passes, "versioning", &mut |graph| versioner.run(graph)) {
        passes.clean_up();
    }
    if versioner.has_changed() {
        optional(&mut passes, "licm", &mut hoist);
        passes.simplify();
    }
    if optional(&mut passes, "offsets", &mut offsets::run) {
        passes.simplify();
    }
    if !settings.has_step_limit && optional(&mut passes, "trip_counts", &mut trip_counts::run) {
        passes.clean_up();
    }
    if optional(&mut passes, "jump_tables", &mut jump_tables::run) {
        passes.clean_up();
    }
    optional(&mut passes, "float_params", &mut |graph| {
        float_params::run(graph);
        false
    });
    Some(passes.graph)
}
