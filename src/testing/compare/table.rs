//! A comparison as text.

use std::fmt;
use std::io::{self, Write};

use super::names::BASELINE;
use super::results::{Comparison, Measure, Row, Skipped, WrongResult, geometric_mean};
use crate::ErrorKind;
use crate::svg_text::columns;
use crate::testing::case::{Counts, MAX_MEMORY, shell_words};
use crate::testing::failure::Symptom;
use crate::text::{Column, counted, lay_out, printable};

/// The two measures stand side by side if that takes at most this many columns.
const PAGE_WIDTH: usize = 120;
/// A pass with a longer name is headed by its number.
const WIDEST_HEADING: usize = 18;
/// No column is padded beyond this, so that one long name does not widen every row.
pub(super) const WIDEST_NAME: usize = 40;
/// How many of the best and of the worst rows are named for each pass.
const EXTREMES: usize = 3;
/// How many characters are shown of a pass's last line of standard error.
const LONGEST_QUOTE: usize = 160;

impl Comparison {
    /// Writes the counts of every benchmark, each pass's geometric means with its best and worst
    /// rows, and why any benchmark was skipped. See [`Comparison::wrong_results`] for the rest.
    ///
    /// # Errors
    ///
    /// If `out` fails.
    pub fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut sections = Vec::new();
        if self.compared().next().is_some() {
            let both = self.counts_table(&Measure::BOTH);
            if both.lines().all(|line| columns(line) <= PAGE_WIDTH) {
                sections.push(both);
            } else {
                sections.extend(Measure::BOTH.map(|measure| self.counts_table(&[measure])));
            }
            sections.extend((0..self.passes.len()).map(|pass| self.summary(pass)));
        }
        sections.extend(skipped(self.rows.iter().map(|row| (&row.name, &row.baseline))));
        out.write_all(sections.join("\n").as_bytes())
    }

    fn heading(&self, pass: usize) -> String {
        heading(&self.passes[pass], "pass", pass)
    }

    fn counts_table(&self, measures: &[Measure]) -> String {
        let names = self.compared().map(|row| printable(&row.name));
        let names = ["", "benchmark"].map(String::from).into_iter().chain(names);
        let names =
            Column::left(names.chain(["geometric mean".into()])).gap(0).padded(0, WIDEST_NAME);
        let block = |&measure: &Measure| {
            let column = |run: Option<usize>| {
                Column::right(self.column(run, measure)).gap(if run.is_some() { 3 } else { 0 })
            };
            let lines = lay_out(self.runs().map(column));
            let title = format!("- instructions {} -", measure.word());
            let title = format!("{title:-^0$}", columns(&lines[0]));
            Column::right([title].into_iter().chain(lines)).gap(4).padded(0, usize::MAX)
        };
        let lines = lay_out([names].into_iter().chain(measures.iter().map(block)));
        lines.into_iter().map(|line| line + "\n").collect()
    }

    /// Returns the heading of `run`, a cell for each benchmark, and the cell of the mean.
    fn column(&self, run: Option<usize>, measure: Measure) -> Vec<String> {
        let with_ratio = |count: String, ratio: Option<f64>| match ratio {
            Some(ratio) => format!("{count} {:>6}", ratio_text(ratio)),
            None => count,
        };
        let cell = |row: &Row| {
            let count = row.counts(run).map_or_else(String::from, |it| measure.of(it).to_string());
            with_ratio(count, run.and_then(|pass| row.ratio(pass, measure)))
        };
        // A mean of counts over fewer benchmarks than the baseline's could not be set beside it.
        let counts =
            self.compared().map(|row| Some(measure.of(row.counts(run).ok()?).max(1) as f64));
        let mean = counts.collect::<Option<Vec<_>>>().and_then(|it| geometric_mean(it.into_iter()));
        let mean = with_ratio(
            mean.map_or("-".into(), |mean| format!("{mean:.1}")),
            run.and_then(|pass| self.geometric_mean(pass, measure)),
        );
        let heading = run.map_or(BASELINE.into(), |pass| self.heading(pass));
        [heading].into_iter().chain(self.compared().map(cell)).chain([mean]).collect()
    }

    fn summary(&self, pass: usize) -> String {
        let (heading, name) = (self.heading(pass), printable(&self.passes[pass]));
        let title = if heading == name { name } else { format!("{heading} ({name})") };
        let mut ratios: Vec<_> = self.ratios(pass, Measure::Executed).collect();
        let total = counted(self.compared().count() as u64, "benchmark");
        let mut text = format!("{title}: right on {} of {total}\n", ratios.len());
        let [Some(executed), Some(written)] =
            Measure::BOTH.map(|measure| self.geometric_mean(pass, measure).map(ratio_text))
        else {
            return text;
        };
        text += &format!("  geometric mean  {executed} executed, {written} written\n");
        if ratios.iter().all(|&(_, ratio)| ratio == 1.0) {
            return text + "  best and worst  every benchmark executes as many as before\n";
        }
        let shown = (ratios.len() / 2).clamp(1, EXTREMES);
        for (title, sign) in [("best", 1.0), ("worst", -1.0)] {
            ratios.sort_by(|one, other| (sign * one.1).total_cmp(&(sign * other.1)));
            let named = |(row, ratio): &(&Row, f64)| {
                format!("{} {}", ratio_text(*ratio), printable(&row.name))
            };
            let rows: Vec<_> = ratios[..shown].iter().map(named).collect();
            text += &format!("  {title:<14}  {}\n", rows.join(", "));
        }
        text
    }
}

