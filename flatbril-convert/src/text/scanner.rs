//! The lexer of Bril text.

use flatbril_format::Position;

use crate::Error;
use crate::lines::Lines;

/// Returns whether an identifier may start with `byte`.
#[inline]
pub(crate) fn starts_name(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || matches!(byte, b'_' | b'%')
}

/// Returns whether an identifier may go on with `byte`.
#[inline]
pub(crate) fn continues_name(byte: u8) -> bool {
    const TABLE: [bool; 256] = {
        let mut table = [false; 256];
        let mut byte = 0u8;
        while byte.is_ascii() {
            table[byte as usize] =
                byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'%' | b'.');
            byte += 1;
        }
        table
    };
    TABLE[usize::from(byte)]
}

/// A cursor that is always at the start of a token, or at the end of the source.
#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    source: &'a str,
    offset: usize,
    /// Where the previous token ends.
    token_end: usize,
}

impl<'a> Scanner<'a> {
    pub(crate) fn new(source: &'a str) -> Self {
        let mut scanner = Self { source, offset: 0, token_end: 0 };
        scanner.advance(0);
        scanner
    }

    pub(crate) fn offset(&self) -> usize {
        self.offset
    }

    pub(crate) fn token_end(&self) -> usize {
        self.token_end
    }

    pub(crate) fn position(&self) -> Position {
        Lines::new(self.source).position(self.offset)
    }

    #[inline]
    pub(crate) fn rest(&self) -> &'a str {
        &self.source[self.offset..]
    }

    #[inline]
    pub(crate) fn peek(&self) -> Option<u8> {
        self.source.as_bytes().get(self.offset).copied()
    }

    /// Moves past `length` bytes, and then past white space and comments.
    #[inline]
    pub(crate) fn advance(&mut self, length: usize) {
        self.offset += length;
        self.token_end = self.offset;
        while let Some(byte) = self.peek() {
            match byte {
                b' ' | b'\t' | b'\n' | b'\r' | 0x0C => self.offset += 1,
                b'#' => self.offset += self.run(0, |byte| !matches!(byte, b'\n' | b'\r')),
                _ => break,
            }
        }
    }

    /// Moves past `punctuation`, if it comes next.
    #[inline]
    pub(crate) fn take(&mut self, punctuation: u8) -> bool {
        let found = self.peek() == Some(punctuation);
        if found {
            self.advance(1);
        }
        found
    }

    /// Moves past the identifier `word`, if it comes next.
    pub(crate) fn take_word(&mut self, word: &str) -> bool {
        let found = self.rest().starts_with(word) && self.run(0, continues_name) == word.len();
        if found {
            self.advance(word.len());
        }
        found
    }

    #[inline]
    pub(crate) fn expect(&mut self, punctuation: u8, expected: &'static str) -> Result<(), Error> {
        if self.take(punctuation) { Ok(()) } else { Err(self.unexpected(expected)) }
    }

    /// Reads an identifier.
    #[inline]
    pub(crate) fn name(&mut self, expected: &'static str) -> Result<&'a str, Error> {
        self.name_after(0, expected)
    }

    /// Reads an identifier with `sigil` directly before it, and returns it without.
    #[inline]
    pub(crate) fn marked_name(
        &mut self,
        sigil: u8,
        expected: &'static str,
    ) -> Result<&'a str, Error> {
        if self.peek() != Some(sigil) {
            return Err(self.unexpected(expected));
        }
        self.name_after(1, expected)
    }

    /// Reads a path in double quotes, which has no escapes.
    pub(crate) fn path(&mut self) -> Result<&'a str, Error> {
        if self.peek() != Some(b'"') {
            return Err(self.unexpected("a path in double quotes"));
        }
        let length = self.run(1, |byte| !matches!(byte, b'"' | b'\n' | b'\r'));
        let path = &self.rest()[1..=length];
        self.offset += 1 + length;
        self.expect(b'"', "`\"` to end the path").map(|()| path)
    }

    /// Returns the error which says that `expected` does not come next.
    #[cold]
    pub(crate) fn unexpected(&self, expected: &'static str) -> Error {
        const LONGEST_SHOWN: usize = 40;
        let rest = self.rest();
        let found = rest.chars().next().map(|first| match first {
            '!'..='~' if first == '@' || continues_name(first as u8) => {
                rest[..=self.run(1, continues_name).min(LONGEST_SHOWN)].to_owned()
            }
            '!'..='~' => first.to_string(),
            _ => first.escape_debug().to_string(),
        });
        // The end of the file is shown after the last thing written, not on an empty line.
        let offset = if found.is_some() { self.offset } else { self.source.trim_ascii_end().len() };
        Error::Text { expected, found, position: Self { offset, ..*self }.position() }
    }

    #[inline]
    fn name_after(&mut self, skip: usize, expected: &'static str) -> Result<&'a str, Error> {
        let start = self.offset + skip;
        if !self.source.as_bytes().get(start).copied().is_some_and(starts_name) {
            return Err(self.unexpected(expected));
        }
        let length = self.run(skip, continues_name);
        self.advance(skip + length);
        Ok(&self.source[start..start + length])
    }

    /// Returns how many bytes in a row are `wanted`, from `skip` bytes ahead.
    #[inline]
    fn run(&self, skip: usize, wanted: impl Fn(u8) -> bool) -> usize {
        let bytes = &self.source.as_bytes()[self.offset + skip..];
        bytes.iter().position(|&byte| !wanted(byte)).unwrap_or(bytes.len())
    }
}
