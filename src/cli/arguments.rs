//! Reading the command line of `flatbril`, where flags and the arguments of `@main` may mix.

use std::ffi::{OsStr, OsString};

use clap::{Arg, CommandFactory, Parser};
use flatbril::printable;

use super::commands::Command;
use super::run::{Execution, Run};
use super::stand_ins::{Bril2Json, Bril2Txt, Brilck, Brili, StandIn, tools};

/// The subcommands that take the arguments of `@main`.
const RUNNERS: [&str; 7] = ["run", "brili", "brilirs", "profile", "reduce", "debug", "diff"];
/// The stand-ins for tools that ignore unknown words. To them, an unknown flag is an operand.
const LENIENT: [&str; 3] = ["bril2json", "bril2txt", "brilck"];

/// Returns the command that `words` ask for. On wrong usage, says so and exits.
pub(crate) fn parse(mut words: Vec<OsString>) -> Command {
    if let Some(name) = words.first().and_then(|program| tools::named_by(program)) {
        words.splice(..1, ["flatbril".into(), name.into()]);
    }
    parse_common(&words).unwrap_or_else(|| {
        let parser = Command::command();
        let words = with_operands_last(&parser, words);
        parse_with(parser, words)
    })
}

/// Parses `words` with clap. On wrong usage, says so and exits.
pub(crate) fn parse_as<T: Parser>(words: Vec<OsString>) -> T {
    parse_with(T::command(), words)
}

/// Does as [`parse_as`], with a parser that has already been built.
fn parse_with<T: Parser>(parser: clap::Command, words: Vec<OsString>) -> T {
    let matches = parser.try_get_matches_from(&words);
    matches.and_then(|mut it| T::from_arg_matches_mut(&mut it)).unwrap_or_else(|error| {
        // clap quotes words as they are, so the message is taken from a parse of escaped ones.
        let escaped = words.iter().map(|word| printable(&word.to_string_lossy()));
        T::try_parse_from(escaped).err().unwrap_or(error).exit()
    })
}

/// The fast path for the commonest command lines, whose only flag is `-p`. Building clap's parser
/// takes longer than a small program runs. Wrong usage is always left to clap.
fn parse_common(words: &[OsString]) -> Option<Command> {
    let [_, subcommand, rest @ ..] = words else { return None };
    if !rest.iter().all(|word| word == "-p" || is_operand(word)) {
        return None;
    }
    let flags = rest.iter().filter(|&word| word == "-p").count();
    let execution = Execution::new(flags > 0);
    let mut operands = rest.iter().filter(|&word| word != "-p").cloned();
    Some(Command::StandIn(match subcommand.to_str()? {
        "run" => {
            let file = operands.next().filter(|file| !file.is_empty())?.into();
            return Some(Command::Run(Run {
                file,
                args: operands.collect(),
                tracing: Default::default(),
                execution,
            }));
        }
        name @ ("brili" | "brilirs") => {
            let brili = Brili { args: operands.collect(), execution, ..Brili::default() };
            if name == "brili" { StandIn::Brili(brili) } else { StandIn::Brilirs(brili) }
        }
        "bril2json" => StandIn::Bril2Json(Bril2Json {
            positions: flags.try_into().ok()?,
            ..Bril2Json::default()
        }),
        "bril2txt" => StandIn::Bril2Txt(Bril2Txt::default()),
        "brilck" => StandIn::Brilck(Brilck { name: rest.first().cloned(), ..Brilck::default() }),
        _ => return None,
    }))
}

/// Returns whether `word` is not a flag. Numbers, `-Infinity` and the char `-` only look like one.
fn is_operand(word: &OsStr) -> bool {
    match word.as_encoded_bytes() {
        [b'-', rest @ ..] => matches!(rest, [] | [b'0'..=b'9' | b'.', ..] | b"Infinity" | b"NaN"),
        _ => true,
    }
}

/// Moves the operands of the [`RUNNERS`] and the [`LENIENT`] behind a `--`. Left to itself, clap
/// takes either `-.5` for a flag, or every flag after the first argument for another argument.
fn with_operands_last(flatbril: &clap::Command, words: Vec<OsString>) -> Vec<OsString> {
    let is_among =
        |names: &[&str]| words.get(1).is_some_and(|word| names.iter().any(|it| word == it));
    let is_lenient = is_among(&LENIENT);
    let subcommand =
        (is_lenient || is_among(&RUNNERS)).then(|| flatbril.find_subcommand(&words[1]));
    let Some(subcommand) = subcommand.flatten() else { return words };
    let mut words = words.into_iter();
    let mut flags: Vec<_> = words.by_ref().take(2).collect();
    let mut operands = vec![OsString::from("--")];
    while let Some(word) = words.next() {
        if word == "--" {
            operands.extend(words.by_ref());
        } else if is_operand(&word) || is_lenient && !is_flag_of(subcommand, &word) {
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

/// Returns whether `word` is made of flags that `command` has.
fn is_flag_of(command: &clap::Command, word: &OsStr) -> bool {
    let word = word.to_string_lossy();
    if matches!(&*word, "-h" | "--help" | "-V" | "--version") {
        return true;
    }
    if let Some(long) = word.strip_prefix("--") {
        return command.get_arguments().any(|option| option.get_long() == long.split('=').next());
    }
    let option = |short| command.get_arguments().find(|option| option.get_short() == Some(short));
    let is_switch = |found: &Option<&Arg>| found.is_some_and(|it| !it.get_action().takes_values());
    // What follows a flag that takes a value is that value.
    word.chars().skip(1).map(option).find(|found| !is_switch(found)).is_none_or(|it| it.is_some())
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
