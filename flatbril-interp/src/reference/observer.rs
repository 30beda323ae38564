//! Following a run of the reference engine as it goes.

use flatbril_format::Function;

use super::view::View;
use crate::{Datum, Fault};

/// Something that is told what the reference engine does. The engine's loop is compiled anew for
/// each observer, so a method that is left out costs nothing.
#[allow(unused_variables)]
pub trait Observer {
    /// Notes that the current instruction is about to run. It may yet fail.
    #[inline(always)]
    fn before(&mut self, at: &View<'_, '_>) {}

    /// Notes that the current instruction has run, but has not yet jumped, called or returned.
    /// `result` is what it gave its destination, its shadow variable or its caller. `taken` is the
    /// index, among its labels, of the one to which a `br` or a failed `guard` goes.
    ///
    /// An instruction that fails is not reported, but for the exceptions that
    /// [`Counts`](crate::Counts) lists.
    #[inline(always)]
    fn after(&mut self, at: &View<'_, '_>, result: Option<Datum>, taken: Option<usize>) {}

    /// Notes that control has moved on to an instruction, a label or the end of a function. Returns
    /// whether a [`PausedRun`](crate::PausedRun) is to pause before it executes another instruction.
    #[inline(always)]
    fn arrive(&mut self, at: &View<'_, '_>) -> bool {
        false
    }

    /// Notes that control passes the current label.
    #[inline(always)]
    fn label(&mut self, at: &View<'_, '_>) {}

    /// Notes that `function` starts, after `steps` instructions. An error is a fault of the call.
    #[inline(always)]
    fn enter(&mut self, function: &Function<'_>, steps: u64) -> Result<(), Fault> {
        Ok(())
    }

    /// Notes that `function` has returned, after `steps` instructions.
    #[inline(always)]
    fn leave(&mut self, function: &Function<'_>, steps: u64) {}

    /// Notes that the run has ended, failed or paused.
    #[inline(always)]
    fn stop(&mut self, at: &View<'_, '_>) {}
}

/// Nobody observes.
impl Observer for () {}
