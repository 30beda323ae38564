//! The standard streams, and colour on standard error.
//!
//! Standard error is reached only through here, because a failed allocation moves it to another
//! descriptor.

use std::fs::File;
use std::io::{self, IsTerminal};

use anstream::{AutoStream, ColorChoice};
use clap::builder::styling::{AnsiColor, Style};
pub(crate) use flatbril::printable;

#[cfg(unix)]
pub(crate) use super::memory::{stderr, write_stderr};

#[cfg(not(unix))]
pub(crate) fn stderr() -> Box<io::Stderr> {
    Box::new(io::stderr())
}

#[cfg(not(unix))]
pub(crate) fn write_stderr(bytes: &[u8]) -> io::Result<()> {
    io::Write::write_all(&mut io::stderr(), bytes)
}

/// Returns a standard stream as a file, which has neither a buffer nor a lock.
#[cfg(not(windows))]
pub(crate) fn as_file(stream: impl std::os::fd::AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

/// Returns a standard stream as a file, which has neither a buffer nor a lock.
#[cfg(windows)]
pub(crate) fn as_file(stream: impl std::os::windows::io::AsHandle) -> io::Result<File> {
    stream.as_handle().try_clone_to_owned().map(File::from)
}

/// Returns whether messages have colour, which follows the terminal and `NO_COLOR`.
pub(crate) fn has_colour() -> bool {
    AutoStream::choice(&*stderr()) != ColorChoice::Never
}

pub(crate) fn error_heading() -> String {
    heading("error:", AnsiColor::BrightRed)
}

pub(crate) fn warning_heading() -> String {
    heading("warning:", AnsiColor::Yellow)
}

fn heading(word: &str, colour: AnsiColor) -> String {
    let style = if has_colour() { colour.on_default().bold() } else { Style::new() };
    format!("{style}{word}{style:#}")
}

/// Writes `text` to standard error. If that fails, there is nowhere left to say so.
pub(crate) fn report(text: &str) {
    let _ = write_stderr(text.as_bytes());
}

/// Writes a warning of one line.
pub(crate) fn warn(message: &str) {
    report(&format!("{} {}\n", warning_heading(), printable(message)));
}

/// Returns a line that must match one of Bril's tools byte for byte. Only for a terminal are its
/// control characters escaped.
pub(crate) fn verbatim(line: &str) -> String {
    if stderr().is_terminal() { printable(line) } else { line.into() }
}
