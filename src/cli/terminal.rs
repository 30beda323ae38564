//! Keeping the control characters in users' names and values from a terminal.

use std::io::{self, Write};

/// The first byte of U+0080 to U+00BF in UTF-8. The first 32 of those are control characters.
const LEAD: u8 = 0xC2;

/// A writer of UTF-8 that escapes each control character but newline and tab. The escapes are those
/// of JSON, so JSON keeps its meaning.
pub(crate) struct Escaping<W> {
    out: W,
    /// Whether the last write ended in [`LEAD`], which is held back until the next byte is known.
    holds_lead: bool,
}

impl<W> Escaping<W> {
    pub(crate) fn new(out: W) -> Self {
        Self { out, holds_lead: false }
    }
}

impl<W: Write> Write for Escaping<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut shown = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            let follows_lead = std::mem::replace(&mut self.holds_lead, byte == LEAD);
            if follows_lead && !(0x80..0xA0).contains(&byte) {
                shown.push(LEAD);
            }
            match byte {
                LEAD => {}
                b'\n' | b'\t' => shown.push(byte),
                0..0x20 | 0x7F => write!(shown, r"\u{byte:04x}")?,
                0x80..0xA0 if follows_lead => write!(shown, r"\u{byte:04x}")?,
                _ => shown.push(byte),
            }
        }
        self.out.write_all(&shown).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::Escaping;

    #[test]
    fn control_characters_are_escaped_wherever_a_write_ends() {
        let text = "\u{1b}[2J\r\u{7f}\u{9b}\t£ś\n".as_bytes();
        for split in 0..text.len() {
            let mut shown = Vec::new();
            let mut out = Escaping::new(&mut shown);
            out.write_all(&text[..split]).and_then(|()| out.write_all(&text[split..])).unwrap();
            assert_eq!(shown, "\\u001b[2J\\u000d\\u007f\\u009b\t£ś\n".as_bytes());
        }
    }
}
