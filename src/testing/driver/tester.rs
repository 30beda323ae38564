//! The settings of a test, and one run of the pass under test.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use super::error::TestError;
use super::report::Progress;
use crate::testing::case::{Case, Construct};
use crate::testing::failure::Form;
use crate::testing::process::{Cancelled, Crash, Input, Output, Pass};

/// Tests one [`Pass`]. See the [module](crate::testing) for an example.
#[derive(Clone)]
#[must_use]
pub struct Tester<'a> {
    pass: &'a dyn Pass,
    pub(crate) timeout: Duration,
    /// No result may execute more instructions, however long the original runs.
    pub(crate) max_steps: u64,
    pub(crate) jobs: usize,
    pub(crate) keep_going: bool,
    pub(crate) excluded: Vec<Construct>,
    pub(crate) expected: Option<Form>,
    pub(crate) interrupt: Option<&'a AtomicBool>,
    progress: Option<&'a (dyn Fn(Progress) + Sync)>,
    /// The milliseconds of the slowest run of the pass that ended by itself, or 0 if none was timed.
    slowest: Arc<AtomicU64>,
    /// For a hasty tester, whether a run has outlasted the timeout.
    has_hung: Option<Arc<AtomicBool>>,
}

impl<'a> Tester<'a> {
    /// Returns a tester with a timeout of 10 seconds, and a job for each core.
    pub fn new(pass: &'a dyn Pass) -> Self {
        Self {
            pass,
            timeout: Duration::from_secs(10),
            jobs: std::thread::available_parallelism().map_or(1, NonZeroUsize::get),
            max_steps: u64::MAX,
            keep_going: false,
            excluded: Vec::new(),
            expected: None,
            interrupt: None,
            progress: None,
            slowest: Arc::default(),
            has_hung: None,
        }
    }

    /// Sets whether fuzzing tries every program and reports each distinct bug. By default it stops
    /// at the first failure.
    pub fn keep_going(self, keep_going: bool) -> Self {
        Self { keep_going, ..self }
    }

    /// Keeps `constructs` out of the generated programs, and keeps shrinking from adding them.
    pub fn without(self, constructs: impl IntoIterator<Item = Construct>) -> Self {
        Self { excluded: constructs.into_iter().collect(), ..self }
    }

    /// Makes it a failure that a result of the pass is not in `form`.
    pub fn expect(self, form: Form) -> Self {
        Self { expected: Some(form), ..self }
    }

    /// Sets how long the pass may take on one program.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Sets how many runs of the pass go on at once. The result does not depend on it.
    pub fn jobs(self, jobs: usize) -> Self {
        Self { jobs: jobs.max(1), ..self }
    }

    /// Makes testing stop soon after `flag` is set, and return what it has found so far.
    pub fn interrupted_by(self, flag: &'a AtomicBool) -> Self {
        Self { interrupt: Some(flag), ..self }
    }

    /// Has `listener` told of each step, on any of the threads.
    pub fn on_progress(self, listener: &'a (dyn Fn(Progress) + Sync)) -> Self {
        Self { progress: Some(listener), ..self }
    }

    /// Returns a tester that shortens its timeout once the pass has hung, since waiting out every
    /// hang would take many minutes.
    pub(crate) fn hasty(&self) -> Self {
        Self { has_hung: Some(Arc::default()), ..self.clone() }
    }

    /// Returns a tester that always waits for the full timeout.
    pub(crate) fn patient(&self) -> Self {
        Self { has_hung: None, ..self.clone() }
    }

    /// Returns whether the timeout has been shortened.
    pub(crate) fn is_hurrying(&self) -> bool {
        self.has_hung.as_ref().is_some_and(|flag| flag.load(Relaxed))
    }

    /// Returns a tester for another pass, whose results may execute at most `max_steps`.
    pub(crate) fn with_pass(&self, pass: &'a dyn Pass, max_steps: u64) -> Self {
        Self { pass, max_steps, slowest: Arc::default(), ..self.clone() }
    }

    /// Returns a tester that reports no progress.
    pub(crate) fn silent(self) -> Self {
        Self { progress: None, ..self }
    }

    /// Returns whether `case` has none of the excluded constructs.
    pub(crate) fn allows(&self, case: &Case) -> bool {
        !self.excluded.iter().any(|&construct| case.has(construct))
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupt.is_some_and(|flag| flag.load(Relaxed))
    }

    pub(crate) fn notify(&self, progress: Progress) {
        self.progress.inspect(|listener| listener(progress));
    }

    /// Gives `case` to the pass. Returns `None` if the run was cancelled or interrupted.
    pub(crate) fn run_pass(
        &self,
        case: &Case,
        is_cancelled: Cancelled,
    ) -> Result<Option<Output>, TestError> {
        self.run_pass_on(&case.json()?, case.args(), is_cancelled)
    }

    /// Does as [`Tester::run_pass`], with any input.
    pub(crate) fn run_pass_on(
        &self,
        json: &str,
        args: &[String],
        is_cancelled: Cancelled,
    ) -> Result<Option<Output>, TestError> {
        let is_cancelled = &|| self.is_interrupted() || is_cancelled();
        let timeout = match self.slowest.load(Relaxed) {
            slowest @ 1.. if self.is_hurrying() => {
                self.timeout.min(Duration::from_millis(200 + 5 * slowest))
            }
            _ => self.timeout,
        };
        let output = self.pass.run(&Input { json, args, timeout, is_cancelled });
        let output = output.map_err(TestError::CannotStart)?;
        if is_cancelled() {
            return Ok(None);
        }
        if let Some(Crash::TimedOut(_)) = output.crash {
            self.has_hung.iter().for_each(|flag| flag.store(true, Relaxed));
        } else if let Some(time) = output.time {
            self.slowest.fetch_max(1 + time.as_millis() as u64, Relaxed);
        }
        Ok(Some(output))
    }
}
