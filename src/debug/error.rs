//! Why the debugger cannot do what it is asked.

use std::{fmt, io};

use crate::error::{Cause, Error};
use crate::text::{counted, printable};
use crate::value::Value;

/// A request that the debugger refuses, or a failure to write. It displays as one line.
#[derive(Debug)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the wording of each variant describes its fields")]
pub enum DebugError {
    /// Nothing of this kind has the name. `similar` is the name that was probably meant.
    Unknown { kind: NameKind, name: String, similar: Option<String> },
    /// The abbreviation or label could stand for several things.
    Ambiguous { name: String, choices: Vec<String> },
    /// The words after a command do not fit it.
    Usage(&'static str),
    /// An expression cannot be read. `found` is absent at its end.
    Syntax { expected: &'static str, found: Option<String> },
    /// No instruction or label is on this line or below it.
    NoCode { line: u32 },
    /// The listing ends above this line.
    NoLine { line: u32, lines: u32 },
    /// The function has no item at this index of its `instrs`.
    NoIndex { function: String, index: usize, length: usize },
    /// No breakpoint or watchpoint has this number.
    NoPoint(u32),
    /// No frame has this number. The innermost is 0.
    NoFrame { number: i128, frames: usize },
    /// An expression needs the value of a variable that has none.
    Undefined(String),
    /// An expression needs a value of another type.
    WrongType { expected: &'static str, found: Value },
    /// No `alloc` has made this block yet.
    NoBlock(u64),
    /// The block has been freed.
    Freed(u64),
    /// The cell lies outside its block.
    OutOfBounds { allocation: u64, offset: i128, cells: u64 },
    /// Nothing has been stored to the cell.
    Unwritten { allocation: u64, offset: i128 },
    /// The user gave up waiting for an answer.
    Interrupted,
    /// The output cannot be written, or the program's file is damaged.
    Run(Error),
}

/// What a name was taken to stand for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NameKind {
    /// A command of the console.
    Command,
    /// Something that `info` shows.
    Topic,
    /// A function.
    Function,
    /// A label.
    Label,
    /// A variable of the function with this name.
    Variable(String),
    /// The program's file.
    File,
}

impl DebugError {
    /// Returns the error for a `name` that is none of the `known`, with the nearest of those.
    pub(super) fn unknown<'a>(
        kind: NameKind,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let tolerance = name.chars().count().div_ceil(3).min(3);
        let near = known.into_iter().filter(|it| it.len().abs_diff(name.len()) <= tolerance);
        let nearest = near.map(|it| (strsim::osa_distance(name, it), it)).min_by_key(|it| it.0);
        let is_alike =
            |&(distance, _): &(usize, &str)| distance <= tolerance && distance < name.len();
        Self::Unknown {
            kind,
            name: name.into(),
            similar: nearest.filter(is_alike).map(|it| it.1.into()),
        }
    }

    fn wording(&self) -> String {
        match self {
            Self::Unknown { kind, name, similar } => {
                let (problem, sigil) = match kind {
                    NameKind::Command => (format!("`{name}` is not a command"), ""),
                    NameKind::Topic => (format!("`info` cannot show `{name}`"), ""),
                    NameKind::Function => (format!("no function is named @{name}"), "@"),
                    NameKind::Label => (format!("no label is named .{name}"), "."),
                    NameKind::Variable(function) => {
                        (format!("@{function} has no variable `{name}`"), "")
                    }
                    NameKind::File => (format!("the program is not the file {name}"), ""),
                };
                match (similar, kind) {
                    (Some(similar), _) => format!("{problem}; did you mean `{sigil}{similar}`?"),
                    (None, NameKind::Command | NameKind::Topic) => format!("{problem}; try `help`"),
                    (None, _) => problem,
                }
            }
            Self::Ambiguous { name, choices } => {
                format!("`{name}` could be any of: {}", choices.join(", "))
            }
            Self::Usage(usage) => format!("usage: {usage}"),
            Self::Syntax { expected, found: Some(found) } => {
                format!("expected {expected}, but found `{found}`")
            }
            Self::Syntax { expected, found: None } => format!("expected {expected} at the end"),
            Self::NoCode { line } => format!("there is no instruction at or below line {line}"),
            Self::NoLine { line, lines } => format!("there is no line {line}: the last is {lines}"),
            Self::NoIndex { function, index, length } => {
                format!(
                    "@{function} has {}, so none has index {index}",
                    counted(*length as u64, "item")
                )
            }
            Self::NoPoint(number) => format!("no breakpoint or watchpoint has the number {number}"),
            Self::NoFrame { number: ..0, .. } => "this is the innermost frame".into(),
            Self::NoFrame { number, frames } => {
                format!("there is no frame #{number}: the outermost is #{}", frames - 1)
            }
            Self::Undefined(name) => format!("{name} is undefined"),
            Self::WrongType { expected, found } => format!("{found} is not {expected}"),
            Self::NoBlock(number) => format!("block {number} has not been allocated"),
            Self::Freed(number) => format!("block {number} has been freed"),
            Self::OutOfBounds { allocation, offset, cells } => {
                format!(
                    "ptr({allocation},{offset}) is outside its block of {}",
                    counted(*cells, "cell")
                )
            }
            Self::Unwritten { allocation, offset } => {
                format!("*ptr({allocation},{offset}) is unwritten")
            }
            Self::Interrupted => "interrupted".into(),
            Self::Run(error) => error.to_string(),
        }
    }
}

impl fmt::Display for DebugError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.wording()))
    }
}

impl std::error::Error for DebugError {}

impl From<Error> for DebugError {
    fn from(error: Error) -> Self {
        Self::Run(error)
    }
}

impl From<io::Error> for DebugError {
    fn from(error: io::Error) -> Self {
        Self::Run(Error::new(Cause::Write(error)))
    }
}
