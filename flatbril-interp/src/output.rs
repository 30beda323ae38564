//! What a program prints, on its way to the writer.

use std::io::{self, Write};

use crate::{Datum, float};

const BUFFER_BYTES: usize = 64 << 10;

/// The digits of each number below 100, and how many they are.
static TINY_INTS: [([u8; 2], u8); 100] = {
    let mut table = [([0; 2], 0); 100];
    let mut value = 0;
    while value < 100 {
        let (tens, ones) = (b'0' + value / 10, b'0' + value % 10);
        table[value as usize] = if value < 10 { ([ones, 0], 1) } else { ([tens, ones], 2) };
        value += 1;
    }
    table
};

/// A buffer in front of the writer, which lets a second run pass over what the first has written.
pub(crate) struct Output<'run> {
    writer: &'run mut dyn Write,
    buffer: Vec<u8>,
    flush_lines: bool,
    /// How many bytes the current run has printed, not counting those in the buffer.
    position: u64,
    /// How many bytes the writer has been given.
    written: u64,
}

impl<'run> Output<'run> {
    pub fn new(writer: &'run mut dyn Write, flush_lines: bool) -> Self {
        Self { writer, buffer: Vec::new(), flush_lines, position: 0, written: 0 }
    }

    /// Prints `datum`, and then the byte `end`.
    #[inline(always)]
    pub fn print(&mut self, datum: Datum, end: u8) -> io::Result<()> {
        let buffer = &mut self.buffer;
        match datum {
            Datum::Int(value @ 0..100) => {
                let (digits, length) = TINY_INTS[value as usize];
                append(buffer, digits, length.into());
            }
            Datum::Int(value @ 0..100_000_000) => write_short_int(buffer, value as u64),
            Datum::Int(value) => write_int(buffer, value),
            Datum::Bool(true) => buffer.extend_from_slice(b"true"),
            Datum::Bool(false) => buffer.extend_from_slice(b"false"),
            Datum::Float(value) => float::write(buffer, value),
            Datum::Char(value) => {
                buffer.extend_from_slice(value.encode_utf8(&mut [0; 4]).as_bytes())
            }
            Datum::Undef => buffer.extend_from_slice(b"undef"),
            Datum::Pointer { allocation, offset } => write!(buffer, "ptr({allocation},{offset})")?,
        }
        self.end(end)
    }

    /// Prints one byte.
    #[inline]
    pub fn end(&mut self, byte: u8) -> io::Result<()> {
        self.buffer.push(byte);
        if self.buffer.len() >= BUFFER_BYTES || self.flush_lines && byte == b'\n' {
            return self.flush();
        }
        Ok(())
    }

    /// Gives the writer whatever it has not seen yet.
    #[cold]
    pub fn flush(&mut self) -> io::Result<()> {
        let length = self.buffer.len() as u64;
        let seen = (self.written - self.position).min(length);
        self.position += length;
        self.written = self.written.max(self.position);
        let result = self.writer.write_all(&self.buffer[seen as usize..]);
        self.buffer.clear();
        result.and_then(|()| self.writer.flush())
    }

    /// Prepares for a run from the start, which will print the same bytes again.
    pub fn rewind(&mut self) -> io::Result<()> {
        self.flush()?;
        self.position = 0;
        Ok(())
    }
}

/// Appends a number of at most eight digits, with no branch on how many it has. Each step halves
/// the groups of digits, which lie side by side in one word.
#[inline]
fn write_short_int(buffer: &mut Vec<u8>, value: u64) {
    let fours = (value / 10_000) | ((value % 10_000) << 32);
    let hundreds = ((fours * 10_486) >> 20) & 0x0000_007F_0000_007F;
    let twos = hundreds | ((fours - 100 * hundreds) << 16);
    let tens = ((twos * 103) >> 10) & 0x000F_000F_000F_000F;
    let digits = tens | ((twos - 10 * tens) << 8);
    let leading_zeros = (digits | (1 << 56)).trailing_zeros() / 8;
    let text = (digits | u64::from_le_bytes([b'0'; 8])) >> (8 * leading_zeros);
    append(buffer, text.to_le_bytes(), 8 - leading_zeros as usize);
}

/// Appends the first `length` of `bytes`. Copying them all is one store, where a slice is a call.
#[inline(always)]
fn append<const N: usize>(buffer: &mut Vec<u8>, bytes: [u8; N], length: usize) {
    let end = buffer.len() + length;
    buffer.extend_from_slice(&bytes);
    buffer.truncate(end);
}

#[inline(never)]
fn write_int(buffer: &mut Vec<u8>, value: i64) {
    buffer.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_group_of_four_digits_prints_in_either_half() {
        for group in 0..10_000 {
            for value in [group, group * 10_000, group * 10_001, group * 10_000 + 9_999] {
                let mut text = Vec::new();
                Output::new(&mut text, true).print(Datum::Int(value), b'\n').unwrap();
                assert_eq!(text, format!("{value}\n").as_bytes());
            }
        }
    }
}
