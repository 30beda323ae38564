//! What the search for bugs needs to know of the property under test.

use std::hash::Hash;

use super::error::TestError;
use super::tester::Tester;
use crate::testing::case::{Case, Counts};
use crate::testing::failure::Failure;
use crate::testing::process::Cancelled;

/// The judgement of a pass on one program.
#[derive(Debug)]
pub enum Verdict<F = Failure> {
    /// The pass is right, and its result has these counts.
    Right(Counts),
    /// The pass is wrong.
    Wrong(F),
}

/// A program on which the pass fails.
pub(crate) struct Counterexample<F> {
    pub case: Case,
    pub failure: F,
}

/// A property of a pass, with the means to generate, check and shrink programs for it.
pub(crate) trait Judge: Sync {
    /// What is wrong with the pass's answer for one program.
    type Failure: Send + Sync;
    /// What tells one bug from another.
    type Signature: Clone + Eq + Hash + Send + Sync;

    /// Returns program number `index` of `seed`, or `None` to skip it.
    fn generate(&self, seed: u64, index: u64) -> Option<Case>;

    /// Runs the pass on `case`, and checks its answer. Returns `None` if that was cancelled.
    fn check(
        &self,
        tester: &Tester<'_>,
        case: &Case,
        is_cancelled: Cancelled,
    ) -> Result<Option<Verdict<Self::Failure>>, TestError>;

    /// Returns a signature for each bug that `found` shows. There is at least one, and the first is
    /// for the bug that a report of `found` would describe.
    fn signatures(&self, found: &Counterexample<Self::Failure>) -> Vec<Self::Signature>;

    /// Returns a smaller counterexample that shows the bug with `signature`, if it finds one.
    fn shrink(
        &self,
        tester: &Tester<'_>,
        found: &Counterexample<Self::Failure>,
        signature: &Self::Signature,
    ) -> Result<Option<Counterexample<Self::Failure>>, TestError>;

    /// Returns how many programs with `signature` are worth shrinking, to see if they show
    /// different bugs.
    fn examples_to_shrink(&self, _signature: &Self::Signature) -> usize {
        3
    }

    /// Returns for each shrunk counterexample the index of the first that shows the same bug.
    fn representatives(&self, shrunk: &[&Counterexample<Self::Failure>]) -> Vec<usize> {
        let firsts: Vec<_> = shrunk.iter().map(|it| self.signatures(it).swap_remove(0)).collect();
        firsts.iter().filter_map(|own| firsts.iter().position(|it| it == own)).collect()
    }

    /// Gives all of `cases` to the subject in one run, and returns a function from an index to
    /// what [`Judge::refute`] would likely say of that case. Returns `None` if that cannot be done.
    fn refute_together(
        &self,
        _tester: &Tester<'_>,
        _cases: &[Case],
    ) -> Option<impl Fn(usize) -> Option<Counterexample<Self::Failure>>> {
        None::<fn(usize) -> _>
    }

    /// Returns `case` as a counterexample, if the pass fails on it.
    fn refute(
        &self,
        tester: &Tester<'_>,
        case: Case,
        is_cancelled: Cancelled,
    ) -> Option<Counterexample<Self::Failure>> {
        match self.check(tester, &case, is_cancelled) {
            Ok(Some(Verdict::Wrong(failure))) => Some(Counterexample { case, failure }),
            _ => None,
        }
    }
}
