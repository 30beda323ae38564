//! How an analysis failed on one function.

use super::convention::Convention;
use super::kind::Analysis;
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
    /// What it printed is not a JSON object of lists, for this reason.
    Unreadable(String),
    /// A list is wrong.
    Differs(Box<Difference>),
}

/// One wrong name in the list of one block. Labels have no dots.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Difference {
    /// The block.
    pub block: String,
    /// Its right list, sorted.
    pub expected: Vec<String>,
    /// The list that was given, sorted, if the answer has the block at all.
    pub given: Option<Vec<String>>,
    /// The block or variable that is in only one of the two lists.
    pub name: String,
    /// Whether that is the expected list.
    pub is_missing: bool,
    /// A sentence that shows why, with a path through the function where there is one.
    pub reason: String,
    /// The convention in which the whole answer is right, as were those for several other functions.
    pub convention: Option<Convention>,
    pub(super) circumstance: Circumstance,
}

/// What is special about a wrong name. Different circumstances suggest different bugs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Circumstance {
    Ordinary,
    /// It is the block itself.
    Itself,
    /// It is a variable that is live because a block reads it and then assigns it.
    ReadThenAssigned,
    ReadByBranch,
    ReadByReturn,
    ReadByCall,
}
