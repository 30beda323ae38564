//! Instrumented code, for a fault, a profile or a step limit.
//!
//! Instrumentation is added as the IR is built, while blocks still match the source. The passes
//! then treat it like any other effect.

mod probes;
mod step_limit;

use flatbril_format::FunctionId;
use flatbril_format::code::Purpose;

use self::probes::Prober;
pub(crate) use self::step_limit::place_counts;
use crate::build::Unchecked;
use crate::program::Program;

/// Checks the types of function `id`, and instruments it for `purpose`.
pub(crate) fn check_and_instrument(
    program: &Program<'_>,
    id: FunctionId,
    ir: &mut Unchecked,
    purpose: Purpose,
) {
    let function = program.function(id);
    // The instrumentation counts instructions itself, so the edges count none.
    ir.graph.blocks.iter_mut().for_each(|block| block.terminator.map_counts(|_| 0));
    match purpose {
        Purpose::Limit => {
            ir.check_types(|_, _, _| {});
            step_limit::count_on_entry(&mut ir.graph, function, &ir.segments);
        }
        Purpose::Fault | Purpose::Profile => {
            let prober = Prober { program, function };
            ir.check_types(|graph, flags, block| prober.probe_block(graph, flags, block));
            if purpose == Purpose::Profile {
                prober.probe_edges(&mut ir.graph, &ir.segments);
            }
            // The `Enter` op checks the stack limit.
            ir.graph.own_words = 0;
        }
    }
}
