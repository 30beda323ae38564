//! What testing notices besides the bugs of its subject.

use std::fmt;
use std::sync::Arc;

use crate::Program;
use crate::text::printable;

/// One fault of an engine may show in thousands of programs, so only the first few are kept.
const MOST_ENGINE_FAULTS: usize = 3;

/// What the user should know of a test, though it is no fault of the code under test.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Remarks {
    /// The first few programs that flatbril's own fast engine got wrong. Every verdict rests on the
    /// reference engine's answer instead.
    pub engine_faults: Vec<EngineFault>,
    /// Whether some result was right only with [`PhiOrder::Parallel`](crate::PhiOrder::Parallel).
    /// That is tried if no order was chosen.
    pub needs_parallel_phis: bool,
}

/// A program on which flatbril's two engines disagree. It displays as a clause that says how.
#[derive(Debug)]
pub struct EngineFault {
    pub(super) program: Arc<Program>,
    pub(super) args: Vec<String>,
    pub(super) difference: String,
}

impl Remarks {
    pub(super) fn add(&mut self, fault: EngineFault) {
        if self.engine_faults.len() < MOST_ENGINE_FAULTS {
            self.engine_faults.push(fault);
        }
    }
}

impl fmt::Display for EngineFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.difference))
    }
}
