//! Matching each `guard` with the `speculate` to which it rolls back.

use std::collections::{HashSet, VecDeque};

use flatbril_format::{Effects, Function, Opcode};

use crate::cfg::{Block, Cfg, EdgeKind};
use crate::depth_first::DepthFirst;
use crate::graph::Adjacency;
use crate::ids::IdVec;

/// The most stacks of open speculations under which one block is visited. A loop can nest them
/// without end.
const MAX_VISITS: u8 = 8;

/// Where the edge of a failed `guard` starts, which depends on the kind of value that flows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aborts {
    /// For variables, which an abort rolls back to their values at the matching `speculate`.
    FromSpeculate,
    /// For shadow variables and the heap, which an abort leaves as they are.
    FromGuard,
}

impl Cfg {
    /// Returns the edges that leave reachable blocks, perhaps with repeats. A `guard` outside
    /// speculation has no abort edge, because failing it is an error.
    ///
    /// The graph must be [split after](Self::splitting_after) the instructions of speculation.
    pub fn reachable_edges(&self, function: &Function<'_>, aborts: Aborts) -> Vec<(Block, Block)> {
        let Some(entry) = self.blocks().next() else { return Vec::new() };
        let mut edges = Vec::new();
        // The stacks of open speculations, as linked lists: a `speculate`, and the one around it.
        let mut speculations: Vec<(Block, Option<usize>)> = Vec::new();
        // For each block, the number of visits and the stack of the first. `seen` has the later ones.
        let mut visits = IdVec::filled((0, None), self.blocks().len());
        let mut seen = HashSet::new();
        let mut pending = VecDeque::from([(entry, None)]);
        while let Some((block, open)) = pending.pop_front() {
            let (count, first) = &mut visits[block];
            if *count == 0 {
                *first = open;
            } else if *first == open || *count == MAX_VISITS || !seen.insert((block, open)) {
                continue;
            }
            *count += 1;
            let innermost = open.map(|index: usize| speculations[index]);
            let last = function.instruction(self.range(block).end - 1).opcode();
            let open_after = if last == Some(Opcode::Speculate) {
                speculations.push((block, open));
                Some(speculations.len() - 1)
            } else if last == Some(Opcode::Commit) {
                innermost.and_then(|(_, outer)| outer)
            } else {
                open
            };
            for edge in self.edges(block) {
                let (from, open) = match (edge.kind == EdgeKind::Abort, innermost, aborts) {
                    (false, ..) => (block, open_after),
                    (true, None, _) => continue,
                    (true, Some((speculate, outer)), Aborts::FromSpeculate) => (speculate, outer),
                    (true, Some((_, outer)), Aborts::FromGuard) => (block, outer),
                };
                edges.extend(edge.to.map(|to| (from, to)));
                pending.extend(edge.to.map(|to| (to, open)));
            }
        }
        edges
    }
}

/// The graph along which the values of variables flow forwards.
pub(crate) struct VariableFlow {
    /// The blocks, cut after each instruction of speculation.
    pub parts: Cfg,
    /// The edges that leave reachable parts.
    pub graph: Adjacency<Block>,
    /// The reachable parts, in reverse postorder.
    pub order: Vec<Block>,
}

impl VariableFlow {
    pub(crate) fn new(function: &Function<'_>) -> Self {
        let parts = Cfg::splitting_after(function, Effects::SPECULATION);
        let edges = parts.reachable_edges(function, Aborts::FromSpeculate);
        let graph = Adjacency::new(parts.blocks().len(), &edges);
        Self { order: DepthFirst::new(&graph).reverse_postorder().to_vec(), parts, graph }
    }

    /// Returns whether `part` is the first of its block of `cfg`.
    pub(crate) fn starts_block(&self, cfg: &Cfg, part: Block) -> bool {
        let start = self.parts.range(part).start;
        cfg.range(cfg.block_at(start)).start == start
    }

    /// Returns whether `part` is the last of its block of `cfg`.
    pub(crate) fn ends_block(&self, cfg: &Cfg, part: Block) -> bool {
        let range = self.parts.range(part);
        cfg.range(cfg.block_at(range.start)).end == range.end
    }
}
