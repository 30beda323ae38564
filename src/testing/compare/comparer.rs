//! Running every benchmark as it is and after each pass.

use std::io;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use flatbril_interp::{Fault, Limit};

use super::benchmark::Benchmark;
use super::names::{self, BASELINE};
use super::results::{Comparison, Row, Skipped};
use super::timings::{TimedRow, Timings, best_time};
use crate::PhiOrder;
use crate::testing::backend::{self, Tolerance};
use crate::testing::case::{Case, Counts};
use crate::testing::driver::{Progress, TestError, Tester, Verdict, copy_for_pass};
use crate::testing::failure::Symptom;
use crate::testing::process::{Crash, Pass};

/// How many instructions a benchmark may execute before its speed is measured.
const FIRST_STEPS: u64 = 100_000_000;
/// Whatever the timeout, a result may execute this many times the instructions of its baseline.
const SLOWDOWN: u64 = 10;

/// A benchmark that has run with no pass.
struct Baseline {
    case: Case,
    /// How many instructions a result may execute before it is taken to have timed out.
    max_steps: u64,
}

/// A benchmark's position, its name, its counts with no pass, and a cell for each pass.
type RowOf<Cell> = (usize, String, Result<Counts, Skipped>, Vec<Cell>);

/// Compares passes on benchmarks. See the [module](super) for an example.
#[derive(Clone)]
#[must_use]
pub struct Comparer<'a> {
    /// Holds the settings. Its own pass is never run.
    tester: Tester<'a>,
    passes: Vec<(String, &'a dyn Pass)>,
}

impl Default for Comparer<'_> {
    fn default() -> Self {
        Self { tester: Tester::new(&|json: &str| json.to_owned()), passes: Vec::new() }
    }
}

impl<'a> Comparer<'a> {
    /// Returns a comparer with no passes, a timeout of 10 seconds, and a job for each core.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a pass. If its name is taken, or is `baseline`, a number is added to that.
    pub fn pass(mut self, name: impl Into<String>, pass: &'a dyn Pass) -> Self {
        self.passes.push((name.into(), pass));
        self
    }