/// Returns the section that says why benchmarks were skipped, if any were. `rows` has the name and
/// the baseline of each.
pub(super) fn skipped<'a>(
    rows: impl Iterator<Item = (&'a String, &'a Result<Counts, Skipped>)>,
) -> Option<String> {
    let line = |(name, baseline): (&String, &Result<_, Skipped>)| {
        Some(format!("  {}: {}\n", printable(name), baseline.as_ref().err()?))
    };
    let lines: Vec<_> = rows.filter_map(line).collect();
    let count = counted(lines.len() as u64, "benchmark");
    (!lines.is_empty()).then(|| format!("Skipped {count}:\n{}", lines.concat()))
}

/// Returns the heading of the column for command number `index`.
pub(super) fn heading(name: &str, noun: &str, index: usize) -> String {
    let name = printable(name);
    if columns(&name) <= WIDEST_HEADING { name } else { format!("{noun} {}", index + 1) }
}

/// Returns `: ` and the start of `cause`, to go at the end of a line.
pub(super) fn quote(cause: &str) -> String {
    ": ".chars().chain(cause.chars().take(LONGEST_QUOTE)).collect()
}

/// Returns `ratio` with three decimals, or with fewer if it is large.
pub(super) fn ratio_text(ratio: f64) -> String {
    format!("{ratio:.0$}", if ratio < 100.0 { 3 } else { 0 })
}

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&match self {
            Self::Invalid(error) => error.to_string(),
            Self::Fails(error) if error.kind() == ErrorKind::Limit => {
                format!("with no pass, it needs more than {} MiB", MAX_MEMORY >> 20)
            }
            Self::Fails(error) => format!("with no pass, it fails: {error}"),
            Self::NoArguments => "@main takes arguments, and no `# ARGS:` line gives them".into(),
            Self::TimedOut(timeout) => {
                format!("with no pass, it outlasts the timeout of {timeout:?}")
            }
        }))
    }
}

impl fmt::Display for WrongResult<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { row, pass_name, failure: whole, .. } = *self;
        let mut line = format!("{} after {pass_name}", row.name);
        line.extend(whole.stage.iter().map(|stage| format!(", in {stage} ({})", stage.name)));
        let other_args = whole.other_run.iter().map(|run| shell_words(run.args()));
        line.extend(other_args.map(|args| format!(", on the other arguments {args}")));
        let failure = whole.stage.as_ref().map_or(whole, |stage| &stage.failure);
        line += &format!(": {}", failure.symptom);
        line.extend(match &failure.symptom {
            Symptom::Fails(error) | Symptom::NotBril(error) => Some(quote(&error.to_string())),
            Symptom::IllFormed(finding) => Some(quote(&finding.describe())),
            Symptom::Crashed(_) => failure.stderr.trim().lines().last().map(quote),
            _ => None,
        });
        f.write_str(&printable(&line))
    }
}
