//! Writing a case as a file for Turnt.

use std::sync::Arc;

use super::record::{self, Case};
use super::remarks::EngineFault;

/// The words that Turnt takes for a directive wherever they stand in a file, before a colon.
const DIRECTIVES: [&str; 5] = ["ARGS", "CMD", "OUT", "RETURN", "TODO"];

/// The contents of a file that holds a [`Case`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Saved {
    /// The program. It has no Turnt directive but, in text, the `# ARGS:` line.
    pub contents: String,
    /// Whether it is JSON, because Bril text cannot hold this program. It then lacks the arguments.
    pub is_json: bool,
}

impl Case {
    /// Returns a file from which a pass gets exactly this program: Bril text if that can be.
    pub fn saved(&self) -> Saved {
        let json = self.json().unwrap_or_default();
        // Bril text allows a space before a colon, and Turnt does not.
        let other = |args| {
            let args = shell_words(args);
            format!(
                "# Given the arguments above, the pass makes a result that is wrong on: {args}\n"
            )
        };
        let other = self.other_args().map(other).unwrap_or_default();
        let text = defuse(&(other + &record::text(self.program())), " :");
        let line = self.arguments_line();
        let reads_back =
            record::load(&*text).and_then(|it| record::json(&it)).is_ok_and(|it| it == json);
        let contents = if !reads_back {
            // In JSON such a colon is inside a string, where it can be escaped.
            defuse(&json, r"\u003a")
        } else if self.args().is_empty() {
            // After an empty `ARGS:`, Turnt would take the next line for the arguments.
            text + &line
        } else {
            line + &text
        };
        Saved { contents, is_json: !reads_back }
    }

    pub(crate) fn arguments_line(&self) -> String {
        format!("# ARGS: {}\n", shell_words(self.args()))
    }
}

impl EngineFault {
    /// Returns a file with the program and its arguments, for a report of the bug.
    pub fn saved(&self) -> Saved {
        Case::unexecuted(Arc::clone(&self.program)).with_args(self.args.clone()).saved()
    }

    /// Returns the arguments of `@main`.
    pub fn args(&self) -> &[String] {
        &self.args
    }
}

/// Returns `args` as one line, quoted for a shell.
pub(crate) fn shell_words(args: &[String]) -> String {
    // A char argument may be a line break, which flatbril also takes as an escape.
    let args: Vec<_> =
        args.iter().map(|arg| arg.replace('\n', r"\n").replace('\r', r"\r")).collect();
    shlex::try_join(args.iter().map(String::as_str)).unwrap_or_else(|_| args.join(" "))
}

/// Returns `source` with `colon` in place of each colon that would make a directive.
fn defuse(source: &str, colon: &str) -> String {
    let defuse_one =
        |source: String, word| source.replace(&format!("{word}:"), &format!("{word}{colon}"));
    DIRECTIVES.into_iter().fold(source.into(), defuse_one)
}
