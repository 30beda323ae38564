//! The line of Bril text that a frame stands at.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use flatbril_convert::{Syntax, decode, parse, syntax_of};

use crate::cli::streams::{self, printable};
use crate::{Frame, Program};

/// The text of a program and of its libraries.
pub struct Sources<'a> {
    program: &'a Program,
    /// By path, those that have been asked for.
    libraries: BTreeMap<String, Option<String>>,
}

impl<'a> Sources<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self { program, libraries: BTreeMap::new() }
    }

    /// Returns the source line, with carets under the instruction or label.
    pub fn snippet(&mut self, frame: &Frame) -> Option<String> {
        let position = frame.mark?;
        let (path, text) = if frame.is_imported {
            let path = frame.source.as_ref()?;
            let text = self.libraries.entry(path.clone()).or_insert_with(|| library(path.as_ref()));
            (printable(path), text.as_ref()?)
        } else {
            (self.program.origin().to_string(), self.program.text.as_ref()?)
        };
        let line = lines(text).nth(position.row.checked_sub(1)? as usize)?;
        let (start, first) = line.char_indices().nth(position.col.checked_sub(1)? as usize)?;
        let last = match first {
            '.' => ':',
            '@' => '{',
            _ => ';',
        };
        let end = line[start..].find(last).map_or(line.len(), |length| start + length + 1);
        let snippet = Snippet::source(line)
            .line_start(position.row as usize)
            .path(path)
            .annotation(AnnotationKind::Primary.span(start..end));
        let renderer = if streams::has_colour() { Renderer::styled() } else { Renderer::plain() };
        Some(renderer.render(&[Group::with_level(Level::ERROR).element(snippet)]))
    }
}

/// Returns the file at `path` if it is Bril text. A `src` key can name any file, and a program
/// must not get a line of another kind of file shown.
fn library(path: &Path) -> Option<String> {
    let bytes = fs::read(path.is_file().then_some(path)?).ok()?;
    let text = decode(&bytes).ok()?;
    (syntax_of(&text) == Syntax::Text && parse(&text, false).is_ok()).then(|| text.into_owned())
}

/// Returns the lines of `text` as positions count them: each ends in LF, CRLF or CR.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().flat_map(|line| line.split('\r'))
}
