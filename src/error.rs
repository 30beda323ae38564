//! The library's one error type.

use std::{fmt, io};

use flatbril_convert::Problem;
use flatbril_interp::Fault;

use crate::explain::explanation::{Explanation, Repeat};
use crate::origin::Origin;
use crate::position::Position;
use crate::text::printable;

/// A reason why a program cannot be loaded, run or written.
///
/// It displays as one line. For a run-time error that is the line of `brili`. An error in the input
/// starts with the name of the file, and with the line and column if there are any.
///
/// ```
/// use flatbril::{ErrorKind, Program, RunOptions};
///
/// let program = Program::from_source("@main { zero: int = const 0; x: int = div zero zero; }")?;
/// let error = program.run(&[], &RunOptions::new(), &mut std::io::sink()).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Fault);
/// assert_eq!(error.to_string(), "division by zero");
/// let frame = &error.call_stack()[0].frames()[0];
/// assert_eq!(frame.instruction(), Some("x: int = div zero zero;"));
/// # Ok::<(), flatbril::Error>(())
/// ```
#[derive(Debug)]
pub struct Error(Box<Cause>);

#[derive(Debug)]
pub(crate) enum Cause {
    Read(Origin, io::Error),
    Convert(Origin, flatbril_convert::Error),
    /// A name that linking leaves undefined, or defined twice.
    Unresolved(Origin, Problem),
    Run(Fault, Box<Explanation>),
    Write(io::Error),
}

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input cannot be opened or read.
    Read,
    /// The input is neither Bril JSON, Bril text nor a flat file.
    Syntax,
    /// A flat file is damaged, cut short or of a newer version, or a program does not fit one.
    Format,
    /// An import cannot be resolved.
    Link,
    /// The Bril program did something wrong, or got the wrong arguments.
    Fault,
    /// The run met a limit on its stack, heap or steps.
    Limit,
    /// The writer failed.
    Write,
}

impl Error {
    pub(crate) fn new(cause: Cause) -> Self {
        Self(Box::new(cause))
    }

    /// Returns `error` as a fault of the input that came from `origin`.
    pub(crate) fn of_input(error: impl Into<flatbril_convert::Error>, origin: &Origin) -> Self {
        Self::new(match error.into() {
            flatbril_convert::Error::Write(error) => Cause::Write(error),
            error => Cause::Convert(origin.clone(), error),
        })
    }

    /// Returns what sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        match &*self.0 {
            Cause::Read(..) => ErrorKind::Read,
            Cause::Convert(_, flatbril_convert::Error::Format(_)) => ErrorKind::Format,
            Cause::Convert(_, error) if error.is_link() => ErrorKind::Link,
            Cause::Convert(..) => ErrorKind::Syntax,
            Cause::Unresolved(..) => ErrorKind::Link,
            Cause::Run(Fault::Limit(_), _) => ErrorKind::Limit,
            Cause::Run(..) => ErrorKind::Fault,
            Cause::Write(_) => ErrorKind::Write,
        }
    }

    /// Returns where the syntax is wrong, or the position of the failing instruction if the program
    /// records it.
    pub fn position(&self) -> Option<Position> {
        match &*self.0 {
            Cause::Convert(_, error) => error.position().map(Position::new),
            _ => self.explanation()?.innermost()?.position(),
        }
    }

    /// Returns the innermost calls that had not returned, with repeats folded. There are none
    /// unless `@main` was running.
    pub fn call_stack(&self) -> &[Repeat] {
        self.explanation().map_or(&[], |explanation| &explanation.stack)
    }

    /// Returns the system's reason for [`ErrorKind::Read`], or the writer's for
    /// [`ErrorKind::Write`].
    pub fn io_error(&self) -> Option<&io::Error> {
        match &*self.0 {
            Cause::Read(_, error) | Cause::Write(error) => Some(error),
            _ => None,
        }
    }

    /// Returns the opcode, if the run reached one that flatbril does not know.
    pub fn unknown_opcode(&self) -> Option<&str> {
        match self.fault()? {
            Fault::UnknownOpcode(opcode) => Some(opcode),
            _ => None,
        }
    }

    pub(crate) fn fault(&self) -> Option<&Fault> {
        match &*self.0 {
            Cause::Run(fault, _) => Some(fault),
            _ => None,
        }
    }

    /// Returns the state of the program, for [`ErrorKind::Fault`] and [`ErrorKind::Limit`].
    pub fn explanation(&self) -> Option<&Explanation> {
        match &*self.0 {
            Cause::Run(_, explanation) => Some(explanation),
            _ => None,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.0 {
            Cause::Read(origin, error) => write!(f, "cannot read {origin}: {error}"),
            Cause::Convert(origin, error) => {
                let position = self.position().map(|at| format!(":{at}")).unwrap_or_default();
                write!(f, "{origin}{position}: {}", printable(&error.to_string()))
            }
            Cause::Unresolved(origin, problem) => {
                write!(f, "{origin}: {}", printable(&problem.to_string()))
            }
            Cause::Run(fault, _) => fault.fmt(f),
            Cause::Write(error) => write!(f, "cannot write the output: {error}"),
        }
    }
}

impl std::error::Error for Error {}
