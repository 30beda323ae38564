//! Where a program came from.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::text::printable;

/// The source of a program's bytes. It displays as the name that messages use.
#[derive(Clone, Debug)]
pub(crate) enum Origin {
    Path(PathBuf),
    #[cfg_attr(not(any(unix, windows)), allow(dead_code))]
    Stdin,
    Memory,
    /// Bytes in memory that the caller has named.
    Named(String),
}

impl Origin {
    pub(crate) fn path(&self) -> Option<&Path> {
        match self {
            Self::Path(path) => Some(path),
            Self::Stdin | Self::Memory | Self::Named(_) => None,
        }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Path(path) => f.write_str(&printable(&path.to_string_lossy())),
            Self::Stdin => f.write_str("<stdin>"),
            Self::Named(name) => f.write_str(&printable(name)),
            Self::Memory => f.write_str("<input>"),
        }
    }
}
