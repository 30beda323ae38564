//! Quoting the source line of a frame.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use flatbril_convert::{Syntax, decode, parse, syntax_of};

use super::explanation::Frame;
use crate::origin::Origin;
use crate::text::printable;

/// The text of a program and of its libraries.
pub(super) struct Sources<'a> {
    origin: &'a Origin,
    text: Option<&'a str>,
    /// The libraries that have been read so far, by path.
    libraries: BTreeMap<String, Option<String>>,
    renderer: Renderer,
}

impl<'a> Sources<'a> {
    pub(super) fn new(origin: &'a Origin, text: Option<&'a str>, colour: bool) -> Self {
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        Self { origin, text, libraries: BTreeMap::new(), renderer }
    }

    /// Returns the source line, with carets under the instruction or label.
    pub(super) fn snippet(&mut self, frame: &Frame) -> Option<String> {
        let position = frame.shown_at?;
        let (path, text) = if frame.is_imported {
            let path = frame.source.as_ref()?;
            let text = self.libraries.entry(path.clone()).or_insert_with(|| library(path.as_ref()));
            (printable(path), text.as_deref()?)
        } else {
            (self.origin.to_string(), self.text?)
        };
        let line = lines(text).nth(position.row.checked_sub(1)? as usize)?;
        let (start, first) = line.char_indices().nth(position.col.checked_sub(1)? as usize)?;
        let last = match first {
            '.' => ':',
            '@' => '{',
            _ => ';',
        };
        let end = line[start..].find(last).map_or(line.len(), |length| start + length + 1);
        let [before, marked, after] =
            [&line[..start], &line[start..end], &line[end..]].map(escaped);
        let (start, end) = (before.len(), before.len() + marked.len());
        let line = before + &marked + &after;
        let snippet = Snippet::source(&*line)
            .line_start(position.row as usize)
            .path(path)
            .annotation(AnnotationKind::Primary.span(start..end));
        Some(self.renderer.render(&[Group::with_level(Level::ERROR).element(snippet)]))
    }
}

/// Returns `text` with its control characters escaped, but for tabs, which the renderer expands.
fn escaped(text: &str) -> String {
    text.split('\t').map(printable).collect::<Vec<_>>().join("\t")
}

/// Returns the file at `path` if it is Bril text. A `src` key can name any file, so without
/// this test a program could have a line of any file shown.
fn library(path: &Path) -> Option<String> {
    let bytes = fs::read(path.is_file().then_some(path)?).ok()?;
    let text = decode(&bytes).ok()?;
    (syntax_of(&text) == Syntax::Text && parse(&text, false).is_ok()).then(|| text.into_owned())
}

/// Returns the lines of `text` as positions count them: each ends in LF, CRLF or CR.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().flat_map(|line| line.split('\r'))
}
