//! What [`diff`](super::diff) finds, as data.

use crate::{Position, Value};

/// How two runs differ, and why. It displays as a report that fits on a screen.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Difference {
    /// What can be seen of it.
    pub symptom: Symptom,
    /// What is wrong with the first link of the chain.
    pub cause: Cause,
    /// The instructions at which the runs part, and then those that carry the difference to the
    /// symptom. It is never empty.
    pub chain: Vec<Link>,
}

/// The first thing that a user of the two programs would see to be different.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize),
    serde(tag = "kind", rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Symptom {
    /// A line of output differs, or only one run prints it.
    Output {
        /// Its number, from 1.
        line: u64,
        /// The line of the first run.
        before: Option<String>,
        /// The line of the second run.
        after: Option<String>,
    },
    /// The second run fails, or runs out of stack or heap.
    AfterFails {
        /// Its error.
        message: String,
    },
    /// The first run fails, and the second gets further.
    BeforeFails {
        /// Its error.
        message: String,
    },
    /// The second run takes so much longer than the first that it was stopped.
    AfterNeverEnds {
        /// The number of instructions that it was allowed.
        limit: u64,
    },
}

/// What is wrong at the place where two runs part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Cause {
    /// The two instructions stand for each other, but do different things.
    Changed,
    /// Only the first run executes its instruction. The second's is the one in its place.
    Missing,
    /// Only the second run executes its instruction. The first's is the one in its place.
    Extra,
    /// The same computation is made at different times, with different operands.
    Moved,
    /// Two jumps, or two branches with the same condition, go to different labels.
    Jump,
}

/// An instruction as each run executed it.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Link {
    /// In the first run, if that has it.
    pub before: Option<Event>,
    /// In the second run, if that has it.
    pub after: Option<Event>,
    /// Whether the difference comes round to this instruction again, in a loop or a recursion.
    pub recurs: bool,
    /// How many links are left out before this one, to keep the chain short.
    pub omitted: usize,
}

/// One execution of an instruction.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Event {
    /// The number of instructions that ran before it.
    pub step: u64,
    /// Where the instruction is.
    pub location: Location,
    /// The instruction as Bril text.
    pub instruction: String,
    /// The variables that it read.
    pub operands: Vec<Operand>,
    /// The value that it assigned or returned.
    pub result: Option<Value>,
    /// The label that it jumped to.
    pub taken: Option<String>,
    /// The number of calls that it is in, not counting that of `@main`.
    pub depth: usize,
    /// The innermost few of those calls, starting with its own function. Only the first link of a
    /// chain has them.
    pub calls: Vec<Call>,
}

/// A variable that an instruction read.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Operand {
    /// Its name.
    pub name: String,
    /// Its value, unless it was undefined.
    pub value: Option<Value>,
}

/// Where an instruction is. It displays as `file:line` where that is known.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Location {
    /// The function's name, without the `@`.
    pub function: String,
    /// The instruction's index in `instrs`, with labels counted.
    pub index: usize,
    /// The file that `position` refers to. JSON seldom says which that is.
    pub file: Option<String>,
    /// The position, if the program records it.
    pub position: Option<Position>,
}

/// A call that has not returned.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Call {
    /// The instruction that its function has come to.
    pub location: Location,
    /// The loops around that instruction, innermost first.
    pub loops: Vec<Trip>,
}

/// How far a loop has got.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Trip {
    /// The label of the loop's header, without the dot.
    pub header: String,
    /// How often the header has been reached since the loop was entered, so 1 on the first trip.
    pub number: u64,
}
