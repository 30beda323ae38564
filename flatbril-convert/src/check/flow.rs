//! The graph along which values flow: the CFG, with the edges of speculation made exact.

use flatbril_analysis::{Aborts, Adjacency, Block, Cfg, Dominators, define_id};
use flatbril_format::{Effects, Function, Instruction};

define_id! {
    /// [`START`], or a block of the CFG.
    pub(super) struct Node;
}

/// An empty node before the entry block, where the parameters are assigned. Unlike the entry block,
/// it has no predecessors.
pub(super) const START: Node = Node(0);

pub(super) struct Flow<'a> {
    cfg: &'a Cfg,
    /// It has only the edges that leave reachable nodes.
    pub graph: Adjacency<Node>,
    pub dominators: Dominators<Node>,
}

/// Returns the CFG that [`Flow::new`] needs, in which `speculate`, `commit` and `guard` end a block.
pub(super) fn cfg(function: &Function<'_>) -> Cfg {
    Cfg::splitting_after(function, Effects::SPECULATION)
}

impl<'a> Flow<'a> {
    pub(crate) fn new(function: &Function<'_>, cfg: &'a Cfg, aborts: Aborts) -> Self {
        let edges = cfg.reachable_edges(function, aborts).into_iter();
        let mut edges: Vec<_> = edges.map(|(from, to)| (node(from), node(to))).collect();
        edges.extend(cfg.blocks().next().map(|entry| (START, node(entry))));
        edges.sort_unstable();
        edges.dedup();
        let graph = Adjacency::new(1 + cfg.blocks().len(), &edges);
        Self { cfg, dominators: Dominators::new(&graph), graph }
    }

    /// Returns the node of the instruction or label at `index`, if it is reachable.
    pub(crate) fn node_at(&self, index: usize) -> Option<Node> {
        Some(node(self.cfg.block_at(index))).filter(|&it| self.dominators.search().is_reachable(it))
    }

    /// Returns each reachable instruction and label of `function`, with its index and its node.
    pub(crate) fn reachable<'file>(
        &self,
        function: &Function<'file>,
    ) -> impl Iterator<Item = (usize, Instruction<'file>, Node)> {
        let instructions = function.instructions().enumerate();
        instructions.filter_map(|(index, it)| Some((index, it, self.node_at(index)?)))
    }
}

fn node(block: Block) -> Node {
    Node(1 + block.0)
}
