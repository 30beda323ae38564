//! The message about a failed run: `brili`'s line, and then what helps to find the bug.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::Stop;
use super::destination::Destination;
use super::stop::MISUSE;
use super::streams::{self, counted, printable};
use crate::stack::{Block, Explanation};
use crate::{Error, Frame, Program, Repeat};

/// Explains `error` if the program is at fault, and returns how the command ends.
pub fn failure(error: Error, program: &Program, stdout: &Destination) -> Stop {
    if error.explanation().is_none() {
        return stdout.blame(error);
    }
    streams::report(&text(&error, program));
    Stop::Reported { status: MISUSE }
}

/// Returns the line for `error`, and then whatever explains it. Each line is ended.
pub fn text(error: &Error, program: &Program) -> String {
    let mut explainer = Explainer { program, text: program.text.as_deref(), lines: Vec::new() };
    explainer.lines.push(format!("{} {error}", streams::error_heading()));
    if let Some(explanation) = error.explanation() {
        explainer.explain(explanation);
    }
    explainer.lines.join("\n") + "\n"
}

struct Explainer<'a> {
    program: &'a Program,
    /// The program's source, if that is Bril text.
    text: Option<&'a str>,
    lines: Vec<String>,
}

impl Explainer<'_> {
    fn explain(&mut self, explanation: &Explanation) {
        if let Some(innermost) = explanation.innermost() {
            self.site("", innermost);
            self.call_stack(&explanation.stack, explanation.omitted);
        }
        if let Some(Block { number, cells, allocated, freed }) = &explanation.block {
            let size = counted(*cells, "cell");
            self.site(&format!("note: allocation {number}, of {size}, was made "), allocated);
            if let Some(freed) = freed {
                self.site("note: it was freed ", freed);
            }
        }
        for (leak, site) in &explanation.leaks {
            let (blocks, cells) = (counted(leak.blocks, "block"), counted(leak.cells, "cell"));
            self.site(&format!("note: leaked {blocks} of {cells} in all, allocated "), site);
        }
        if explanation.omitted_leaks > 0 {
            let others = counted(explanation.omitted_leaks as u64, "more alloc instruction");
            self.lines.push(format!("note: blocks from {others} leaked too"));
        }
    }

    /// Shows the function, the instruction, the position and the source line.
    fn site(&mut self, lead: &str, frame: &Frame) {
        self.lines.push(format!("{lead}in @{}: {}", printable(frame.function()), action(frame)));
        let place = || Some(format!(" --> {}", self.place(frame)?));
        self.lines.extend(self.snippet(frame).or_else(place));
    }

    fn call_stack(&mut self, stack: &[Repeat], omitted: usize) {
        self.lines.push("call stack, innermost first:".into());
        for repeat in stack {
            for frame in repeat.frames() {
                let place = self.place(frame).map(|at| format!(" at {at}")).unwrap_or_default();
                let function = printable(frame.function());
                self.lines.push(format!("  @{function}{place}: {}", action(frame)));
            }
            match (repeat.frames().len(), repeat.times()) {
                (_, 1) => {}
                (1, times) => self.lines.push(format!("  ... that frame, repeated {times} times")),
                (count, times) => {
                    self.lines.push(format!("  ... those {count} frames, repeated {times} times"));
                }
            }
        }
        if omitted > 0 {
            self.lines.push(format!("  ... and {}", counted(omitted as u64, "outer frame")));
        }
    }

    /// Returns the position, after the name of the file that it refers to if that is known.
    fn place(&self, frame: &Frame) -> Option<String> {
        let position = frame.position()?;
        Some(match (&frame.source, &self.text) {
            (Some(source), _) => format!("{}:{position}", printable(source)),
            (None, Some(_)) if !frame.is_imported => {
                format!("{}:{position}", self.program.origin())
            }
            (None, _) => position.to_string(),
        })
    }

    /// Returns the source line, with carets under the instruction.
    fn snippet(&self, frame: &Frame) -> Option<String> {
        let position = frame.position().filter(|_| !frame.is_imported)?;
        let line = lines(self.text?).nth(position.row.checked_sub(1)? as usize)?;
        let (start, _) = line.char_indices().nth(position.col.checked_sub(1)? as usize)?;
        let end = line[start..].find(';').map_or(line.len(), |length| start + length + 1);
        let snippet = Snippet::source(line)
            .line_start(position.row as usize)
            .path(self.program.origin().to_string())
            .annotation(AnnotationKind::Primary.span(start..end));
        let renderer = if streams::has_colour() { Renderer::styled() } else { Renderer::plain() };
        Some(renderer.render(&[Group::with_level(Level::ERROR).element(snippet)]))
    }
}

/// Returns the lines of `text` as positions count them: each ends in LF, CRLF or CR.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().flat_map(|line| line.split('\r'))
}

fn action(frame: &Frame) -> String {
    frame.instruction().map_or_else(|| "the end of the function".into(), printable)
}
