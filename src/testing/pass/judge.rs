//! The property that a pass keeps the meaning of every program.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use flatbril_generator::{Cause, Change, Detail};

use super::batch;
use super::distinct::{self, Specimen};
use super::probe::probe;
use super::signature::{Signature, Signer, is_diagnosable};
use super::stages::stage_at_fault;
use super::verdict::result_of;
use crate::testing::case::{self, Case, Construct};
use crate::testing::driver::{
    Bug, Counterexample, FuzzOptions, Judge, Report, TestError, Tester, Verdict, needs, search,
    shrink,
};
use crate::testing::failure::{Failure, Symptom};
use crate::testing::process::{Cancelled, Crash};

/// How many generated programs a pass must fail on too, before it is taken to fail on all.
const GENERATED_PROBES: u64 = 10;

impl Tester<'_> {
    /// Tests the pass on random programs, and shrinks the first that it breaks. With
    /// [`Tester::keep_going`] it tries them all, and shrinks one for each bug.
    ///
    /// # Errors
    ///
    /// If the pass cannot be started, or fails on everything.
    pub fn fuzz(&self, options: &FuzzOptions) -> Result<Report<Failure>, TestError> {
        let judge = SameBehaviour::new(self, options.clone());
        probe(self, (0..GENERATED_PROBES).filter_map(|index| judge.generate(options.seed, index)))?;
        search::fuzz(self, &judge, options).map(|report| judge.complete(self, report))
    }

    /// Tests the pass on `case`, and shrinks that if the pass breaks it.
    ///
    /// # Errors
    ///
    /// If the pass cannot be started, or fails on everything.
    pub fn reduce(&self, case: Case) -> Result<Report<Failure>, TestError> {
        let judge = SameBehaviour::new(self, FuzzOptions::new());
        let vet = |found: &Counterexample<Failure>| match found.failure.result {
            Some(_) => Ok(()),
            None => probe(self, std::iter::empty()),
        };
        search::reduce(self, &judge, case, vet).map(|report| judge.complete(self, report))
    }

    /// Tests the pass on `case`, and shrinks nothing. Returns `None` if it is interrupted.
    ///
    /// # Errors
    ///
    /// If the pass cannot be started.
    pub fn check(&self, case: &Case) -> Result<Option<Verdict>, TestError> {
        let mut verdict = self.starting_from(case).verdict(case, &|| false)?;
        if let Some(Verdict::Wrong(failure)) = &mut verdict {
            failure.stage = stage_at_fault(&self.after(failure), case, failure).map(Box::new);
        }
        Ok(verdict)
    }

    /// Returns a tester for further runs on a program that shows `failure`. If that is a hang, they
    /// do not each wait out the timeout again.
    fn after(&self, failure: &Failure) -> Self {
        self.with_adaptive_timeout(matches!(failure.symptom, Symptom::Crashed(Crash::TimedOut(_))))
    }
}

/// Judges a pass by running each program before and after it.
struct SameBehaviour<'a> {
    options: FuzzOptions,
    excluded: Vec<Construct>,
    signer: Signer<'a>,
    /// Whether the pass has changed any program.
    has_changed: AtomicBool,
}

impl<'a> SameBehaviour<'a> {
    fn new(tester: &Tester<'a>, options: FuzzOptions) -> Self {
        let (excluded, signer) = (tester.excluded.clone(), Signer(tester.runner.clone()));
        Self { options, excluded, signer, has_changed: AtomicBool::new(false) }
    }

