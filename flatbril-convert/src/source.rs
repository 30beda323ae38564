//! Telling JSON from text, and reading either.

use crate::{Error, json, text};

/// A way to write a Bril program down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// The canonical form.
    Json,
    /// The form that people write.
    Text,
}

/// Returns the syntax that `source` is meant to be in.
pub fn syntax_of(source: &str) -> Syntax {
    let source = without_mark(source).trim_ascii();
    let is_json = source.starts_with(|first| matches!(first, '{' | '[' | '"' | '-' | '0'..='9'))
        || matches!(source, "null" | "true" | "false");
    if is_json { Syntax::Json } else { Syntax::Text }
}

/// Converts JSON or text to a flat file that has no code arrays.
///
/// With `positions`, the functions, labels and instructions of text record where they start.
pub fn parse(source: &str, positions: bool) -> Result<Vec<u8>, Error> {
    let source = without_mark(source);
    if source.trim_start().is_empty() {
        return Err(Error::Empty);
    }
    match syntax_of(source) {
        Syntax::Json => json::read(source),
        Syntax::Text => text::read(source, positions),
    }
}

fn without_mark(source: &str) -> &str {
    source.trim_start_matches('\u{FEFF}')
}
