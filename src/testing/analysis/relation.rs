//! The right lists for a function, and where an answer departs from them.

use std::collections::BTreeSet;

use super::answer::{Answer, Names};
use super::kind::Analysis;
use super::paths::shortest_path;
use super::reaching::Reaching;
use crate::graphs::{Block, Cfg};

/// An analysis, or a variation of one that people compute in its place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Relation(pub Analysis, pub Variation);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Variation {
    Exact,
    /// No block is in its own list.
    WithoutSelf,
    /// Every block is in its own list.
    WithSelf,
    /// The entry is in its own list.
    WithRoot,
    /// A list also has the lists of its members, and so on.
    Iterated,
    /// The entry's list has no parameters.
    WithoutParameters,
    /// A list has only the immediate post-dominator.
    Immediate,
}

/// A name that is wrongly in a block's list, or wrongly not.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Mistake<'a> {
    pub block: Block<'a>,
    pub name: &'a str,
    /// For a definition, the label of its block.
    pub place: Option<&'a str>,
    pub is_missing: bool,
}

impl Relation {
    /// Returns the mistakes of `answer` about the reachable blocks, in source order.
    pub(crate) fn mistakes<'a>(
        self,
        cfg: &'a Cfg<'_>,
        names: &'a Names<'a>,
        answer: &'a Answer,
    ) -> impl Iterator<Item = Mistake<'a>> {
        let reaching = self.reaching(cfg, answer);
        cfg.blocks().filter(|block| block.is_reachable()).flat_map(move |block| {
            let plain =
                |list: BTreeSet<&'a str>| list.into_iter().map(|name| (name, None)).collect();
            let (expected, given): (BTreeSet<_>, _) = match &reaching {
                Some(reaching) => (reaching.expected(block), reaching.given(block)),
                None => (plain(self.expected(cfg, block)), plain(self.given(names, answer, block))),
            };
            let mistakes = expected.symmetric_difference(&given).map(|fact @ &(name, place)| {
                Mistake { block, name, place, is_missing: expected.contains(fact) }
            });
            let is_excused = |it: &Mistake<'_>| match &reaching {
                Some(reaching) => {
                    !it.is_missing && reaching.is_optional(names, (it.name, it.place))
                }
                None => self.is_disputed(names, it),
            };
            mistakes.filter(|it| !is_excused(it)).collect::<Vec<_>>()
        })
    }

    /// Returns the right definitions, if those are what the relation has.
    pub(crate) fn reaching<'a>(self, cfg: &'a Cfg<'_>, answer: &'a Answer) -> Option<Reaching<'a>> {
        self.0.side().filter(|_| self.0.is_reaching()).map(|side| Reaching::new(cfg, side, answer))
    }

    /// Returns the right list for `block`.
    pub(crate) fn expected<'a>(self, cfg: &'a Cfg<'_>, block: Block<'a>) -> BTreeSet<&'a str> {
        let mut list: BTreeSet<_> = match self.0 {
            Analysis::Dominators => block.dominators().map(Block::name).collect(),
            Analysis::Tree => block.children().map(Block::name).collect(),
            Analysis::Frontiers => block.frontier().map(Block::name).collect(),
            Analysis::LiveIn => block.live_in().collect(),
            Analysis::LiveOut => block.live_out().collect(),
            Analysis::PostDominators => block.post_dominators().map(Block::name).collect(),
            Analysis::Loops => block.natural_loop().map(Block::name).collect(),
            // These have pairs, and not lists.
            Analysis::ReachingIn
            | Analysis::ReachingOut
            | Analysis::ConstantsIn
            | Analysis::ConstantsOut => BTreeSet::new(),
        };
        let is_entry = block.number() == 0;
        match self.1 {
            Variation::WithoutSelf => _ = list.remove(block.name()),
            Variation::WithSelf => _ = list.insert(block.name()),
            Variation::WithRoot if is_entry => _ = list.insert(block.name()),
            Variation::WithoutParameters if is_entry => {
                cfg.function().params().for_each(|(name, _)| _ = list.remove(name));
            }
            Variation::Iterated => {
                let mut pending: Vec<_> = block.frontier().collect();
                while let Some(member) = pending.pop() {
                    pending.extend(member.frontier().filter(|it| list.insert(it.name())));
                }
            }
            Variation::Exact | Variation::WithRoot | Variation::WithoutParameters => {}
            Variation::Immediate => {
                list = block.post_dominators().skip(1).take(1).map(Block::name).collect()
            }
        }
        list
    }

    /// Returns the list of `answer` for `block`, without unreachable blocks and those that the
    /// user's tool has added. In a tree, the children of an added block take its place.
    fn given<'a>(
        self,
        names: &Names<'_>,
        answer: &'a Answer,
        block: Block<'_>,
    ) -> BTreeSet<&'a str> {
        let mut list: BTreeSet<_> = answer.list(block.name()).collect();
        if self.0 == Analysis::Tree {
            let mut pending: Vec<_> = list.iter().copied().collect();
            while let Some(child) = pending.pop() {
                if !names.contains_key(child) {
                    pending.extend(answer.list(child).filter(|name| list.insert(name)));
                }
            }
        }
        if !self.0.lists_variables() {
            list.retain(|name| names.get(name).is_some_and(|member| member.is_reachable()));
        }
        list
    }

    /// Returns whether `mistake` is right in another view of the blocks that no path from the entry
    /// reaches, or from which none reaches an exit.
    fn is_disputed(self, names: &Names<'_>, mistake: &Mistake<'_>) -> bool {
        let &Mistake { block, name, is_missing, .. } = mistake;
        let Some(&member) = names.get(name) else { return false };
        // Bril's `dom.py` has every block dominate an unreachable one. An edge from there is then a
        // back edge, and its target is in the frontier of all that do not strictly dominate it.
        let follows_unreachable = !is_missing && member.predecessors().any(|it| !it.is_reachable());
        let never_exits = |it: Block<'_>| it.post_dominators().next().is_none();
        match self.0 {
            Analysis::Frontiers => {
                follows_unreachable && (member == block || !block.dominates(member))
            }
            Analysis::Loops => follows_unreachable && member == block,
            // Some give an endless loop an edge to the exit, as LLVM does.
            Analysis::PostDominators => {
                never_exits(block)
                    || is_missing
                        && shortest_path(vec![block], |it| it != member, never_exits).is_some()
            }
            _ => false,
        }
    }
}