    /// Adds to `report` what takes further runs of the pass, and so is found only for the bugs.
    fn complete(&self, tester: &Tester<'_>, mut report: Report<Failure>) -> Report<Failure> {
        for Bug { case, failure, needs: constructs, .. } in &mut report.bugs {
            let tester = &tester.after(failure);
            *constructs = needs(tester, self, case);
            failure.stage = stage_at_fault(tester, case, failure).map(Box::new);
            match &failure.stage {
                Some(stage) => self.signer.find_culprit(&stage.input, &stage.failure),
                None => self.signer.find_culprit(case, failure),
            };
            let other_args = failure.other_run.as_ref().map(|run| run.args().to_vec());
            *case = case.clone().with_other_args(other_args);
        }
        report.remarks.engine_faults.extend(tester.take_remarks().engine_faults);
        let is_success = report.passed > 0 && report.failed == 0;
        Report { changed_nothing: is_success && !self.has_changed.load(Relaxed), ..report }
    }

    /// Shrinks `found` while it keeps `signature` exactly. A signature is a guess at the cause,
    /// and code may stay only because it keeps that guess. So a second round lets the guess change.
    fn shrink_keeping(
        &self,
        tester: &Tester<'_>,
        found: &Counterexample<Failure>,
        signature: &Signature,
    ) -> Result<Option<Counterexample<Failure>>, TestError> {
        // A crash on one program of a batch would leave no result for the others.
        let may_batch = found.failure.result.is_some() && found.failure.other_run.is_none();
        let shrink =
            |case: &Case, is_same_bug: &(dyn Fn(&Counterexample<Failure>) -> bool + Sync)| {
                shrink(tester, self, case, may_batch, is_same_bug)
            };
        let is_first = self.first_signature(found) == *signature;
        // Where only one bug is reported, it is reported with the symptom that the user saw.
        let has_symptom = |it: &Counterexample<Failure>| {
            tester.keep_going || it.failure.symptom.kind() == found.failure.symptom.kind()
        };
        let is_related = |it: &Counterexample<Failure>| {
            has_symptom(it) && may_become(signature, &self.first_signature(it), tester.keep_going)
        };
        // A long run is not diagnosed, so its signature is not worth keeping to.
        if !is_diagnosable(&found.case, &found.failure) {
            return shrink(&found.case, &is_related);
        }
        // For each candidate that fails with another signature: its size, whether that signature is
        // related, and its first wrong line. They show whether a second round could gain anything.
        let refused = Mutex::new(Vec::new());
        let is_same = |it: &Counterexample<Failure>| {
            let shows = self.first_signature(it) == *signature
                || (!is_first && self.signatures(it).contains(signature));
            if !shows && let Ok(mut refused) = refused.lock() {
                refused.push((it.case.counts().written, is_related(it), wrong_line(it)));
            }
            shows && has_symptom(it)
        };
        let small = shrink(&found.case, &is_same)?;
        let smallest = small.as_ref().unwrap_or(found);
        // If a smaller program prints the very same wrong line, it has the same bug.
        let line = wrong_line(smallest);
        let is_close =
            |is_related, other: &Option<_>| is_related || (line.is_some() && *other == line);
        let refused = refused.into_inner().unwrap_or_else(PoisonError::into_inner);
        let size = smallest.case.counts().written;
        if !refused.iter().any(|it| it.0 <= size && is_close(it.1, &it.2)) {
            return Ok(small);
        }
        let is_close = |it: &Counterexample<Failure>| is_close(is_related(it), &wrong_line(it));
        Ok(shrink(&smallest.case, &is_close)?.or(small))
    }

    fn first_signature(&self, found: &Counterexample<Failure>) -> Signature {
        self.signer.first(&found.case, &found.failure)
    }
}

