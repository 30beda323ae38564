//! Turning what is in the page's fields into a program and its arguments.

use flatbril::{Error, LoadOptions, Position, Program};

use crate::Refusal;

/// What messages call the program in the editor. The page links each mention to its line.
pub(crate) const NAME: &str = "program.bril";

pub(crate) fn program(source: &str) -> Result<Program, Error> {
    named(NAME, source)
}

/// Loads a program so that messages can quote its lines.
pub(crate) fn named(name: &str, source: impl Into<Vec<u8>>) -> Result<Program, Error> {
    LoadOptions::new().for_messages().defer_lowering().name(name).read(source)
}

/// Returns `position` if it is a place in the editor. Positions in JSON refer to another file.
pub(crate) fn in_editor(program: &Program, position: Option<Position>) -> Option<Position> {
    program.source_text().and(position)
}

/// Splits `line` into the arguments of `@main`, as a shell would.
pub(crate) fn split_args(line: &str) -> Result<Vec<String>, Refusal> {
    Ok(shlex::split(line).ok_or("a quote in the arguments is not closed")?)
}

/// The inverse of [`split_args`], for a field of one line.
pub(crate) fn join_args(args: &[String]) -> Result<String, Refusal> {
    let escape = |arg: &String| arg.replace('\n', r"\n").replace('\r', r"\r");
    let args: Vec<_> = args.iter().map(escape).collect();
    Ok(shlex::try_join(borrowed(&args))?)
}

pub(crate) fn borrowed(args: &[String]) -> Vec<&str> {
    args.iter().map(String::as_str).collect()
}
