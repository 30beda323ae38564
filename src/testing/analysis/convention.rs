//! Answers that are right in another convention than the one that was asked for.

use std::fmt;

use super::kind::Analysis::{
    self, ConstantsIn, ConstantsOut, Dominators, Frontiers, LiveIn, LiveOut, Loops, PostDominators,
    ReachingIn, ReachingOut, Tree,
};
use super::relation::Relation;
use super::relation::Variation::{
    Exact, Immediate, Iterated, WithRoot, WithSelf, WithoutParameters, WithoutSelf,
};

/// What an analysis lists for each block in place of what it should. It displays as a noun phrase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Convention {
    /// The right answer for another analysis.
    Other(Analysis),
    /// The inverse of the right answer for this analysis, which may be the one that was asked for.
    Inverse(Analysis),
    /// A block's dominators other than itself.
    StrictDominators,
    /// The blocks that it strictly dominates.
    StrictlyDominated,
    /// Its immediate dominator, where the entry is its own.
    RootedParents,
    /// Its children in the dominator tree, where the entry is its own child.
    RootedTree,
    /// Itself and its children in the dominator tree.
    ReflexiveTree,
    /// Its frontier without itself.
    StrictFrontiers,
    /// Its iterated dominance frontier.
    IteratedFrontiers,
    /// The variables that are live at its start, but at the entry no parameters.
    LiveInWithoutParameters,
    /// Its post-dominators other than itself.
    StrictPostDominators,
    /// Its immediate post-dominator.
    ImmediatePostDominators,
    /// The natural loop of which it is the header, without itself.
    LoopsWithoutHeaders,
}

impl Convention {
    /// Returns the conventions that could be mistaken for `analysis`.
    pub(super) fn near(analysis: Analysis) -> Vec<Self> {
        let (family, variations): (&[_], &[_]) = match analysis {
            LiveIn | LiveOut => (&[LiveIn, LiveOut], &[Self::LiveInWithoutParameters]),
            ReachingIn => return vec![Self::Other(ReachingOut)],
            ReachingOut => return vec![Self::Other(ReachingIn)],
            ConstantsIn => return vec![Self::Other(ConstantsOut)],
            ConstantsOut => return vec![Self::Other(ConstantsIn)],
            PostDominators => (
                &[PostDominators, Dominators],
                &[Self::StrictPostDominators, Self::ImmediatePostDominators],
            ),
            Loops => (&[Loops], &[Self::LoopsWithoutHeaders]),
            Dominators | Tree | Frontiers => (
                &[Dominators, Tree, Frontiers],
                &[
                    Self::StrictDominators,
                    Self::StrictlyDominated,
                    Self::RootedParents,
                    Self::RootedTree,
                    Self::ReflexiveTree,
                    Self::StrictFrontiers,
                    Self::IteratedFrontiers,
                ],
            ),
        };
        let others = family.iter().filter(|&&it| it != analysis).map(|&it| Self::Other(it));
        others
            .chain(family.iter().map(|&it| Self::Inverse(it)))
            .chain(variations.to_vec())
            .collect()
    }

    /// Returns the relation that an answer in this convention is, and whether it is its inverse.
    pub(super) fn relation(self) -> (Relation, bool) {
        match self {
            Self::Other(analysis) => (Relation(analysis, Exact), false),
            Self::Inverse(analysis) => (Relation(analysis, Exact), true),
            Self::StrictDominators => (Relation(Dominators, WithoutSelf), false),
            Self::StrictlyDominated => (Relation(Dominators, WithoutSelf), true),
            Self::RootedParents => (Relation(Tree, WithRoot), true),
            Self::RootedTree => (Relation(Tree, WithRoot), false),
            Self::ReflexiveTree => (Relation(Tree, WithSelf), false),
            Self::StrictFrontiers => (Relation(Frontiers, WithoutSelf), false),
            Self::IteratedFrontiers => (Relation(Frontiers, Iterated), false),
            Self::LiveInWithoutParameters => (Relation(LiveIn, WithoutParameters), false),
            Self::StrictPostDominators => (Relation(PostDominators, WithoutSelf), false),
            Self::ImmediatePostDominators => (Relation(PostDominators, Immediate), false),
            Self::LoopsWithoutHeaders => (Relation(Loops, WithoutSelf), false),
        }
    }
}

impl fmt::Display for Convention {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Other(Dominators) => "dominators: all the blocks that dominate each block",
            Self::Other(Tree) => "the dominator tree: the children of each block",
            Self::Other(Frontiers) => "dominance frontiers",
            Self::Other(LiveIn) => "live-in: the variables that are live at the start of each block",
            Self::Other(LiveOut) => "live-out: the variables that are live at the end of each block",
            Self::Other(ReachingIn) => "reaching-in: the definitions that reach the start of each block",
            Self::Other(ReachingOut) => "reaching-out: the definitions that reach the end of each block",
            Self::Other(ConstantsIn) => "constants-in: the constants at the start of each block",
            Self::Other(ConstantsOut) => "constants-out: the constants at the end of each block",
            Self::Other(PostDominators) => "post-dominators",
            Self::Other(Loops) => "natural loops",
            Self::Inverse(PostDominators) => "the inverse relation of post-dominators: the blocks that each block post-dominates",
            Self::Inverse(Loops) => "the inverse relation of loops: the headers of the loops that each block is in",
            Self::Inverse(ReachingIn | ReachingOut | ConstantsIn | ConstantsOut) => "the inverse relation",
            Self::Inverse(Dominators) => {
                "the inverse relation of dominators: the blocks that each block dominates"
            }
            Self::Inverse(Tree) => {
                "the inverse relation of the tree: each block's parent, its immediate dominator"
            }
            Self::Inverse(Frontiers) => {
                "the inverse relation of frontiers: the blocks in whose frontier each block is"
            }
            Self::Inverse(LiveIn) => {
                "the inverse relation of live-in: the blocks into which each variable is live"
            }
            Self::Inverse(LiveOut) => {
                "the inverse relation of live-out: the blocks out of which each variable is live"
            }
            Self::StrictDominators => "strict dominators, which leave out the block itself",
            Self::StrictlyDominated => {
                "the inverse relation of strict dominators: the other blocks that each block dominates"
            }
            Self::RootedParents => {
                "the inverse relation of the tree: each block's immediate dominator, with the entry \
                 as its own"
            }
            Self::RootedTree => "the dominator tree with the entry as its own child",
            Self::ReflexiveTree => "the dominator tree with each block as its own child",
            Self::StrictFrontiers => "frontiers that never have the block itself",
            Self::IteratedFrontiers => "iterated dominance frontiers",
            Self::LiveInWithoutParameters => "live-in with no parameter live into the entry",
            Self::StrictPostDominators => "strict post-dominators, which leave out the block itself",
            Self::ImmediatePostDominators => "immediate post-dominators",
            Self::LoopsWithoutHeaders => "natural loops without their headers",
        })
    }
}
