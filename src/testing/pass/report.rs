//! The text of a report on a pass.

use std::fmt;

use crate::testing::case;
use crate::testing::driver::{Bug, Report};
use crate::testing::failure::{Failure, PROGRAM_LINES, evidence, side_by_side};
use crate::text::printable;

impl fmt::Display for Bug<Failure> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { case, failure, .. } = self;
        writeln!(f, "The pass is wrong: {}.\n{}", failure.symptom, self.shrinking())?;
        let mut source = case::text(case.program());
        // An empty line beside the arguments keeps the two programs level.
        let mut padding = "";
        if !case.args().is_empty() {
            (source, padding) = (case.arguments_line() + &source, "\n");
        }
        let mut columns = vec![("before the pass", source)];
        let result = failure.result.as_deref();
        columns.extend(result.map(|it| ("after the pass", padding.to_owned() + &case::text(it))));
        f.write_str(&side_by_side(&columns, 0, PROGRAM_LINES))?;
        if let Some(Some(culprit)) = failure.culprit.get() {
            let change = match (&culprit.before, &culprit.after) {
                (Some(before), Some(after)) => format!("`{before}` becomes `{after}`"),
                (Some(before), None) => format!("`{before}` is gone from its place"),
                (None, after) => format!("`{}` is put in", after.as_deref().unwrap_or_default()),
            };
            writeln!(f, "\nIt goes wrong in @{}, where {}", culprit.function, printable(&change))?;
        }
        f.write_str(&evidence(Some(case), failure))?;
        failure.hint().map_or(Ok(()), |hint| writeln!(f, "\nhint: {hint}"))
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
