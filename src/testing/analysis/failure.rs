//! How an analysis failed on one function.

use super::convention::Convention;
use super::kind::Analysis;
use crate::Value;
use crate::testing::process::Crash;

/// How an analysis failed on one function.
#[derive(Debug)]
#[non_exhaustive]
pub struct WrongAnswer {
    /// What was asked for.
    pub analysis: Analysis,
    /// What went wrong.
    pub flaw: Flaw,
    /// What the analysis printed.
    pub stdout: Vec<u8>,
    /// The end of its standard error, or its panic message.
    pub stderr: String,
    /// Wrong names that look like other bugs than the one in `flaw`.
    pub(super) others: Vec<Difference>,
}

/// What shows that an analysis is wrong. It displays as a clause.
#[derive(Debug)]
#[non_exhaustive]
pub enum Flaw {
    /// It gave no answer.
    Crashed(Crash),
    /// What it printed cannot be read as an answer, for this reason.
    Unreadable(String),
    /// A list is wrong.
    Differs(Box<Difference>),
    /// A run shows that a variable is not the constant that it is said to be.
    Contradicted(Box<Contradiction>),
}

/// One wrong name in the list of one block. Labels have no dots.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Difference {
    /// The block.
    pub block: String,
    /// Its right list, sorted. With a `definition`, the lists have the blocks that define `name`.
    pub expected: Vec<String>,
    /// The list that was given, sorted, if the answer has the block at all.
    pub given: Option<Vec<String>>,
    /// The block or variable that is in only one of the two lists.
    pub name: String,
    /// For reaching definitions, the block whose definition of that variable is meant.
    pub definition: Option<String>,
    /// Whether that is the expected list.
    pub is_missing: bool,
    /// A sentence that shows why, with a path through the function where there is one.
    pub reason: String,
    /// The convention in which the whole answer is right, as were those for several other functions.
    pub convention: Option<Convention>,
    pub(super) circumstance: Circumstance,
}

/// A run that contradicts a claimed constant. Labels have no dots.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Contradiction {
    /// The block of which the claim is made.
    pub block: String,
    /// The variable.
    pub variable: String,
    /// Its value in the answer, as that spells it.
    pub claimed: String,
    /// Its value in the run.
    pub actual: Value,
    /// The parameters of the function that are no pointers, each with its argument in the run.
    pub args: Vec<(String, String)>,
    /// The blocks that the run has entered: a list for each call in progress, the outermost first.
    pub paths: Vec<Vec<String>>,
    /// The instruction that gave the variable its value, unless it has it as a parameter.
    pub assignment: Option<String>,
    /// The convention in which the whole answer is right, as were those for several other functions.
    pub convention: Option<Convention>,
}

/// What is special about a wrong name. Different circumstances suggest different bugs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Circumstance {
    Ordinary,
    /// It is the block itself.
    Itself,
    /// It is a variable that is live because a block reads it and then assigns it.
    ReadThenAssigned,
    ReadByBranch,
    ReadByReturn,
    ReadByCall,
}
