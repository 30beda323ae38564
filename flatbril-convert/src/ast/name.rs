//! The names of variables, labels and functions.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

/// The name of a variable, a label or a function, without its `.` or `@`. It is cheap to clone.
///
/// JSON may give a label as a number. The label `2` is then not equal to the label `"2"`.
#[derive(Clone)]
pub struct Name {
    text: Arc<str>,
    /// The exact JSON of a label that is not a string.
    pub(super) json: Option<Arc<str>>,
}

/// What a name stands for. Each role has a namespace of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// A variable, or a shadow variable of SSA form.
    Variable,
    /// A label.
    Label,
    /// A function.
    Function,
    /// The JSON of a type or of a constant that Bril does not define.
    Json,
}

impl Name {
    /// Returns the name as text.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Returns what tells two names apart.
    fn key(&self) -> (&str, bool) {
        (&self.text, self.json.is_some())
    }
}

impl From<&str> for Name {
    fn from(text: &str) -> Self {
        Self { text: text.into(), json: None }
    }
}

impl From<String> for Name {
    fn from(text: String) -> Self {
        Self { text: text.into(), json: None }
    }
}

impl Deref for Name {
    type Target = str;

    fn deref(&self) -> &str {
        &self.text
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Name {}

impl PartialEq<str> for Name {
    fn eq(&self, other: &str) -> bool {
        self.key() == (other, false)
    }
}

impl PartialEq<&str> for Name {
    fn eq(&self, other: &&str) -> bool {
        self == *other
    }
}

impl PartialOrd for Name {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Name {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text.hash(state);
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.fmt(f)
    }
}
