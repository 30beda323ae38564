//! Shrinks a program that runs, by giving the reducer's candidates to the subject.
//!
//! Most of the time goes into starting the subject, and most candidates are refused. So small
//! candidates go to it in *batches*, as the functions of one program. A subject may treat a batch
//! otherwise than its parts, so what a batch shows is only a guess, and two things check it:
//!
//! - Each batch also holds the smallest failing program so far. If that does not fail, the batch is
//!   discarded.
//! - The last program is given to the subject alone. If it does not fail then, shrinking is done
//!   again without batches.

use std::collections::BTreeSet;

use flatbril_generator::{Candidates, Oracle, Reducer, Sample};

use super::error::TestError;
use super::judge::{Counterexample, Judge};
use super::report::Progress;
use super::tester::Tester;
use crate::testing::case::{self, Case, Limits, without};

/// A batch has at most this many candidates, and about this many instructions. A Python pass takes
/// about as long for those as for starting.
const BATCH_CANDIDATES: usize = 32;
const BATCH_INSTRUCTIONS: u64 = 600;
/// A run of this many instructions takes about a millisecond.
const SHORT_RUN: u64 = 100_000;
/// Batching ends once this many batches have been discarded.
const MOST_DISCARDED: usize = 2;

/// Says whether a candidate still shows the bug that is being shrunk.
type IsSameBug<'a, F> = &'a (dyn Fn(&Counterexample<F>) -> bool + Sync);

/// Returns the smallest counterexample that can be made from `case`, if any is smaller.
/// `may_batch` says whether batches are worth trying for this bug.
pub(crate) fn shrink<J: Judge>(
    tester: &Tester<'_>,
    judge: &J,
    case: &Case,
    may_batch: bool,
    is_same_bug: IsSameBug<J::Failure>,
) -> Result<Option<Counterexample<J::Failure>>, TestError> {
    let tester = &tester.starting_from(case);
    let (program, is_interrupted) = (case.program(), || tester.is_interrupted());
    let (args, excluded) = (case.args().to_vec(), without(&tester.excluded));
    let reducer = Reducer::new(&program.linked()?, args, excluded, &is_interrupted)
        .map_err(|error| program.blame(error))?
        .keep_names(tester.keeps_names);
    // A batch takes a run of each candidate before the first is tried, so those must be short.
    let may_batch = may_batch && tester.starts_processes() && case.counts().executed <= SHORT_RUN;
    let mut oracle = Shrinker {
        tester,
        judge,
        original: case,
        is_same_bug,
        tolerated: case::findings(program)?,
        smallest: None,
        guess: None,
        spare_batches: if may_batch { MOST_DISCARDED } else { 0 },
    };
    oracle.notify();
    reducer.reduce(&mut oracle);
    let Shrinker { smallest, guess, .. } = oracle;
    let Some(guess) = guess else { return Ok(smallest) };
    // After an interrupt, one more run with a short timeout saves all that the batches have gained.
    let mut last = tester.clone();
    if tester.is_interrupted() {
        last = tester.with_adaptive_timeout(true);
        last.runner.interrupt = None;
    }
    match judge.refute(&last, guess, &|| false).filter(is_same_bug) {
        Some(confirmed) => Ok(Some(confirmed)),
        None if tester.is_interrupted() => Ok(smallest),
        None => shrink(tester, judge, case, false, is_same_bug),
    }
}

/// Accepts the candidates that are valid and show the same bug.
struct Shrinker<'a, J: Judge> {
    tester: &'a Tester<'a>,
    judge: &'a J,
    original: &'a Case,
    is_same_bug: IsSameBug<'a, J::Failure>,
    /// What the checker says of the original. A candidate may have these findings, and no others.
    tolerated: BTreeSet<String>,
    /// The smallest program that has failed alone.
    smallest: Option<Counterexample<J::Failure>>,
    /// A still smaller one that has failed only in a batch.
    guess: Option<Case>,
    /// How many more batches may be discarded. With none, there is no batching.
    spare_batches: usize,
}

impl<J: Judge> Shrinker<'_, J> {
    fn current(&self) -> &Case {
        let smallest = self.smallest.as_ref().map(|smallest| &smallest.case);
        self.guess.as_ref().or(smallest).unwrap_or(self.original)
    }

    fn notify(&self) {
        let (from, to) = (self.original.counts().written, self.current().counts().written);
        self.tester.notify(Progress::Shrinking { from, to });
    }

    /// Returns the case of `sample`, if it is a program that the subject must get right.
    fn valid(&self, sample: Sample) -> Option<Case> {
        // Many edits make a loop endless.
        let steps = self.current().counts().executed.saturating_add(500);
        let case = Case::of_sample(&self.tester.runner, sample, steps, &self.tolerated)?;
        self.tester.allows(&case).then_some(case)
    }

    /// Tries each of `items` in a run of its own, and keeps the first that shows the bug.
    fn first_alone<Item>(
        &mut self,
        items: impl Iterator<Item = Item> + Send,
        case_of: impl Fn(&Self, Item) -> Option<Case> + Sync,
    ) -> Option<usize> {
        let (index, found) = self.tester.find_first(items, |item, is_cancelled| {
            let case = case_of(self, item)?;
            self.judge.refute(self.tester, case, is_cancelled).filter(self.is_same_bug)
        })?;
        (self.smallest, self.guess) = (Some(found), None);
        Some(index)
    }

    /// Tries `cases` in one run if it can, and keeps the first that shows the bug.
    fn first_of_batch(&mut self, mut cases: Vec<Case>) -> Option<usize> {
        let count = cases.len();
        if count > 1 && self.current().counts().written <= BATCH_INSTRUCTIONS {
            cases.push(self.current().clone());
            let shows_bug = |found: Option<_>| found.as_ref().is_some_and(self.is_same_bug);
            let first = (self.judge.refute_together(self.tester, &cases))
                .filter(|refute| shows_bug(refute(count)))
                .map(|refute| (0..count).find(|&index| shows_bug(refute(index))));
            match first {
                Some(first) => {
                    return first.inspect(|&at| self.guess = Some(cases.swap_remove(at)));
                }
                None => self.spare_batches -= 1,
            }
        }
        self.first_alone(cases.into_iter().take(count), |_, case| Some(case))
    }
}

impl<J: Judge> Oracle for Shrinker<'_, J> {
    fn output(&self, sample: &Sample) -> String {
        let limits = Limits { steps: 1 << 20, output: 1 << 20 };
        let run = |program| self.tester.runner.run(&program, &sample.args, limits);
        let run = case::load(&*sample.text).ok().and_then(run);
        run.map(|run| String::from_utf8_lossy(&run.output).into_owned()).unwrap_or_default()
    }

    fn first_accepted(&mut self, candidates: Candidates) -> Option<usize> {
        let mut taken = 0;
        let accepted = loop {
            if self.spare_batches == 0 {
                break taken + self.first_alone(candidates, Self::valid)?;
            }
            let (mut indices, mut cases, mut size) = (Vec::new(), Vec::new(), 0);
            while cases.len() < BATCH_CANDIDATES && size < BATCH_INSTRUCTIONS {
                let Some(sample) = candidates.next() else { break };
                if let Some(case) = self.valid(sample) {
                    size += case.counts().written;
                    indices.push(taken);
                    cases.push(case);
                }
                taken += 1;
            }
            if cases.is_empty() || self.tester.is_interrupted() {
                return None;
            } else if let Some(at) = self.first_of_batch(cases) {
                break indices[at];
            }
        };
        self.notify();
        Some(accepted)
    }
}
