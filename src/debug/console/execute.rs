//! Carrying out one line of the command language.

use std::io::Write;
use std::str::FromStr;

use flatbril_analysis::variables_read;
use flatbril_format::Opcode;
use flatbril_interp::{FrameView, View};

use super::command::{COMMANDS, Entry, TOPICS, Topic, Verb, find, first_word};
use super::complete::complete;
use super::show::{Screen, help};
use crate::debug::debugger::{Debugger, Motion, Stop};
use crate::debug::error::{DebugError, NameKind};
use crate::debug::expression::{Expression, Gap, address};
use crate::debug::location::{Location, line_number};
use crate::debug::why::Subject;
use crate::value::Value;

const WHY_LEVELS: u32 = 3;
const LISTED_LINES: u32 = 10;
const SHOWN_FRAMES: usize = 20;

/// A [`Debugger`] that takes commands as text, and answers in text.
///
/// ```
/// use flatbril::debug::{Console, Debugger};
/// use flatbril::session::Replay;
/// use flatbril::{Program, RunOptions};
///
/// let program = Program::from_source("@main(n: int) { n: int = add n n; nop; }")?;
/// let replay = Replay::new(program.session(&["50"], &RunOptions::new())?);
/// let (mut console, mut answers) = (Console::new(Debugger::new(replay)), Vec::new());
/// console.execute("next", &mut std::io::sink())?;
/// console.execute("p n", &mut answers)?;
/// assert_eq!(answers, b"n = 100\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Console<'program> {
    debugger: Debugger<'program>,
    colour: bool,
    /// The line from which a bare `list` goes on, if one came since the last move.
    next_listed: Option<u32>,
    /// The command that [`Console::repeat`] gives again.
    last: String,
}

/// Whether the user wants to go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flow {
    /// More commands may follow.
    Proceed,
    /// The command was `quit`.
    Quit,
}

/// Reads the number after a command, or returns `default` if there is nothing.
fn number<T: FromStr>(
    text: &str,
    default: Option<T>,
    usage: &'static str,
) -> Result<T, DebugError> {
    let number = if text.is_empty() { default } else { text.replace('_', "").parse().ok() };
    number.ok_or(DebugError::Usage(usage))
}

impl<'program> Console<'program> {
    /// Returns a console for `debugger`.
    pub fn new(debugger: Debugger<'program>) -> Self {
        Self { debugger, colour: false, next_listed: None, last: String::new() }
    }

    /// Sets whether to colour the explanation of a failure with ANSI escapes.
    #[must_use]
    pub fn colour(self, colour: bool) -> Self {
        Self { colour, ..self }
    }

