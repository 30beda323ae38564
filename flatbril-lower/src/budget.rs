//! Bounds on the work of an analysis.

use flatbril_format::code::Reason;

/// The steps that an analysis may still take. Budgets keep lowering near linear on any input.
pub(crate) struct Budget(pub usize);

impl Budget {
    /// Returns the usual budget for an input of `size` elements.
    pub(crate) fn new(size: usize) -> Self {
        Self(200_000 + 16 * size)
    }

    /// Adds steps. Granting each element its own share keeps a costly one from starving the rest.
    pub(crate) fn grant(&mut self, steps: usize) {
        self.0 += steps;
    }

    /// Takes `steps` from the budget. If there are too few, it fails and leaves none.
    pub(crate) fn spend(&mut self, steps: usize) -> Result<(), Reason> {
        let left = self.0.checked_sub(steps);
        self.0 = left.unwrap_or(0);
        left.map(drop).ok_or(Reason::TooComplex)
    }
}
