//! What testing finds, and how far it has got.

use crate::testing::case::{Case, Construct, Counts, Remarks};
use crate::text::counted;

/// The result of fuzzing or reducing. `F` describes one failure.
#[derive(Debug)]
#[non_exhaustive]
pub struct Report<F> {
    /// The bugs that were found, each with a shrunk program. The most frequent comes first.
    pub bugs: Vec<Bug<F>>,
    /// How many programs the pass got right.
    pub passed: u64,
    /// How many programs it got wrong.
    pub failed: u64,
    /// Whether the pass gave back every program as it was, so that its success shows nothing.
    pub changed_nothing: bool,
    /// The instructions of the programs that it got right, before the pass, summed.
    pub before: Counts,
    /// The instructions of the programs that it got right, after the pass, summed.
    pub after: Counts,
    /// Whether an interrupt cut the testing short.
    pub interrupted: bool,
    /// Sentences on answers that were right but could be better.
    pub notes: Vec<String>,
    /// What else the user should know.
    pub remarks: Remarks,
}

impl<F> Default for Report<F> {
    fn default() -> Self {
        let (before, after) = Default::default();
        let bugs = Vec::new();
        Self {
            bugs,
            passed: 0,
            failed: 0,
            changed_nothing: false,
            before,
            after,
            interrupted: false,
            notes: Vec::new(),
            remarks: Remarks::default(),
        }
    }
}

/// A bug in the pass. It displays as the report that `flatbril fuzz` prints.
#[derive(Debug)]
#[non_exhaustive]
pub struct Bug<F> {
    /// The smallest program that was found to show the bug.
    pub case: Case,
    /// How the pass fails on that program.
    pub failure: F,
    /// How many instructions the program had before it was shrunk.
    pub original_size: u64,
    /// How many programs showed this bug. Most of them were not shrunk, so it is an estimate.
    pub count: u64,
    /// The constructs that the failure needs. [`Tester::without`](crate::testing::Tester::without)
    /// any of them looks past this bug.
    pub needs: Vec<Construct>,
    /// Whether an interrupt cut the shrinking short.
    pub interrupted: bool,
}

impl<F> Bug<F> {
    /// Returns the line that says how far the program was shrunk.
    pub(crate) fn shrinking(&self) -> String {
        let size = counted(self.case.counts().written, "instruction");
        let cut_short = if self.interrupted { ", until interrupted" } else { "" };
        format!("Shrunk from {} to {size}{cut_short}.\n", self.original_size)
    }
}

/// An event for [`Tester::on_progress`](crate::testing::Tester::on_progress).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// The pass works at all, and the random programs come next.
    Started,
    /// One more program has been tested.
    #[non_exhaustive]
    Tested {
        /// How many have been.
        done: u64,
        /// How many of those failed.
        failed: u64,
        /// How many there are.
        total: u64,
    },
    /// A failure did not recur with the pass running alone, so testing starts again with one job.
    Serialised,
    /// One more of several failing programs has been shrunk.
    #[non_exhaustive]
    Sorting {
        /// How many have been.
        done: u64,
        /// How many will be.
        total: u64,
    },
    /// The program with this index, from 0, is the first to fail. It is shrunk next.
    Found(u64),
    /// A failing program is being shrunk.
    #[non_exhaustive]
    Shrinking {
        /// How many instructions it had.
        from: u64,
        /// How many it has now.
        to: u64,
    },
}
