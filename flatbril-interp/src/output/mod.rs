//! What a program prints, on its way to the writer.

mod spool;

use std::io::{self, Write};

use self::spool::Attachment;
pub use self::spool::Spool;
use crate::{Datum, float};

/// The buffer is written out at the first end of a line beyond this, which is most of a pipe.
const LINES_BYTES: usize = 63 << 10;
/// It is written out in the middle of a line only beyond this.
const MOST_BYTES: usize = 96 << 10;
/// More than any one value takes, with the byte after it.
const LONGEST_VALUE: usize = 128;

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
    /// This is declared before `buffer`, so that it is dropped first.
    spool: Option<Attachment>,
    buffer: Vec<u8>,
    /// Without a spool, the buffer is written out once its lines are this long.
    limit: usize,
    /// How many bytes the current run has printed, not counting those in the buffer.
    position: u64,
    /// Without a spool, how many of the next bytes an earlier run has written already, from the
    /// start of the buffer.
    sent: u64,
}

impl<'run> Output<'run> {
    pub(crate) fn new(writer: &'run mut dyn Write, flush_lines: bool) -> Self {
        let limit = if flush_lines { 0 } else { LINES_BYTES };
        Self { writer, spool: None, buffer: Vec::new(), limit, position: 0, sent: 0 }
    }

    /// Offers each line to `spool`, in place of flushing it. Nothing may have been printed yet.
    #[allow(unsafe_code)]
    pub(crate) fn spooled(mut self, spool: Option<&'static Spool>) -> Self {
        if let (Some(spool), None) = (spool, &self.spool)
            && self.buffer.try_reserve_exact(MOST_BYTES + LONGEST_VALUE).is_ok()
        {
            // SAFETY: `ended` keeps the length below `MOST_BYTES` between values, so the buffer never
            // outgrows this capacity and never moves.
            self.spool = unsafe { Attachment::new(spool, self.buffer.as_mut_ptr(), LINES_BYTES) };
        }
        self
    }

    /// Prints `datum`, and then the byte `end`.
    #[inline(always)]
    pub(crate) fn print(&mut self, datum: Datum, end: u8) -> io::Result<()> {
        let buffer = &mut self.buffer;
        match datum {
            Datum::Int(value @ 0..100) => {
                let (digits, length) = TINY_INTS[value as usize];
                let text = u32::from(u16::from_le_bytes(digits)) | u32::from(end) << (8 * length);
                append(buffer, text.to_le_bytes(), usize::from(length) + 1);
                return self.ended(end);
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
    #[inline(always)]
    pub(crate) fn end(&mut self, byte: u8) -> io::Result<()> {
        self.buffer.push(byte);
        self.ended(byte)
    }

    /// Writes out the buffer if that is due, now that it ends in `byte`.
    #[inline(always)]
    #[allow(unsafe_code)]
    fn ended(&mut self, byte: u8) -> io::Result<()> {
        let length = self.buffer.len();
        let is_due = match &self.spool {
            _ if byte != b'\n' => length >= MOST_BYTES,
            // SAFETY: printing only appends, and `drain` takes the bytes back before it clears them.
            Some(spool) => unsafe { spool.offer(length) },
            None => length >= self.limit,
        };
        if is_due { self.flush() } else { Ok(()) }
    }

    /// Gives the writer whatever it has not seen yet.
    #[cold]
    #[inline(never)]
    pub(crate) fn flush(&mut self) -> io::Result<()> {
        self.position += self.buffer.len() as u64;
        self.drain(0)
    }

    /// Prepares for a run from the start, which will print the same bytes again.
    pub(crate) fn rewind(&mut self) -> io::Result<()> {
        let printed = std::mem::take(&mut self.position) + self.buffer.len() as u64;
        self.drain(printed)
    }

    /// Writes out and empties the buffer, and arranges to pass over `repeated` more bytes after it.
    fn drain(&mut self, repeated: u64) -> io::Result<()> {
        let Self { writer, spool, buffer, sent, .. } = self;
        let mut write = |sent: &mut u64| {
            let seen = (*sent).min(buffer.len() as u64);
            *sent = *sent - seen + repeated;
            // This empties the buffer even if the writer panics.
            let bytes = buffer.drain(..);
            writer.write_all(&bytes.as_slice()[seen as usize..]).and_then(|()| writer.flush())
        };
        match spool {
            Some(spool) => spool.take_back(LINES_BYTES, write),
            None => write(sent),
        }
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

    fn print(output: &mut Output<'_>, values: std::ops::Range<i64>) {
        values.for_each(|value| output.print(Datum::Int(value), b'\n').unwrap());
    }

    #[test]
    fn each_line_is_written_once_by_the_spool_or_by_a_run() {
        static SPOOL: Spool = Spool::new();
        let (mut written, mut sent) = (Vec::new(), Vec::new());
        let mut output = Output::new(&mut written, true).spooled(Some(&SPOOL));
        print(&mut output, 0..2);
        output.print(Datum::Int(2), b' ').unwrap();
        SPOOL.send(&mut sent).unwrap();
        output.rewind().unwrap();
        print(&mut output, 0..1);
        SPOOL.send(&mut sent).unwrap();
        output.rewind().unwrap();
        print(&mut output, 0..2);
        output.print(Datum::Int(2), b' ').unwrap();
        print(&mut output, 3..5);
        SPOOL.send(&mut sent).unwrap();
        print(&mut output, 5..6);
        output.flush().unwrap();
        print(&mut output, 6..7);
        drop(output);
        SPOOL.send(&mut sent).unwrap();
        assert_eq!((&sent[..], &written[..]), (&b"0\n1\n3\n4\n"[..], &b"2 5\n"[..]));
    }

    #[test]
    fn what_a_spool_fails_to_send_is_written_with_the_next_line() {
        static SPOOL: Spool = Spool::new();
        let (mut written, mut other) = (Vec::new(), Vec::new());
        let mut output = Output::new(&mut written, true).spooled(Some(&SPOOL));
        print(&mut output, 0..2);
        // A second run finds the spool taken, and flushes its own lines.
        print(&mut Output::new(&mut other, true).spooled(Some(&SPOOL)), 7..8);
        assert!(SPOOL.send(&mut &mut [0; 1][..]).is_err());
        print(&mut output, 2..4);
        drop(output);
        assert_eq!((&written[..], &other[..]), (&b"\n1\n2\n"[..], &b"7\n"[..]));
    }

    #[test]
    fn the_longest_line_does_not_move_a_spooled_buffer() {
        static SPOOL: Spool = Spool::new();
        let mut nowhere = io::sink();
        let mut output = Output::new(&mut nowhere, false).spooled(Some(&SPOOL));
        let capacity = output.buffer.capacity();
        for _ in 0..10_000 {
            output.print(Datum::Pointer { allocation: u64::MAX, offset: i128::MIN }, b' ').unwrap();
        }
        assert_eq!(output.buffer.capacity(), capacity);
    }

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
