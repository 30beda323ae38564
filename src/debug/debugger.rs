//! Moving through a run in both directions, from one stop to the next.

use std::io::Write;

use flatbril_interp::Site;

use super::error::DebugError;
use super::expression::{Expression, address, missing_cell, slot_named};
use super::listing::Listing;
use super::location::Location;
use super::points::{Content, Hit, Kind, Point, Trap};
use super::why::{self, Reason, Subject};
use crate::error::Error;
use crate::run::Outcome;
use crate::session::{Progress, Replay, Session, StackFrame};
use crate::value::Value;

/// A run, its breakpoints and watchpoints, and the frame that is selected.
pub struct Debugger<'program> {
    replay: Replay<'program>,
    pub(super) listing: Listing<'program>,
    pub(super) points: Vec<Point>,
    last_number: u32,
    /// The depth of the selected frame.
    selected: usize,
    /// The step at which the run fails and the error, once it has been seen to.
    failure: Option<(u64, Error)>,
}

/// A way to move. Breakpoints and watchpoints cut short any but `Goto`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Motion {
    /// From the start, as far as possible.
    Run,
    /// As far as possible.
    Continue,
    /// This many instructions, into calls.
    Step(u64),
    /// One instruction, over a call.
    Next,
    /// Until the selected frame returns.
    Finish,
    /// Back as far as possible.
    ReverseContinue,
    /// Back this many instructions, into calls.
    ReverseStep(u64),
    /// Back one instruction, over a call.
    ReverseNext,
    /// Back to the `call` that made the selected frame.
    ReverseFinish,
    /// To the state after this many instructions.
    Goto(u64),
}

/// Why a move ended where it did.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Stop {
    /// It went as far as it was meant to.
    Arrived,
    /// [`Motion::Finish`] has seen the frame return this value.
    Returned(Value),
    /// It met breakpoints or watchpoints.
    Hit(Vec<Hit>),
    /// It was to go further back than the start.
    Start,
    /// The program has ended well.
    Ended(Outcome),
    /// The next instruction fails, or the program leaks. [`Debugger::failure`] says how.
    Failed,
    /// The user gave up waiting. A search backwards has then not moved.
    Interrupted,
}

impl<'program> Debugger<'program> {
    /// Returns a debugger that stands where `replay` does.
    pub fn new(replay: Replay<'program>) -> Self {
        let (listing, selected) = (Listing::new(replay.session()), replay.session().view().depth());
        Self { replay, listing, points: Vec::new(), last_number: 0, selected, failure: None }
    }

