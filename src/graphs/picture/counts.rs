//! The counts of a profile, as a picture uses them.

use foldhash::HashMap;

use super::text::thousands;
use crate::graphs::cfg::{Block, Edge};
use crate::profile::Profile;
use crate::text::share;

/// The counts of one function. Blocks are keyed by the index in `instrs` at which they start.
#[derive(Default)]
pub(super) struct Counts {
    /// How often each block ran, and how many instructions that came to.
    blocks: HashMap<usize, (u64, u64)>,
    edges: HashMap<(usize, usize), u64>,
    /// These three are of the whole program, so that functions can be compared.
    total: u64,
    hottest_block: u64,
    hottest_edge: u64,
}

impl Counts {
    /// Returns the counts of each function that was called, by its name.
    pub(crate) fn of<'a>(profile: &Profile<'a>) -> HashMap<&'a str, Self> {
        let total = profile.total_dyn_inst;
        let hottest_block = profile.blocks.iter().map(|it| it.instructions).max().unwrap_or(0);
        let hottest_edge = profile.edges.iter().map(|it| it.count).max().unwrap_or(0);
        let mut all = HashMap::<_, Self>::default();
        // A profile leaves out the blocks that are only a label, so count the ways into each block.
        for function in &profile.functions {
            let blocks = HashMap::from_iter([(0, (function.calls, 0))]);
            let counts = Self { blocks, total, hottest_block, hottest_edge, ..Self::default() };
            all.insert(function.name, counts);
        }
        for edge in &profile.edges {
            let counts = all.entry(edge.function).or_default();
            counts.edges.insert((edge.from, edge.to), edge.count);
            counts.blocks.entry(edge.to).or_default().0 += edge.count;
        }
        for block in &profile.blocks {
            let counts = all.entry(block.function).or_default();
            counts.blocks.insert(block.index, (block.entries, block.instructions));
        }
        all
    }

    /// Returns how often `block` ran, and its share of all instructions.
    pub(crate) fn describe(&self, block: Block<'_>) -> String {
        match self.blocks.get(&block.index()) {
            None => "never ran".into(),
            Some(&(runs, steps)) => format!("×{}  {}", thousands(runs), share(steps, self.total)),
        }
    }

    /// Returns how hot `block` is, from 0 to 1, if it ran.
    pub(crate) fn heat(&self, block: Block<'_>) -> Option<f64> {
        let &(_, instructions) = self.blocks.get(&block.index())?;
        Some(weight(instructions, self.hottest_block))
    }

    /// Returns how often control went from the source of `edge` to its target, and a weight from 0
    /// to 1.
    pub(crate) fn of_edge(&self, edge: Edge<'_>) -> (u64, f64) {
        let count =
            self.edges.get(&(edge.source.index(), edge.target.index())).copied().unwrap_or(0);
        (count, weight(count, self.hottest_edge))
    }
}

/// The square root keeps an outer loop visible beside an inner one that runs far more often.
fn weight(count: u64, greatest: u64) -> f64 {
    (count as f64 / greatest.max(1) as f64).sqrt()
}
