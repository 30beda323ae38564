//! The text that shows a failure: programs, outputs and errors.

use std::fmt;

use super::form::Form;
use super::hint::Hint;
use super::symptom::{Failure, Stage, Symptom};
use crate::testing::case::{self, Case, MAX_MEMORY};
use crate::testing::process::Crash;
use crate::text::{Column, counted, lay_out, printable};

/// How many lines are shown of a program, and of an output.
pub(crate) const PROGRAM_LINES: usize = 100;
const OUTPUT_LINES: usize = 20;
/// How many characters are shown of a line.
const LINE_WIDTH: usize = 200;

/// Returns the lines about a pass that fails on everything, such as `case`.
pub(crate) fn unusable(case: &Case, failure: &Failure, hint: Option<Hint>) -> String {
    let advice = hint.map_or_else(
        || {
            "the command gets Bril JSON on standard input, and must print only Bril. If it wants a \
             file, add $BRIL_FILE. If it wants text, start with `flatbril bril2txt |`"
                .into()
        },
        |hint| hint.to_string(),
    );
    let (stage, case, failure) = match &failure.stage {
        Some(stage) => (stage.heading(), &stage.input, &stage.failure),
        None => (String::new(), case, failure),
    };
    let given = [("it was given, as JSON", case::text(case.program()))];
    format!(
        "\n{stage}{}{}\nhint: {advice}\n",
        side_by_side(&given, 0, PROGRAM_LINES),
        evidence(Some(case), failure)
    )
}

impl Stage {
    /// Returns "stage 3", or "stages 2 to 3".
    pub(crate) fn numbers(&self) -> String {
        let Self { first, last, .. } = self;
        if first == last { format!("stage {first}") } else { format!("stages {first} to {last}") }
    }

    /// Returns the line that names the stage in a report, and an empty one.
    pub(crate) fn heading(&self) -> String {
        format!("The fault is in {self}: {}\n\n", printable(&self.name))
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {}", self.numbers(), self.count)
    }
}

impl fmt::Display for Symptom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Crashed(crash) => return crash.fmt(f),
            Self::NotBril(_) => "what it prints is not Bril",
            Self::Fails(_) => "its result fails",
            Self::RunsOn { .. } => "its result runs on",
            Self::Differs { .. } => "the output differs",
            Self::IllFormed(_) => "its result has a static error",
            Self::WrongForm(departure) => match departure.expected {
                Form::NoSsa if departure.rule == "undef" => "its result still has undef",
                Form::Ssa => "its result is not in SSA form",
                Form::NoSsa => "its result still has phi, set or get",
            },
        })
    }
}

/// The symptom as a clause, and below it what the pass printed.
impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n{}", self.symptom, evidence(None, self))
    }
}

/// Returns the outputs or the error, and the pass's standard error. Each follows an empty line.
pub(crate) fn evidence(case: Option<&Case>, failure: &Failure) -> String {
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let mut parts = Vec::new();
    match (&failure.symptom, case) {
        (Symptom::Differs { output }, Some(case)) => {
            parts.push(two_outputs([("output before", case.output()), ("output after", output)]));
        }
        (Symptom::IllFormed(finding), _) => {
            let place = finding.instruction().map(|it| format!(": {it}")).unwrap_or_default();
            let place = printable(&format!("in @{}{place}", finding.function()));
            parts.push(format!(
                "error: {}\n  {place}\nThe result runs as it should, but a checker or a stricter \
                 interpreter would refuse it.\n",
                printable(&finding.to_string())
            ));
        }
        (Symptom::Fails(error), _) => {
            parts.extend(failure.result.iter().map(|result| result.explain(error).to_string()));
        }
        (Symptom::RunsOn { steps }, Some(case)) => parts.push(format!(
            "The program ends after {}. The result was stopped at a limit of {steps}, or of {} MiB.\n",
            counted(case.counts().executed, "instruction"),
            MAX_MEMORY >> 20
        )),
        (Symptom::NotBril(_), _) if failure.stdout.is_empty() => {
            parts.push("It prints nothing.\n".into());
        }
        (Symptom::NotBril(error), _) => {
            let row = error.position().map_or(0, |position| position.row as usize);
            let column = [("what the pass printed", text(&failure.stdout))];
            parts.push(format!("error: {}\n", printable(&error.to_string())));
            parts.push(side_by_side(&column, row.saturating_sub(OUTPUT_LINES / 2), OUTPUT_LINES));
        }
        (Symptom::WrongForm(departure), _) => {
            parts.push(format!("In @{}: {}\n", printable(&departure.function), departure.reason));
        }
        (Symptom::Crashed(Crash::Exited(_)), _) if !failure.stdout.is_empty() => {
            let column = [("what the pass printed", text(&failure.stdout))];
            parts.push(side_by_side(&column, 0, OUTPUT_LINES));
        }
        _ => {}
    }
    parts.extend(stderr_tail(&failure.stderr));
    parts.iter().map(|part| format!("\n{part}")).collect()
}

/// Sets two outputs side by side under their titles, from a little before they first differ.
pub(crate) fn two_outputs(outputs: [(&str, &[u8]); 2]) -> String {
    let columns =
        outputs.map(|(title, bytes)| (title, String::from_utf8_lossy(bytes).into_owned()));
    let pairs = columns[0].1.lines().zip(columns[1].1.lines());
    let equal = pairs.take_while(|(one, other)| one == other).count();
    side_by_side(&columns, equal.saturating_sub(OUTPUT_LINES / 2), OUTPUT_LINES)
}

/// Returns the last lines of a pass's standard error under a title, if it has any.
pub(crate) fn stderr_tail(stderr: &str) -> Option<String> {
    titled_stderr_tail("standard error of the pass", stderr)
}

/// Does as [`stderr_tail`], with any title.
pub(crate) fn titled_stderr_tail(title: &str, stderr: &str) -> Option<String> {
    let skipped = stderr.lines().count().saturating_sub(3 * OUTPUT_LINES);
    let column = [(title, stderr.to_owned())];
    (!stderr.trim().is_empty()).then(|| side_by_side(&column, skipped, 3 * OUTPUT_LINES))
}

/// Sets texts beside each other under their titles. It skips the first `skipped` lines of each, and
/// shows at most `limit`.
pub(crate) fn side_by_side(columns: &[(&str, String)], skipped: usize, limit: usize) -> String {
    let cells = |(title, text): &(&str, String)| {
        let gap = |count| (count > 0).then(|| format!("... {}", counted(count as u64, "line")));
        let shown =
            |line: &str| printable(&line.replace('\t', "    ")).chars().take(LINE_WIDTH).collect();
        let mut cells = vec![title.to_string(), "-".repeat(title.len())];
        cells.extend(gap(skipped));
        cells.extend(text.lines().skip(skipped).take(limit).map(shown));
        cells.extend(gap(text.lines().count().saturating_sub(skipped + limit)));
        cells
    };
    let column = |(index, column)| {
        Column::left(cells(column)).gap(if index == 0 { 0 } else { 4 }).padded(28, LINE_WIDTH)
    };
    lay_out(columns.iter().enumerate().map(column)).into_iter().map(|line| line + "\n").collect()
}
