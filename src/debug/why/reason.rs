//! A question of `why`, and its answer.

use std::collections::BTreeSet;
use std::fmt;

use crate::position::Position;
use crate::value::Value;

/// Something that can hold a value.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subject {
    /// The variable of the selected frame that has this name.
    Variable(String),
    /// The shadow of that variable.
    Shadow(String),
    /// A cell of the heap.
    Cell {
        /// The number of its block.
        allocation: u64,
        /// Its distance from the start of the block.
        offset: i128,
    },
}

/// One fact about a value, and those that led to it. It displays as a tree, with a line for each.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Reason {
    /// The fact in words, such as ``x = 12, from `x: int = mul a b` ``. Control characters are escaped.
    pub text: String,
    /// The value that it is about, if there is one.
    pub value: Option<Value>,
    /// The step at which the instruction that it names ran. [`Motion::Goto`](crate::debug::Motion)
    /// with this stops just before that instruction.
    pub step: Option<u64>,
    /// The function of that instruction, and its index in `instrs`.
    pub instruction: Option<(String, usize)>,
    /// Its position, if the program records it.
    pub position: Option<Position>,
    /// Its function and line in words, such as `@main, prog.bril:7`.
    pub place: Option<String>,
    /// The facts about its operands, or about what went wrong.
    pub causes: Vec<Reason>,
}

impl Reason {
    /// Writes the fact after `branch`, and the lines below it after `indent`. The causes of a step
    /// that has been `shown` are not repeated.
    fn write<'a>(
        &'a self,
        f: &mut fmt::Formatter<'_>,
        (branch, indent): (&str, &str),
        shown: &mut BTreeSet<(Option<u64>, &'a str)>,
    ) -> fmt::Result {
        write!(f, "{branch}{}", self.text)?;
        match (&self.place, self.step) {
            (Some(place), Some(step)) => write!(f, "  [{place}, step {step}]")?,
            (Some(place), None) => write!(f, "  [{place}]")?,
            _ => {}
        }
        if !self.causes.is_empty() && !shown.insert((self.step, &self.text)) {
            return writeln!(f, ", as above");
        }
        writeln!(f)?;
        for (at, cause) in self.causes.iter().enumerate() {
            let (twig, below) =
                if at + 1 == self.causes.len() { ("└ ", "  ") } else { ("├ ", "│ ") };
            cause.write(f, (&format!("{indent}{twig}"), &format!("{indent}{below}")), shown)?;
        }
        Ok(())
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, ("", ""), &mut BTreeSet::new())
    }
}
