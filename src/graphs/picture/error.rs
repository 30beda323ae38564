//! The limits of a picture, and why a function cannot be drawn.

use std::fmt;

use flatbril_convert::brief;

use super::text::thousands;
use crate::graphs::error::CfgError;

/// What a picture can have too much of. The first four count for one function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Excess {
    Blocks,
    Edges,
    Lines,
    Crossings,
    TotalBlocks,
    TotalLines,
}

impl Excess {
    pub(crate) fn limit(self) -> usize {
        match self {
            Self::Blocks => 500,
            Self::Edges | Self::Crossings => 1000,
            Self::Lines => 5000,
            Self::TotalBlocks => 2000,
            Self::TotalLines => 20_000,
        }
    }

    pub(crate) fn check(self, count: usize) -> Result<(), Self> {
        if count > self.limit() { Err(self) } else { Ok(()) }
    }
}

/// A refusal to draw what nobody could read. It displays as one sentence, with the limit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TooLarge {
    pub(super) function: String,
    pub(super) blocks: usize,
    pub(super) excess: Excess,
}

impl TooLarge {
    /// Returns the name of the function that was refused, without the `@`.
    pub fn function(&self) -> &str {
        &self.function
    }
}

impl fmt::Display for TooLarge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, limit) = (brief(&self.function), thousands(self.excess.limit() as u64));
        match matches!(self.excess, Excess::TotalBlocks | Excess::TotalLines) {
            true => write!(f, "the program is too large to draw in one picture: with @{name} ")?,
            false => write!(f, "@{name} is too large to draw readably: ")?,
        }
        match self.excess {
            Excess::Blocks => {
                write!(
                    f,
                    "it has {} blocks, and the limit is {limit}",
                    thousands(self.blocks as u64)
                )
            }
            Excess::TotalBlocks => write!(f, "it has over {limit} blocks"),
            Excess::Edges => write!(f, "it has over {limit} edges"),
            Excess::Lines | Excess::TotalLines => write!(f, "it has over {limit} lines of text"),
            Excess::Crossings => write!(f, "its edges would cross over {limit} times"),
        }
    }
}

impl std::error::Error for TooLarge {}

/// A reason why the picture of a profile leaves a function out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Omission {
    /// The function has no graph, although it could run.
    NoGraph(CfgError),
    /// The function, or the picture with it, would be too large.
    TooLarge(TooLarge),
}

impl fmt::Display for Omission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoGraph(error) => error.fmt(f),
            Self::TooLarge(error) => error.fmt(f),
        }
    }
}
