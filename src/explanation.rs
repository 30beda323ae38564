//! The message about a program's error.

use crate::error::Error;
pub use crate::explain::explanation::{Explanation, Frame, Repeat};
use crate::explain::{Message, Subject};
use crate::program::Program;

impl Program {
    /// Returns the message about `error`, which came from this program.
    ///
    /// With the feature `snippets` it quotes source lines, if the program is Bril text that was
    /// loaded with [`LoadOptions::for_messages`](crate::LoadOptions::for_messages).
    pub fn explain<'a>(&'a self, error: &'a Error) -> Message<'a> {
        let subject = Subject { origin: &self.origin, text: self.text.as_deref() };
        Message::new(subject, error, error.explanation())
    }
}
