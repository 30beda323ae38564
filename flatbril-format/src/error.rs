//! What can be wrong with the bytes of a flat file.

use std::fmt;

use crate::FunctionId;
use crate::layout::FORMAT_VERSION;

/// A reason why a flat file cannot be read or written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// The bytes do not start with the magic number.
    NotFlat,
    /// The file ends inside its header.
    NoHeader {
        /// The length of the file.
        found: usize,
    },
    /// The file is not as long as its header says.
    Length {
        /// The length in the header.
        expected: usize,
        /// The length of the file.
        found: usize,
    },
    /// The file has a format version that came after this build.
    Newer(u32),
    /// A part outside the functions is damaged.
    Damaged {
        /// Where the part starts.
        offset: usize,
        /// What is wrong with it.
        cause: &'static str,
    },
    /// A function's record is damaged.
    Function {
        /// The function.
        id: FunctionId,
        /// Where the directory says that the record starts.
        offset: usize,
        /// What is wrong with it.
        cause: &'static str,
    },
    /// The program does not fit the format's 32-bit offsets.
    TooLarge,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotFlat => write!(f, "not a flat Bril file: the magic number is missing"),
            Self::NoHeader { found } => {
                write!(f, "flat file is truncated: it is cut short at byte {found}, in its header")
            }
            Self::Length { expected, found } if found < expected => {
                write!(f, "flat file is truncated: it is cut short at {found} of {expected} bytes")
            }
            Self::Length { expected, found } => {
                write!(
                    f,
                    "flat file is damaged: it has {found} bytes, but its header says {expected}"
                )
            }
            Self::Newer(version) => write!(
                f,
                "flat file has format version {version}, which is newer than the version \
                 {FORMAT_VERSION} that this flatbril reads: upgrade flatbril, or convert the source again"
            ),
            Self::Damaged { offset, cause } => {
                write!(f, "flat file is damaged at byte {offset}: {cause}")
            }
            Self::Function { id, offset, cause } => write!(
                f,
                "flat file is damaged in function number {} at byte {offset}: {cause}",
                id.0
            ),
            Self::TooLarge => write!(f, "program is too large: a flat file holds at most 4 GiB"),
        }
    }
}

impl std::error::Error for Error {}
