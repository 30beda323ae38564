//! Shrinks a program that runs, by giving the reducer's candidates to the pass.

use std::collections::BTreeSet;

use flatbril_generator::{Candidates, Oracle, Reducer, Sample};

use super::error::TestError;
use super::judge::{Counterexample, Judge};
use super::report::Progress;
use super::tester::Tester;
use crate::testing::case::{self, Case, run, without};

/// Says whether a candidate still shows the bug that is being shrunk.
type IsSameBug<'a, F> = &'a (dyn Fn(&Counterexample<F>) -> bool + Sync);

/// Returns the smallest counterexample that can be made from `case`, if any is smaller.
pub(crate) fn shrink<J: Judge>(
    tester: &Tester<'_>,
    judge: &J,
    case: &Case,
    is_same_bug: IsSameBug<J::Failure>,
) -> Result<Option<Counterexample<J::Failure>>, TestError> {
    // What the user's own program has from the start cannot be kept out.
    let excluded = tester.excluded.iter().copied().filter(|&construct| !case.has(construct));
    let tester = &tester.clone().without(excluded);
    let (program, is_interrupted) = (case.program(), || tester.is_interrupted());
    let reducer = Reducer::new(
        &program.linked()?,
        case.args().to_vec(),
        without(&tester.excluded),
        &is_interrupted,
    )
    .map_err(|error| program.blame(error))?;
    let tolerated = case::findings(program)?;
    let mut oracle =
        PassOracle { tester, judge, original: case, is_same_bug, tolerated, smallest: None };
    oracle.notify();
    reducer.reduce(&mut oracle);
    Ok(oracle.smallest)
}

/// Accepts the candidates that are valid and show the same bug.
struct PassOracle<'a, J: Judge> {
    tester: &'a Tester<'a>,
    judge: &'a J,
    original: &'a Case,
    is_same_bug: IsSameBug<'a, J::Failure>,
    /// What the checker says of the original. A candidate may draw these findings, and no others.
    tolerated: BTreeSet<String>,
    smallest: Option<Counterexample<J::Failure>>,
}

impl<J: Judge> PassOracle<'_, J> {
    fn current(&self) -> &Case {
        self.smallest.as_ref().map_or(self.original, |smallest| &smallest.case)
    }

    fn notify(&self) {
        let (from, to) = (self.original.counts().written, self.current().counts().written);
        self.tester.notify(Progress::Shrinking { from, to });
    }
}

impl<J: Judge> Oracle for PassOracle<'_, J> {
    fn output(&self, sample: &Sample) -> String {
        let run = |program| run::run_here(&program, &sample.args, 1 << 20, 1 << 20).output;
        String::from_utf8_lossy(&case::load(&*sample.text).map(run).unwrap_or_default())
            .into_owned()
    }

    fn first_accepted(&mut self, candidates: Candidates) -> Option<usize> {
        // Many edits make a loop endless.
        let steps = self.current().counts().executed.saturating_add(500);
        let (index, found) = self.tester.find_first(candidates, |sample, is_cancelled| {
            let case = Case::of_sample(sample, steps, &self.tolerated, self.tester.interrupt)
                .filter(|case| self.tester.allows(case))?;
            self.judge.refute(self.tester, case, is_cancelled).filter(self.is_same_bug)
        })?;
        self.smallest = Some(found);
        self.notify();
        Some(index)
    }
}
