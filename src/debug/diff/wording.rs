//! A [`Difference`] as text.

use std::fmt::{self, Display, Formatter};

use unicode_width::UnicodeWidthStr;

use super::report::{Call, Cause, Difference, Event, Link, Location, Symptom};
use crate::text::{counted, printable};

/// A longer line of output, instruction or list of values is cut to this many characters.
const WIDEST: usize = 60;
const WIDEST_VALUE: usize = 24;

impl Display for Difference {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", self.symptom)?;
        let Some((culprit, rest)) = self.chain.split_first() else { return Ok(()) };
        writeln!(
            f,
            "{}",
            match self.cause {
                Cause::Changed => "The runs part at an instruction that has changed:",
                Cause::Missing => "The runs part at an instruction that only the first executes:",
                Cause::Extra => "The runs part at an instruction that only the second executes:",
                Cause::Moved => "The runs part at an instruction that has moved:",
                Cause::Jump => "The runs part at a jump that goes somewhere else:",
            }
        )?;
        write_culprit(f, "before", culprit.before.as_ref(), self.cause == Cause::Extra)?;
        write_culprit(f, "after", culprit.after.as_ref(), self.cause == Cause::Missing)?;
        if rest.is_empty() {
            return Ok(());
        }
        writeln!(f)?;
        let heading = ["From there:", "", "before", "after", ""].map(String::from);
        let rows: Vec<_> = [heading].into_iter().chain(rest.iter().flat_map(rows)).collect();
        let widths: [_; 5] = std::array::from_fn(|at| rows.iter().map(|row| row[at].width()).max());
        for row in &rows {
            let cells = row.iter().zip(widths).map(|(cell, width)| {
                format!("{cell}{}  ", " ".repeat(width.unwrap_or(0) - cell.width()))
            });
            writeln!(f, "{}", cells.collect::<String>().trim_end())?;
        }
        Ok(())
    }
}

impl Display for Symptom {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Output { line, before, after } => {
                // Long lines are shown from a little before the place where they differ.
                let same = before.iter().zip(after).flat_map(|(a, b)| a.chars().zip(b.chars()));
                let same = same.take_while(|(a, b)| a == b).count();
                let skipped = if same > WIDEST - 20 { same - 20 } else { 0 };
                let text = |line: &Option<String>| match line {
                    None => "(the output has ended)".into(),
                    Some(line) if line.is_empty() => "(an empty line)".into(),
                    Some(line) if skipped == 0 => cut(line, WIDEST),
                    Some(line) => format!(
                        "...{}",
                        cut(&line.chars().skip(skipped).collect::<String>(), WIDEST)
                    ),
                };
                write!(
                    f,
                    "Line {line} of the output differs.\n  before  {}\n  after   {}",
                    text(before),
                    text(after)
                )
            }
            Self::AfterFails { message } => {
                write!(f, "The second program fails: {}", cut(message, 2 * WIDEST))
            }
            Self::BeforeFails { message } => {
                write!(
                    f,
                    "The first program fails, and the second does not fail there: {}",
                    cut(message, 2 * WIDEST)
                )
            }
            Self::AfterNeverEnds { limit } => {
                write!(
                    f,
                    "The second program does not end: it was stopped after {limit} instructions."
                )
            }
        }
    }
}

impl Display for Location {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (function, index) = (printable(&self.function), self.index);
        match (&self.file, self.position) {
            (Some(file), Some(position)) => write!(f, "{}:{}", printable(file), position.row),
            (None, Some(position)) => {
                write!(f, "@{function}[{index}], source line {}", position.row)
            }
            (_, None) => write!(f, "@{function}[{index}]"),
        }
    }
}

/// Writes one of the two instructions at which the runs part. If `is_place`, it only shows where the
/// other run's instruction would have been.
fn write_culprit(
    f: &mut Formatter<'_>,
    side: &str,
    event: Option<&Event>,
    is_place: bool,
) -> fmt::Result {
    let Some(event) = event else { return writeln!(f, "  {side:6}  (nothing)") };
    let (location, instruction) = (&event.location, cut(&event.instruction, WIDEST));
    if is_place {
        writeln!(f, "  {side:6}  {location}: its place is at {instruction}")?;
    } else {
        writeln!(f, "  {side:6}  {location}: {instruction}")?;
        let operands = event.operands.iter().map(|operand| match operand.value {
            Some(value) => format!("{} = {value}", operand.name),
            None => format!("{} is undefined", operand.name),
        });
        let operands = cut(&operands.collect::<Vec<_>>().join(", "), WIDEST);
        let result = event.result.map(|value| format!("gives {value}"));
        let result =
            result.or_else(|| event.taken.as_ref().map(|label| format!("goes to .{label}")));
        let parts = [Some(operands).filter(|it| !it.is_empty()), result.map(|it| cut(&it, WIDEST))];
        let values = parts.into_iter().flatten().collect::<Vec<_>>().join(": ");
        if !values.is_empty() {
            writeln!(f, "          {values}")?;
        }
    }
    for (level, Call { location, loops }) in event.calls.iter().enumerate() {
        let function = printable(&location.function);
        match level {
            0 => write!(f, "          in @{function}")?,
            _ if location.file.is_none() => write!(f, "          called from {location}")?,
            _ => write!(f, "          called from @{function} at {location}")?,
        }
        for trip in loops.iter().take(3) {
            write!(f, ", trip {} of .{}", trip.number, printable(&trip.header))?;
        }
        match event.depth - level {
            outer @ 1.. if level + 1 == event.calls.len() => {
                writeln!(f, ", within {}", counted(outer as u64, "more call"))?;
            }
            _ => writeln!(f)?,
        }
    }
    Ok(())
}

/// Returns the row of the table for `link`, after one for the links that are left out before it.
fn rows(link: &Link) -> impl Iterator<Item = [String; 5]> {
    let omitted = (link.omitted > 0).then(|| {
        ["  ...", &counted(link.omitted as u64, "more instruction"), "", "", ""].map(String::from)
    });
    let row = link.before.as_ref().or(link.after.as_ref()).map(|event| {
        let [before, after] =
            [&link.before, &link.after].map(|it| it.as_ref().map_or("-".into(), outcome));
        let note = if link.recurs { "(and again later)" } else { "" };
        // The lines above the table have the file's whole path.
        let name = event.location.file.as_deref().and_then(|path| path.rsplit(['/', '\\']).next());
        let location = Location { file: name.map(Into::into), ..event.location.clone() };
        [format!("  {location}"), cut(&event.instruction, WIDEST), before, after, note.into()]
    });
    omitted.into_iter().chain(row)
}

/// Returns what an instruction did, in brief: its result, the label that it took, or its operands.
fn outcome(event: &Event) -> String {
    let operands =
        event.operands.iter().map(|it| it.value.map_or("undefined".into(), |it| it.to_string()));
    let text = match (event.result, &event.taken) {
        (Some(value), _) => value.to_string(),
        (_, Some(label)) => format!(".{label}"),
        _ => operands.collect::<Vec<_>>().join(" "),
    };
    cut(&text, WIDEST_VALUE)
}

/// Returns at most `length` characters of `text`, made safe for a terminal.
fn cut(text: &str, length: usize) -> String {
    match text.char_indices().nth(length) {
        Some((end, _)) => format!("{}...", printable(&text[..end])),
        None => printable(text),
    }
}