    /// Sets how long a pass may take on one benchmark, and about how long a program may run.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { tester: self.tester.timeout(timeout), ..self }
    }

    /// Does as [`Tester::unchecked`].
    pub fn unchecked(self, is_unchecked: bool) -> Self {
        Self { tester: self.tester.unchecked(is_unchecked), ..self }
    }

    /// Does as [`Tester::same_args`].
    pub fn same_args(self, has_same_args: bool) -> Self {
        Self { tester: self.tester.same_args(has_same_args), ..self }
    }

    /// Does as [`Tester::allow_leaks`].
    pub fn allow_leaks(self, allow_leaks: bool) -> Self {
        Self { tester: self.tester.allow_leaks(allow_leaks), ..self }
    }

    /// Does as [`Tester::phi_order`].
    pub fn phi_order(self, order: PhiOrder) -> Self {
        Self { tester: self.tester.phi_order(order), ..self }
    }

    /// Does as [`Tester::jobs`].
    pub fn jobs(self, jobs: usize) -> Self {
        Self { tester: self.tester.jobs(jobs), ..self }
    }

    /// Does as [`Tester::interrupted_by`].
    pub fn interrupted_by(self, flag: &'a AtomicBool) -> Self {
        Self { tester: self.tester.interrupted_by(flag), ..self }
    }

    /// Has `listener` told [`Progress::Tested`] after each run, on any of the threads.
    pub fn on_progress(self, listener: &'a (dyn Fn(Progress) + Sync)) -> Self {
        Self { tester: self.tester.on_progress(listener), ..self }
    }

    /// Runs each of `benchmarks` as it is, and after each pass.
    ///
    /// # Errors
    ///
    /// If a pass cannot be started.
    pub fn run(&self, benchmarks: &[Benchmark]) -> Result<Comparison, TestError> {
        let rows = self.rows(benchmarks, &self.tester, |tester, case, name, is_first| {
            let verdict = tester.check(case)?;
            if let Some(Verdict::Wrong(failure)) = &verdict
                && let failure = failure.stage.as_ref().map_or(failure, |stage| &stage.failure)
                && let (Symptom::Crashed(crash), true) = (&failure.symptom, is_first)
            {
                was_started(name, *crash, &failure.stderr)?;
            }
            Ok(verdict)
        })?;
        let row =
            |(benchmark, name, baseline, verdicts)| Row { benchmark, name, baseline, verdicts };
        Ok(Comparison {
            passes: self.names(),
            rows: rows.into_iter().map(row).collect(),
            interrupted: self.tester.is_interrupted(),
            remarks: self.tester.take_remarks(),
        })
    }

    /// Takes each [pass](Comparer::pass) for a [back end](backend), and checks and times it on each
    /// of `benchmarks`. The back ends run one at a time, so that they do not slow each other.
    ///
    /// # Errors
    ///
    /// If a back end cannot be started.
    pub fn time_backends(
        &self,
        benchmarks: &[Benchmark],
        tolerance: Tolerance,
    ) -> Result<Timings, TestError> {
        let rows =
            self.rows(benchmarks, &self.tester.clone().jobs(1), |tester, case, name, is_first| {
                let time = best_time(tester, case, tolerance)?;
                if let Some(Err(wrong)) = &time
                    && let (backend::Flaw::Crashed(crash), true) = (&wrong.flaw, is_first)
                {
                    was_started(name, *crash, &wrong.stderr)?;
                }
                Ok(time)
            })?;
        let row =
            |(benchmark, name, baseline, times)| TimedRow { benchmark, name, baseline, times };
        Ok(Timings {
            backends: self.names(),
            rows: rows.into_iter().map(row).collect(),
            interrupted: self.tester.is_interrupted(),
            remarks: self.tester.take_remarks(),
        })
    }

    fn names(&self) -> Vec<String> {
        let runs = [BASELINE].into_iter().chain(self.passes.iter().map(|(name, _)| &**name));
        names::distinct(runs).split_off(1)
    }

    /// Runs each benchmark as it is, and then calls `measure` for each pass, with the jobs of
    /// `tester`. That also gets the name of the pass, and whether this is its first benchmark.
    fn rows<Cell: Send + Sync>(
        &self,
        benchmarks: &[Benchmark],
        tester: &Tester<'a>,
        measure: impl Fn(&Tester<'_>, &Case, &str, bool) -> Result<Option<Cell>, TestError> + Sync,
    ) -> Result<Vec<RowOf<Cell>>, TestError> {
        let total = (benchmarks.len() * (self.passes.len() + 1)) as u64;
        let done = Mutex::new(0);
        let advance = |runs: usize| {
            let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
            *done += runs as u64;
            tester.notify(Progress::Tested { done: *done, failed: 0, total });
        };
        advance(0);

        let cases = in_parallel(&self.tester, benchmarks, |benchmark| {
            let case = self.baseline(benchmark);
            advance(if case.is_ok() { 1 } else { 1 + self.passes.len() });
            Ok(case.transpose())
        })?;

        let runnable = cases.iter().flatten().flatten().enumerate();
        let runs: Vec<_> =
            runnable.flat_map(|case| self.passes.iter().map(move |pass| (case, pass))).collect();
        let cells = in_parallel(tester, &runs, |&((number, baseline), (name, pass))| {
            let tester = tester.with_pass(*pass, baseline.max_steps);
            let cell = measure(&tester, &baseline.case, name, number == 0)?;
            advance(1);
            Ok(cell)
        })?;

        let mut cells = cells.into_iter();
        let row =
            |(benchmark, (name, case)): (usize, (String, Option<Result<Baseline, Skipped>>))| {
                let baseline = case?.map(|it| it.case.counts());
                let count = if baseline.is_ok() { self.passes.len() } else { 0 };
                let own: Vec<_> = cells.by_ref().take(count).flatten().collect();
                (own.len() == count).then_some((benchmark, name, baseline, own))
            };
        let names = names::distinct(benchmarks.iter().map(|benchmark| &*benchmark.name));
        Ok(names.into_iter().zip(cases).enumerate().filter_map(row).collect())
    }

    /// Runs `benchmark` with no pass. Returns `None` if it is interrupted.
    ///
    /// A run can be limited only in steps. So the timeout is turned into steps at the speed of a
    /// first run, both for a long benchmark and for what the passes make of it.
    fn baseline(&self, benchmark: &Benchmark) -> Result<Option<Baseline>, Skipped> {
        let (program, args) =
            benchmark.input.as_ref().map_err(|it| Skipped::Invalid(it.clone()))?;
        let main = program.function("main").ok().flatten();
        if args.is_empty() && main.is_some_and(|main| main.params().len() > 0) {
            return Err(Skipped::NoArguments);
        }
        let program = Arc::new(copy_for_pass(program).map_err(|it| Skipped::Fails(it.into()))?);
        let Tester { timeout, ref runner, .. } = self.tester;
        let within = |steps| {
            let case = Case::of_run(runner, Arc::clone(&program), args.clone(), steps);
            case.transpose().map_err(|error| match error.fault() {
                Some(Fault::Limit(Limit::Steps(_))) => Skipped::TimedOut(timeout),
                _ => Skipped::Fails(error.into()),
            })
        };
        let started = Instant::now();
        let first = within(FIRST_STEPS);
        let executed =
            if let Ok(Some(case)) = &first { case.counts().executed } else { FIRST_STEPS };
        let in_time = (executed as f64 * timeout.div_duration_f64(started.elapsed())) as u64;
        let case = match first {
            Err(Skipped::TimedOut(_)) if in_time > FIRST_STEPS => within(in_time)?,
            first => first?,
        };
        Ok(case.map(|case| {
            let slower = case.counts().executed.saturating_mul(SLOWDOWN);
            Baseline { case, max_steps: in_time.max(slower).max(FIRST_STEPS) }
        }))
    }
}

/// Returns what `work` gives for each item, or `None` for those that an interrupt left undone.
fn in_parallel<Item: Sync, Done: Send + Sync>(
    tester: &Tester<'_>,
    items: &[Item],
    work: impl Fn(&Item) -> Result<Option<Done>, TestError> + Sync,
) -> Result<Vec<Option<Done>>, TestError> {
    let slots: Vec<_> = items.iter().map(|_| OnceLock::new()).collect();
    let error = tester.find_first(items.iter().zip(&slots), |(item, slot), _| {
        work(item).map(|done| slot.get_or_init(|| done)).err()
    });
    match error {
        Some((_, error)) => Err(error),
        None => Ok(slots.into_iter().map(|slot| slot.into_inner().flatten()).collect()),
    }
}

/// Fails if `crash` has one of the statuses by which a shell says that it cannot run a command. A
/// typing mistake is better reported once, and at once, than for every benchmark.
fn was_started(name: &str, crash: Crash, stderr: &str) -> Result<(), TestError> {
    if !crash.is_not_found() {
        return Ok(());
    }
    let reason = stderr.trim().lines().last().map_or(crash.to_string(), String::from);
    Err(TestError::CannotStart(io::Error::other(format!("{name}: {reason}"))))
}
