//! Block orders, predecessors and the dominator tree.

use super::Groups;
use crate::lower::graph::{BlockId, Graph};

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

/// What the algorithm of Lengauer and Tarjan keeps for a block. Blocks go by depth-first number.
#[derive(Clone, Copy)]
struct Vertex {
    semidominator: u32,
    dominator: u32,
    /// The parent in the forest of finished vertices, with paths compressed.
    ancestor: u32,
    /// The vertex of least semidominator on the compressed path.
    best: u32,
    /// A list of the vertices whose semidominator this is, which ends at vertex 0.
    first_waiting: u32,
    next_waiting: u32,
}

/// `discovered` has the blocks in depth-first order, each with its parent in that search.
fn immediate_dominators(discovered: &[(BlockId, BlockId)], into: &Groups<EdgeId>) -> Vec<BlockId> {
    let mut numbers = vec![0; discovered.len()];
    let mut vertices = Vec::with_capacity(discovered.len());
    for (number, (block, parent)) in (0..).zip(discovered) {
        numbers[block.index()] = number;
        vertices.push(Vertex {
            semidominator: number,
            dominator: 0,
            ancestor: numbers[parent.index()],
            best: number,
            first_waiting: 0,
            next_waiting: 0,
        });
    }
    let mut path = Vec::new();
    for (current, (block, parent)) in discovered.iter().enumerate().skip(1).rev() {
        let mut least = current as u32;
        for (from, _) in into.get(block.0) {
            let best =
                evaluate(&mut vertices, numbers[from.index()], current as u32 + 1, &mut path);
            least = least.min(vertices[best as usize].semidominator);
        }
        vertices[current].semidominator = least;
        vertices[current].next_waiting =
            std::mem::replace(&mut vertices[least as usize].first_waiting, current as u32);
        let parent = numbers[parent.index()];
        let mut waiting = std::mem::take(&mut vertices[parent as usize].first_waiting);
        while waiting != 0 {
            let best = evaluate(&mut vertices, waiting, current as u32, &mut path);
            let is_final = vertices[best as usize].semidominator == parent;
            vertices[waiting as usize].dominator = if is_final { parent } else { best };
            waiting = vertices[waiting as usize].next_waiting;
        }
    }
    let mut parents = vec![BlockId::ENTRY; discovered.len()];
    for (current, (block, _)) in discovered.iter().enumerate().skip(1) {
        let Vertex { semidominator, dominator, .. } = vertices[current];
        if dominator != semidominator {
            vertices[current].dominator = vertices[dominator as usize].dominator;
        }
        parents[block.index()] = discovered[vertices[current].dominator as usize].0;
    }
    parents
}

/// Returns the vertex of least semidominator on the way up from `start`, among the vertices from
/// number `finished` on. That is `start` itself if it is not among them.
fn evaluate(vertices: &mut [Vertex], start: u32, finished: u32, path: &mut Vec<u32>) -> u32 {
    let mut top = start;
    while top >= finished && vertices[top as usize].ancestor >= finished {
        path.push(top);
        top = vertices[top as usize].ancestor;
    }
    while let Some(below) = path.pop() {
        let above = vertices[top as usize];
        let rank = |best: u32| vertices[best as usize].semidominator;
        if rank(above.best) < rank(vertices[below as usize].best) {
            vertices[below as usize].best = above.best;
        }
        vertices[below as usize].ancestor = above.ancestor;
        top = below;
    }
    vertices[start as usize].best
}
