//! What the checker and lowering both need to analyse control flow.

mod dominator_tree;
mod groups;

pub(crate) use dominator_tree::DominatorTree;
pub(crate) use groups::Groups;
