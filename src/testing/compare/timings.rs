//! The times of back ends on benchmarks, as data, as a table and as CSV.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use super::csv::field;
use super::results::{INCORRECT, Skipped, TIMEOUT, geometric_mean};
use super::table::{WIDEST_NAME, heading, quote, ratio_text, skipped};
use crate::testing::backend::{Flaw, Tolerance, WrongRun};
use crate::testing::case::{Case, Counts, Remarks};
use crate::testing::driver::{TestError, Tester};
use crate::testing::process::Crash;
use crate::text::{Column, counted, lay_out, printable};

/// A back end runs this often on a benchmark, unless its runs so far have taken `LONG_ENOUGH`.
const REPEATS: usize = 3;
const LONG_ENOUGH: Duration = Duration::from_secs(1);

/// The time of each back end on each benchmark.
#[derive(Debug)]
#[non_exhaustive]
pub struct Timings {
    /// The names of the back ends, in order. They are distinct.
    pub backends: Vec<String>,
    /// The benchmarks in order. After an interrupt, only those that were finished.
    pub rows: Vec<TimedRow>,
    /// Whether an interrupt cut the comparison short.
    pub interrupted: bool,
    /// What else the user should know.
    pub remarks: Remarks,
}

/// The times of one benchmark.
#[derive(Debug)]
#[non_exhaustive]
pub struct TimedRow {
    /// The benchmark's position among those that were given.
    pub benchmark: usize,
    /// Its name, which no other row has.
    pub name: String,
    /// Its counts when flatbril runs it.
    pub baseline: Result<Counts, Skipped>,
    /// For each back end, the wall-clock time of its fastest run, compiling included, or how it went
    /// wrong. There is none if the benchmark was skipped.
    pub times: Vec<Result<Duration, WrongRun>>,
}

/// Runs the back end a few times on `case`, and checks each run. Returns `None` if it is interrupted.
pub(super) fn best_time(
    tester: &Tester<'_>,
    case: &Case,
    tolerance: Tolerance,
) -> Result<Option<Result<Duration, WrongRun>>, TestError> {
    let (json, mut times) = (case.json()?, Vec::new());
    while times.len() < REPEATS && times.iter().sum::<Duration>() < LONG_ENOUGH {
        let started = Instant::now();
        let Some(output) = tester.run_pass_on(&json, case.args(), &|| false)? else {
            return Ok(None);
        };
        times.push(output.time.unwrap_or_else(|| started.elapsed()));
        match tester.judge_run(case, output, tolerance) {
            Some(Ok(())) => {}
            Some(Err(wrong)) => return Ok(Some(Err(wrong))),
            None => return Ok(None),
        }
    }
    Ok(times.into_iter().min().map(Ok))
}

impl TimedRow {
    /// Returns the time of back end number `backend` divided by the first one's, if both are right.
    pub fn ratio(&self, backend: usize) -> Option<f64> {
        Some(self.seconds(backend).ok()? / self.seconds(0).ok()?)
    }

    /// Returns the time of a back end, or else brench's word for having none.
    fn seconds(&self, backend: usize) -> Result<f64, &'static str> {
        match self.times.get(backend) {
            Some(Ok(time)) => Ok(time.as_secs_f64().max(1e-9)),
            Some(Err(WrongRun { flaw: Flaw::Crashed(Crash::TimedOut(_)), .. })) => Err(TIMEOUT),
            Some(Err(_)) => Err(INCORRECT),
            None => Err("missing"),
        }
    }
}

impl Timings {
    /// Returns the geometric mean of [`TimedRow::ratio`] over the rows that have one.
    pub fn geometric_mean(&self, backend: usize) -> Option<f64> {
        geometric_mean(self.rows.iter().filter_map(|row| row.ratio(backend)))
    }

    /// Returns the rows that were not skipped.
    pub fn compared(&self) -> impl Iterator<Item = &TimedRow> {
        self.rows.iter().filter(|row| row.baseline.is_ok())
    }

    /// Returns each wrong run, after its row, the position of its back end and a line about it.
    pub fn wrong_runs(&self) -> impl Iterator<Item = (&TimedRow, usize, String, &WrongRun)> {
        self.rows.iter().flat_map(move |row| {
            row.times.iter().enumerate().filter_map(move |(backend, time)| {
                let wrong = time.as_ref().err()?;
                let mut line =
                    format!("{} on {}: {}", row.name, self.backends[backend], wrong.flaw);
                if let Flaw::Crashed(_) = wrong.flaw {
                    line.extend(wrong.stderr.trim().lines().last().map(quote));
                }
                Some((row, backend, printable(&line), wrong))
            })
        })
    }

    /// Writes the times in milliseconds, each with its ratio to the first back end's, then how many
    /// benchmarks each back end got right, and why any benchmark was skipped.
    ///
    /// # Errors
    ///
    /// If `out` fails.
    pub fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut sections = Vec::new();
        if self.compared().next().is_some() {
            let names = self.compared().map(|row| row.name.as_str());
            let names = ["milliseconds"].into_iter().chain(names).chain(["geometric mean"]);
            let names = Column::left(names).gap(0).padded(0, WIDEST_NAME);
            let columns = (0..self.backends.len()).map(|backend| self.column(backend));
            sections.push(lay_out([names].into_iter().chain(columns)).join("\n") + "\n");
            sections.push((0..self.backends.len()).map(|backend| self.summary(backend)).collect());
        }
        sections.extend(skipped(self.rows.iter().map(|row| (&row.name, &row.baseline))));
        out.write_all(sections.join("\n").as_bytes())
    }

    fn column(&self, backend: usize) -> Column {
        let cell = |seconds: Result<f64, &str>, ratio: Option<f64>| {
            let time = seconds.map_or_else(String::from, |it| format!("{:.1}", it * 1000.0));
            match ratio.map(ratio_text) {
                _ if backend == 0 => time,
                ratio => format!("{time} {:>6}", ratio.as_deref().unwrap_or("-")),
            }
        };
        // A mean of times over some of the benchmarks could not be set beside one over all.
        let all: Result<Vec<_>, _> = self.compared().map(|row| row.seconds(backend)).collect();
        let mean = all.ok().and_then(|all| geometric_mean(all.into_iter())).ok_or("-");
        let cells = self.compared().map(|row| cell(row.seconds(backend), row.ratio(backend)));
        let cells = cells.chain([cell(mean, self.geometric_mean(backend))]);
        Column::right([self.heading(backend)].into_iter().chain(cells)).gap(3)
    }

    fn heading(&self, backend: usize) -> String {
        heading(&self.backends[backend], "back end", backend)
    }

    fn summary(&self, backend: usize) -> String {
        let (heading, name) = (self.heading(backend), printable(&self.backends[backend]));
        let title = if heading == name { name } else { format!("{heading} ({name})") };
        let right = self.compared().filter(|row| row.seconds(backend).is_ok()).count();
        let total = counted(self.compared().count() as u64, "benchmark");
        format!("{title}: right on {right} of {total}\n")
    }

    /// Writes brench's columns `benchmark`, `run` and `result`. A result is a time in seconds,
    /// `incorrect`, `timeout` or `missing`.
    ///
    /// # Errors
    ///
    /// If `out` fails.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "benchmark,run,result\r\n")?;
        for row in &self.rows {
            for (backend, name) in self.backends.iter().enumerate() {
                let result =
                    row.seconds(backend).map_or_else(String::from, |it| format!("{it:.6}"));
                write!(out, "{},{},{result}\r\n", field(&row.name), field(name))?;
            }
        }
        Ok(())
    }
}
