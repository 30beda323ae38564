//! What a comparison found.

use std::sync::Arc;
use std::time::Duration;

use crate::Error;
use crate::testing::case::{Counts, Remarks};
use crate::testing::driver::{TestError, Verdict};
use crate::testing::failure::{Failure, Symptom};
use crate::testing::process::Crash;

/// The result of each benchmark, as it is and after each pass.
#[derive(Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The names of the passes, in order. They are distinct, and none is `baseline`.
    pub passes: Vec<String>,
    /// The benchmarks in order. After an interrupt, only those that were finished.
    pub rows: Vec<Row>,
    /// Whether an interrupt cut the comparison short.
    pub interrupted: bool,
    /// What else the user should know.
    pub remarks: Remarks,
}

/// The results of one benchmark.
#[derive(Debug)]
#[non_exhaustive]
pub struct Row {
    /// The benchmark's position among those that were given.
    pub benchmark: usize,
    /// Its name, which no other row has.
    pub name: String,
    /// Its counts with no pass.
    pub baseline: Result<Counts, Skipped>,
    /// The verdict on each pass. There is none if the benchmark was skipped.
    pub verdicts: Vec<Verdict>,
}

/// Why no pass was tried on a benchmark. It displays as one line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Skipped {
    /// Its file is not Bril, cannot be linked, or has a broken `# ARGS:` line.
    Invalid(Arc<TestError>),
    /// It fails when it runs.
    Fails(Arc<Error>),
    /// Its `@main` has parameters, and it was given no arguments.
    NoArguments,
    /// It runs for longer than this timeout.
    TimedOut(Duration),
}

/// One of the two instruction counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// [`Counts::executed`].
    Executed,
    /// [`Counts::written`].
    Written,
}

/// A benchmark that a pass got wrong. It displays as one line.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct WrongResult<'a> {
    /// The benchmark's row.
    pub row: &'a Row,
    /// The position of the pass.
    pub pass: usize,
    /// The name of the pass.
    pub pass_name: &'a str,
    /// What is wrong.
    pub failure: &'a Failure,
}

impl Measure {
    pub(super) const BOTH: [Self; 2] = [Self::Executed, Self::Written];

    pub(super) fn of(self, counts: Counts) -> u64 {
        match self {
            Self::Executed => counts.executed,
            Self::Written => counts.written,
        }
    }

    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Executed => "executed",
            Self::Written => "written",
        }
    }
}

impl Row {
    /// Returns the count after pass number `pass` divided by the baseline's, if the pass is right.
    ///
    /// A count of 0 is taken as 1, so that every ratio has a logarithm.
    pub fn ratio(&self, pass: usize, measure: Measure) -> Option<f64> {
        let positive = |counts| measure.of(counts).max(1) as f64;
        Some(positive(self.counts(Some(pass)).ok()?) / positive(self.counts(None).ok()?))
    }

    /// Returns the counts after `pass`, or of the baseline, or else brench's word for having none.
    pub(super) fn counts(&self, pass: Option<usize>) -> Result<Counts, &'static str> {
        match (&self.baseline, pass.map(|pass| self.verdicts.get(pass))) {
            (Err(Skipped::TimedOut(_)), _) => Err(TIMEOUT),
            (Err(_), _) | (_, Some(None)) => Err("missing"),
            (Ok(counts), None) | (_, Some(Some(Verdict::Right(counts)))) => Ok(*counts),
            (_, Some(Some(Verdict::Wrong(failure)))) => Err(match failure.symptom {
                Symptom::Crashed(Crash::TimedOut(_)) | Symptom::RunsOn { .. } => TIMEOUT,
                _ => INCORRECT,
            }),
        }
    }
}

pub(super) const INCORRECT: &str = "incorrect";
pub(super) const TIMEOUT: &str = "timeout";

impl Comparison {
    /// Returns the geometric mean of [`Row::ratio`] over the benchmarks that `pass` got right.
    pub fn geometric_mean(&self, pass: usize, measure: Measure) -> Option<f64> {
        geometric_mean(self.ratios(pass, measure).map(|(_, ratio)| ratio))
    }

    /// Returns the wrong results, by benchmark and then by pass.
    pub fn wrong_results(&self) -> impl Iterator<Item = WrongResult<'_>> {
        self.rows.iter().flat_map(move |row| {
            let verdicts = row.verdicts.iter().zip(&self.passes).enumerate();
            verdicts.filter_map(move |(pass, (verdict, pass_name))| match verdict {
                Verdict::Wrong(failure) => Some(WrongResult { row, pass, pass_name, failure }),
                Verdict::Right(_) => None,
            })
        })
    }

    /// Returns the rows that were not skipped.
    pub fn compared(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(|row| row.baseline.is_ok())
    }

    /// Returns the rows that `pass` got right, with their ratios.
    pub(super) fn ratios(
        &self,
        pass: usize,
        measure: Measure,
    ) -> impl Iterator<Item = (&Row, f64)> {
        self.rows.iter().filter_map(move |row| Some((row, row.ratio(pass, measure)?)))
    }

    /// Returns `None` for the baseline, and then the position of each pass.
    pub(super) fn runs(&self) -> impl Iterator<Item = Option<usize>> + use<> {
        std::iter::once(None).chain((0..self.passes.len()).map(Some))
    }
}

pub(super) fn geometric_mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0), |(sum, count), it| (sum + libm::log2(it), count + 1));
    (count > 0).then(|| libm::exp2(sum / f64::from(count)))
}
