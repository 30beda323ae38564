//! How a step of the reference engine ends a run.

use crate::fault_state::Diagnosis;
use crate::{Error, Fault};

/// Why a run does not go on.
pub(super) enum Stop {
    /// `@main` has returned.
    End,
    /// The run is to pause before the current instruction.
    Pause,
    Fault(Diagnosis),
    Error(Error),
}

/// The result of a step. The error is boxed to keep the good case small.
pub(super) type Step<T> = Result<T, Box<Stop>>;

impl From<Diagnosis> for Box<Stop> {
    #[cold]
    fn from(diagnosis: Diagnosis) -> Self {
        Self::new(Stop::Fault(diagnosis))
    }
}

impl From<Fault> for Box<Stop> {
    #[cold]
    fn from(fault: Fault) -> Self {
        Diagnosis::from(fault).into()
    }
}

impl From<Error> for Box<Stop> {
    #[cold]
    fn from(error: Error) -> Self {
        Self::new(Stop::Error(error))
    }
}
