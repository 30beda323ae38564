//! The text of a report on a back end.

use std::fmt;

use super::failure::{Flaw, WrongRun};
use super::gaps::Gap;
use crate::testing::case::{self, Case};
use crate::testing::driver::{Bug, Counterexample, TestError};
use crate::testing::failure::{Hint, PROGRAM_LINES, side_by_side, titled_stderr_tail, two_outputs};
use crate::testing::process::Crash;

impl fmt::Display for Bug<WrongRun> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { case, failure, .. } = self;
        let verdict = if let Flaw::Gap(_) = failure.flaw { "has a common gap" } else { "is wrong" };
        writeln!(f, "The back end {verdict}: {}.\n{}", failure.flaw, self.shrinking())?;
        f.write_str(&evidence(case, failure))
    }
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Crashed(crash) => crash.fmt(f),
            Self::Differs => f.write_str("the output differs"),
            Self::Gap(gap) => gap.fmt(f),
        }
    }
}

/// Returns the program, both outputs, and the back end's standard error.
fn evidence(case: &Case, failure: &WrongRun) -> String {
    let arguments = if case.args().is_empty() { String::new() } else { case.arguments_line() };
    let program = [("the program", arguments + &case::text(case.program()))];
    let mut parts = vec![side_by_side(&program, 0, PROGRAM_LINES)];
    let [right, given] = [case.output(), &failure.stdout].map(|output| match failure.flaw {
        Flaw::Gap(Gap::Spaces) => with_visible_spaces(output),
        _ => output.to_vec(),
    });
    if !right.is_empty() || !given.is_empty() {
        parts.push(two_outputs([("the right output", &right), ("the back end's", &given)]));
    }
    parts.extend(titled_stderr_tail("standard error of the back end", &failure.stderr));
    if has_only_a_status(failure) && !given.is_empty() {
        parts.push("hint: the output is right. Does the generated `main` return 0?\n".into());
    }
    parts.join("\n")
}

fn has_only_a_status(failure: &WrongRun) -> bool {
    let has_status =
        matches!(failure.flaw, Flaw::Crashed(Crash::Exited(it)) if it.code().is_some());
    has_status && failure.wrong_word.is_none() && failure.stderr.trim().is_empty()
}

/// Returns `output` with each line in quotes, and its line break spelt out.
fn with_visible_spaces(output: &[u8]) -> Vec<u8> {
    let text = String::from_utf8_lossy(output);
    text.split_inclusive('\n').flat_map(|line| format!("{line:?}\n").into_bytes()).collect()
}

/// Returns the error for a back end that fails on everything as it does on this program.
pub(super) fn unusable(Counterexample { case, failure }: &Counterexample<WrongRun>) -> TestError {
    let crash = if let Flaw::Crashed(crash) = failure.flaw { Some(crash) } else { None };
    let mut explanation = format!("\n{}", evidence(case, failure));
    if crash.is_some_and(Crash::is_not_found) {
        explanation += &format!("\nhint: {}\n", Hint::NotFound);
    } else if !has_only_a_status(failure) {
        explanation += "\nhint: the command gets Bril JSON on standard input and in $BRIL_FILE. It \
            must also run the program, and print only what that prints, as in --backend \
            './compile -o $BRIL_TMP/a.out && $BRIL_TMP/a.out $BRIL_ARGS'\n";
    }
    TestError::BackendUnusable { crash, explanation }
}
