//! What shows that a pass is wrong on one program.

use std::sync::{Arc, OnceLock};

use flatbril_generator::Culprit;

use super::form::Departure;
use crate::testing::case::Case;
use crate::testing::process::Crash;
use crate::{Error, Finding, Program};

/// How a pass failed on one program.
#[derive(Debug)]
#[non_exhaustive]
pub struct Failure {
    /// What went wrong.
    pub symptom: Symptom,
    /// What the pass made of the program, if that is Bril.
    pub result: Option<Arc<Program>>,
    /// What the pass printed, if that is no result.
    pub stdout: Vec<u8>,
    /// The end of the pass's standard error, or its panic message.
    pub stderr: String,
    /// The stage of a pipeline that is at fault, if that can be told.
    pub stage: Option<Box<Stage>>,
    /// The program's run on other arguments than the pass was given, if the result goes wrong only
    /// on those.
    pub other_run: Option<Case>,
    /// The first edit that makes the result misbehave, once that has been looked for.
    pub(crate) culprit: OnceLock<Option<Culprit>>,
}

impl Failure {
    pub(crate) fn new(symptom: Symptom, result: Option<Arc<Program>>, stderr: String) -> Self {
        let (stdout, stage, other_run, culprit) = Default::default();
        Self { symptom, result, stdout, stderr, stage, other_run, culprit }
    }

    /// Returns the run of the original that the result fails to repeat. The pass was given `case`.
    pub(crate) fn original_run<'a>(&'a self, case: &'a Case) -> &'a Case {
        self.other_run.as_ref().unwrap_or(case)
    }
}

impl Symptom {
    /// Returns whether it shows when the result runs.
    pub(crate) fn is_of_a_run(&self) -> bool {
        matches!(self, Self::Fails(_) | Self::RunsOn { .. } | Self::Differs { .. })
    }
}

/// The stage of a pipeline that breaks a program. It displays as "stage 3 of 4".
///
/// A stage whose output is not a runnable program joins the next, so this may be several.
#[derive(Debug)]
#[non_exhaustive]
pub struct Stage {
    /// The number of the first of them, from 1.
    pub first: usize,
    /// The number of the last.
    pub last: usize,
    /// How many stages the pipeline has.
    pub count: usize,
    /// Their names or commands, with `|` between them.
    pub name: String,
    /// What the earlier stages made of the program, which is still right.
    pub input: Case,
    /// How this stage fails on that.
    pub failure: Failure,
}

/// What shows that a pass is wrong. It displays as a clause, such as "the output differs".
#[derive(Debug)]
#[non_exhaustive]
pub enum Symptom {
    /// The pass gave no result.
    Crashed(Crash),
    /// What the pass printed cannot be loaded, for this reason.
    NotBril(Error),
    /// The result ends with this error.
    Fails(Error),
    /// The result runs far longer than the original, or takes or prints far too much.
    #[non_exhaustive]
    RunsOn {
        /// The limit on its instructions.
        steps: u64,
    },
    /// The result prints something else than the original.
    #[non_exhaustive]
    Differs {
        /// What it prints, cut off soon after the length of the original's output.
        output: Vec<u8>,
    },
    /// The result behaves as it should, but is not in the form that was expected.
    WrongForm(Departure),
    /// The result behaves as it should, but has this static error, which the original lacks.
    IllFormed(Finding),
}
