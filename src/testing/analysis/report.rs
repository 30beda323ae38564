//! The text of a report on an analysis.

use std::fmt;

use super::failure::{Difference, Flaw, WrongAnswer};
use super::kind::Analysis;
use crate::testing::case::{self, Case};
use crate::testing::driver::{Bug, Counterexample, TestError};
use crate::testing::failure::{Hint, side_by_side, stderr_tail};
use crate::testing::process::Crash;
use crate::text::printable;

/// How many lines are shown of a function, and of what is no answer.
const FUNCTION_LINES: usize = 200;
const OUTPUT_LINES: usize = 20;
/// How many names are shown of a list.
const MOST_NAMES: usize = 40;

impl fmt::Display for Bug<WrongAnswer> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { case, failure, .. } = self;
        let summary = match &failure.flaw {
            Flaw::Differs(difference) => difference.summary(failure.analysis),
            flaw => flaw.to_string(),
        };
        // A tiny function can grow, when an oddity that the bug does not need is taken out.
        let has_grown = case.counts().written > self.original_size;
        let shrinking = if has_grown { String::new() } else { self.shrinking() };
        writeln!(f, "The analysis is wrong: {}.\n{shrinking}", printable(&summary))?;
        f.write_str(&evidence(case, failure))
    }
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Crashed(crash) => crash.fmt(f),
            Self::Unreadable(_) => f.write_str("what it prints is not a JSON object of lists"),
            Self::Differs(difference) => write!(f, "the list of .{} differs", difference.block),
        }
    }
}

impl Difference {
    fn summary(&self, analysis: Analysis) -> String {
        let Self { block, name, .. } = self;
        let dot = if analysis.lists_variables() { "" } else { "." };
        let verb = if self.is_missing { "is missing from" } else { "does not belong in" };
        format!("{dot}{name} {verb} {} .{block}", analysis.list_title())
    }

    fn details(&self) -> String {
        let list = |names: &Vec<String>| {
            let shown = names.iter().take(MOST_NAMES).map(|name| format!("{name:?}"));
            let rest = (names.len() > MOST_NAMES).then(|| "...".to_owned());
            format!("[{}]", shown.chain(rest).collect::<Vec<_>>().join(", "))
        };
        let absent = || format!("nothing: the answer has no key {:?}", self.block);
        let mut lines = vec![
            format!("block:     .{}", self.block),
            format!("expected:  {}", list(&self.expected)),
            format!("given:     {}", self.given.as_ref().map_or_else(absent, list)),
            format!("why:       {}", self.reason),
        ];
        if let Some(convention) = self.convention {
            lines.push(String::new());
            lines
                .push(format!("The answer is right in another convention. It gives {convention}."));
        }
        lines.iter().map(|line| printable(line) + "\n").collect()
    }
}

/// Returns the function, what is wrong with the answer, and the analysis's standard error.
fn evidence(case: &Case, failure: &WrongAnswer) -> String {
    let function = [("the function", case::text(case.program()))];
    let mut parts = vec![side_by_side(&function, 0, FUNCTION_LINES)];
    if let Flaw::Differs(difference) = &failure.flaw {
        parts.push(difference.details());
    } else if !failure.stdout.trim_ascii().is_empty() {
        let printed = [("what it printed", String::from_utf8_lossy(&failure.stdout).into_owned())];
        parts.push(side_by_side(&printed, 0, OUTPUT_LINES));
    }
    if let Flaw::Unreadable(reason) = &failure.flaw {
        parts.push(format!("error: {}\n", printable(reason)));
    }
    parts.extend(stderr_tail(&failure.stderr));
    parts.join("\n")
}

/// Returns the error for an analysis that fails on everything as it does in `found`.
pub fn unusable(Counterexample { case, failure }: &Counterexample<WrongAnswer>) -> TestError {
    let crash = if let Flaw::Crashed(crash) = failure.flaw { Some(crash) } else { None };
    let advice = match crash {
        Some(Crash::Exited(status)) if matches!(status.code(), Some(126 | 127)) => {
            Hint::NotFound.to_string()
        }
        Some(_) => "the command gets Bril JSON on standard input. If it wants a file, add \
                    $BRIL_FILE. If it wants text, start with `flatbril bril2txt |`"
            .into(),
        None => "standard output must hold just one JSON object from labels to lists, such as \
                 {\"alpha\": [], \"beta\": [\"alpha\"]}: send any log to standard error"
            .into(),
    };
    let explanation = format!("\n{}\nhint: {advice}\n", evidence(case, failure));
    TestError::NoAnswer { crash, explanation }
}
