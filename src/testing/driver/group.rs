//! From many failing programs to a few distinct bugs, for any [`Judge`].
//!
//! Shrinking takes dozens of runs of the pass, so most failures cannot be shrunk. They are
//! put in buckets by signature, and only the smallest few of each bucket are. The shrunk programs
//! are better evidence than the large ones, and decide which bugs are reported.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::{Arc, Mutex, PoisonError};

use super::error::TestError;
use super::judge::{Counterexample, Judge};
use super::report::{Bug, Progress};
use super::tester::Tester;

/// Every bucket gets one program shrunk. Further ones are shrunk up to this total.
const SHRINK_BUDGET: usize = 20;

/// A failing program that is kept as an example of a signature.
struct Example<F> {
    rank: Rank,
    found: Arc<Counterexample<F>>,
}

/// The order of the examples of a signature. The least is the best to shrink.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// Whether the program has several bugs, and another of them shows first.
    is_masked: bool,
    size: u64,
    index: u64,
}

/// The failures of a run.
pub(crate) struct Failures<J: Judge> {
    /// The best examples of each signature, in order.
    buckets: HashMap<J::Signature, Vec<Example<J::Failure>>>,
    /// The index and the signatures of every failing program.
    programs: Vec<(u64, Vec<J::Signature>)>,
}

impl<J: Judge> Default for Failures<J> {
    fn default() -> Self {
        Self { buckets: HashMap::new(), programs: Vec::new() }
    }
}

/// An example that has been shrunk.
struct Shrunk<J: Judge> {
    signature: J::Signature,
    /// The index of the program that it was.
    index: u64,
    original_size: u64,
    small: Arc<Counterexample<J::Failure>>,
    interrupted: bool,
}

impl<J: Judge> Failures<J> {
    pub(crate) fn add(
        &mut self,
        judge: &J,
        index: u64,
        found: Counterexample<J::Failure>,
        signatures: Vec<J::Signature>,
    ) {
        let (size, found) = (found.case.counts().written, Arc::new(found));
        for (position, signature) in signatures.iter().enumerate() {
            let bucket = self.buckets.entry(signature.clone()).or_default();
            bucket.push(Example {
                rank: Rank { is_masked: position > 0, size, index },
                found: Arc::clone(&found),
            });
            bucket.sort_by_key(|example| example.rank);
            bucket.truncate(judge.examples_to_shrink(signature));
        }
        self.programs.push((index, signatures));
    }

    pub(crate) fn count(&self) -> u64 {
        self.programs.len() as u64
    }

    pub(crate) fn first_index(&self) -> Option<u64> {
        self.programs.iter().map(|&(index, _)| index).min()
    }

    /// Returns the best example of each signature.
    pub(crate) fn examples(&self) -> impl Iterator<Item = &Counterexample<J::Failure>> {
        self.buckets.values().map(|bucket| &*bucket[0].found)
    }

    /// Shrinks the examples, and returns the distinct bugs, the most frequent first.
    pub(crate) fn into_bugs(
        self,
        tester: &Tester<'_>,
        judge: &J,
    ) -> Result<Vec<Bug<J::Failure>>, TestError> {
        let mut shrunk = shrink_all(tester, judge, plan(self.buckets))?;
        // The sort is stable, and the order before it does not depend on the number of jobs.
        shrunk.sort_by_key(|it| (it.interrupted, it.small.case.counts().written));
        let representatives =
            judge.representatives(&shrunk.iter().map(|it| &*it.small).collect::<Vec<_>>());

        // A program that was shrunk counts for the bug that it then showed. Any other is taken to
        // have the bug of the smallest shrunk program with its signature.
        let bug_of = |signature: &J::Signature, index: u64| {
            let mut bucket = (0..shrunk.len()).filter(|&at| shrunk[at].signature == *signature);
            let own = bucket.clone().find(|&at| shrunk[at].index == index);
            own.or_else(|| bucket.next()).map(|at| representatives[at])
        };
        let mut counts = vec![0; shrunk.len()];
        for (index, signatures) in &self.programs {
            let mut bugs: Vec<_> = signatures.iter().filter_map(|it| bug_of(it, *index)).collect();
            bugs.sort_unstable();
            bugs.dedup();
            bugs.into_iter().for_each(|bug| counts[bug] += 1);
        }
        // After this no counterexample is shared, so each can be moved out of its `Arc`.
        let distinct: Vec<_> = shrunk.into_iter().zip(counts).filter(|it| it.1 > 0).collect();
        let bug = |(Shrunk { small, original_size, interrupted, .. }, count): (Shrunk<J>, u64)| {
            let Counterexample { case, failure } = Arc::into_inner(small)?;
            Some(Bug { needs: case.constructs(), case, failure, original_size, count, interrupted })
        };
        let mut bugs: Vec<_> = distinct.into_iter().filter_map(bug).collect();
        bugs.sort_by_key(|bug| Reverse(bug.count));
        Ok(bugs)
    }
}

