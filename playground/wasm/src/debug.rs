//! The debugger, which is the only thing that lives from one request to the next.

use std::cell::RefCell;
use std::io;

use flatbril::Program;
use flatbril::debug::{self, Debugger, Reason};
use flatbril::session::{Replay, Session, StackFrame, Variable};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{Reply, load, run};

/// A session starts by running to the end, for the length of its slider. So that must be soon.
const MAX_STEPS: u64 = 100_000_000;
const SHOWN_OUTPUT: usize = 8000;
const SHOWN_FRAMES: usize = 50;
const SHOWN_VARIABLES: usize = 500;
const SHOWN_BLOCKS: usize = 30;
const SHOWN_CELLS: u64 = 48;
const SHOWN_REASONS: usize = 100;
/// How many computations deep `why` goes.
const WHY_LEVELS: u32 = 3;

struct Debugging {
    debugger: Debugger<'static>,
    /// All that the run prints, from its start to its end.
    output: Vec<u8>,
    total: u64,
    /// The explanation, if the run ends by failing.
    failure: Option<String>,
}

thread_local! {
    static DEBUGGING: RefCell<Option<Debugging>> = const { RefCell::new(None) };
}

fn with_debugging(answer: impl FnOnce(&mut Debugging) -> Reply) -> Reply {
    DEBUGGING.with_borrow_mut(|it| answer(it.as_mut().ok_or("nothing is being debugged")?))
}

#[derive(Deserialize)]
pub(crate) struct Start {
    source: String,
    args: String,
}

impl Start {
    pub(crate) fn answer(self) -> Reply {
        // The page ends the worker with the session, which frees this.
        let program = &*Box::leak(Box::new(load::program(&self.source)?));
        let args = load::split_args(&self.args)?;
        let session = program.session(&load::borrowed(&args), &run::options(MAX_STEPS))?;
        let mut debugger = Debugger::new(Replay::new(session));
        let mut output = run::Output::default();
        let write_error = debugger.go(debug::Motion::Continue, &mut output).err();
        let error = write_error.as_ref().or(debugger.failure());
        let failure = error.map(|error| run::explain(program, error));
        let total = debugger.session().steps();
        DEBUGGING.set(Some(Debugging { debugger, output: output.0, total, failure }));
        Ok(json!({ "total": total }))
    }
}

