//! Whether to run each pass that correctness does not need. Tests choose at random, so that every
//! pass meets the graphs that the others would have changed.

pub(super) struct Choices(Option<u64>);

impl Choices {
    /// Returns the choices that `seed` gives. With no seed, every pass runs.
    pub(crate) fn new(seed: Option<u64>) -> Self {
        Self(seed)
    }

    /// Returns whether the next optional pass runs. With a seed, one in eight does not.
    pub(crate) fn runs(&mut self) -> bool {
        self.0.as_mut().is_none_or(|state| {
            // Knuth's linear congruential generator, of which the highest bits are the best.
            *state = (*state ^ *state >> 32)
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            *state >> 61 != 0
        })
    }
}
