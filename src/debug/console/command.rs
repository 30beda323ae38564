//! The table of commands, and finding one by its name or an abbreviation.

use crate::debug::error::{DebugError, NameKind};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verb {
    Break,
    Watch,
    Delete,
    Run,
    Continue,
    Step,
    Next,
    Finish,
    ReverseContinue,
    ReverseStep,
    ReverseNext,
    ReverseFinish,
    Goto,
    Start,
    Backtrace,
    Up,
    Down,
    Frame,
    Print,
    Examine,
    Info,
    List,
    Why,
    Help,
    Quit,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Topic {
    Locals,
    Args,
    Shadows,
    Heap,
    Block,
    Breakpoints,
    Program,
}

/// A word of the command language.
pub(super) struct Entry<T> {
    pub meaning: T,
    /// The name, and then its operands.
    pub usage: &'static str,
    /// Other names. Any prefix that fits only one entry will do, too.
    pub aliases: &'static [&'static str],
    pub help: &'static str,
}

macro_rules! table {
    ($kind:ident: $($meaning:ident $usage:literal [$($alias:literal)*] $help:literal;)*) => {
        &[$(Entry { meaning: $kind::$meaning, usage: $usage, aliases: &[$($alias),*], help: $help }),*]
    };
}

pub(super) const COMMANDS: &[Entry<Verb>] = table! { Verb:
    Break "break [PLACE] [if CONDITION]" ["b"] "Stop at a line, @function, .label or @function+index";
    Watch "watch x | *p | p[i]" ["wa"] "Stop when a variable or a cell changes";
    Delete "delete [NUMBER...]" ["d"] "Delete breakpoints and watchpoints, or all of them";
    Run "run" ["r"] "Run from the start, with the command line's arguments";
    Continue "continue [N]" ["c"] "Run to the next stop";
    Step "step [N]" ["s" "si" "stepi"] "Execute an instruction, into a call";
    Next "next [N]" ["n" "ni" "nexti"] "Execute an instruction, over a call";
    Finish "finish" [] "Run until the selected frame returns";
    ReverseContinue "reverse-continue [N]" ["rc"] "Go back to the previous stop";
    ReverseStep "reverse-step [N]" ["rs" "rsi" "reverse-stepi"] "Undo an instruction, into a call";
    ReverseNext "reverse-next [N]" ["rn" "rni" "reverse-nexti"] "Undo an instruction, over a call";
    ReverseFinish "reverse-finish" ["rf"] "Go back to the call of the selected frame";
    Goto "goto STEP" [] "Go to the state after STEP instructions";
    Start "start" ["starti"] "Go to the first instruction";
    Why "why [x | *p | p[i]] [LEVELS]" [] "Say where a value, or each operand, came from";
    Print "print EXPRESSION | *p@N" ["p"] "Show a variable, a cell, a comparison or N cells";
    Examine "x[/N] POINTER" [] "Show cells, from the one that POINTER points to";
    Info "info TOPIC" ["i"] "Show one of the topics below";
    List "list [PLACE | FIRST,LAST]" ["l"] "Show the program's lines";
    Backtrace "backtrace [N]" ["bt" "where"] "Show the calls that have not returned";
    Up "up [N]" [] "Select the caller's frame";
    Down "down [N]" [] "Select the callee's frame";
    Frame "frame [NUMBER]" ["f"] "Select a frame, or show the selected one";
    Help "help [COMMAND]" ["h" "?"] "Show this";
    Quit "quit" ["q" "exit"] "Leave the debugger";
};

pub(super) const TOPICS: &[Entry<Topic>] = table! { Topic:
    Locals "locals" [] "The variables and shadow variables of the selected frame";
    Args "args" [] "Its parameters";
    Shadows "shadows" [] "Its shadow variables";
    Heap "heap" [] "The live blocks";
    Block "block POINTER | NUMBER" [] "The cells of a block";
    Breakpoints "breakpoints" ["b" "watchpoints"] "The breakpoints and watchpoints";
    Program "program" ["frame" "speculation"] "The step, the open speculations and any failure";
};

impl<T> Entry<T> {
    pub(super) fn name(&self) -> &'static str {
        self.usage.split([' ', '[']).next().unwrap_or_default()
    }
}

/// Returns the entry that `word` names or abbreviates.
pub(super) fn find<T>(
    table: &'static [Entry<T>],
    word: &str,
    kind: NameKind,
) -> Result<&'static Entry<T>, DebugError> {
    if let Some(entry) = table.iter().find(|it| it.name() == word || it.aliases.contains(&word)) {
        return Ok(entry);
    }
    let fitting: Vec<_> = table.iter().filter(|entry| entry.name().starts_with(word)).collect();
    match fitting[..] {
        [entry] => Ok(entry),
        [] => {
            let aliases =
                table.iter().flat_map(|entry| entry.aliases).filter(|alias| alias.len() > 3);
            Err(DebugError::unknown(
                kind,
                word,
                table.iter().map(Entry::name).chain(aliases.copied()),
            ))
        }
        _ => {
            let choices = fitting.iter().map(|entry| entry.name().into()).collect();
            Err(DebugError::Ambiguous { name: word.into(), choices })
        }
    }
}

/// Splits off the first word of `line`, which may end at a `/` or a `*`, as in `x/4 p` and `p*q`.
pub(super) fn first_word(line: &str) -> (&str, &str) {
    let line = line.trim();
    let end = line.char_indices().skip(1).find(|&(_, it)| it.is_whitespace() || "/*".contains(it));
    let (word, rest) = line.split_at(end.map_or(line.len(), |(at, _)| at));
    (word, rest.trim_start())
}
