//! What the checker and lowering both need to analyse control flow.

mod dominator_tree;
mod groups;

pub use dominator_tree::DominatorTree;
pub use groups::Groups;
