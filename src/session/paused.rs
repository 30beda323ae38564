//! Running a program a given number of steps at a time.

use std::fmt;
use std::io::{self, Write};
use std::rc::Rc;

use flatbril_format::{File, FunctionId};
use flatbril_interp::{Allocation, Memory, Observer, PausedRun, PhiOrder, View};

use super::state::{Block, StackFrame};
use crate::error::Error;
use crate::program::Program;
use crate::run::{Outcome, RunOptions};
use crate::value::Value;
use crate::views::Function;

impl Program {
    /// Starts a run of `@main` on the reference engine, and pauses it before its first instruction.
    ///
    /// # Errors
    ///
    /// If `@main` cannot start with `args`, a function is damaged, or an import cannot be linked.
    pub fn session(&self, args: &[&str], options: &RunOptions) -> Result<Session<'_>, Error> {
        let (file, functions) = (self.linked()?, self.linked_functions()?.into());
        let run = PausedRun::new(&file, args, &options.0).map_err(|it| self.failed(it, &file))?;
        Ok(Session { program: self, file, functions, run, printed: 0 })
    }
}

/// A paused run. A *step* is one executed instruction, as `total_dyn_inst` counts them.
///
/// A clone is a checkpoint, and is cheap: the two share the heap and the outer frames, and each
/// copies a few kilobytes when it first changes them. So a session stays on the thread that made it.
#[derive(Clone)]
pub struct Session<'program> {
    program: &'program Program,
    file: File<'program>,
    functions: Rc<[Function<'program>]>,
    run: PausedRun<'program>,
    printed: u64,
}

/// Where a run stands, if it has not failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// It has an instruction to execute next.
    Paused,
    /// `@main` has returned. Its frame can still be looked into.
    Ended(Outcome),
}

/// Why an observed run returned, if it has not failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    /// It has come to the step that was asked for.
    Reached,
    /// The observer asked for a pause.
    Asked,
    /// The user gave up waiting for a [`Replay`](super::Replay).
    Interrupted,
    Ended(Outcome),
}

impl From<Progress> for Status {
    fn from(progress: Progress) -> Self {
        if let Progress::Ended(outcome) = progress { Self::Ended(outcome) } else { Self::Paused }
    }
}

impl<'program> Session<'program> {
    /// Executes at most `steps` more instructions, and writes what they print to `out`.
    ///
    /// # Errors
    ///
    /// As for [`Program::run`]. The session then stands before the instruction that failed, with
    /// the state that this met. Running it again gives the same error.
    pub fn run(&mut self, steps: u64, out: &mut impl Write) -> Result<Status, Error> {
        Ok(self.observe(self.steps().saturating_add(steps), out, &mut ())?.into())
    }

    /// Runs up to step `until`, and tells `observer` what happens on the way.
    pub(crate) fn observe(
        &mut self,
        until: u64,
        out: &mut dyn Write,
        observer: &mut impl Observer,
    ) -> Result<Progress, Error> {
        let out = &mut Counted { out, bytes: &mut self.printed, is_flushed: true };
        match self.run.resume(until, out, observer) {
            Ok(flatbril_interp::Progress::Reached) => Ok(Progress::Reached),
            Ok(flatbril_interp::Progress::Asked) => Ok(Progress::Asked),
            Ok(flatbril_interp::Progress::Ended(it)) => Ok(Progress::Ended(Outcome::new(it))),
            Err(error) => Err(self.program.failed(error, &self.file)),
        }
    }

    /// Returns the program that is running.
    pub fn program(&self) -> &'program Program {
        self.program
    }

    /// Returns the number of instructions executed so far.
    pub fn steps(&self) -> u64 {
        self.run.steps()
    }

    /// Returns the number of bytes printed so far.
    pub fn printed(&self) -> u64 {
        self.printed
    }

    /// Returns the frame of the running function.
    pub fn innermost(&self) -> StackFrame<'_, 'program> {
        StackFrame::new(self.view().innermost(), self.view().depth(), &self.functions)
    }

    /// Returns the calls that have not returned, innermost first.
    pub fn frames(&self) -> impl Iterator<Item = StackFrame<'_, 'program>> {
        self.frames_from(self.view().depth())
    }

    /// Returns the frame that `depth` others wait for. That of `@main` has depth 0.
    pub fn frame(&self, depth: usize) -> Option<StackFrame<'_, 'program>> {
        self.frames_from(depth).next().filter(|frame| frame.depth() == depth)
    }

    /// Returns the frames from the one at `depth` out to that of `@main`.
    pub(crate) fn frames_from(
        &self,
        depth: usize,
    ) -> impl Iterator<Item = StackFrame<'_, 'program>> {
        let depth = depth.min(self.view().depth());
        let frames = self.view().frames_from(depth).zip((0..=depth).rev());
        frames.map(|(view, depth)| StackFrame::new(view, depth, &self.functions))
    }

    /// Returns the step of each `speculate` that is open, outermost first.
    pub fn speculations(&self) -> Vec<u64> {
        self.view().speculations().collect()
    }

    /// Returns the live blocks of the heap, oldest first.
    pub fn blocks(&self) -> Vec<Block<'program>> {
        let mut blocks: Vec<_> = self.view().blocks().map(|it| self.describe(it)).collect();
        blocks.sort_unstable_by_key(|block| block.number);
        blocks
    }

    /// Returns the block `number`, if it is live.
    pub fn block(&self, number: u64) -> Option<Block<'program>> {
        self.view().block(number).map(|it| self.describe(it))
    }

    /// Returns the value at `offset` in the block `number`, if that cell exists and is written.
    pub fn cell(&self, number: u64, offset: u64) -> Option<Value> {
        self.view().cell(number, offset.into()).map(Value::new)
    }

    /// Returns the functions that can run, imported ones included.
    pub fn functions(&self) -> &[Function<'program>] {
        &self.functions
    }

    pub(crate) fn function(&self, id: FunctionId) -> &Function<'program> {
        &self.functions[id.index()]
    }

    pub(crate) fn view(&self) -> View<'_, 'program> {
        self.run.view()
    }

    pub(crate) fn has_parallel_phis(&self) -> bool {
        self.run.options().phi_order == Some(PhiOrder::Parallel)
    }

    pub(super) fn memory(&self) -> Memory {
        self.run.memory()
    }

    fn describe(&self, Allocation { number, cells, site, .. }: Allocation) -> Block<'program> {
        let (function, index) = (self.function(site.function), site.index as usize);
        let position = function.instruction(index).position();
        Block { number, cells, function: function.name(), index, position }
    }
}

impl fmt::Debug for Session<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Session");
        fields.field("steps", &self.steps()).field("innermost", &self.innermost());
        fields.finish_non_exhaustive()
    }
}

/// Counts the bytes that pass to `out`, and spares it a flush at each pause.
struct Counted<'a> {
    out: &'a mut dyn Write,
    bytes: &'a mut u64,
    is_flushed: bool,
}

impl Write for Counted<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.out.write(bytes)?;
        (*self.bytes, self.is_flushed) = (*self.bytes + written as u64, false);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        if std::mem::replace(&mut self.is_flushed, true) { Ok(()) } else { self.out.flush() }
    }
}
