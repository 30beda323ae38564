//! Block orders, predecessors and the dominator tree.

use crate::graph::{BlockId, Graph};
use crate::graphs::{DominatorTree, Groups};

/// An edge, as its source and its place among that block's edges.
pub type EdgeId = (BlockId, usize);

/// Returns the edges into each block.
pub fn predecessors(graph: &Graph) -> Groups<EdgeId> {
    let mut pairs = Vec::with_capacity(2 * graph.blocks.len());
    for from in graph.block_ids() {
        let edges = graph[from].exit.edges().iter().enumerate();
        pairs.extend(edges.map(|(place, edge)| (edge.to.0, (from, place))));
    }
    Groups::new(graph.blocks.len(), &pairs)
}

/// Returns the reachable blocks, each before its successors except along back edges. `discover`
/// learns of each block but the entry in depth-first order, with the block that led to it.
pub fn reverse_postorder(
    graph: &Graph,
    mut discover: impl FnMut(BlockId, BlockId),
) -> Vec<BlockId> {
    let mut order = Vec::with_capacity(graph.blocks.len());
    let mut seen = vec![false; graph.blocks.len()];
    let mut stack = vec![(BlockId::ENTRY, graph[BlockId::ENTRY].exit.edges().iter())];
    while let Some((block, edges)) = stack.last_mut() {
        match edges.next_back() {
            Some(edge) if std::mem::replace(&mut seen[edge.to.index()], true) => {}
            Some(edge) => {
                discover(edge.to, *block);
                stack.push((edge.to, graph[edge.to].exit.edges().iter()));
            }
            None => {
                order.push(*block);
                stack.pop();
            }
        }
    }
    order.reverse();
    order
}

/// The dominator tree of a graph whose blocks are all reachable.
pub struct Dominators {
    pub predecessors: Groups<EdgeId>,
    /// The blocks in a preorder of the tree, which also has each before its successors except
    /// along back edges.
    pub order: Vec<BlockId>,
    parents: Vec<BlockId>,
    /// Where in `order` each block's subtree starts and ends.
    subtrees: Vec<(u32, u32)>,
}

impl Dominators {
    pub fn new(graph: &Graph) -> Self {
        let predecessors = predecessors(graph);
        let mut discovered = vec![(BlockId::ENTRY, BlockId::ENTRY)];
        let mut order = reverse_postorder(graph, |block, parent| discovered.push((block, parent)));
        let parents = immediate_dominators(&discovered, &predecessors);

        let mut sizes = vec![1; order.len()];
        for block in order[1..].iter().rev() {
            sizes[parents[block.index()].index()] += sizes[block.index()];
        }
        // A subtree's end grows as each child takes its place.
        let mut subtrees = vec![(0, 1); order.len()];
        for block in &order[1..] {
            let end = &mut subtrees[parents[block.index()].index()].1;
            let start = std::mem::replace(end, *end + sizes[block.index()]);
            subtrees[block.index()] = (start, start + 1);
        }
        graph.block_ids().for_each(|block| order[subtrees[block.index()].0 as usize] = block);
        Self { predecessors, order, parents, subtrees }
    }

    /// Returns the immediate dominator. The entry is its own.
    pub fn parent(&self, block: BlockId) -> BlockId {
        self.parents[block.index()]
    }

    /// Returns whether every path to `inner` passes `outer`, which may be the same block.
    pub fn dominates(&self, outer: BlockId, inner: BlockId) -> bool {
        let (start, end) = self.subtrees[outer.index()];
        (start..end).contains(&self.subtrees[inner.index()].0)
    }
}

/// `discovered` has the blocks in depth-first order, each with its parent in that search.
fn immediate_dominators(discovered: &[(BlockId, BlockId)], into: &Groups<EdgeId>) -> Vec<BlockId> {
    let mut numbers = vec![0; discovered.len()];
    (0..).zip(discovered).for_each(|(number, (block, _))| numbers[block.index()] = number);
    let block = |number: u32| discovered[number as usize].0;
    let parents: Vec<u32> = discovered.iter().map(|(_, parent)| numbers[parent.index()]).collect();
    let sources = |number| into.get(block(number).0).iter().map(|(from, _)| numbers[from.index()]);
    let tree = DominatorTree::new(&parents, sources);
    numbers.iter().map(|&number| block(tree.parent(number))).collect()
}
