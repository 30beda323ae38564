//! The settings of a test, and one run of the pass under test.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use super::error::TestError;
use super::report::Progress;
use crate::PhiOrder;
use crate::testing::case::{Case, Construct, FastEngine, Remarks, Runner};
use crate::testing::failure::Form;
use crate::testing::process::{Cancelled, Crash, Input, Output, Pass};

/// Tests one [`Pass`]. See the [module](crate::testing) for an example.
#[derive(Clone)]
#[must_use]
pub struct Tester<'a> {
    pub(crate) pass: &'a dyn Pass,
    pub(crate) runner: Runner<'a>,
    pub(crate) timeout: Duration,
    /// No result may execute more instructions, however long the original runs.
    pub(crate) max_steps: u64,
    pub(crate) jobs: usize,
    pub(crate) keep_going: bool,
    pub(crate) excluded: Vec<Construct>,
    pub(crate) expected: Option<Form>,
    pub(crate) is_unchecked: bool,
    pub(crate) has_same_args: bool,
    /// Whether shrinking leaves the names of the program as they are.
    pub(crate) keeps_names: bool,
    progress: Option<&'a (dyn Fn(Progress) + Sync)>,
    /// The milliseconds of the slowest run of the pass that ended by itself, or 0 if none was timed.
    slowest: Arc<AtomicU64>,
    /// Whether a run has outlasted the timeout. This is `None` if the timeout is not adaptive.
    has_hung: Option<Arc<AtomicBool>>,
}

impl<'a> Tester<'a> {
    /// Returns a tester with a timeout of 10 seconds, and a job for each core.
    pub fn new(pass: &'a dyn Pass) -> Self {
        Self {
            pass,
            runner: Runner::default(),
            timeout: Duration::from_secs(10),
            jobs: std::thread::available_parallelism().map_or(1, NonZeroUsize::get),
            max_steps: u64::MAX,
            keep_going: false,
            excluded: Vec::new(),
            expected: None,
            is_unchecked: false,
            has_same_args: false,
            keeps_names: false,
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
    /// [`Construct::Free`] also [allows leaks](Tester::allow_leaks).
    pub fn without(mut self, constructs: impl IntoIterator<Item = Construct>) -> Self {
        self.excluded = constructs.into_iter().collect();
        self.runner.allow_leaks |= self.excluded.contains(&Construct::Free);
        self
    }

    /// Makes it a failure that a result of the pass is not in `form`.
    pub fn expect(self, form: Form) -> Self {
        Self { expected: Some(form), ..self }
    }

    /// Sets whether a result may have a static error that the original lacks. By default it may not.
    pub fn unchecked(self, is_unchecked: bool) -> Self {
        Self { is_unchecked, ..self }
    }

    /// Sets whether a result runs only on the arguments that the pass was given, as suits a partial
    /// evaluator. By default it also runs on a few others on which the original succeeds.
    pub fn same_args(self, has_same_args: bool) -> Self {
        Self { has_same_args, ..self }
    }

    /// Sets whether memory that is still allocated when `@main` ends is no error.
    pub fn allow_leaks(mut self, allow_leaks: bool) -> Self {
        self.runner.allow_leaks = allow_leaks || self.excluded.contains(&Construct::Free);
        self
    }

    /// Chooses the order of `phi`s. By default a result may be right in either order.
    pub fn phi_order(mut self, order: PhiOrder) -> Self {
        self.runner.phi_order = Some(order);
        self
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
    pub fn interrupted_by(mut self, flag: &'a AtomicBool) -> Self {
        self.runner.interrupt = Some(flag);
        self
    }

    /// Has `listener` told of each step, on any of the threads.
    pub fn on_progress(self, listener: &'a (dyn Fn(Progress) + Sync)) -> Self {
        Self { progress: Some(listener), ..self }
    }

    /// Replaces the fast engine. This is for flatbril's own tests, and is no part of the API.
    #[doc(hidden)]
    pub fn with_fast_engine(mut self, engine: FastEngine) -> Self {
        self.runner.fast_engine = engine;
        self
    }

    /// Takes the remarks that have been made since they were last taken. A
    /// [`Report`](crate::testing::Report) has its own, so this is for use after [`Tester::check`].
    pub fn take_remarks(&self) -> Remarks {
        std::mem::take(&mut self.runner.remarks())
    }

    /// Returns a tester that shortens its timeout once the pass has hung, since waiting out every
    /// hang would take many minutes. `has_hung` says whether that has happened already.
    pub(crate) fn with_adaptive_timeout(&self, has_hung: bool) -> Self {
        Self { has_hung: Some(Arc::new(has_hung.into())), ..self.clone() }
    }

    /// Returns a tester that always waits for the full timeout.
    pub(crate) fn with_full_timeout(&self) -> Self {
        Self { has_hung: None, ..self.clone() }
    }

    /// Returns whether the timeout has been shortened.
    pub(crate) fn is_timeout_shortened(&self) -> bool {
        self.has_hung.as_ref().is_some_and(|flag| flag.load(Relaxed))
    }

    /// Returns whether a run has been timed, which shows that the pass is a command, and so is costly
    /// to start.
    pub(crate) fn starts_processes(&self) -> bool {
        self.slowest.load(Relaxed) > 0
    }

    /// Returns a tester for another pass, whose results may execute at most `max_steps`.
    pub(crate) fn with_pass(&self, pass: &'a dyn Pass, max_steps: u64) -> Self {
        Self { pass, max_steps, slowest: Arc::default(), ..self.clone() }
    }

    /// Returns a tester that reports no progress.
    pub(crate) fn silent(self) -> Self {
        Self { progress: None, ..self }
    }

    /// Returns a tester for programs that are made from `case`. It does not exclude what `case`
    /// already has, as the user's own program may.
    pub(crate) fn starting_from(&self, case: &Case) -> Self {
        self.clone().without(self.excluded.iter().copied().filter(|&it| !case.has(it)))
    }

    /// Returns whether `case` has none of the excluded constructs.
    pub(crate) fn allows(&self, case: &Case) -> bool {
        !self.excluded.iter().any(|&construct| case.has(construct))
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.runner.is_interrupted()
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
        let output = self.pass.run(&self.input(json, args, is_cancelled));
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

    /// Returns the input for a run of the pass, with the timeout that applies now.
    pub(crate) fn input<'i>(
        &self,
        json: &'i str,
        args: &'i [String],
        is_cancelled: Cancelled<'i>,
    ) -> Input<'i> {
        let timeout = match self.slowest.load(Relaxed) {
            slowest @ 1.. if self.is_timeout_shortened() => {
                self.timeout.min(Duration::from_millis(200 + 5 * slowest))
            }
            _ => self.timeout,
        };
        Input { json, stdin: json.as_bytes(), args, timeout, is_cancelled }
    }
}
