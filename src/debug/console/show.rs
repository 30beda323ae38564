//! The wording of the console's answers.

use std::io::{self, Write};
use std::ops::RangeInclusive;

use super::command::{COMMANDS, Entry, TOPICS, Verb};
use crate::debug::debugger::{Debugger, Motion, Stop};
use crate::debug::error::DebugError;
use crate::debug::expression::missing_cell;
use crate::debug::points::{Content, Hit, Kind, Point};
use crate::session::{Block, StackFrame, Variable};
use crate::text::{Column, counted, lay_out, printable};
use crate::value::Value;

const SHOWN_CELLS: u64 = 100;
const CELLS_IN_A_ROW: usize = 10;
const SHOWN_BLOCKS: usize = 50;

type Shown = Result<(), DebugError>;

pub(super) struct Screen<'a, 'program> {
    pub debugger: &'a Debugger<'program>,
    pub out: &'a mut dyn Write,
    pub colour: bool,
}

impl Screen<'_, '_> {
    fn say(&mut self, line: &str) -> Shown {
        Ok(writeln!(self.out, "{}", printable(line))?)
    }

    /// Writes `lines`, or `otherwise` if there are none.
    fn say_all(&mut self, lines: Vec<String>, otherwise: &str) -> Shown {
        if lines.is_empty() {
            self.say(otherwise)
        } else {
            lines.iter().try_for_each(|line| self.say(line))
        }
    }

    /// Says why a move ended, and where. The function is named if the run is `elsewhere` now.
    pub(super) fn stop(&mut self, stop: &Stop, motion: Motion, is_elsewhere: bool) -> Shown {
        let session = self.debugger.session();
        let mut lead = String::new();
        match stop {
            Stop::Arrived if !is_elsewhere => return self.instruction(session.innermost()),
            Stop::Arrived => {}
            Stop::Returned(value) => self.say(&format!("Value returned: {value}"))?,
            Stop::Start => self.say("This is the start of the run.")?,
            Stop::Interrupted => lead = "Interrupted, ".into(),
            Stop::Failed => self.failure()?,
            Stop::Ended(outcome) => {
                return self.say(&format!(
                    "The program ended after {}.",
                    counted(outcome.instructions(), "instruction")
                ));
            }
            Stop::Hit(hits) => {
                for &hit in hits {
                    match hit {
                        Hit::Breakpoint(number) => lead += &format!("Breakpoint {number}, "),
                        Hit::Change { number, old, new } => {
                            self.change(number, old, new, motion)?
                        }
                        Hit::OutOfScope(number) => self.say(&format!(
                            "Watchpoint {number}: the variable's call has returned."
                        ))?,
                    }
                }
            }
        }
        self.say(&(lead + &self.heading(session.innermost())))?;
        self.instruction(session.innermost())
    }

    fn change(&mut self, number: u32, old: Content, new: Content, motion: Motion) -> Shown {
        let Some(point) = self.debugger.points.iter().find(|it| it.number == number) else {
            return Ok(());
        };
        let word = |content| match (content, &point.kind) {
            (Content::Value(value), _) => value.to_string(),
            (Content::Absent, _) => "freed".into(),
            (Content::Empty, Kind::WatchCell { .. }) => "unwritten".into(),
            (Content::Empty, _) => "undefined".into(),
        };
        let is_backwards = matches!(
            motion,
            Motion::ReverseContinue
                | Motion::ReverseStep(_)
                | Motion::ReverseNext
                | Motion::ReverseFinish
        );
        let verb = if is_backwards { "is about to change" } else { "has changed" };
        self.say(&format!(
            "Watchpoint {number}: {} {verb} from {} to {}",
            point.text,
            word(old),
            word(new)
        ))
    }

    fn failure(&mut self) -> Shown {
        let Some(error) = self.debugger.failure() else { return Ok(()) };
        Ok(write!(
            self.out,
            "{}",
            self.debugger.session().program().explain(error).colour(self.colour)
        )?)
    }

    /// Returns the function with the values that its parameters have now, and the place in it.
    fn heading(&self, frame: StackFrame<'_, '_>) -> String {
        let params = self.params(frame).join(", ");
        let params = if params.is_empty() { params } else { format!("({params})") };
        format!(
            "@{}{params} at {}",
            frame.function().name(),
            self.debugger.listing.place(frame.view.site())
        )
    }

    fn params(&self, frame: StackFrame<'_, '_>) -> Vec<String> {
        let record = &frame.function().record;
        let param = |(slot, _)| match frame.view.variable(slot) {
            Some(value) => format!("{} = {}", record.variable_name(slot), Value::new(value)),
            None => format!("{} is undefined", record.variable_name(slot)),
        };
        record.params().map(param).collect()
    }

