//! Names that are `Copy`, so that code which builds or edits a program can pass them freely.

use std::fmt::{self, Display, Formatter};

/// The name of a variable, label or function: a stem and a number, which is not shown if zero.
///
/// A name that was read from a file has no stem, and its number is an index into a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name {
    /// The letters that the name starts with.
    pub stem: &'static str,
    /// What tells apart the names with one stem.
    pub number: u32,
    /// What tells apart the names that an edit has made from this one, as inlining does.
    pub copy: u32,
}

/// The function at which a run starts.
pub const MAIN: Name = Name::new("main", 0);

impl Name {
    /// Returns the name that is spelled as `stem` and then `number`.
    pub const fn new(stem: &'static str, number: u32) -> Self {
        Self { stem, number, copy: 0 }
    }
}

impl Display for Name {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(self.stem)?;
        if self.number > 0 {
            self.number.fmt(f)?;
        }
        if self.copy > 0 { write!(f, ".{}", self.copy) } else { Ok(()) }
    }
}
