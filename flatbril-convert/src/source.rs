//! Telling JSON from text, and reading either.

use crate::{Error, json, stray, text};

/// A way to write a Bril program down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// The canonical form.
    Json,
    /// The form that people write.
    Text,
}

/// What to record of the place of each function, label and instruction in text, besides its start.
///
/// Only Bril's Rust parser records either, so with either a column counts bytes as it does there.
#[derive(Clone, Debug, Default)]
pub struct Positions {
    /// Whether to record `pos_end`.
    pub ends: bool,
    /// The `src` to record.
    pub src: Option<String>,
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
    parse_as(source, None, positions.then(Positions::default).as_ref())
}

/// Does as [`parse`], but takes only the syntax that is `wanted`, if one is. Where that is text, an
/// empty source is a program with no functions.
pub fn parse_as(
    source: &str,
    wanted: Option<Syntax>,
    positions: Option<&Positions>,
) -> Result<Vec<u8>, Error> {
    let source = without_mark(source);
    if source.trim_start().is_empty() && wanted != Some(Syntax::Text) {
        return Err(Error::Empty);
    }
    let read = |syntax| match syntax {
        Syntax::Json => json::read(source),
        Syntax::Text => text::read(source, positions),
    };
    let apparent = syntax_of(source);
    let syntax = wanted.unwrap_or(apparent);
    read(syntax).map_err(|error| match error {
        _ if syntax != apparent && read(apparent).is_ok() => Error::OtherSyntax(apparent),
        Error::Json { .. } | Error::NotBril { .. } | Error::Text { .. } => {
            stray::find(source).unwrap_or(error)
        }
        _ => error,
    })
}

fn without_mark(source: &str) -> &str {
    source.trim_start_matches('\u{FEFF}')
}