    /// Shows the instruction of `frame`, and the step at which it runs.
    fn instruction(&mut self, frame: StackFrame<'_, '_>) -> Shown {
        let (session, listing, site) =
            (self.debugger.session(), &self.debugger.listing, frame.view.site());
        let callee = session.frame(frame.depth() + 1);
        let step = callee.and_then(|callee| callee.called_at()).unwrap_or(session.steps());
        let is_speculating = callee.is_none() && session.view().speculations().len() > 0;
        let state = if is_speculating { ", speculating" } else { "" };
        self.say(&format!("{:<5} {}  [step {step}{state}]", listing.line(site), listing.item(site)))
    }

    pub(super) fn selected_frame(&mut self, number: usize) -> Shown {
        self.say(&format!("#{number:<2} {}", self.heading(self.debugger.frame())))?;
        self.instruction(self.debugger.frame())
    }

    pub(super) fn backtrace(&mut self, most: usize) -> Shown {
        let session = self.debugger.session();
        for (number, frame) in session.frames().take(most).enumerate() {
            self.say(&format!("#{number:<2} {}", self.heading(frame)))?;
        }
        match (session.innermost().depth() + 1).saturating_sub(most) {
            0 => Ok(()),
            more => self.say(&format!(
                "... and {}; `backtrace N` shows more",
                counted(more as u64, "outer frame")
            )),
        }
    }

    /// Shows the point `only`, or all of them.
    pub(super) fn points(&mut self, only: Option<u32>) -> Shown {
        let listing = &self.debugger.listing;
        let describe = |Point { number, text, kind }: &Point| match *kind {
            Kind::Break(location, ref condition) => {
                let (place, function) =
                    (listing.place(location.site), listing.function(location.site.function));
                let condition =
                    condition.as_ref().map(|_| format!(" if {text}")).unwrap_or_default();
                format!("Breakpoint {number} at {place} in @{}{condition}", function.name())
            }
            Kind::WatchVariable { function, called_at, .. } => {
                let call =
                    called_at.map(|step| format!(", as called at step {step}")).unwrap_or_default();
                format!(
                    "Watchpoint {number} on {text} in @{}{call}",
                    listing.function(function).name()
                )
            }
            Kind::WatchCell { allocation, offset } => {
                format!("Watchpoint {number} on {text}, which is *ptr({allocation},{offset})")
            }
        };
        let points =
            self.debugger.points.iter().filter(|point| only.is_none_or(|it| it == point.number));
        self.say_all(points.map(describe).collect(), "No breakpoints or watchpoints.")
    }

    /// Returns `name = value`, and for a pointer what its block is.
    fn binding(&self, name: &str, value: Value) -> String {
        let Value::Pointer { allocation, .. } = value else { return format!("{name} = {value}") };
        match self.debugger.session().block(allocation) {
            Some(block) => {
                format!("{name} = {value} into a block of {}", counted(block.cells, "cell"))
            }
            None if allocation < self.debugger.session().view().allocations() => {
                format!("{name} = {value} into a freed block")
            }
            None => format!("{name} = {value}"),
        }
    }

    /// Shows the value of `expression`, or the word for its lack of one.
    pub(super) fn value(&mut self, expression: &str, value: Result<Value, &str>) -> Shown {
        self.say(&value.map_or_else(
            |lack| format!("{expression} is {lack}"),
            |it| self.binding(expression, it),
        ))?;
        let shadow = self.debugger.frame().shadows().into_iter().find(|it| it.name == expression);
        shadow.map_or(Ok(()), |shadow| self.say(&self.shadow(&shadow)))
    }

    fn shadow(&self, shadow: &Variable<'_>) -> String {
        format!("shadow {}", self.binding(shadow.name, shadow.value))
    }

    pub(super) fn locals(&mut self) -> Shown {
        let frame = self.debugger.frame();
        let mut lines: Vec<_> =
            frame.variables().iter().map(|it| self.binding(it.name, it.value)).collect();
        lines.extend(frame.shadows().iter().map(|shadow| self.shadow(shadow)));
        self.say_all(lines, "No variable is defined.")?;
        if frame.depth() == self.debugger.session().innermost().depth() {
            self.speculations()
        } else {
            Ok(())
        }
    }

    pub(super) fn args(&mut self) -> Shown {
        self.say_all(self.params(self.debugger.frame()), "The function has no parameters.")
    }

    pub(super) fn shadows(&mut self) -> Shown {
        let lines =
            self.debugger.frame().shadows().iter().map(|shadow| self.shadow(shadow)).collect();
        self.say_all(lines, "No shadow variable is set.")
    }