/// An example that is to be shrunk for one of its signatures.
struct Job<J: Judge> {
    signature: J::Signature,
    /// The position of the example in its bucket.
    round: usize,
    example: Example<J::Failure>,
}

/// Chooses the examples to shrink: the best of each bucket, then the second best of each, and so on
/// until the budget is spent.
fn plan<J: Judge>(buckets: HashMap<J::Signature, Vec<Example<J::Failure>>>) -> Vec<Job<J>> {
    let budget = buckets.len().max(SHRINK_BUDGET);
    let mut jobs: Vec<Job<J>> = Vec::new();
    for (signature, bucket) in buckets {
        let job = |(round, example)| Job { signature: signature.clone(), round, example };
        jobs.extend(bucket.into_iter().enumerate().map(job));
    }
    // One program can stand in two buckets with the same rank, so the signature breaks ties.
    let hasher = BuildHasherDefault::<DefaultHasher>::new();
    jobs.sort_by_cached_key(|job| (job.round, job.example.rank, hasher.hash_one(&job.signature)));
    jobs.truncate(budget);
    jobs
}

/// Does the `jobs`. An example that cannot be shrunk, or that an interrupt leaves, stays as it is.
fn shrink_all<J: Judge>(
    tester: &Tester<'_>,
    judge: &J,
    jobs: Vec<Job<J>>,
) -> Result<Vec<Shrunk<J>>, TestError> {
    // The jobs are spread over the programs first. Several jobs on one program would try candidates
    // ahead of time, and those runs are wasted whenever an earlier candidate is accepted.
    let total = jobs.len();
    let each = tester.clone().jobs(tester.jobs / total.max(1));
    let each = if total > 1 { each.silent() } else { each };
    let results = Mutex::new(HashMap::new());
    let error = tester.find_first(jobs.iter().enumerate(), |(at, job), _| {
        let small = match shrink(&each, judge, &job.example.found, &job.signature) {
            Ok(small) => small,
            Err(error) => return Some(error),
        };
        let mut results = results.lock().ok()?;
        results.insert(at, (small, tester.is_interrupted()));
        if total > 1 {
            tester.notify(Progress::Sorting { done: results.len() as u64, total: total as u64 });
        }
        None
    });
    error.map_or(Ok(()), |(_, error)| Err(error))?;
    let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    let outcome = |(at, Job { signature, round, example }): (usize, Job<J>)| {
        let (small, interrupted) = results.remove(&at).unwrap_or((None, true));
        let (index, original_size) = (example.rank.index, example.rank.size);
        // After an interrupt, one example of each bucket is enough.
        let unshrunk = (round == 0 || !interrupted).then_some(example.found);
        let small = small.map(Arc::new).or(unshrunk)?;
        Some(Shrunk { signature, index, original_size, small, interrupted })
    };
    Ok(jobs.into_iter().enumerate().filter_map(outcome).collect())
}

/// Shrinks `found`, keeping to the bug that shows first in it.
pub(crate) fn shrink_one<J: Judge>(
    tester: &Tester<'_>,
    judge: &J,
    found: Counterexample<J::Failure>,
) -> Result<Bug<J::Failure>, TestError> {
    let original_size = found.case.counts().written;
    let smaller = shrink(tester, judge, &found, &judge.signatures(&found)[0])?;
    let Counterexample { case, failure } = smaller.unwrap_or(found);
    let (needs, interrupted) = (case.constructs(), tester.is_interrupted());
    Ok(Bug { case, failure, original_size, count: 1, needs, interrupted })
}

/// Does as [`Judge::shrink`], and makes sure that the result does not fail only because of a
/// shortened timeout, or of other runs of the pass at the same time.
fn shrink<J: Judge>(
    tester: &Tester<'_>,
    judge: &J,
    found: &Counterexample<J::Failure>,
    signature: &J::Signature,
) -> Result<Option<Counterexample<J::Failure>>, TestError> {
    let small = judge.shrink(tester, found, signature)?;
    let is_in_doubt = tester.is_timeout_shortened() || tester.jobs > 1;
    let Some(case) = small.as_ref().filter(|_| is_in_doubt).map(|it| it.case.clone()) else {
        return Ok(small);
    };
    let patient = tester.with_full_timeout().jobs(1);
    match judge.refute(&patient, case, &|| false) {
        // A hang is reported with the full timeout.
        Some(confirmed) if tester.is_timeout_shortened() => Ok(Some(confirmed)),
        Some(_) => Ok(small),
        None if tester.is_interrupted() => Ok(small),
        None => judge.shrink(&patient, found, signature),
    }
}
