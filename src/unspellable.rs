//! What a program loses when it is written as Bril text.

use std::fmt;

use crate::error::Error;
use crate::program::Program;

/// A name, type, value, key or entry that JSON allows and Bril text has no syntax for. It displays as
/// one sentence, which names it and its function.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unspellable(flatbril_convert::Unspellable);

impl fmt::Display for Unspellable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Program {
    /// Returns what keeps the output of [`Program::write_text`] from reading back as the same
    /// program. With `function`, it looks only at the functions of that name.
    ///
    /// # Errors
    ///
    /// If the flat file is damaged, or has no such function.
    ///
    /// ```
    /// let json = r#"{"functions": [{"name": "main", "instrs": [{"label": "a b"}]}]}"#;
    /// let found = flatbril::Program::from_source(json)?.unspellable(None)?;
    /// assert!(found[0].to_string().starts_with(r#"text cannot spell the label "a b""#));
    /// # Ok::<(), flatbril::Error>(())
    /// ```
    pub fn unspellable(&self, function: Option<&str>) -> Result<Vec<Unspellable>, Error> {
        let found = flatbril_convert::unspellable(&self.loaded()?, function);
        Ok(found.map_err(|error| self.blame(error))?.into_iter().map(Unspellable).collect())
    }
}
