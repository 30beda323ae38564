//! The source of every decision.

/// A stream of decisions. Spent bytes answer zero, so the first option should be the simplest.
pub enum Choices<'bytes> {
    /// Decisions that follow from a seed.
    Random(fastrand::Rng),
    /// Decisions that a fuzzer spells out.
    Bytes(&'bytes [u8]),
}

impl Choices<'_> {
    /// Returns the stream for `seed`.
    pub fn seeded(seed: u64) -> Self {
        Self::Random(fastrand::Rng::with_seed(seed))
    }

    /// Returns a number in `0..count`, which must not be empty.
    pub fn below(&mut self, count: usize) -> usize {
        match self {
            // Not `usize`, whose stream depends on the machine's word size.
            Self::Random(rng) => rng.u64(..count as u64) as usize,
            Self::Bytes(bytes) => {
                let width = (usize::BITS - (count - 1).leading_zeros()).div_ceil(8) as usize;
                let (taken, rest) = bytes.split_at(width.min(bytes.len()));
                *bytes = rest;
                taken.iter().fold(0, |n, &byte| n << 8 | usize::from(byte)) % count
            }
        }
    }

    /// Returns a number in `low..=high`.
    pub fn between(&mut self, low: i64, high: i64) -> i64 {
        low + self.below((high - low + 1) as usize) as i64
    }

    /// Returns true once in `count` times.
    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == count - 1
    }

    /// Returns one of `options`, which must not be empty.
    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    /// Returns one of `options`, if there are any.
    pub fn any<T: Copy>(&mut self, options: impl IntoIterator<Item = T>) -> Option<T> {
        let options: Vec<T> = options.into_iter().collect();
        (!options.is_empty()).then(|| self.pick(&options))
    }

    /// Returns the two values in either order.
    pub fn either_order<T>(&mut self, first: T, second: T) -> [T; 2] {
        if self.one_in(2) { [second, first] } else { [first, second] }
    }
}