/// Moves through the run, and gives its state there.
#[derive(Deserialize)]
pub(crate) struct Move {
    motion: Motion,
    breakpoints: Vec<u32>,
    focus: Focus,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Motion {
    Stay,
    Step,
    Next,
    Finish,
    Continue,
    ReverseStep,
    ReverseNext,
    ReverseFinish,
    ReverseContinue,
    Goto(u64),
}

/// Which part of a large state to give.
#[derive(Deserialize)]
struct Focus {
    /// The frame whose variables to give, counting from the innermost.
    frame: usize,
    /// For some blocks, the first cell to give.
    starts: Vec<(u64, u64)>,
}

impl Move {
    pub(crate) fn answer(self) -> Reply {
        with_debugging(|debugging| {
            let Debugging { debugger, total, .. } = debugging;
            let motion = match self.motion {
                Motion::Stay => debug::Motion::Goto(debugger.session().steps()),
                Motion::Step => debug::Motion::Step(1),
                Motion::Next => debug::Motion::Next,
                Motion::Finish => debug::Motion::Finish,
                Motion::Continue => debug::Motion::Continue,
                Motion::ReverseStep => debug::Motion::ReverseStep(1),
                Motion::ReverseNext => debug::Motion::ReverseNext,
                Motion::ReverseFinish => debug::Motion::ReverseFinish,
                Motion::ReverseContinue => debug::Motion::ReverseContinue,
                Motion::Goto(step) => debug::Motion::Goto(step),
            };
            debugger.delete_all();
            for line in self.breakpoints {
                // A breakpoint with no instruction to stop at does nothing.
                _ = debugger.set_breakpoint(&line.to_string(), None);
            }
            debugger.go(motion, &mut io::sink())?;
            // A run that printed too much could go on, now that nothing is written.
            if debugger.session().steps() > *total {
                debugger.go(debug::Motion::Goto(*total), &mut io::sink())?;
            }
            debugger.select_frame(self.focus.frame)?;
            Ok(debugging.state(&self.focus))
        })
    }
}

impl Debugging {
    fn state(&self, focus: &Focus) -> Value {
        let session = self.debugger.session();
        let printed = &self.output[..self.output.len().min(session.printed() as usize)];
        let shown = self.debugger.frame();
        let blocks = session.blocks();
        let heap = blocks.iter().take(SHOWN_BLOCKS).map(|block| {
            let start = focus.starts.iter().find(|it| it.0 == block.number).map_or(0, |it| it.1);
            let cells = (start..block.cells.min(start + SHOWN_CELLS))
                .map(|offset| session.cell(block.number, offset).map(|value| value.to_string()));
            json!({
                "number": block.number,
                "size": block.cells,
                "position": load::in_editor(session.program(), block.position),
                "start": start,
                "cells": cells.collect::<Value>(),
            })
        });
        let frames = session.frames().take(SHOWN_FRAMES).map(|it| frame(session, it));
        json!({
            "step": session.steps(),
            "failure": self.failure.as_ref().filter(|_| session.steps() >= self.total),
            "output": last_lines(printed),
            "frames": frames.collect::<Value>(),
            "omittedFrames": (session.innermost().depth() + 1).saturating_sub(SHOWN_FRAMES),
            "variables": variables(shown),
            "shadows": shown.shadows().iter().take(SHOWN_VARIABLES).map(variable).collect::<Value>(),
            "speculations": session.speculations().len(),
            "heap": heap.collect::<Value>(),
            "omittedBlocks": blocks.len().saturating_sub(SHOWN_BLOCKS),
        })
    }
}

fn last_lines(output: &[u8]) -> String {
    let Some(start) = output.len().checked_sub(SHOWN_OUTPUT) else {
        return String::from_utf8_lossy(output).into();
    };
    let tail = String::from_utf8_lossy(&output[start..]);
    format!("…\n{}", tail.split_once('\n').map_or(&*tail, |(_, whole_lines)| whole_lines))
}

fn frame(session: &Session<'_>, frame: StackFrame<'_, '_>) -> Value {
    json!({
        "function": frame.function().name(),
        "index": frame.index(),
        "position": load::in_editor(session.program(), frame.position()),
        "instruction": frame.instruction().map(|instruction| instruction.to_string()),
    })
}

fn variable(variable: &Variable<'_>) -> Value {
    json!({ "name": variable.name, "value": variable.value.to_string() })
}

/// Returns the variables that are defined, and any that the next instruction needs and are not.
fn variables(frame: StackFrame<'_, '_>) -> Value {
    let mut missing: Vec<_> = frame.instruction().into_iter().flat_map(|it| it.args()).collect();
    missing.sort_unstable();
    missing.dedup();
    missing.retain(|name| frame.variable(name).is_none());
    let missing = missing.into_iter().map(|name| json!({ "name": name, "value": null }));
    missing.chain(frame.variables().iter().map(variable)).take(SHOWN_VARIABLES).collect()
}

/// Says where a value of the selected frame or of the heap came from.
#[derive(Deserialize)]
pub(crate) struct Why {
    subject: Subject,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Subject {
    Variable(String),
    Shadow(String),
    Cell { block: u64, offset: u64 },
}

impl Why {
    pub(crate) fn answer(self) -> Reply {
        let subject = match self.subject {
            Subject::Variable(name) => debug::Subject::Variable(name),
            Subject::Shadow(name) => debug::Subject::Shadow(name),
            Subject::Cell { block, offset } => {
                debug::Subject::Cell { allocation: block, offset: offset.into() }
            }
        };
        with_debugging(|Debugging { debugger, .. }| {
            let (reason, mut lines) = (debugger.why(&subject, WHY_LEVELS)?, Vec::new());
            flatten(debugger.session().program(), &reason, 0, &mut lines);
            Ok(lines.into())
        })
    }
}

fn flatten(program: &Program, reason: &Reason, depth: usize, lines: &mut Vec<Value>) {
    if lines.len() == SHOWN_REASONS {
        return;
    }
    let position = load::in_editor(program, reason.position);
    lines.push(
        json!({ "depth": depth, "text": reason.text, "step": reason.step, "position": position }),
    );
    for cause in &reason.causes {
        flatten(program, cause, depth + 1, lines);
    }
}
