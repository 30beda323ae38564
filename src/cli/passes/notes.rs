//! The notes below a bug, each of which names a flag that looks past it.

use std::fmt::Display;

use clap::ValueEnum;
use flatbril::testing::analysis::WrongAnswer;
use flatbril::testing::backend::{Gap, WrongRun};
use flatbril::testing::{Bug, Construct, Failure, Symptom};

use super::options::Options;
use super::programs::Without;
use super::rules::flag_past;

/// The failure of one kind of subject.
pub(super) trait Noted: Sized {
    /// Returns the notes that only this kind of subject has.
    fn notes(_bug: &Bug<Self>, _options: &Options) -> Vec<String> {
        Vec::new()
    }
}

impl Noted for WrongAnswer {}

impl Noted for Failure {
    fn notes(Bug { failure, .. }: &Bug<Self>, _: &Options) -> Vec<String> {
        let note = match failure.symptom {
            Symptom::IllFormed(_) => "--unchecked looks past a static error",
            _ if failure.other_run.is_some() => {
                "if the pass is meant to rely on its arguments, as a partial evaluator is, use --same-args"
            }
            _ => return Vec::new(),
        };
        vec![note.into()]
    }
}

impl Noted for WrongRun {
    fn notes(Bug { case, failure, needs, .. }: &Bug<Self>, options: &Options) -> Vec<String> {
        let is_noted = |gap| gap == Gap::NarrowInts && needs.contains(&Construct::Overflow);
        let gaps = failure.gaps.iter().copied().filter(|&gap| !is_noted(gap));
        let mut notes: Vec<_> =
            gaps.filter_map(|gap| Some(looks_past(gap, flag_past(gap)?))).collect();
        let has_args = options.backend.iter().any(|line| line.contains("BRIL_ARGS"));
        if !has_args && !case.args().is_empty() {
            notes.push("the program has arguments, which the command finds in $BRIL_ARGS".into());
        }
        notes
    }
}

fn looks_past(cause: impl Display, flag: &str) -> String {
    format!("{cause}; {flag} looks past that")
}

/// Returns the notes on `bug` after an empty line, if there are any.
pub(super) fn below<F: Noted>(bug: &Bug<F>, options: &Options) -> String {
    let construct_note = |&without: &Without| {
        let construct = Some(Construct::from(without)).filter(|it| bug.needs.contains(it))?;
        let flag = format!("--without {}", without.to_possible_value()?.get_name());
        Some(looks_past(format!("the program has {construct}"), &flag))
    };
    let constructs = Without::value_variants().iter().filter_map(construct_note);
    let notes = F::notes(bug, options).into_iter().chain(constructs);
    let lines: String = notes.map(|note| format!("note: {note}\n")).collect();
    if lines.is_empty() { lines } else { format!("\n{lines}") }
}