    /// Shows each open speculation, and what an abort of the innermost would restore.
    fn speculations(&mut self) -> Shown {
        let (session, run) = (self.debugger.session(), self.debugger.session().view());
        let Some(innermost) = run.speculations().next_back() else { return Ok(()) };
        let depth = match run.speculations().len() {
            1 => String::new(),
            depth => format!(", {depth} deep"),
        };
        self.say(&format!("Speculating since step {innermost}{depth}."))?;
        let content =
            |value: Option<_>| value.map_or(Content::Empty, |it| Content::Value(Value::new(it)));
        for (slot, saved) in
            run.saved_variables().filter(|&(slot, it)| content(it) != content(run.variable(slot)))
        {
            let name = session.innermost().function().record.variable_name(slot);
            self.say(&match saved {
                Some(value) => format!("An abort would restore {name} = {}", Value::new(value)),
                None => format!("An abort would make {name} undefined"),
            })?;
        }
        Ok(())
    }

    pub(super) fn program(&mut self) -> Shown {
        let session = self.debugger.session();
        let frames = counted(session.innermost().depth() as u64 + 1, "frame");
        self.say(&format!(
            "Step {}, with {frames}, in {}",
            session.steps(),
            self.heading(session.innermost())
        ))?;
        self.speculations()?;
        self.failure()
    }

    fn block(&self, block: &Block<'_>) -> String {
        let site = self.debugger.session().view().block(block.number).map(|it| it.site);
        let place = site.map(|site| self.debugger.listing.place(site)).unwrap_or_default();
        format!(
            "block {}: {}, allocated at {place} in @{}",
            block.number,
            counted(block.cells, "cell"),
            block.function
        )
    }

    pub(super) fn heap(&mut self) -> Shown {
        let blocks = self.debugger.session().blocks();
        let mut lines: Vec<_> = blocks.iter().take(SHOWN_BLOCKS).map(|it| self.block(it)).collect();
        if blocks.len() > SHOWN_BLOCKS {
            lines.push(format!(
                "... and {}",
                counted((blocks.len() - SHOWN_BLOCKS) as u64, "newer block")
            ));
        }
        self.say_all(lines, "No block is live.")
    }

    /// Shows `count` cells from the given one on, or a screenful. `_` is a cell that is unwritten.
    pub(super) fn cells(&mut self, (allocation, offset): (u64, i128), count: Option<u64>) -> Shown {
        let session = self.debugger.session();
        let found = session
            .block(allocation)
            .zip(u64::try_from(offset).ok())
            .filter(|(it, first)| *first < it.cells);
        let (block, first) =
            found.ok_or_else(|| missing_cell(allocation, offset, &session.view()))?;
        self.say(&self.block(&block))?;
        let end = first.saturating_add(count.unwrap_or(SHOWN_CELLS)).min(block.cells);
        for row in (first..end).step_by(CELLS_IN_A_ROW) {
            let cell =
                |offset| session.cell(allocation, offset).map_or("_".into(), |it| it.to_string());
            let cells: Vec<_> = (row..end).take(CELLS_IN_A_ROW).map(cell).collect();
            self.say(&format!("[{row}] {}", cells.join(", ")))?;
        }
        if count.is_none() && end < block.cells {
            self.say(&format!("... `x ptr({allocation},{end})` shows more"))?;
        }
        Ok(())
    }

    pub(super) fn lines(&mut self, lines: RangeInclusive<u32>) -> Shown {
        let listing = &self.debugger.listing;
        let (current, width) = (listing.line(self.debugger.site()), lines.end().to_string().len());
        for line in lines {
            let arrow = if line == current { "=>" } else { "" };
            self.say(format!("{arrow:2} {line:width$}  {}", listing.text(line)).trim_end())?;
        }
        Ok(())
    }
}

/// Describes one command, or all of them.
pub(super) fn help(only: Option<&Entry<Verb>>, out: &mut dyn Write) -> io::Result<()> {
    let is_shown = |verb| only.is_none_or(|entry| entry.meaning == verb);
    let alias = |aliases: &[&str]| aliases.first().map(|&it| it.to_owned()).unwrap_or_default();
    let commands = COMMANDS.iter().filter(|entry| is_shown(entry.meaning));
    let mut rows: Vec<_> =
        commands.map(|it| [it.usage.into(), alias(it.aliases), it.help.into()]).collect();
    let topics = TOPICS.iter().filter(|_| is_shown(Verb::Info));
    rows.extend(topics.map(|it| [format!("info {}", it.usage), String::new(), it.help.into()]));
    let columns = (0..3).map(|column| Column::left(rows.iter().map(|row| &row[column])));
    lay_out(columns).iter().try_for_each(|line| writeln!(out, "{line}"))
}
