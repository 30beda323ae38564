//! The property that a back end prints what each program prints.

use std::mem::{Discriminant, discriminant};

use super::contents::{ingredients, origin_of_word};
use super::failure::{Flaw, WrongRun};
use super::gaps::{Gap, Tolerance};
use super::report::unusable;
use crate::testing::case::{self, Case};
use crate::testing::driver::{
    Counterexample, FuzzOptions, Judge, Report, TestError, Tester, Verdict, needs, search, shrink,
};
use crate::testing::process::{Cancelled, Crash, crash_site};

/// Small programs that any back end should run, with little in common.
const PROBES: [&str; 3] = [
    "@main { a: int = const 4; b: int = const 2; c: int = add a b; print c; }",
    "@main { a: int = const 7; print a; ret; }",
    "@main { a: bool = const true; print a; }",
];

impl Tester<'_> {
    /// Tests the pass as a back end on random programs, and shrinks the first that it gets wrong.
    /// With [`Tester::keep_going`] it tries them all, and shrinks one for each bug.
    ///
    /// # Errors
    ///
    /// If the back end cannot be started, or gets nothing right.
    pub fn fuzz_backend(
        &self,
        tolerance: Tolerance,
        options: &FuzzOptions,
    ) -> Result<Report<WrongRun>, TestError> {
        let judge = SameOutput { tester: self, tolerance, options: options.clone() };
        judge.probe()?;
        search::fuzz(self, &judge, options).map(|report| judge.complete(report))
    }

    /// Tests the pass as a back end on `case`, and shrinks that if it goes wrong.
    ///
    /// # Errors
    ///
    /// If the back end cannot be started, or gets nothing right.
    pub fn reduce_backend(
        &self,
        tolerance: Tolerance,
        case: Case,
    ) -> Result<Report<WrongRun>, TestError> {
        let judge = SameOutput { tester: self, tolerance, options: FuzzOptions::new() };
        search::reduce(self, &judge, case, |_| judge.probe()).map(|report| judge.complete(report))
    }
}

/// Judges a back end by comparing what it prints with what the program prints.
struct SameOutput<'a> {
    tester: &'a Tester<'a>,
    tolerance: Tolerance,
    options: FuzzOptions,
}

/// A first guess at the bug in a large program. It only spreads the shrinking over failures that
/// look different, and the shrunk programs then decide.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Signature {
    Gap(Gap),
    /// The way that it ended, and where its standard error says that it did.
    Crashed(Discriminant<Crash>, String),
    /// The opcode that computed the first wrong value, if that is known.
    Differs(Option<String>),
}

impl SameOutput<'_> {
    /// Returns an error if the back end gets none of the probes right, even apart from gaps.
    fn probe(&self) -> Result<(), TestError> {
        let (mut first, mut hangs) = (None, 0);
        for source in PROBES {
            let run =
                Case::of_run(&self.tester.runner, case::load(source)?.into(), Vec::new(), 100);
            let Some(case) = run.transpose()? else { return Ok(()) };
            let failure = match self.check(self.tester, &case, &|| false)? {
                Some(Verdict::Wrong(failure)) if !matches!(failure.flaw, Flaw::Gap(_)) => failure,
                _ => return Ok(()),
            };
            hangs += usize::from(is_hang(&failure));
            first.get_or_insert(Counterexample { case, failure });
            if hangs == 2 {
                break;
            }
        }
        first.map_or(Ok(()), |found| Err(unusable(&found)))
    }

    fn complete(&self, mut report: Report<WrongRun>) -> Report<WrongRun> {
        for bug in &mut report.bugs {
            bug.needs =
                needs(&self.tester.with_adaptive_timeout(is_hang(&bug.failure)), self, &bug.case);
        }
        report
    }

    fn first_signature(
        &self,
        Counterexample { case, failure }: &Counterexample<WrongRun>,
    ) -> Signature {
        match failure.flaw {
            Flaw::Gap(gap) => Signature::Gap(gap),
            Flaw::Crashed(crash @ Crash::Exited(_) | crash @ Crash::Failed) => {
                let site = crash_site(&failure.stderr, case);
                Signature::Crashed(discriminant(&crash), format!("{crash}: {site}"))
            }
            Flaw::Crashed(crash) => Signature::Crashed(discriminant(&crash), String::new()),
            Flaw::Differs => {
                let origin = |index| origin_of_word(&self.tester.runner, case, index);
                Signature::Differs(failure.wrong_word.and_then(origin))
            }
        }
    }
}

