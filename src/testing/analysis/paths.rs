//! Paths through a function, which show why an answer is wrong.

use std::collections::VecDeque;

use crate::graphs::Block;

/// Returns a shortest path from one of `starts` to a goal, whose other blocks are all passable.
pub(crate) fn shortest_path<'a>(
    starts: Vec<Block<'a>>,
    is_passable: impl Fn(Block<'a>) -> bool,
    is_goal: impl Fn(Block<'a>) -> bool,
) -> Option<Vec<Block<'a>>> {
    let mut parents: foldhash::HashMap<_, _> =
        starts.iter().map(|it| (it.number(), None)).collect();
    let mut queue = VecDeque::from(starts);
    while let Some(block) = queue.pop_front() {
        if is_goal(block) {
            let back = std::iter::successors(Some(block), |it| parents[&it.number()]);
            return Some(back.collect::<Vec<_>>().into_iter().rev().collect());
        }
        for next in block.successors().filter(|_| is_passable(block)) {
            parents.entry(next.number()).or_insert_with(|| {
                queue.push_back(next);
                Some(block)
            });
        }
    }
    None
}

pub(crate) fn label(block: Block<'_>) -> String {
    format!(".{}", block.name())
}

pub(crate) fn arrows(path: &[Block<'_>]) -> String {
    path.iter().map(|&block| label(block)).collect::<Vec<_>>().join(" -> ")
}
