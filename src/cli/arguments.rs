//! Reading the command line of `flatbril`, where flags and the arguments of `@main` may mix.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use clap::{CommandFactory, Parser};

use super::brili::Brili;
use super::commands::Command;
use super::run::{Execution, Run};

/// Returns the command that `words` ask for. On wrong usage, says so and exits.
pub fn parse(mut words: Vec<OsString>) -> Command {
    if words.first().is_some_and(|name| Path::new(name).file_stem() == Some("brili".as_ref())) {
        words.splice(..1, ["flatbril".into(), "brili".into()]);
    }
    parse_common(&words).unwrap_or_else(|| Command::parse_from(with_operands_last(words)))
}

/// Reads a `run` or `brili` whose only flag is `-p`. Building the full parser would take longer
/// than a small program runs.
fn parse_common(words: &[OsString]) -> Option<Command> {
    let [_, subcommand, rest @ ..] = words else { return None };
    if !rest.iter().all(|word| word == "-p" || is_operand(word)) {
        return None;
    }
    let execution = Execution::new(rest.iter().any(|word| word == "-p"));
    let mut operands = rest.iter().filter(|&word| word != "-p").cloned();
    match subcommand.to_str()? {
        "run" => {
            let file = operands.next()?.into();
            Some(Command::Run(Run { file, args: operands.collect(), trace: None, execution }))
        }
        "brili" => {
            Some(Command::Brili(Brili { args: operands.collect(), execution, ..Brili::default() }))
        }
        _ => None,
    }
}

/// Returns whether `word` is no flag. Numbers, `-Infinity` and the char `-` only look like one.
fn is_operand(word: &OsStr) -> bool {
    match word.as_encoded_bytes() {
        [b'-', rest @ ..] => matches!(rest, [] | [b'0'..=b'9' | b'.', ..] | b"Infinity" | b"NaN"),
        _ => true,
    }
}

/// Moves the operands of a subcommand that runs a program behind a `--`. Left to itself, clap
/// takes either `-.5` for a flag, or every flag after the first argument for another argument.
fn with_operands_last(words: Vec<OsString>) -> Vec<OsString> {
    let flatbril = Command::command();
    let runs =
        |name: &&OsString| ["run", "brili", "profile", "reduce"].iter().any(|known| name == known);
    let Some(subcommand) =
        words.get(1).filter(runs).and_then(|name| flatbril.find_subcommand(name))
    else {
        return words;
    };
    let mut words = words.into_iter();
    let mut flags: Vec<_> = words.by_ref().take(2).collect();
    let mut operands = vec![OsString::from("--")];
    while let Some(word) = words.next() {
        if word == "--" {
            operands.extend(words.by_ref());
        } else if is_operand(&word) {
            operands.push(word);
        } else {
            let value = awaits_value(subcommand, &word).then(|| words.next()).flatten();
            flags.push(word);
            flags.extend(value);
        }
    }
    flags.extend(operands);
    flags
}

/// Returns whether the word after `flag` is its value.
fn awaits_value(command: &clap::Command, flag: &OsStr) -> bool {
    let Some(flag) = flag.to_str() else { return false };
    let options = || command.get_arguments().filter(|option| option.get_action().takes_values());
    match flag.strip_prefix("--") {
        Some(long) => options().any(|option| option.get_long() == Some(long)),
        None => {
            let takes_value = |short| options().any(|option| option.get_short() == Some(short));
            flag.find(takes_value) == Some(flag.len() - 1)
        }
    }
}
