//! Telling crashes apart by what the pass printed on standard error.

use std::collections::HashSet;

use flatbril_format::Opcode;
use flatbril_generator::is_clashing_name;

use crate::testing::case::{self, Case};

/// Returns what is the same in `stderr` each time that one bug crashes the pass: the exception and
/// its line of source if there is a stack trace, and otherwise the wording of the last message.
pub(crate) fn crash_site(stderr: &str, case: &Case) -> String {
    python(stderr).or_else(|| rust(stderr)).or_else(|| stack_trace(stderr)).unwrap_or_else(|| {
        wording(stderr.lines().rfind(|line| !line.trim().is_empty()).unwrap_or_default(), case)
    })
}

/// Reads the first traceback. In a pipeline, the later ones only complain of empty input.
fn python(stderr: &str) -> Option<String> {
    let is_frame = |line: &str| line.trim_start().starts_with("File \"");
    let mut frame = None;
    for line in stderr.lines().skip_while(|line| !is_frame(line)) {
        if is_frame(line) {
            frame = Some(line.trim());
        } else if !line.starts_with(' ') {
            let exception = line.split(':').next()?;
            // The stack may run out anywhere.
            let frame = frame.filter(|_| exception != "RecursionError").unwrap_or_default();
            return Some(format!("{exception} {frame}"));
        }
    }
    None
}

fn rust(stderr: &str) -> Option<String> {
    let place = stderr.split_once("panicked at ")?.1;
    place.lines().next().map(str::to_owned)
}

/// Reads an exception of JavaScript or the JVM, whose innermost frame comes first.
fn stack_trace(stderr: &str) -> Option<String> {
    let mut words = stderr.split(|letter: char| !letter.is_alphabetic());
    let exception = words.find(|word| word.ends_with("Error") || word.ends_with("Exception"))?;
    let frame = stderr.lines().map(str::trim).find(|line| line.starts_with("at "))?;
    let is_overflow = ["StackOverflowError", "RangeError"].contains(&exception);
    Some(format!("{exception} {}", if is_overflow { "" } else { frame }))
}

/// Returns the first few words of `message`, without those that it quotes from the program.
pub(crate) fn wording(message: &str, case: &Case) -> String {
    let words = |text| str::split(text, |it: char| !it.is_alphanumeric() && !"_/".contains(it));
    let program = case::text(case.program());
    let quoted: HashSet<&str> = words(&program).collect();
    let is_own = |word: &&str| {
        word.len() > 2
            && word.chars().all(char::is_alphabetic)
            && !quoted.contains(word)
            && !is_clashing_name(word)
            && Opcode::from_name(word) == Opcode::Unknown
    };
    let before_json = message.split('{').next().unwrap_or_default();
    words(before_json).filter(is_own).take(6).collect::<Vec<_>>().join(" ")
}