    /// Returns the run at the current step.
    pub fn session(&self) -> &Session<'program> {
        self.replay.session()
    }

    /// Returns the run's error, if a move has met it and the run stands at that step.
    pub fn failure(&self) -> Option<&Error> {
        self.failure.as_ref().filter(|it| it.0 == self.session().steps()).map(|it| &it.1)
    }

    /// Returns the selected frame. Each move selects the innermost.
    pub fn frame(&self) -> StackFrame<'_, 'program> {
        self.session().frame(self.selected).unwrap_or_else(|| self.session().innermost())
    }

    /// Selects a frame by its number, which is 0 for the innermost.
    ///
    /// # Errors
    ///
    /// If there are not that many frames.
    pub fn select_frame(&mut self, number: usize) -> Result<(), DebugError> {
        let depth = self.session().view().depth();
        let no_frame = DebugError::NoFrame { number: number as i128, frames: depth + 1 };
        self.selected = depth.checked_sub(number).ok_or(no_frame)?;
        Ok(())
    }

    /// Sets a breakpoint, and returns its number. `location` is a line, `@function`, `.label`,
    /// `@function.label` or `@function+index`. The `condition`, such as `i == 100`, counts as false
    /// wherever it has no value.
    ///
    /// # Errors
    ///
    /// If either cannot be read, or names something that the program does not have.
    pub fn set_breakpoint(
        &mut self,
        location: &str,
        condition: Option<&str>,
    ) -> Result<u32, DebugError> {
        let location = Location::parse(location.trim(), &self.listing, self.site())?;
        let function = self.listing.function(location.site.function);
        let parsed = condition.map(|text| Expression::parse(text, function)).transpose()?;
        Ok(self.add(condition.unwrap_or_default(), Kind::Break(location, parsed)))
    }

    /// Sets a watchpoint on a variable of the selected frame, or on the cell that `*p` or `p[i]`
    /// names now, and returns its number.
    ///
    /// # Errors
    ///
    /// If `expression` names neither.
    pub fn watch(&mut self, expression: &str) -> Result<u32, DebugError> {
        let (frame, run) = (self.frame(), self.session().view());
        let kind = match self.subject(expression)? {
            Subject::Variable(name) | Subject::Shadow(name) => Kind::WatchVariable {
                function: frame.function().record.id(),
                slot: slot_named(frame.function(), &name)?,
                depth: frame.depth(),
                called_at: frame.called_at(),
            },
            Subject::Cell { allocation, offset } => match missing_cell(allocation, offset, &run) {
                error @ DebugError::OutOfBounds { .. } => return Err(error),
                _ => Kind::WatchCell { allocation, offset },
            },
        };
        Ok(self.add(expression, kind))
    }

    /// Deletes the breakpoint or watchpoint `number`.
    ///
    /// # Errors
    ///
    /// If there is none.
    pub fn delete(&mut self, number: u32) -> Result<(), DebugError> {
        let position = self.points.iter().position(|point| point.number == number);
        self.points.remove(position.ok_or(DebugError::NoPoint(number))?);
        Ok(())
    }

    /// Deletes every breakpoint and watchpoint.
    pub fn delete_all(&mut self) {
        self.points.clear();
    }

    /// Says where the value of `subject` came from, or why it has none. The answer goes `levels`
    /// computations deep. Copies, calls, stores and loads are followed without being counted.
    ///
    /// # Errors
    ///
    /// If the selected frame has no such variable, or the search is interrupted.
    pub fn why(&mut self, subject: &Subject, levels: u32) -> Result<Reason, DebugError> {
        let here = self.session().clone();
        let reason = why::explain(&mut self.replay, &self.listing, self.selected, subject, levels);
        self.replay.restore(here);
        reason
    }

    /// Moves, and writes to `out` what the program prints for the first time.
    ///
    /// # Errors
    ///
    /// If `out` fails. A failure of the program is [`Stop::Failed`].
    pub fn go(&mut self, motion: Motion, out: &mut impl Write) -> Result<Stop, Error> {
        let (now, depth) = (self.session().steps(), self.session().view().depth());
        let stop = match motion {
            Motion::Run => self.restart(out),
            Motion::Continue => self.forwards(u64::MAX, 0, out),
            Motion::Step(count) => self.forwards(now.saturating_add(count), 0, out),
            Motion::Next => self.forwards(u64::MAX, depth + 1, out),
            Motion::Finish => self.finish(out),
            Motion::ReverseContinue => self.backwards(None),
            Motion::ReverseStep(count) => self.backwards(now.checked_sub(count)),
            Motion::ReverseNext => self.reverse_next(),
            Motion::ReverseFinish => self.backwards(self.frame().called_at()),
            Motion::Goto(step) => {
                let progress = self.replay.seek(self.short_of_failure(step), out);
                self.conclude(progress, step)
            }
        };
        self.selected = self.session().view().depth();
        stop
    }

    pub(super) fn is_interrupted(&mut self) -> bool {
        self.replay.is_interrupted()
    }

    pub(super) fn site(&self) -> Site {
        self.frame().view.site()
    }

    /// Returns the variable or the cell that `expression` names in the selected frame.
    pub(super) fn subject(&self, expression: &str) -> Result<Subject, DebugError> {
        let (frame, run) = (self.frame(), self.session().view());
        match Expression::parse(expression, frame.function())? {
            Expression::Variable(slot) => {
                Ok(Subject::Variable(frame.function().record.variable_name(slot).into()))
            }
            Expression::Cell(parts) => {
                let found = address(&parts, &frame.view, &run);
                let (allocation, offset) = found.map_err(|gap| gap.error(&frame.view, &run))?;
                Ok(Subject::Cell { allocation, offset })
            }
            _ => Err(DebugError::Syntax {
                expected: "a variable, or a cell such as `*p` or `p[3]`",
                found: Some(expression.into()),
            }),
        }
    }

    fn add(&mut self, text: &str, kind: Kind) -> u32 {
        self.last_number += 1;
        self.points.push(Point { number: self.last_number, text: text.trim().into(), kind });
        self.last_number
    }

    /// Returns `step`, or the step of a known failure before it. Explaining that anew can be slow.
    fn short_of_failure(&self, step: u64) -> u64 {
        self.failure.as_ref().map_or(step, |failure| failure.0.min(step))
    }

    /// Returns the stop for a move that was to go to step `until`, and met no point.
    fn conclude(&mut self, progress: Result<Progress, Error>, until: u64) -> Result<Stop, Error> {
        Ok(match progress {
            Ok(Progress::Reached) if self.session().steps() < until => Stop::Failed,
            Ok(Progress::Reached | Progress::Asked) => Stop::Arrived,
            Ok(Progress::Interrupted) => Stop::Interrupted,
            Ok(Progress::Ended(outcome)) => Stop::Ended(outcome),
            Err(error) if error.explanation().is_some() => {
                self.failure = Some((self.session().steps(), error));
                Stop::Failed
            }
            Err(error) => return Err(error),
        })
    }

    fn restart(&mut self, out: &mut dyn Write) -> Result<Stop, Error> {
        self.replay.revisit(0)?;
        match self.hits_at_start() {
            hits if hits.is_empty() => self.forwards(u64::MAX, 0, out),
            hits => Ok(Stop::Hit(hits)),
        }
    }

    fn hits_at_start(&self) -> Vec<Hit> {
        let mut trap = Trap::new(&self.points, self.listing.functions(), None);
        if self.session().steps() == 0 {
            trap.visit_start(self.session().view());
        }
        trap.hits
    }

    /// Runs to step `until`, or until fewer than `min_depth` frames wait.
    fn forwards(
        &mut self,
        until: u64,
        min_depth: usize,
        out: &mut dyn Write,
    ) -> Result<Stop, Error> {
        let last = self.short_of_failure(until);
        if self.points.is_empty() && min_depth == 0 {
            let progress = self.replay.seek(last, out);
            return self.conclude(progress, until);
        }
        let run = self.replay.session().view();
        let in_scope = |point: &Point| match point.kind {
            Kind::WatchVariable { depth, .. } if point.content(&run) != Content::Absent => {
                Some((depth, point.number))
            }
            _ => None,
        };
        let scopes: Vec<_> = self.points.iter().filter_map(in_scope).collect();
        let mut trap = Trap::new(&self.points, self.listing.functions(), None);
        trap.arm(&run);
        trap.min_depth = scopes.iter().map(|scope| scope.0).fold(min_depth, usize::max);
        let progress = self.replay.observe(last, out, &mut trap);
        let (mut hits, depth) = (trap.hits, self.session().view().depth());
        if depth >= min_depth {
            hits.extend(scopes.iter().filter(|it| depth < it.0).map(|it| Hit::OutOfScope(it.1)));
        }
        let stop = self.conclude(progress, until)?;
        Ok(if hits.is_empty() { stop } else { Stop::Hit(hits) })
    }

    fn finish(&mut self, out: &mut dyn Write) -> Result<Stop, Error> {
        let depth = self.selected;
        let caller = depth.checked_sub(1).and_then(|depth| self.session().frame(depth));
        let dest = caller.and_then(|caller| caller.instruction()?.dest());
        let stop = self.forwards(u64::MAX, depth, out)?;
        let frame = self.session().innermost();
        let has_returned = stop == Stop::Arrived && frame.depth() + 1 == depth;
        let result = dest.filter(|_| has_returned).and_then(|dest| frame.variable(dest));
        Ok(result.map_or(stop, Stop::Returned))
    }

    fn reverse_next(&mut self) -> Result<Stop, Error> {
        let here = self.session().clone();
        let Some(previous) = here.steps().checked_sub(1) else { return Ok(Stop::Start) };
        let has_arrived = self.replay.revisit(previous)?;
        let callee = self.session().frame(here.view().depth() + 1);
        let target = callee.and_then(|callee| callee.called_at()).unwrap_or(previous);
        self.replay.restore(here);
        if has_arrived { self.backwards(Some(target)) } else { Ok(Stop::Interrupted) }
    }

    /// Goes back to step `target`, or with none to the start.
    fn backwards(&mut self, target: Option<u64>) -> Result<Stop, Error> {
        let (here, first) = (self.session().clone(), self.replay.first_step());
        let target = target.filter(|&step| step >= first);
        let last_step = target.unwrap_or(first);
        let mut trap = Trap::new(&self.points, self.listing.functions(), Some(here.steps()));
        trap.step = last_step;
        // Each round looks through the steps from a checkpoint to where the round before began.
        let mut end = if self.points.is_empty() { last_step } else { here.steps() };
        let mut is_whole = true;
        while is_whole && end > last_step && trap.hits.is_empty() {
            let start = self.replay.checkpoint_before(end).max(last_step.saturating_sub(1));
            is_whole = self.replay.revisit(start)?;
            trap.arm(&self.replay.session().view());
            is_whole = is_whole && self.replay.review(end, &mut trap)?;
            end = start;
        }
        let (step, mut hits) = (trap.step, trap.hits);
        if !is_whole || !self.replay.revisit(step)? {
            self.replay.restore(here);
            return Ok(Stop::Interrupted);
        }
        if step < here.steps() {
            hits.extend(self.hits_at_start());
        }
        Ok(match target {
            _ if !hits.is_empty() => Stop::Hit(hits),
            Some(_) => Stop::Arrived,
            None => Stop::Start,
        })
    }
}
