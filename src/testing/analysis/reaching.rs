//! Judging reaching definitions.

use std::collections::BTreeSet;

use super::answer::{Answer, Names};
use super::kind::Side;
use super::paths::{arrows, label, shortest_path};
use crate::Instruction;
use crate::graphs::{Block, Cfg};

/// A variable, and the block that defines it unless the answer gives only its name.
pub(crate) type Fact<'a> = (&'a str, Option<&'a str>);

/// The right definitions for one end of each block, in the form that an answer has.
pub(crate) struct Reaching<'a> {
    cfg: &'a Cfg<'a>,
    side: Side,
    answer: &'a Answer,
    has_only_names: bool,
}

impl<'a> Reaching<'a> {
    pub(crate) fn new(cfg: &'a Cfg<'a>, side: Side, answer: &'a Answer) -> Self {
        let has_only_names = answer.pairs.values().all(BTreeSet::is_empty)
            && !answer.lists.values().all(BTreeSet::is_empty);
        Self { cfg, side, answer, has_only_names }
    }

    /// Returns the definitions by instructions that reach `block`.
    pub(crate) fn expected(&self, block: Block<'a>) -> BTreeSet<Fact<'a>> {
        let all: Vec<_> = match self.side {
            Side::In => block.reaching_in().collect(),
            Side::Out => block.reaching_out().collect(),
        };
        all.into_iter()
            .filter_map(|it| Some(self.fact(block, it.variable, it.block?.name())))
            .collect()
    }

    pub(crate) fn given(&self, block: Block<'_>) -> BTreeSet<Fact<'a>> {
        let pairs =
            self.answer.pairs(block.name()).map(|(name, place)| self.fact(block, name, place));
        self.answer.list(block.name()).map(|name| (name, None)).chain(pairs).collect()
    }

    /// Some tools give a variable's places only where it has several, so this is decided for each.
    fn fact(&self, block: Block<'_>, variable: &'a str, place: &'a str) -> Fact<'a> {
        let is_bare = self.answer.lists.get(block.name()).is_some_and(|it| it.contains(variable));
        (variable, (!self.has_only_names && !is_bare).then_some(place))
    }

    /// Returns whether tools differ on `fact`. Some count a parameter as defined in the entry, and
    /// some let the definitions of unreachable blocks flow on.
    pub(crate) fn is_optional(&self, names: &Names<'_>, (variable, place): Fact<'_>) -> bool {
        let is_parameter = self.cfg.function().params().any(|(name, _)| name == variable);
        let is_dead =
            |block: Block<'_>| !block.is_reachable() && last_write(block, variable).is_some();
        match place.and_then(|name| names.get(name)) {
            Some(&block) => is_parameter && block.number() == 0 || is_dead(block),
            None => is_parameter || self.cfg.blocks().any(is_dead),
        }
    }
}

/// Returns why the definition of `variable` in `source`, or with none any definition of it, does or
/// does not reach `side` of `block`.
pub(crate) fn explain<'a>(
    cfg: &'a Cfg<'a>,
    block: Block<'a>,
    side: Side,
    variable: &str,
    source: Option<Block<'a>>,
) -> String {
    let (own, end) = (label(block), side.word());
    let assigns = |it: Block<'_>| last_write(it, variable).is_some();
    let sources: Vec<_> = match source {
        Some(source) if !assigns(source) => {
            return format!("{} does not assign {variable}", label(source));
        }
        Some(source) => vec![source],
        None => cfg.blocks().filter(|&it| it.is_reachable() && assigns(it)).collect(),
    };
    if let Some(write) = last_write(block, variable).filter(|_| side == Side::Out) {
        return format!("`{write}` is the last assignment of {variable} in {own}");
    }
    let path = |source: Block<'a>, is_passable: &dyn Fn(Block<'a>) -> bool| {
        let rest = shortest_path(source.successors().collect(), is_passable, |it| it == block)?;
        Some([vec![source], rest].concat())
    };
    let clear = sources.iter().filter_map(|&it| path(it, &|it| !assigns(it))).min_by_key(Vec::len);
    if let Some((path, write)) =
        clear.and_then(|it| Some((arrows(&it), last_write(it[0], variable)?)))
    {
        return format!(
            "the path {path} leads from `{write}` to the {end} of {own}, and does not assign {variable} again"
        );
    }
    let Some(source) = source else {
        return format!("no path leads from an assignment of {variable} to {own}");
    };
    let blocked = path(source, &|_| true).unwrap_or_default();
    match blocked.iter().skip(1).find_map(|&it| Some((it, last_write(it, variable)?))) {
        Some((writer, write)) => format!(
            "every path from {} to {own} assigns {variable} again, as `{write}` does in {}",
            label(source),
            label(writer)
        ),
        None => format!("no path leads from the end of {} to the start of {own}", label(source)),
    }
}

fn last_write<'a>(block: Block<'a>, variable: &str) -> Option<Instruction<'a, 'a>> {
    block.instructions().filter(|it| it.dest() == Some(variable)).last()
}