impl Judge for SameOutput<'_> {
    type Failure = WrongRun;
    type Signature = Signature;

    fn generate(&self, seed: u64, index: u64) -> Option<Case> {
        self.options.clone().seed(seed).case(&self.tester.excluded, index)
    }

    fn check(
        &self,
        tester: &Tester<'_>,
        case: &Case,
        is_cancelled: Cancelled,
    ) -> Result<Option<Verdict<WrongRun>>, TestError> {
        let Some(output) = tester.run_pass(case, is_cancelled)? else { return Ok(None) };
        let judged = tester.judge_run(case, output, self.tolerance);
        Ok(judged.map(|it| it.map_or_else(Verdict::Wrong, |()| Verdict::Right(case.counts()))))
    }

    fn signatures(&self, found: &Counterexample<WrongRun>) -> Vec<Signature> {
        let first = self.first_signature(found);
        let gaps = found.failure.gaps.iter().map(|&gap| Signature::Gap(gap));
        [first.clone()].into_iter().chain(gaps.filter(|gap| *gap != first)).collect()
    }

    fn shrink(
        &self,
        tester: &Tester<'_>,
        found: &Counterexample<WrongRun>,
        signature: &Signature,
    ) -> Result<Option<Counterexample<WrongRun>>, TestError> {
        let has_signature = |it: &Counterexample<WrongRun>| self.first_signature(it) == *signature;
        let differs = |it: &Counterexample<WrongRun>| it.failure.flaw == Flaw::Differs;
        match signature {
            Signature::Differs(_) if !tester.keep_going => {
                shrink(tester, self, &found.case, false, &differs)
            }
            // Keeping to the opcode stops a frequent bug from taking over. But that opcode may only
            // pass a wrong value on, so a second round may remove it.
            Signature::Differs(_) => {
                let small = shrink(tester, self, &found.case, false, &has_signature)?;
                let case = &small.as_ref().unwrap_or(found).case;
                Ok(shrink(tester, self, case, false, &differs)?.or(small))
            }
            Signature::Crashed(..) => shrink(tester, self, &found.case, false, &has_signature),
            &Signature::Gap(gap) => {
                let has_gap = |it: &Counterexample<WrongRun>| it.failure.gaps.contains(&gap);
                let mut small = shrink(tester, self, &found.case, false, &has_gap)?;
                // Even the smallest output may show two gaps, as `1 ` for `true` does.
                if let Some(Flaw::Gap(first)) = small.as_mut().map(|it| &mut it.failure.flaw) {
                    *first = gap;
                }
                Ok(small)
            }
        }
    }

    fn examples_to_shrink(&self, signature: &Signature) -> usize {
        match signature {
            Signature::Gap(_) => 1,
            Signature::Differs(Some(_)) => 2,
            Signature::Differs(None) | Signature::Crashed(..) => 8,
        }
    }

    /// A program shows the bug of a smaller one if it fails in the same way, and holds all that the
    /// smaller one holds.
    fn representatives(&self, shrunk: &[&Counterexample<WrongRun>]) -> Vec<usize> {
        let held: Vec<_> = shrunk.iter().map(|it| ingredients(&it.case)).collect();
        let covers = |small: usize, large: usize| {
            let (one, other) = (&held[small], &held[large]);
            match (shrunk[small].failure.flaw, shrunk[large].failure.flaw) {
                (Flaw::Gap(one), Flaw::Gap(other)) => one == other,
                (Flaw::Gap(_), _) | (_, Flaw::Gap(_)) => false,
                // A wrong jump or address may end in any way, but a bug that needs nothing special
                // is no evidence that other programs have it.
                (flaw, other_flaw) if one.is_empty() => other.is_empty() && flaw == other_flaw,
                (flaw, other_flaw) => one == other || (one.is_subset(other) && flaw == other_flaw),
            }
        };
        let mut chosen: Vec<usize> = Vec::new();
        for index in 0..shrunk.len() {
            let same = (0..index).find(|&earlier| covers(earlier, index));
            chosen.push(same.map_or(index, |earlier| chosen[earlier]));
        }
        chosen
    }
}

fn is_hang(failure: &WrongRun) -> bool {
    matches!(failure.flaw, Flaw::Crashed(Crash::TimedOut(_)))
}
