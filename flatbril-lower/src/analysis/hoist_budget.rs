//! How much work may be hoisted out of each loop.
//!
//! Hoisted code runs on every entry to the loop, even if its own block would not have run at all.
//! Edge weights are only estimates, so this bounds the loss that a wrong one can cause.

use flatbril_analysis::IdVec;

use super::loops::LoopAnalysis;
use crate::ir::BlockId;

/// How many values may leave a loop from blocks that are likely to run, and from the others.
const LIMITS: [u32; 2] = [8, 2];
/// The same for a loop that the program enters once, where a value costs only its slot.
const LIMITS_IF_ENTERED_ONCE: [u32; 2] = [1024, 256];
/// The same in machine code, where each value lengthens the work of the register allocator.
const LIMITS_OF_MACHINE_CODE: [u32; 2] = [96, 24];

pub(crate) struct HoistBudget<'a> {
    analysis: &'a LoopAnalysis,
    /// For a loop that is in no other, and for one that is.
    limits: [[u32; 2]; 2],
    /// Whether values of the header itself, which is sure to run, are free.
    spares_headers: bool,
    /// For each header, how many values have asked to leave its loop, counted as in [`LIMITS`].
    requests: IdVec<BlockId, [u32; 2]>,
}

impl<'a> HoistBudget<'a> {
    /// Returns the budget for bytecode. `is_hot` is whether the function may be called many times.
    pub(crate) fn new(analysis: &'a LoopAnalysis, is_hot: bool) -> Self {
        let requests = IdVec::filled([0; 2], analysis.dominators.order().len());
        let limits = [if is_hot { LIMITS } else { LIMITS_IF_ENTERED_ONCE }, LIMITS];
        Self { analysis, limits, spares_headers: true, requests }
    }

    pub(crate) fn for_machine_code(analysis: &'a LoopAnalysis) -> Self {
        Self {
            limits: [LIMITS_OF_MACHINE_CODE; 2],
            spares_headers: false,
            ..Self::new(analysis, true)
        }
    }

    /// Returns whether one more value of `block` may be hoisted out of the loop of `header`.
    pub(crate) fn admit(&mut self, block: BlockId, header: BlockId) -> bool {
        if block == header && self.spares_headers {
            return true;
        }
        let LoopAnalysis { loops, weights, .. } = self.analysis;
        let preheader = self.analysis.preheader(header);
        let limits = self.limits[usize::from(loops.depth(preheader) > 0)];
        let class = usize::from(weights.frequency(block) < weights.frequency(preheader));
        self.requests[header][class] += 1;
        self.requests[header][class] <= limits[class]
    }
}
