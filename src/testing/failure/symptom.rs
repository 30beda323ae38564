//! What shows that a pass is wrong on one program.

use std::sync::{Arc, OnceLock};

use flatbril_generator::Culprit;

use super::form::Departure;
use crate::testing::process::Crash;
use crate::{Error, Program};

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
    /// The first edit that makes the result misbehave, once that has been looked for.
    pub(crate) culprit: OnceLock<Option<Culprit>>,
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
}
