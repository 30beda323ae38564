//! Running every benchmark as it is and after each pass.

use std::io;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use flatbril_interp::{Fault, Limit};

use super::benchmark::Benchmark;
use super::names::{self, BASELINE};
use super::results::{Comparison, Row, Skipped};
use crate::testing::case::{Case, Limits, MAX_OUTPUT, run};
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
        let total = (benchmarks.len() * (self.passes.len() + 1)) as u64;
        let done = Mutex::new(0);
        let advance = |runs: usize| {
            let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
            *done += runs as u64;
            self.tester.notify(Progress::Tested { done: *done, failed: 0, total });
        };
        advance(0);

        let cases = self.in_parallel(benchmarks, |benchmark| {
            let case = self.baseline(benchmark);
            advance(if case.is_ok() { 1 } else { 1 + self.passes.len() });
            Ok(case.transpose())
        })?;

        let runnable = cases.iter().flatten().flatten().enumerate();
        let runs: Vec<_> =
            runnable.flat_map(|case| self.passes.iter().map(move |pass| (case, pass))).collect();
        let verdicts = self.in_parallel(&runs, |&((number, baseline), (name, pass))| {
            let verdict = self.tester.with_pass(*pass, baseline.max_steps).check(&baseline.case)?;
            // A typing mistake is better reported once, and at once, than for every benchmark.
            verdict.iter().filter(|_| number == 0).try_for_each(|it| was_started(name, it))?;
            advance(1);
            Ok(verdict)
        })?;

        let mut verdicts = verdicts.into_iter();
        let row =
            |(benchmark, (name, case)): (usize, (String, Option<Result<Baseline, Skipped>>))| {
                let baseline = case?.map(|it| it.case.counts());
                let count = if baseline.is_ok() { self.passes.len() } else { 0 };
                let own: Vec<_> = verdicts.by_ref().take(count).flatten().collect();
                (own.len() == count).then_some(Row { benchmark, name, baseline, verdicts: own })
            };
        let names = names::distinct(benchmarks.iter().map(|benchmark| &*benchmark.name));
        let runs = [BASELINE].into_iter().chain(self.passes.iter().map(|(name, _)| &**name));
        Ok(Comparison {
            passes: names::distinct(runs).split_off(1),
            rows: names.into_iter().zip(cases).enumerate().filter_map(row).collect(),
            interrupted: self.tester.is_interrupted(),
        })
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
        let Tester { timeout, interrupt, .. } = self.tester;
        let within = |steps| {
            let run = run::run(&program, args, Limits { steps, output: MAX_OUTPUT, interrupt });
            let case = run.map(|run| Case::of_run(Arc::clone(&program), args.clone(), run));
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

    /// Returns what `work` gives for each item, or `None` for those that an interrupt left undone.
    fn in_parallel<Item: Sync, Done: Send + Sync>(
        &self,
        items: &[Item],
        work: impl Fn(&Item) -> Result<Option<Done>, TestError> + Sync,
    ) -> Result<Vec<Option<Done>>, TestError> {
        let slots: Vec<_> = items.iter().map(|_| OnceLock::new()).collect();
        let error = self.tester.find_first(items.iter().zip(&slots), |(item, slot), _| {
            work(item).map(|done| slot.get_or_init(|| done)).err()
        });
        match error {
            Some((_, error)) => Err(error),
            None => Ok(slots.into_iter().map(|slot| slot.into_inner().flatten()).collect()),
        }
    }
}

/// Fails if `verdict` has one of the statuses by which a shell says that it cannot run a command.
fn was_started(name: &str, verdict: &Verdict) -> Result<(), TestError> {
    if let Verdict::Wrong(failure) = verdict
        && let Symptom::Crashed(Crash::Exited(status)) = failure.symptom
        && matches!(status.code(), Some(126 | 127))
    {
        let reason = failure.stderr.trim().lines().last().map_or(status.to_string(), String::from);
        return Err(TestError::CannotStart(io::Error::other(format!("{name}: {reason}"))));
    }
    Ok(())
}