impl Judge for SameBehaviour<'_> {
    type Failure = Failure;
    type Signature = Signature;

    fn generate(&self, seed: u64, index: u64) -> Option<Case> {
        self.options.clone().seed(seed).case(&self.excluded, index)
    }

    fn check(
        &self,
        tester: &Tester<'_>,
        case: &Case,
        is_cancelled: Cancelled,
    ) -> Result<Option<Verdict>, TestError> {
        let Some(output) = tester.run_pass(case, is_cancelled)? else { return Ok(None) };
        // As text, two programs are equal whatever their layout, order of keys or empty lists.
        let is_same = |result| case::text(&result) == case::text(case.program());
        if !self.has_changed.load(Relaxed) && !case::load(&*output.stdout).is_ok_and(is_same) {
            self.has_changed.store(true, Relaxed);
        }
        Ok(tester.judge_output(case, &output))
    }

    fn signatures(&self, found: &Counterexample<Failure>) -> Vec<Signature> {
        self.signer.all(&found.case, &found.failure)
    }

    fn shrink(
        &self,
        tester: &Tester<'_>,
        found: &Counterexample<Failure>,
        signature: &Signature,
    ) -> Result<Option<Counterexample<Failure>>, TestError> {
        // Most passes ignore the arguments. Then one set shows the bug, which is simpler to read.
        let plain = tester.clone().same_args(true);
        let Some(other_run) = &found.failure.other_run else {
            return self.shrink_keeping(&plain, found, signature);
        };
        match self.refute(&plain, other_run.clone(), &|| false) {
            Some(found) => Ok(self.shrink_keeping(&plain, &found, signature)?.or(Some(found))),
            None => self.shrink_keeping(tester, found, signature),
        }
    }

    fn refute_together(
        &self,
        tester: &Tester<'_>,
        cases: &[Case],
    ) -> Option<impl Fn(usize) -> Option<Counterexample<Failure>>> {
        let output = tester.run_pass_on(&batch::join(cases)?, &[], &|| false).ok()??;
        let results = result_of(&output).ok()?.to_ast().ok()?;
        Some(move |index: usize| {
            let (case, result) = (cases[index].clone(), batch::part(&results, index)?.into());
            let Verdict::Wrong(failure) = tester.judge_result(&case, &result, "")? else {
                return None;
            };
            Some(Counterexample { case, failure })
        })
    }

    fn examples_to_shrink(&self, signature: &Signature) -> usize {
        match signature {
            Signature::Rejected(_) => 1,
            Signature::Edit(_) => 2,
            Signature::Unexplained(_) => 8,
        }
    }

    fn representatives(&self, shrunk: &[&Counterexample<Failure>]) -> Vec<usize> {
        let specimen =
            |it: &&Counterexample<Failure>| Specimen::new(&it.case, self.first_signature(it));
        distinct::representatives(&shrunk.iter().map(specimen).collect::<Vec<_>>())
    }
}

/// Returns the first line in which the outputs differ: as it should be, and as it is.
fn wrong_line(found: &Counterexample<Failure>) -> Option<[Vec<u8>; 2]> {
    let Symptom::Differs { output } = &found.failure.symptom else { return None };
    let lines = |bytes| <[u8]>::split(bytes, |&byte| byte == b'\n');
    let (expected, given) = lines(found.failure.original_run(&found.case).output())
        .zip(lines(output))
        .find(|it| it.0 != it.1)?;
    Some([expected.into(), given.into()])
}

/// Returns whether the signatures `from` and `to`, of a small program and a smaller one, are likely
/// to be two guesses at one bug. `merges` leans to yes, so that one bug is not reported many times.
fn may_become(from: &Signature, to: &Signature, merges: bool) -> bool {
    let is_guess = |cause: &Cause| {
        use Detail::{Clobbered, StaleCopy, StaleOperand, Unknown};
        matches!(cause.detail, Unknown | Clobbered | StaleCopy | StaleOperand)
    };
    match (from, to) {
        _ if from == to => true,
        (Signature::Rejected(_), _) | (_, Signature::Rejected(_)) => false,
        (Signature::Unexplained(_), _) => true,
        (Signature::Edit(from), Signature::Unexplained(_)) => is_guess(from),
        (Signature::Edit(from), Signature::Edit(to)) => {
            from.change == to.change
                && (is_guess(from) || (merges && from.change != Change::Rewritten))
        }
    }
}
