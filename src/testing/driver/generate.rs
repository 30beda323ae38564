//! Which programs a fuzzing run tries.

use std::collections::BTreeSet;

use flatbril_generator::{Extensions, generate_for_pass};

use crate::testing::case::{Case, Construct, Runner, without};

/// Far more instructions than any generated program executes.
const MAX_STEPS: u64 = 1_000_000;

/// A part of Bril that generated programs may use. Ints, bools, branches and calls always are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feature {
    /// Pointers and the heap.
    Memory,
    /// Floats.
    Float,
    /// Chars.
    Char,
    /// `set`, `get` and `undef`. Every program is then in SSA form.
    Ssa,
    /// `phi`. Every program is then in SSA form. With [`Feature::Ssa`] too, programs take turns.
    Phi,
    /// `speculate`, `guard` and `commit`.
    Speculation,
}

/// Choices for [`Tester::fuzz`](crate::testing::Tester::fuzz).
#[derive(Clone, Debug)]
#[must_use]
pub struct FuzzOptions {
    pub(crate) runs: u64,
    pub(crate) seed: u64,
    features: Vec<Feature>,
}

impl Default for FuzzOptions {
    fn default() -> Self {
        Self { runs: 1000, seed: 0, features: vec![Feature::Memory, Feature::Float] }
    }
}

impl FuzzOptions {
    /// Returns the defaults: 1,000 programs of seed 0, with memory and floats.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how many programs to try. They grow over the first 400.
    pub fn runs(self, runs: u64) -> Self {
        Self { runs, ..self }
    }

    /// Sets the seed, which decides the programs and so the result, for any number of jobs.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets what the programs may use besides core Bril.
    pub fn features(self, features: impl IntoIterator<Item = Feature>) -> Self {
        Self { features: features.into_iter().collect(), ..self }
    }

    /// Returns the programs that fuzzing tries [`without`](crate::testing::Tester::without) the
    /// `excluded` constructs, with their outputs. This is what `flatbril generate` writes.
    pub fn cases(&self, excluded: &[Construct]) -> impl Iterator<Item = Case> {
        let cases = (0..).filter_map(|index| self.case(excluded, index));
        let cases = cases.filter(|case| !excluded.iter().any(|&construct| case.has(construct)));
        cases.take(self.runs.try_into().unwrap_or(usize::MAX))
    }

    /// Returns program number `index`. Each is checked and run, so that a mistake of the generator
    /// gives `None`, and is never blamed on the code under test.
    pub(crate) fn case(&self, excluded: &[Construct], index: u64) -> Option<Case> {
        let sample = generate_for_pass(self.seed, index, self.extensions(), without(excluded));
        let mut runner = Runner::default();
        runner.allow_leaks = excluded.contains(&Construct::Free);
        let case = Case::of_sample(&runner, sample, MAX_STEPS, &BTreeSet::new())?;
        case.confirm(&runner).map(|()| case)
    }

    fn extensions(&self) -> Extensions {
        let has = |feature| self.features.contains(&feature);
        Extensions {
            memory: has(Feature::Memory),
            float: has(Feature::Float),
            char: has(Feature::Char),
            ssa: has(Feature::Ssa),
            phi: has(Feature::Phi),
            speculation: has(Feature::Speculation),
        }
    }
}
