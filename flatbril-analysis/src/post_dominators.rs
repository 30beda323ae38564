//! The post-dominators of a Bril function.

use crate::cfg::{Block, Cfg, EdgeKind};
use crate::dominators::Dominators;
use crate::graph::Adjacency;
use crate::ids::Id;

/// The dominators of the reversed graph. Its node 0 stands for leaving the function, and node
/// `n + 1` for block `n`.
pub struct PostDominators(Dominators<usize>);

impl PostDominators {
    /// Finds the post-dominators of the blocks of `cfg`.
    pub fn new(cfg: &Cfg) -> Self {
        let mut edges = Vec::new();
        for block in cfg.blocks() {
            let node = block.index() + 1;
            edges.extend(cfg.is_exit(block).then_some((0, node)));
            edges.extend(cfg.graph().successors(block).iter().map(|to| (to.index() + 1, node)));
        }
        Self(Dominators::new(&Adjacency::new(cfg.blocks().len() + 1, &edges)))
    }

    /// Returns the blocks that every path from `block` to an exit passes through, from itself on.
    /// There are none if no path leads to an exit.
    pub fn of(&self, block: Block) -> impl Iterator<Item = Block> {
        let nodes = self.0.dominators(block.index() + 1);
        nodes.filter_map(|node| node.checked_sub(1)).map(Block::from_index)
    }
}

impl Cfg {
    /// Returns whether `block` ends with a `ret`, or with the end of the function.
    pub fn is_exit(&self, block: Block) -> bool {
        self.edges(block).iter().all(|edge| edge.kind == EdgeKind::Abort)
    }
}
