//! Node splitting, which gives a loop that has several entries a single one.
//!
//! The loop passes need that. And most such loops are not the program's doing: block layout copies
//! a loop's first test to before the loop, which then jumps to either side of that test.

use std::ops::Range;

use flatbril_analysis::{Adjacency, IdVec, LoopForest};
use foldhash::{HashMap, HashSet};

use crate::ir::BlockId;

/// The largest loop that is split, the most headers that are tried, and the most ops that are copied.
const MAX_BLOCKS: usize = 256;
const MAX_CANDIDATES: usize = 32;
const MAX_COPIED: usize = 256;

/// Splits the loop of `header`, by copying the blocks from its entries up to a new header. `blocks`
/// has the ops of each block. Returns the new edges, unless the loop is too large.
pub(crate) fn split(
    blocks: &mut IdVec<BlockId, Range<usize>>,
    graph: &Adjacency<BlockId>,
    loops: &LoopForest<BlockId>,
    header: BlockId,
) -> Option<Vec<(BlockId, BlockId)>> {
    let members: Vec<_> =
        blocks.ids().filter(|&it| loops.enclosing(it).any(|it| it == header)).collect();
    let inside: HashSet<_> =
        Some(members.iter().copied().collect()).filter(|_| members.len() <= MAX_BLOCKS)?;
    let is_entry =
        |block: &BlockId| graph.predecessors(*block).iter().any(|it| !inside.contains(it));
    let entries: Vec<_> = members.iter().copied().filter(is_entry).collect();
    let way_in = |header: BlockId| {
        let mut found: Vec<_> = entries.iter().copied().filter(|&it| it != header).collect();
        for next in 0.. {
            let Some(&block) = found.get(next) else { break };
            for &to in graph.successors(block) {
                if to != header && inside.contains(&to) && !found.contains(&to) {
                    found.push(to);
                }
            }
        }
        found
    };
    let size = |way: &[BlockId]| way.iter().map(|&block| blocks[block].len()).sum::<usize>();
    // The best header is one that every trip passes, so that the way to it has no cycle.
    let joins = members.iter().filter(|&&block| graph.predecessors(block).len() > 1);
    let way = joins
        .take(MAX_CANDIDATES)
        .map(|&it| way_in(it))
        .min_by_key(|way| (has_cycle(graph, way), size(way)));
    let way = way.filter(|way| size(way) <= MAX_COPIED)?;

    let originals = blocks.ids();
    let copies: HashMap<_, _> =
        way.iter().map(|&block| (block, blocks.push(blocks[block].clone()))).collect();
    let sources = originals.map(|it| (it, it)).chain(way.iter().map(|&it| (copies[&it], it)));
    let edges = sources.flat_map(|(from, original)| {
        let (copies, is_outside) = (&copies, !inside.contains(&from));
        let target = move |to: &BlockId| *copies.get(to).filter(|_| is_outside).unwrap_or(to);
        graph.successors(original).iter().map(move |to| (from, target(to)))
    });
    Some(edges.collect())
}

fn has_cycle(graph: &Adjacency<BlockId>, blocks: &[BlockId]) -> bool {
    let mut left: HashSet<_> = blocks.iter().copied().collect();
    let is_end = |left: &HashSet<_>, block: BlockId| {
        graph.successors(block).iter().all(|it| !left.contains(it))
    };
    while let Some(&end) = blocks.iter().rev().find(|&&it| left.contains(&it) && is_end(&left, it))
    {
        left.remove(&end);
    }
    !left.is_empty()
}
