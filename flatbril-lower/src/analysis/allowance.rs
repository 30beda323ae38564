//! How much work may move out of each loop.
//!
//! What moves runs on every entry to the loop, even if its own block would not have run at all.
//! The weights are only guesses, so the loss that a wrong one can cause has a bound.

use super::{Dominators, Loops, Weights};
use crate::graph::BlockId;

/// How many values may leave a loop from blocks that are likely to run, and from the others.
const MOST: [u32; 2] = [8, 2];
/// The same for a loop that the program enters once, where a value costs only its slot.
const MOST_IF_ENTERED_ONCE: [u32; 2] = [1024, 256];

pub struct Allowance<'a> {
    dominators: &'a Dominators,
    loops: &'a Loops,
    weights: &'a Weights,
    /// Whether the function may be called many times.
    is_hot: bool,
    /// For each header, the values that have left its loop.
    moved: Vec<[u32; 2]>,
}

impl<'a> Allowance<'a> {
    pub fn new(
        dominators: &'a Dominators,
        loops: &'a Loops,
        weights: &'a Weights,
        is_hot: bool,
    ) -> Self {
        Self { dominators, loops, weights, is_hot, moved: vec![[0; 2]; dominators.order.len()] }
    }

    /// Returns whether one more value of `block` may move to before the loop of `header`.
    pub fn admit(&mut self, block: BlockId, header: BlockId) -> bool {
        if block == header {
            return true;
        }
        let before = self.dominators.parent(header);
        let is_entered_once = !self.is_hot && self.loops.depth(before) == 0;
        let most = if is_entered_once { MOST_IF_ENTERED_ONCE } else { MOST };
        let rarity = usize::from(self.weights.runs(block) < self.weights.runs(before));
        let moved = &mut self.moved[header.index()][rarity];
        *moved += 1;
        *moved <= most[rarity]
    }
}
