//! What the JSON and the text writer share: buffering, and the spelling of numbers.

use std::fmt::Write as _;
use std::io::{self, Write};

use crate::Error;

/// Where a buffer goes when it is full. By default it goes nowhere, and keeps growing.
#[derive(Default)]
pub(crate) struct Sink<'out> {
    out: Option<&'out mut dyn Write>,
    failure: Option<io::Error>,
}

impl<'out> Sink<'out> {
    pub(crate) fn new(out: &'out mut dyn Write) -> Self {
        Self { out: Some(out), failure: None }
    }

    /// Writes `buffer` out and empties it, if it has grown large enough to be worth a system call.
    /// One item can repeat a long name any number of times, so call this after each name too.
    #[inline]
    pub(crate) fn spill(&mut self, buffer: &mut String) {
        if buffer.len() >= 1 << 16 {
            self.write(buffer);
        }
    }

    /// Returns the failure of an earlier write, after which nothing more may be written.
    #[inline]
    pub(crate) fn status(&mut self) -> Result<(), Error> {
        self.failure.take().map_or(Ok(()), |error| Err(Error::Write(error)))
    }

    /// Writes the rest of the output.
    pub(crate) fn finish(mut self, buffer: &mut String) -> Result<(), Error> {
        self.write(buffer);
        self.status()?;
        self.out.map_or(Ok(()), Write::flush).map_err(Error::Write)
    }

    fn write(&mut self, buffer: &mut String) {
        let Some(out) = &mut self.out else { return };
        if self.failure.is_none() {
            self.failure = out.write_all(buffer.as_bytes()).err();
        }
        buffer.clear();
    }
}

pub(crate) fn push_int(buffer: &mut String, value: i64) {
    buffer.push_str(itoa::Buffer::new().format(value));
}

/// Appends `value` as Python's `repr` spells it.
pub(crate) fn push_float(buffer: &mut String, value: f64) {
    // Where two shortest spellings are equally near, `serde_json` picks the even one as Python
    // does, and the standard library does not.
    let shortest = serde_json::to_string(&value.abs()).unwrap_or_default();
    let (mantissa, exponent) = shortest.split_once('e').unwrap_or((&shortest, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let padded = [whole, fraction].concat();
    let digits = padded.trim_start_matches('0');
    let exponent = exponent.parse().unwrap_or(0) + digits.len() as i32 - fraction.len() as i32 - 1;
    let digits = digits.trim_end_matches('0');
    if value.is_sign_negative() {
        buffer.push('-');
    }
    let width = exponent.unsigned_abs() as usize;
    // Writing to a string cannot fail.
    let _ = match exponent {
        _ if digits.is_empty() => write!(buffer, "0.0"),
        -4..0 => write!(buffer, "0.{}{digits}", &"000"[..width - 1]),
        0..16 if digits.len() <= width + 1 => write!(buffer, "{digits:0<0$}.0", width + 1),
        0..16 => write!(buffer, "{}.{}", &digits[..=width], &digits[width + 1..]),
        _ if digits.len() == 1 => write!(buffer, "{digits}e{exponent:+03}"),
        _ => write!(buffer, "{}.{}e{exponent:+03}", &digits[..1], &digits[1..]),
    };
}
