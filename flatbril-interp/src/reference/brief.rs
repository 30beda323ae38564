//! Running on the reference engine for a bounded time, in the hope of never having to lower.

use flatbril_format::{Function, Opcode};

use super::observer::Observer;
use super::view::View;
use crate::{Datum, Fault};

/// Copying or clearing this many variables takes about as long as an instruction.
const VARIABLES_PER_STEP: usize = 8;

/// Passes everything on to another observer, and pauses the run once it has done so much work.
///
/// Steps alone do not bound the time, since a call and a `speculate` each touch a whole frame.
pub(super) struct Brief<'a, O> {
    /// In plain instructions.
    pub work_left: u64,
    pub inner: &'a mut O,
}

impl<O> Brief<'_, O> {
    #[inline(always)]
    fn spend(&mut self, work: usize) {
        self.work_left = self.work_left.saturating_sub(work as u64);
    }
}

impl<O: Observer> Observer for Brief<'_, O> {
    #[inline(always)]
    fn before(&mut self, at: &View<'_, '_>) {
        self.spend(match at.opcode() {
            Some(Opcode::Speculate) => 1 + at.function().variable_count() / VARIABLES_PER_STEP,
            _ => 1,
        });
        self.inner.before(at);
    }

    #[inline(always)]
    fn after(&mut self, at: &View<'_, '_>, result: Option<Datum>, taken: Option<usize>) {
        self.inner.after(at, result, taken);
    }

    #[inline(always)]
    fn arrive(&mut self, _: &View<'_, '_>) -> bool {
        self.work_left == 0
    }

    #[inline(always)]
    fn label(&mut self, at: &View<'_, '_>) {
        self.spend(1);
        self.inner.label(at);
    }

    #[inline(always)]
    fn enter(&mut self, function: &Function<'_>, steps: u64) -> Result<(), Fault> {
        self.spend(function.frame_words() / VARIABLES_PER_STEP);
        self.inner.enter(function, steps)
    }

    #[inline(always)]
    fn leave(&mut self, function: &Function<'_>, steps: u64) {
        self.inner.leave(function, steps);
    }

    #[inline(always)]
    fn stop(&mut self, at: &View<'_, '_>) {
        self.inner.stop(at);
    }
}
