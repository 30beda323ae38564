//! The ways in which a command ends early, and their exit statuses.

use std::process::ExitCode;

use flatbril::{Error, ErrorKind};

use super::streams::{self, printable};

/// The status for input that cannot be read, output that cannot be written, and a failed check.
pub(crate) const FAILURE: u8 = 1;
/// The status for a run-time error of the Bril program, and for wrong usage.
pub(crate) const MISUSE: u8 = 2;

/// Why a command ends early.
pub(crate) enum Stop {
    /// Something is wrong, and `message` will say so.
    Error { message: String, status: u8 },
    /// Something is wrong, and the user has been told.
    Reported { status: u8 },
    /// Nobody reads standard output any more.
    ClosedPipe,
}

impl Stop {
    /// Returns an error of one line. Its control characters are escaped, newlines included.
    pub(crate) fn new(message: &str, status: u8) -> Self {
        Self::Error { message: printable(message), status }
    }

    pub(crate) fn failure(message: String) -> Self {
        Self::new(&message, FAILURE)
    }

    pub(crate) fn misuse(message: String) -> Self {
        Self::new(&message, MISUSE)
    }

    /// Adds lines below the message.
    pub(crate) fn with_details(mut self, details: &str) -> Self {
        if let Self::Error { message, .. } = &mut self {
            message.extend(details.trim_end().lines().map(|line| format!("\n{}", printable(line))));
        }
        self
    }

    /// Tells the user what is wrong, if that is still to do, and returns the exit status.
    pub(crate) fn report(self) -> u8 {
        match self {
            Self::Error { message, status } => {
                streams::report(&format!("{} {message}\n", streams::error_heading()));
                status
            }
            Self::Reported { status } => status,
            Self::ClosedPipe => 0,
        }
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        match error.kind() {
            ErrorKind::Fault | ErrorKind::Limit => Self::misuse(error.to_string()),
            _ => Self::failure(error.to_string()),
        }
    }
}

pub(crate) fn exit_status(result: Result<(), Stop>) -> ExitCode {
    result.map_or_else(|stop| stop.report().into(), |()| ExitCode::SUCCESS)
}
