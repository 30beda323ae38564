//! Block placement: which block each falls into, after Pettis and Hansen.
//!
//! Code is generated in the function's order, which the register allocator needs. That order puts
//! every side of a branch before the place where they join, so a likely path would jump over the
//! unlikely ones. Blocks are therefore linked into *chains* along their heaviest edges, and each chain
//! is written to a section of its own.

use flatbril_analysis::IdVec;

use super::encoder::Section;
use crate::jit::lir::{Block, Function};

pub(super) struct Layout {
    pub sections: IdVec<Block, Section>,
    /// The block that comes next in the same section.
    pub next: IdVec<Block, Option<Block>>,
}

impl Layout {
    pub(crate) fn new(function: &Function) -> Self {
        let count = function.blocks.len();
        let mut ranks = IdVec::filled(0, count);
        function.order.iter().enumerate().for_each(|(rank, &block)| ranks[block] = rank);
        let (cold, hot): (Vec<_>, Vec<_>) =
            function.order.iter().copied().partition(|&it| function.blocks[it].is_cold);
        let mut edges = Vec::new();
        for &from in &hot {
            let body = &function.blocks[from];
            for (edge, weight) in body.terminator.edges().iter().zip(body.weights).rev() {
                let is_forward = ranks[edge.to] > ranks[from] && !function.blocks[edge.to].is_cold;
                edges.extend(is_forward.then_some((weight, from, edge.to)));
            }
        }
        edges.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (mut next, mut is_linked) = (IdVec::filled(None, count), IdVec::filled(false, count));
        for (_, from, to) in edges {
            if next[from].is_none() && !std::mem::replace(&mut is_linked[to], true) {
                next[from] = Some(to);
            }
        }
        cold.windows(2).for_each(|pair| next[pair[0]] = Some(pair[1]));
        let mut sections = IdVec::filled(Section::Cold, count);
        for (chain, &first) in hot.iter().filter(|&&it| !is_linked[it]).enumerate() {
            let blocks = std::iter::successors(Some(first), |&block| next[block]);
            blocks.for_each(|block| sections[block] = Section::Hot(chain));
        }
        Self { sections, next }
    }
}
