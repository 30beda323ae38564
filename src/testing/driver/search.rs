//! The search for failing programs, for any [`Judge`].

use std::sync::{Mutex, PoisonError};

use super::error::TestError;
use super::generate::FuzzOptions;
use super::group::{self, Failures};
use super::judge::{Counterexample, Judge, Verdict};
use super::report::{Progress, Report};
use super::tester::Tester;
use crate::testing::case::Case;

/// How often a failure is tried again alone. If it never recurs, running in parallel caused it.
const RETRIES: usize = 3;

/// Tries the judge's programs in order, and shrinks the first that fails, or one for each bug.
pub(crate) fn fuzz<J: Judge>(
    tester: &Tester<'_>,
    judge: &J,
    options: &FuzzOptions,
) -> Result<Report<J::Failure>, TestError> {
    tester.notify(Progress::Started);
    let mut adaptive = tester.with_adaptive_timeout(false);
    let (mut report, mut failures) = try_programs(&adaptive, judge, options)?;
    // A pass that writes to a fixed file fails only while another copy of it runs.
    let recurs = |found: &Counterexample<J::Failure>| {
        let fails = |_| judge.refute(tester, found.case.clone(), &|| false).is_some();
        tester.is_interrupted() || (0..RETRIES).any(fails) || tester.is_interrupted()
    };
    if tester.jobs > 1 && !failures.examples().all(recurs) {
        tester.notify(Progress::Serialised);
        adaptive = tester.with_adaptive_timeout(false).jobs(1);
        (report, failures) = try_programs(&adaptive, judge, options)?;
    }
    if let Some(index) = failures.first_index().filter(|_| !tester.keep_going) {
        tester.notify(Progress::Found(index));
    }
    report.failed = failures.count();
    report.bugs = failures.into_bugs(&adaptive, judge)?;
    Ok(Report { interrupted: tester.is_interrupted(), remarks: tester.take_remarks(), ..report })
}

/// Returns a report on the programs that pass, and the failures.
fn try_programs<J: Judge>(
    tester: &Tester<'_>,
    judge: &J,
    options: &FuzzOptions,
) -> Result<(Report<J::Failure>, Failures<J>), TestError> {
    let state = Mutex::new((Report::default(), Failures::default()));
    let stop = tester.find_first(0..options.runs, |index, is_cancelled| {
        let case = judge.generate(options.seed, index).filter(|case| tester.allows(case))?;
        let (passed, failed) = match judge.check(tester, &case, is_cancelled).transpose()? {
            Ok(Verdict::Right(after)) => {
                let (report, failures) = &mut *state.lock().ok()?;
                report.passed += 1;
                report.before += case.counts();
                report.after += after;
                (report.passed, failures.count())
            }
            Ok(Verdict::Wrong(failure)) if tester.keep_going => {
                let found = Counterexample { case, failure };
                let signatures = judge.signatures(&found);
                let (report, failures) = &mut *state.lock().ok()?;
                failures.add(judge, index, found, signatures);
                (report.passed, failures.count())
            }
            Ok(Verdict::Wrong(failure)) => return Some(Ok(Counterexample { case, failure })),
            Err(error) => return Some(Err(error)),
        };
        tester.notify(Progress::Tested { done: passed + failed, failed, total: options.runs });
        None
    });
    let (report, mut failures) = state.into_inner().unwrap_or_else(PoisonError::into_inner);
    if let Some((index, found)) = stop {
        let found = found?;
        let first = judge.signatures(&found).into_iter().take(1).collect();
        failures.add(judge, index as u64, found, first);
    }
    Ok((report, failures))
}

/// Checks `case`, and shrinks it if it fails. Before that, `vet` may end the test with an error, as
/// it should if the subject fails on every program.
pub(crate) fn reduce<J: Judge>(
    tester: &Tester<'_>,
    judge: &J,
    case: Case,
    vet: impl FnOnce(&Counterexample<J::Failure>) -> Result<(), TestError>,
) -> Result<Report<J::Failure>, TestError> {
    let (mut tester, mut report) =
        (tester.with_adaptive_timeout(false).keep_going(false), Report::default());
    // The small program should point back into the user's own.
    tester.keeps_names = true;
    let tester = &tester;
    match judge.check(tester, &case, &|| false)? {
        Some(Verdict::Right(after)) => {
            report = Report { passed: 1, before: case.counts(), after, ..report };
        }
        Some(Verdict::Wrong(failure)) => {
            let found = Counterexample { case, failure };
            vet(&found)?;
            report = Report {
                failed: 1,
                bugs: vec![group::shrink_one(tester, judge, found)?],
                ..report
            };
        }
        None => {}
    }
    Ok(Report { interrupted: tester.is_interrupted(), remarks: tester.take_remarks(), ..report })
}
