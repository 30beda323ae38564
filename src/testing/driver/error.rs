//! Why a pass could not be tested.

use std::{fmt, io};

use crate::graphs::CfgError;
use crate::testing::case::{Case, MAX_MEMORY};
use crate::testing::failure::{Failure, Hint, unusable};
use crate::testing::process::Crash;
use crate::{Error, ErrorKind};

/// A reason why testing could not be done. A wrong pass is not one: that is a result.
///
/// It displays as one line, which [`TestError::details`] may add to.
#[derive(Debug)]
#[non_exhaustive]
pub enum TestError {
    /// The pass could not be started.
    CannotStart(io::Error),
    /// The pass does not work on any program.
    #[non_exhaustive]
    Unusable {
        /// A program that any pass should take.
        case: Box<Case>,
        /// How the pass failed on it.
        failure: Box<Failure>,
        /// What is likely wrong.
        hint: Option<Hint>,
    },
    /// The analysis gives no answer for any function.
    #[non_exhaustive]
    NoAnswer {
        /// How it ended on the first, unless it just printed something else.
        crash: Option<Crash>,
        /// That function, what the analysis printed, and advice.
        explanation: String,
    },
    /// The back end gets none of several small programs right.
    #[non_exhaustive]
    BackendUnusable {
        /// How it ended on the first, unless it just printed something else.
        crash: Option<Crash>,
        /// That program, what the back end printed, and advice.
        explanation: String,
    },
    /// A function to analyse has no control-flow graph.
    NoGraph(CfgError),
    /// The program fails before any pass has touched it.
    #[non_exhaustive]
    FailsWithoutPass {
        /// The name of the program's file.
        name: String,
        /// How it fails.
        error: Error,
        /// The error with its place, call stack and operands.
        explanation: String,
    },
    /// The `ARGS:` comment of the program with this name has a quote that is not closed.
    UnclosedQuote(String),
    /// The program is damaged, or cannot be linked.
    Program(Error),
}

impl TestError {
    /// Returns the lines that go below the message, such as what the pass printed.
    pub fn details(&self) -> String {
        match self {
            Self::Unusable { case, failure, hint } => unusable(case, failure, *hint),
            Self::FailsWithoutPass { error, .. } if error.kind() == ErrorKind::Limit => {
                format!("it needs more than {} MiB\n", MAX_MEMORY >> 20)
            }
            Self::FailsWithoutPass { explanation, .. }
            | Self::NoAnswer { explanation, .. }
            | Self::BackendUnusable { explanation, .. } => explanation.clone(),
            Self::CannotStart(_) | Self::NoGraph(_) | Self::UnclosedQuote(_) | Self::Program(_) => {
                String::new()
            }
        }
    }
}

impl fmt::Display for TestError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CannotStart(error) => write!(f, "cannot run the pass: {error}"),
            Self::Unusable { failure, .. } => {
                let failure = failure.stage.as_ref().map_or(&**failure, |stage| &stage.failure);
                write!(f, "the pass fails on every program: {}", failure.symptom)
            }
            Self::NoAnswer { crash: Some(crash), .. } => {
                write!(f, "the analysis fails on every program: {crash}")
            }
            Self::NoAnswer { .. } => {
                f.write_str("the analysis never prints an answer that can be read")
            }
            Self::BackendUnusable { crash: Some(crash), .. } => {
                write!(f, "the back end fails on every program: {crash}")
            }
            Self::BackendUnusable { .. } => {
                f.write_str("the back end never prints what the program prints")
            }
            Self::NoGraph(error) => error.fmt(f),
            Self::FailsWithoutPass { name, .. } => write!(f, "{name} fails without the pass:"),
            Self::UnclosedQuote(name) => write!(f, "{name}: a quote after ARGS: is not closed"),
            Self::Program(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for TestError {}

impl From<Error> for TestError {
    fn from(error: Error) -> Self {
        Self::Program(error)
    }
}
