//! Completing the word at the end of a command line.

use super::command::{COMMANDS, Entry, TOPICS, Verb, find, first_word};
use crate::debug::debugger::Debugger;
use crate::debug::error::NameKind;
use crate::debug::expression::variable_names;
use crate::debug::location::{Location, labels};
use crate::text::printable;

/// Returns where the last word of `line` starts, and the words that it may become, in order.
pub(super) fn complete(debugger: &Debugger<'_>, line: &str) -> (usize, Vec<String>) {
    let start =
        line.trim_end_matches(|it: char| !it.is_whitespace() && !"*[(!=<>&|".contains(it)).len();
    let (word, rest) = first_word(&line[..start]);
    let (listing, selected) = (&debugger.listing, debugger.frame().function());
    let verb = find(COMMANDS, word, NameKind::Command).ok().map(|entry| entry.meaning);
    let mut words: Vec<String> = match verb {
        _ if word.is_empty() || verb == Some(Verb::Help) => {
            COMMANDS.iter().map(Entry::name).map(Into::into).collect()
        }
        Some(Verb::Info) if rest.is_empty() => {
            TOPICS.iter().map(Entry::name).map(Into::into).collect()
        }
        Some(Verb::Break | Verb::List) if rest.is_empty() => {
            let functions = listing.functions().iter().map(|it| format!("@{}", it.name()));
            functions
                .chain(listing.functions().iter().flat_map(labels).map(|it| format!(".{it}")))
                .collect()
        }
        Some(Verb::Break) => {
            let location = Location::parse(first_word(rest).0, listing, debugger.site());
            let function = location.map_or(selected, |it| listing.function(it.site.function));
            let has_if = rest.split_whitespace().any(|word| word == "if");
            if has_if {
                variable_names(function).map(Into::into).collect()
            } else {
                vec!["if".into()]
            }
        }
        Some(Verb::Watch | Verb::Why | Verb::Print | Verb::Examine | Verb::Info) => {
            variable_names(selected).map(Into::into).collect()
        }
        _ => Vec::new(),
    };
    words.retain(|word| word.starts_with(&line[start..]) && printable(word) == *word);
    words.sort_unstable();
    words.dedup();
    (start, words)
}
