//! The text of a report on an analysis.

use std::fmt;

use super::convention::Convention;
use super::failure::{Contradiction, Difference, Flaw, WrongAnswer};
use super::kind::{Analysis, Side};
use super::reading::forms;
use crate::graphs::literal;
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
/// How many of the innermost calls are shown of a run.
const MOST_CALLS: usize = 3;

impl fmt::Display for Bug<WrongAnswer> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { case, failure, .. } = self;
        let summary = match &failure.flaw {
            Flaw::Differs(difference) => difference.summary(failure.analysis),
            Flaw::Contradicted(found) => found.summary(failure.analysis),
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
            Self::Unreadable(_) => f.write_str("what it prints cannot be read"),
            Self::Differs(difference) => write!(f, "the list of .{} differs", difference.block),
            Self::Contradicted(found) => {
                write!(f, "a run contradicts a constant of .{}", found.block)
            }
        }
    }
}

impl Difference {
    fn summary(&self, analysis: Analysis) -> String {
        let Self { block, name, .. } = self;
        let dot = if analysis.lists_variables() { "" } else { "." };
        let verb = if self.is_missing { "is missing from" } else { "does not belong in" };
        let place = self.definition.as_ref().map(|it| format!(" from .{it}")).unwrap_or_default();
        format!("{dot}{name}{place} {verb} {} .{block}", analysis.list_title())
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
        if self.definition.is_some() {
            lines.insert(1, format!("variable:  {}", self.name));
        }
        paragraph(lines, self.convention)
    }
}

impl Contradiction {
    fn summary(&self, analysis: Analysis) -> String {
        let Self { block, variable, claimed, .. } = self;
        let end = analysis.side().unwrap_or(Side::In).word();
        format!("{variable} is not always {claimed} at the {end} of .{block}")
    }

    fn details(&self) -> String {
        let Self { block, variable, claimed, actual, .. } = self;
        let args: Vec<_> =
            self.args.iter().map(|(name, value)| format!("{name} = {value}")).collect();
        let mut lines = vec![
            format!("block:     .{block}"),
            format!("given:     {variable} = {claimed}"),
            format!(
                "run with:  {}",
                if args.is_empty() { "no arguments".into() } else { args.join(", ") }
            ),
        ];
        let hidden = self.paths.len().saturating_sub(MOST_CALLS);
        for (depth, path) in self.paths.iter().enumerate().skip(hidden) {
            let cut = path.len().saturating_sub(MOST_NAMES);
            let labels = path[cut..].iter().map(|name| format!(".{name}"));
            let labels: Vec<_> =
                (cut > 0).then(|| "...".into()).into_iter().chain(labels).collect();
            let call = if depth > 0 {
                format!(", in a recursive call at depth {depth}")
            } else {
                String::new()
            };
            lines.push(format!("path:      {}{call}", labels.join(" -> ")));
        }
        let origin =
            self.assignment.as_ref().map_or("as a parameter".into(), |it| format!("from `{it}`"));
        lines.push(format!("there:     {variable} = {}, {origin}", literal(*actual)));
        if claimed.parse::<i64>().is_err()
            && claimed.trim_start_matches('-').bytes().all(|it| it.is_ascii_digit())
        {
            lines.push(
                "note:      ints wrap around at 64 bits; --without overflow looks past that".into(),
            );
        }
        paragraph(lines, self.convention)
    }
}

fn paragraph(mut lines: Vec<String>, convention: Option<Convention>) -> String {
    if let Some(convention) = convention {
        lines.push(String::new());
        lines.push(format!("The answer is right in another convention. It gives {convention}."));
    }
    lines.iter().map(|line| printable(line) + "\n").collect()
}

/// Returns the function, what is wrong with the answer, and the analysis's standard error.
fn evidence(case: &Case, failure: &WrongAnswer) -> String {
    let function = [("the function", case::text(case.program()))];
    let mut parts = vec![side_by_side(&function, 0, FUNCTION_LINES)];
    if let Flaw::Differs(difference) = &failure.flaw {
        parts.push(difference.details());
    } else if let Flaw::Contradicted(found) = &failure.flaw {
        parts.push(found.details());
    } else if !failure.stdout.trim_ascii().is_empty() {
        let printed = [("what it printed", String::from_utf8_lossy(&failure.stdout).into_owned())];
        parts.push(side_by_side(&printed, 0, OUTPUT_LINES));
    }
    if let Flaw::Unreadable(reason) = &failure.flaw {
        parts.push(format!("error: {}\nnote: {}", printable(reason), forms(failure.analysis)));
    }
    parts.extend(stderr_tail(&failure.stderr));
    parts.join("\n")
}

/// Returns the error for an analysis that fails on everything as it does in `found`.
pub(crate) fn unusable(
    Counterexample { case, failure }: &Counterexample<WrongAnswer>,
) -> TestError {
    let crash = if let Flaw::Crashed(crash) = failure.flaw { Some(crash) } else { None };
    let advice = match crash {
        Some(Crash::Exited(status)) if matches!(status.code(), Some(126 | 127)) => {
            Hint::NotFound.to_string()
        }
        Some(_) => "the command gets Bril JSON on standard input. If it wants a file, add \
                    $BRIL_FILE. If it wants text, start with `flatbril bril2txt |`"
            .into(),
        None => "standard output must hold just the answer: send any log to standard error".into(),
    };
    let explanation = format!("\n{}\nhint: {advice}\n", evidence(case, failure));
    TestError::NoAnswer { crash, explanation }
}
