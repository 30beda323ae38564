//! The wording of an explanation.

use std::fmt;

use super::explanation::{Allocation, Binding, Explanation, Frame, Repeat};
#[cfg(feature = "snippets")]
use super::snippet;
use crate::origin::Origin;
use crate::position::Position;
use crate::text::{counted, printable};

/// The program that a message is about.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Subject<'a> {
    pub(crate) origin: &'a Origin,
    /// The source, if it is Bril text that was kept.
    pub(crate) text: Option<&'a str>,
}

/// Displays an error's line, and below it whatever explains the error. Each line is terminated.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Message<'a> {
    program: Subject<'a>,
    error: &'a (dyn std::error::Error + Sync),
    explanation: Option<&'a Explanation>,
    colour: bool,
}

impl<'a> Message<'a> {
    pub(crate) fn new(
        program: Subject<'a>,
        error: &'a (dyn std::error::Error + Sync),
        explanation: Option<&'a Explanation>,
    ) -> Self {
        Self { program, error, explanation, colour: false }
    }

    /// Sets whether to colour the message with ANSI escapes. By default it is plain.
    pub fn colour(self, colour: bool) -> Self {
        Self { colour, ..self }
    }
}

impl fmt::Display for Message<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let heading = if self.colour { "\x1b[1m\x1b[91merror:\x1b[0m" } else { "error:" };
        let mut explainer = Explainer {
            program: self.program,
            #[cfg(feature = "snippets")]
            sources: snippet::Sources::new(self.program.origin, self.program.text, self.colour),
            lines: vec![format!("{heading} {}", printable(&self.error.to_string()))],
        };
        if let Some(explanation) = self.explanation {
            explainer.explain(explanation);
        }
        explainer.lines.iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}

struct Explainer<'a> {
    program: Subject<'a>,
    #[cfg(feature = "snippets")]
    sources: snippet::Sources<'a>,
    lines: Vec<String>,
}

impl Explainer<'_> {
    fn explain(&mut self, explanation: &Explanation) {
        if let Some(innermost) = explanation.innermost() {
            self.heading("", innermost);
            self.source_line(innermost);
            self.call_stack(&explanation.stack, explanation.omitted_frames);
            if innermost.shown_at.is_none() {
                self.lines.push(format!("note: @{} stopped here", printable(innermost.function())));
                self.listing(innermost);
            }
        }
        if !explanation.operands.is_empty() {
            self.lines.push(format!("operands: {}", bindings(&explanation.operands)));
        }
        match &explanation.returned_from {
            Some(end) if end.instruction().is_none() => {
                let (function, block) = (printable(end.function()), block(end));
                let note = format!("note: @{function} fell off its end with no ret, from {block}");
                self.lines.push(note);
                self.source_line(end);
                self.listing(end);
            }
            Some(ret) => self.site("note: the callee returned ", ret),
            None => {}
        }
        if let Some(Allocation { number, cells, allocated, freed }) = &explanation.allocation {
            let size = counted(*cells, "cell");
            self.site(&format!("note: allocation {number}, of {size}, was made "), allocated);
            if let Some(freed) = freed {
                self.site("note: it was freed ", freed);
            }
        }
        for leak in &explanation.leaks {
            let (blocks, cells) = (counted(leak.blocks, "block"), counted(leak.cells, "cell"));
            self.site(
                &format!("note: leaked {blocks} of {cells} in all, allocated "),
                &leak.allocated,
            );
        }
        if explanation.omitted_leaks > 0 {
            let others = counted(explanation.omitted_leaks as u64, "more alloc instruction");
            self.lines.push(format!("note: blocks from {others} leaked too"));
        }
        if let Some(phi) = &explanation.unlabelled_phi {
            self.site("note: a phi that is reached with no last label gives no value, ", phi);
            self.lines.push("note: start the function with a labelled block of its own".into());
        }
        if let Some(cause) = &explanation.cause {
            self.lines.push(format!("note: {}", printable(&cause.to_string())));
        }
    }

    /// Shows an instruction and its location.
    fn site(&mut self, lead: &str, frame: &Frame) {
        self.heading(lead, frame);
        self.source_line(frame);
        self.listing(frame);
    }

    fn heading(&mut self, lead: &str, frame: &Frame) {
        self.lines.push(format!("{lead}in @{}: {}", printable(frame.function()), action(frame)));
    }

    /// Shows the position, if there is one, and the source line, if it is available.
    fn source_line(&mut self, frame: &Frame) {
        let line = frame.shown_at.map(|at| format!(" --> {}", self.location(frame, at)));
        #[cfg(feature = "snippets")]
        let line = self.sources.snippet(frame).or(line);
        self.lines.extend(line);
    }

    /// Shows an instruction that has no position: its label, its index and its neighbours.
    fn listing(&mut self, frame: &Frame) {
        if frame.shown_at.is_some() {
            return;
        }
        self.lines.push(format!(" --> {}, index {}", block(frame), frame.index()));
        let end = frame.instruction().is_none().then(|| (frame.index(), action(frame)));
        let width = (frame.index() + frame.listing.len()).to_string().len();
        for (index, text) in frame.listing.iter().chain(&end) {
            let arrow = if *index == frame.index() { '>' } else { ' ' };
            self.lines.push(format!("  {arrow} {index:width$} | {}", printable(text)));
        }
    }

    fn call_stack(&mut self, stack: &[Repeat], omitted: usize) {
        self.lines.push("call stack, innermost first:".into());
        for repeat in stack {
            for frame in repeat.frames() {
                self.frame(frame);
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

    /// Shows one frame of the call stack, and on a second line its block and arguments.
    fn frame(&mut self, frame: &Frame) {
        let place = frame.position().map(|at| format!(" at {}", self.location(frame, at)));
        let (function, at) = (printable(frame.function()), place.as_deref().unwrap_or_default());
        self.lines.push(format!("  @{function}{at}: {}", action(frame)));
        let mut details = Vec::new();
        if place.is_none() {
            details.push(format!("in {}, index {}", block(frame), frame.index()));
        }
        if !frame.arguments().is_empty() {
            details.push(format!("called with {}", bindings(frame.arguments())));
        }
        if !details.is_empty() {
            self.lines.push(format!("      {}", details.join("; ")));
        }
    }

    /// Returns `position`, after the name of the file that it refers to if that is known.
    fn location(&self, frame: &Frame, position: Position) -> String {
        match (&frame.source, &self.program.text) {
            (Some(source), _) => format!("{}:{position}", printable(source)),
            (None, Some(_)) if !frame.is_imported => {
                format!("{}:{position}", self.program.origin)
            }
            (None, _) => position.to_string(),
        }
    }
}

fn block(frame: &Frame) -> String {
    frame.label().map_or("the entry block".into(), |label| format!(".{}", printable(label)))
}

fn bindings(bindings: &[Binding]) -> String {
    bindings.iter().map(Binding::to_string).collect::<Vec<_>>().join(", ")
}

fn action(frame: &Frame) -> String {
    frame.instruction().map_or_else(|| "the end of the function".into(), printable)
}
