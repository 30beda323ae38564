//! How a back end failed on one program.

use super::gaps::{Differences, Gap, Tolerance, differences};
use crate::testing::case::Case;
use crate::testing::driver::Tester;
use crate::testing::process::{Crash, Output};

/// How a back end failed on one program.
#[derive(Debug)]
#[non_exhaustive]
pub struct WrongRun {
    /// What went wrong.
    pub flaw: Flaw,
    /// Every gap that shows in the output and was not tolerated, whatever the flaw is.
    pub gaps: Vec<Gap>,
    /// What the back end printed, cut off soon after the length of the right output.
    pub stdout: Vec<u8>,
    /// The end of its standard error, or its panic message.
    pub stderr: String,
    /// The index of the first word of the output that is wrong.
    pub(super) wrong_word: Option<usize>,
}

/// What shows that a back end is wrong. It displays as a clause, such as "the output differs".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flaw {
    /// It failed, or hung.
    Crashed(Crash),
    /// It printed a wrong value, or too few or too many.
    Differs,
    /// Its output differs only by gaps, of which this is the first.
    Gap(Gap),
}

impl Tester<'_> {
    /// Judges what a back end printed for `case`. Returns `None` if it is interrupted.
    pub(crate) fn judge_run(
        &self,
        case: &Case,
        Output { crash, mut stdout, stderr, .. }: Output,
        tolerance: Tolerance,
    ) -> Option<Result<(), WrongRun>> {
        let compare = || {
            let Differences { mut gaps, wrong_word } = differences(case.output(), &stdout);
            gaps.retain(|&gap| !tolerance.allows(gap));
            let flaw = crash.map(Flaw::Crashed).or(wrong_word.map(|_| Flaw::Differs));
            Some((flaw.or(gaps.first().copied().map(Flaw::Gap))?, gaps, wrong_word))
        };
        if compare().is_some() {
            case.confirm(&self.runner)?;
        }
        let Some((flaw, gaps, wrong_word)) = compare() else { return Some(Ok(())) };
        stdout.truncate(2 * case.output().len() + 4096);
        stdout.shrink_to_fit();
        Some(Err(WrongRun { flaw, gaps, stdout, stderr, wrong_word }))
    }
}
