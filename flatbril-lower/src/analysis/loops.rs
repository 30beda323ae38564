//! Natural loops and how they nest.

use super::Dominators;
use crate::graph::BlockId;

/// The loop around each block. A loop goes by its header.
pub struct Loops {
    innermost: Vec<Option<BlockId>>,
    depths: Vec<u32>,
    outermost: Vec<Option<BlockId>>,
}

impl Loops {
    pub fn new(dominators: &Dominators) -> Self {
        let count = dominators.order.len();
        let mut innermost = vec![None; count];
        // For a header, the loop around its loop.
        let mut enclosing = vec![None; count];
        // Finished loops collapse into their headers, inner ones first.
        let mut collapsed: Vec<BlockId> = (0..count as u32).map(BlockId).collect();
        let mut pending = Vec::new();
        let sources =
            |block: BlockId| dominators.predecessors.get(block.0).iter().map(|edge| edge.0);
        for &header in dominators.order.iter().rev() {
            pending.extend(sources(header).filter(|&from| dominators.dominates(header, from)));
            if !pending.is_empty() {
                innermost[header.index()] = Some(header);
            }
            while let Some(mut block) = pending.pop() {
                while collapsed[block.index()] != block {
                    collapsed[block.index()] = collapsed[collapsed[block.index()].index()];
                    block = collapsed[block.index()];
                }
                if block != header {
                    collapsed[block.index()] = header;
                    enclosing[block.index()] = Some(header);
                    innermost[block.index()].get_or_insert(header);
                    pending.extend(sources(block));
                }
            }
        }
        let mut depths = vec![0; count];
        let mut outermost = vec![None; count];
        for &block in &dominators.order {
            let (around, is_header) =
                (enclosing[block.index()], innermost[block.index()] == Some(block));
            depths[block.index()] =
                around.map_or(0, |header| depths[header.index()]) + u32::from(is_header);
            outermost[block.index()] =
                around.map_or(innermost[block.index()], |header| outermost[header.index()]);
        }
        Self { innermost, depths, outermost }
    }

    pub fn innermost(&self, block: BlockId) -> Option<BlockId> {
        self.innermost[block.index()]
    }

    pub fn outermost(&self, block: BlockId) -> Option<BlockId> {
        self.outermost[block.index()]
    }

    /// Returns the number of loops around `block`.
    pub fn depth(&self, block: BlockId) -> u32 {
        self.depths[block.index()]
    }
}
