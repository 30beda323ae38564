//! The analyses that can be asked for, and the words for their results.

use super::cfg::Block;
use super::data_flow::Definition;
use crate::value::Value;

/// An analysis that a [`Picture`](super::Picture) can show, or a table or JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Show {
    /// Each block's immediate dominator, and the dominator tree beside the graph.
    Dominators,
    /// Each block's dominance frontier.
    Frontiers,
    /// Each block's innermost loop, by name and by colour. A table or JSON gets the natural loop
    /// of each header.
    Loops,
    /// The variables that are live into and out of each block.
    Live,
    /// Each block's immediate post-dominator.
    PostDominators,
    /// The definitions that reach the start and the end of each block.
    Reaching,
    /// The constants at the start and the end of each block.
    Constants,
}

/// Returns each variable of `definitions`, which are sorted, with the blocks that define it.
pub(super) fn by_variable<'cfg>(
    definitions: impl Iterator<Item = Definition<'cfg>>,
) -> Vec<(&'cfg str, Vec<Option<Block<'cfg>>>)> {
    let all: Vec<_> = definitions.collect();
    let groups = all.chunk_by(|one, other| one.variable == other.variable);
    groups.map(|group| (group[0].variable, group.iter().map(|it| it.block).collect())).collect()
}

/// Returns a word such as `x@left|right` for each variable, with the names spelt as given.
pub(super) fn definition_words<'cfg>(
    definitions: impl Iterator<Item = Definition<'cfg>>,
    variable: impl Fn(&str) -> String,
    name: impl Fn(Block<'cfg>) -> String,
) -> impl Iterator<Item = String> {
    by_variable(definitions).into_iter().map(move |(own, blocks)| {
        let places: Vec<_> =
            blocks.into_iter().map(|it| it.map_or("(parameter)".into(), &name)).collect();
        format!("{}@{}", variable(own), places.join("|"))
    })
}

/// Returns a constant as a literal.
pub(crate) fn literal(value: Value) -> String {
    match value {
        Value::Int(value) => value.to_string(),
        Value::Bool(value) => value.to_string(),
        Value::Float(value) => format!("{value:?}"),
        Value::Char(value) => format!("{value:?}"),
        Value::Pointer { .. } => "a pointer".into(),
        Value::Undef => "undef".into(),
    }
}