    /// Returns the debugger.
    pub fn debugger(&self) -> &Debugger<'program> {
        &self.debugger
    }

    /// Returns where the last word of `line` starts, and the commands or names that it may become.
    pub fn complete(&self, line: &str) -> (usize, Vec<String>) {
        complete(&self.debugger, line)
    }

    /// Repeats the last command if it was a move or `list`, as an empty line does at gdb's prompt.
    ///
    /// # Errors
    ///
    /// As for [`Console::execute`].
    pub fn repeat(&mut self, out: &mut impl Write) -> Result<Flow, DebugError> {
        self.execute(&self.last.clone(), out)
    }

    /// Carries out one command. `out` gets what the program prints, and then the answer. A blank
    /// line does nothing, nor does one that starts with `#`.
    ///
    /// # Errors
    ///
    /// If the command is wrong, which changes nothing, or if `out` fails.
    pub fn execute(&mut self, line: &str, out: &mut impl Write) -> Result<Flow, DebugError> {
        let (word, rest) = first_word(line);
        if word.is_empty() || word.starts_with('#') {
            return Ok(Flow::Proceed);
        }
        self.last.clear();
        let entry = find(COMMANDS, word, NameKind::Command)?;
        self.dispatch(entry, rest, out)?;
        match entry.meaning {
            Verb::Quit => return Ok(Flow::Quit),
            Verb::List => self.last = "list".into(),
            Verb::Continue
            | Verb::Step
            | Verb::Next
            | Verb::Finish
            | Verb::Up
            | Verb::Down
            | Verb::ReverseContinue
            | Verb::ReverseStep
            | Verb::ReverseNext
            | Verb::ReverseFinish => {
                self.last = line.into();
            }
            _ => {}
        }
        Ok(Flow::Proceed)
    }

    fn screen<'a>(&'a self, out: &'a mut dyn Write) -> Screen<'a, 'program> {
        Screen { debugger: &self.debugger, out, colour: self.colour }
    }

    fn dispatch(
        &mut self,
        entry: &Entry<Verb>,
        rest: &str,
        out: &mut dyn Write,
    ) -> Result<(), DebugError> {
        let usage = entry.usage;
        let count = || number::<u64>(rest, Some(1), usage);
        let once = || rest.is_empty().then_some(1).ok_or(DebugError::Usage(usage));
        let operand = || Some(rest).filter(|it| !it.is_empty()).ok_or(DebugError::Usage(usage));
        let selected =
            (self.debugger.session().innermost().depth() - self.debugger.frame().depth()) as i128;
        match entry.meaning {
            Verb::Break => self.set_breakpoint(rest, out),
            Verb::Watch => {
                let number = self.debugger.watch(operand()?)?;
                self.screen(out).points(Some(number))
            }
            Verb::Delete if rest.is_empty() => {
                self.debugger.delete_all();
                Ok(())
            }
            Verb::Delete => rest
                .split_whitespace()
                .try_for_each(|it| self.debugger.delete(number(it, None, usage)?)),
            Verb::Run => self.go(Motion::Run, once()?, out),
            Verb::Continue => self.go(Motion::Continue, count()?, out),
            Verb::Step => self.go(Motion::Step(count()?), 1, out),
            Verb::Next => self.go(Motion::Next, count()?, out),
            Verb::Finish => self.go(Motion::Finish, once()?, out),
            Verb::ReverseContinue => self.go(Motion::ReverseContinue, count()?, out),
            Verb::ReverseStep => self.go(Motion::ReverseStep(count()?), 1, out),
            Verb::ReverseNext => self.go(Motion::ReverseNext, count()?, out),
            Verb::ReverseFinish => self.go(Motion::ReverseFinish, once()?, out),
            Verb::Goto => self.go(Motion::Goto(number(rest, None, usage)?), 1, out),
            Verb::Start => self.go(Motion::Goto(0), once()?, out),
            Verb::Backtrace => self.screen(out).backtrace(number(rest, Some(SHOWN_FRAMES), usage)?),
            Verb::Up => self.select(selected + i128::from(count()?), out),
            Verb::Down => self.select(selected - i128::from(count()?), out),
            Verb::Frame => self.select(number(rest, Some(selected), usage)?, out),
            Verb::Print => self.print(operand()?, usage, out),
            Verb::Examine => {
                let (cells, pointer) = operand()?.strip_prefix('/').map_or(("", rest), first_word);
                let cells = (!cells.is_empty()).then(|| number(cells, None, usage)).transpose()?;
                let start = self.evaluate(pointer, Expression::target)?;
                self.screen(out).cells(start, cells)
            }
            Verb::Info => self.info(operand()?, out),
            Verb::List => self.list(rest, usage, out),
            Verb::Why => self.why(rest, out),
            Verb::Help => {
                let entry = (!rest.is_empty())
                    .then(|| find(COMMANDS, first_word(rest).0, NameKind::Command));
                Ok(help(entry.transpose()?, out)?)
            }
            Verb::Quit => Ok(()),
        }
    }

    fn set_breakpoint(&mut self, text: &str, out: &mut dyn Write) -> Result<(), DebugError> {
        let padded = format!(" {text} ");
        let parts =
            padded.split_once(" if ").map(|(location, condition)| (location, Some(condition)));
        let (location, condition) = parts.unwrap_or((text, None));
        let number = self.debugger.set_breakpoint(location, condition)?;
        self.screen(out).points(Some(number))
    }

    /// Moves up to `times` times, and shows where the run then stands.
    fn go(
        &mut self,
        motion: Motion,
        times: u64,
        mut out: &mut dyn Write,
    ) -> Result<(), DebugError> {
        let called_at = self.debugger.frame().called_at();
        let passes_hits = matches!(motion, Motion::Continue | Motion::ReverseContinue);
        let mut stop = Stop::Arrived;
        for time in 0..times {
            if time > 0 && self.debugger.is_interrupted() {
                stop = Stop::Interrupted;
                break;
            }
            stop = self.debugger.go(motion, &mut out)?;
            if !(stop == Stop::Arrived || passes_hits && matches!(stop, Stop::Hit(_))) {
                break;
            }
        }
        self.next_listed = None;
        let is_elsewhere =
            self.debugger.frame().called_at() != called_at || matches!(motion, Motion::Goto(_));
        self.screen(out).stop(&stop, motion, is_elsewhere)
    }

    fn select(&mut self, number: i128, out: &mut dyn Write) -> Result<(), DebugError> {
        let frames = self.debugger.session().innermost().depth() + 1;
        let number = usize::try_from(number).map_err(|_| DebugError::NoFrame { number, frames })?;
        self.debugger.select_frame(number)?;
        self.next_listed = None;
        self.screen(out).selected_frame(number)
    }

    /// Reads an expression, and returns what `meaning` makes of it in the selected frame.
    fn evaluate<T>(
        &self,
        text: &str,
        meaning: impl FnOnce(&Expression, &FrameView<'_, '_>, &View<'_, '_>) -> Result<T, Gap>,
    ) -> Result<T, DebugError> {
        let (frame, run) = (self.debugger.frame(), self.debugger.session().view());
        let expression = Expression::parse(text, frame.function())?;
        meaning(&expression, &frame.view, &run).map_err(|gap| gap.error(&frame.view, &run))
    }

    fn print(
        &self,
        text: &str,
        usage: &'static str,
        out: &mut dyn Write,
    ) -> Result<(), DebugError> {
        if let Some((first, cells)) = text.rsplit_once('@')
            && let Ok(cells) = cells.trim().parse()
        {
            let start = self.evaluate(first, |expression, frame, run| match expression {
                Expression::Cell(parts) => address(parts, frame, run).map(Some),
                _ => Ok(None),
            });
            return self.screen(out).cells(start?.ok_or(DebugError::Usage(usage))?, Some(cells));
        }
        let value = match self.evaluate(text, Expression::value) {
            Ok(value) => Ok(Value::new(value)),
            Err(DebugError::Undefined(name)) if name == text => Err("undefined"),
            Err(DebugError::Unwritten { .. }) if self.debugger.subject(text).is_ok() => {
                Err("unwritten")
            }
            Err(error) => return Err(error),
        };
        self.screen(out).value(text, value)
    }

    fn info(&self, text: &str, out: &mut dyn Write) -> Result<(), DebugError> {
        let (word, rest) = first_word(text);
        let (entry, mut screen) = (find(TOPICS, word, NameKind::Topic)?, self.screen(out));
        match entry.meaning {
            Topic::Locals => screen.locals(),
            Topic::Args => screen.args(),
            Topic::Shadows => screen.shadows(),
            Topic::Heap => screen.heap(),
            Topic::Block => {
                let block = rest
                    .parse()
                    .or_else(|_| self.evaluate(rest, Expression::target).map(|it| it.0))?;
                screen.cells((block, 0), None)
            }
            Topic::Breakpoints => screen.points(None),
            Topic::Program => screen.program(),
        }
    }

    fn list(
        &mut self,
        text: &str,
        usage: &'static str,
        out: &mut dyn Write,
    ) -> Result<(), DebugError> {
        let (listing, here) = (&self.debugger.listing, self.debugger.site());
        let from = |first: u32| (first, first.saturating_add(LISTED_LINES - 1));
        let around = |line: u32| from(line.saturating_sub(LISTED_LINES / 2).max(1));
        let (first, last) =
            match (text.split_once(','), self.next_listed, line_number(text, listing)?) {
                (Some((first, last)), ..) => {
                    let first = number::<u32>(first.trim(), None, usage)?.max(1);
                    (first, number(last.trim(), Some(from(first).1), usage)?)
                }
                (None, Some(next), _) if text.is_empty() => from(next),
                (None, _, Some(line)) if line > listing.lines() => from(line),
                (None, _, Some(line)) => around(line),
                (None, _, None) => match Location::parse(text, listing, here)? {
                    Location { site, is_entry: true } => from(listing.heading(site.function)),
                    Location { site, .. } => around(listing.line(site)),
                },
            };
        if first > listing.lines() {
            return Err(DebugError::NoLine { line: first, lines: listing.lines() });
        }
        let last = last.min(listing.lines());
        self.next_listed = Some(last + 1);
        self.screen(out).lines(first..=last)
    }

    fn why(&mut self, text: &str, out: &mut dyn Write) -> Result<(), DebugError> {
        let (before, last) = text.rsplit_once(' ').unwrap_or(("", text));
        let (text, levels) =
            last.parse().map_or((text, WHY_LEVELS), |levels| (before.trim(), levels));
        let subjects =
            if text.is_empty() { self.operands() } else { vec![self.debugger.subject(text)?] };
        if subjects.is_empty() {
            writeln!(out, "This instruction reads no variable. Name one, as in `why x`.")?;
        }
        for subject in subjects {
            write!(out, "{}", self.debugger.why(&subject, levels)?)?;
        }
        Ok(())
    }

    /// Returns what the instruction of the selected frame reads, and any cell out of bounds that it
    /// would store to.
    fn operands(&self) -> Vec<Subject> {
        let frame = self.debugger.frame();
        let Some(instruction) = frame.instruction() else { return Vec::new() };
        let (record, mut subjects) = (&frame.function().record, Vec::new());
        let node = record.instruction(frame.index());
        if node.opcode() == Some(Opcode::Get) {
            subjects.extend(instruction.dest().map(|name| Subject::Shadow(name.into())));
        }
        if let Some(opcode @ (Opcode::Load | Opcode::Store)) = node.opcode()
            && let Some(Value::Pointer { allocation, offset }) =
                instruction.args().next().and_then(|it| frame.variable(it))
            && let Some(block) = self.debugger.session().block(allocation)
            && (opcode == Opcode::Load || !(0..block.cells.into()).contains(&offset))
        {
            subjects.push(Subject::Cell { allocation, offset });
        }
        let incoming = (node.opcode() == Some(Opcode::Phi))
            .then(|| self.debugger.session().view().phi_argument());
        for slot in variables_read(node).chain(incoming.flatten()) {
            let subject = Subject::Variable(record.variable_name(slot).into());
            if !subjects.contains(&subject) {
                subjects.push(subject);
            }
        }
        subjects
    }
}
