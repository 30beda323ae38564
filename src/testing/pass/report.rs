//! The text of a report on a pass.

use std::fmt;

use flatbril_generator::{Culprit, Move};

use crate::testing::case::{self, Case, shell_words};
use crate::testing::driver::{Bug, Report};
use crate::testing::failure::{Failure, PROGRAM_LINES, evidence, side_by_side};
use crate::text::printable;

impl fmt::Display for Bug<Failure> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { case, failure: whole, .. } = self;
        // Of a pipeline, only the stage at fault is shown.
        let (what, input, failure) = match &whole.stage {
            Some(stage) => (stage.numbers(), &stage.input, &stage.failure),
            None => ("the pass".into(), case, whole),
        };
        writeln!(f, "The pass is wrong: {}.\n{}", failure.symptom, self.shrinking())?;
        if let Some(stage) = &whole.stage {
            if case::text(input.program()) != case::text(case.program()) {
                let program = [("the program", arguments_line(case) + &case::text(case.program()))];
                writeln!(f, "{}", side_by_side(&program, 0, PROGRAM_LINES))?;
            }
            f.write_str(&stage.heading())?;
        }

        let titles = [format!("before {what}"), format!("after {what}")];
        let mut columns = vec![(&*titles[0], arguments_line(case) + &case::text(input.program()))];
        // An empty line beside the arguments keeps the two programs level.
        let padding = if case.args().is_empty() { "" } else { "\n" };
        let result = failure.result.as_deref();
        columns.extend(result.map(|it| (&*titles[1], padding.to_owned() + &case::text(it))));
        f.write_str(&side_by_side(&columns, 0, PROGRAM_LINES))?;

        if let Some(run) = &whole.other_run {
            let [given, other] = [case, run].map(|it| printable(&shell_words(it.args())));
            writeln!(f, "\nThe pass was given the arguments: {given}")?;
            writeln!(f, "Its result is right on those, and wrong on: {other}")?;
        }
        if let Some(Some(culprit @ Culprit { is_certain: true, .. })) = failure.culprit.get() {
            let place = format!("@{}, where {}", culprit.function, change(culprit));
            writeln!(f, "\nIt goes wrong in {}", printable(&place))?;
        }
        f.write_str(&evidence(Some(failure.original_run(input)), failure))?;
        failure.hint().map_or(Ok(()), |hint| writeln!(f, "\nhint: {hint}"))
    }
}

fn arguments_line(case: &Case) -> String {
    if case.args().is_empty() { String::new() } else { case.arguments_line() }
}

/// Returns a clause that says what the pass did.
fn change(culprit: &Culprit) -> String {
    if let (Some(Move { from, to }), Some(instruction)) = (&culprit.moved, &culprit.before) {
        let block = |label: &Option<String>| match label {
            Some(label) => format!("`.{label}`"),
            None => "the top of the function".into(),
        };
        return match from == to {
            true => format!("`{instruction}` moves within its block"),
            false => format!("`{instruction}` moves from {} to {}", block(from), block(to)),
        };
    }
    match (&culprit.before, &culprit.after) {
        (Some(before), Some(after)) => format!("`{before}` becomes `{after}`"),
        (Some(before), None) => format!("`{before}` is removed"),
        (None, after) => format!("`{}` is put in", after.as_deref().unwrap_or_default()),
    }
}

impl Report<Failure> {
    /// Returns two lines on how the pass changed the instruction counts.
    pub fn changes(&self) -> String {
        let line = |what: &str, before: u64, after: u64| {
            let percent = 100.0 * (after as f64 - before as f64) / before.max(1) as f64;
            format!("Instructions {what} {before} before, {after} after ({percent:+.1}%)\n")
        };
        line("written: ", self.before.written, self.after.written)
            + &line("executed:", self.before.executed, self.after.executed)
    }
}
