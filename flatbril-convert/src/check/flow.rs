//! The graph along which values travel.

use std::collections::VecDeque;

use flatbril_format::{Function, Instruction, Label, Opcode};

use flatbril_lower::graphs::{DominatorTree, Groups};

/// Under how many different nests of speculation a block is followed. A loop can open them
/// without end.
const MAX_VISITS: u8 = 8;

/// What travels, which decides where the edge of a failed `guard` leaves from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Values {
    /// The guard restores them, and so its edge leaves from the matching `speculate`.
    Variables,
    /// They keep what a `set` gave them, and so the edge leaves from the guard.
    Shadows,
}

/// The blocks that the entry reaches, numbered in depth-first preorder from the entry at 0.
pub(super) struct Flow {
    /// The block of each node, if it is reached.
    pub block_of: Vec<Option<u32>>,
    pub blocks: usize,
    pub predecessors: Groups<u32>,
    pub dominators: DominatorTree,
}

impl Flow {
    pub fn new(function: &Function<'_>, values: Values) -> Self {
        let runs = Runs::new(function);
        let edges = runs.edges(function, values);
        let successors = Groups::of_distinct(runs.count(), edges.clone());
        let mut numbers = vec![None; runs.count()];
        let mut parents = Vec::new();
        let mut pending = vec![(0, 0)];
        while let Some((run, parent)) = pending.pop() {
            if numbers[run as usize].is_none() {
                let number = parents.len() as u32;
                numbers[run as usize] = Some(number);
                parents.push(parent);
                pending.extend(successors.get(run).iter().rev().map(|&next| (next, number)));
            }
        }
        let number = |run: u32| numbers[run as usize];
        let reversed = edges.into_iter().filter_map(|(from, to)| number(to).zip(number(from)));
        let predecessors = Groups::of_distinct(parents.len(), reversed.collect());
        Self {
            block_of: runs.of_node.into_iter().map(number).collect(),
            blocks: parents.len(),
            dominators: DominatorTree::new(&parents, |block| {
                predecessors.get(block).iter().copied()
            }),
            predecessors,
        }
    }

    /// Returns each node of `function` that is reached, with its index and its block.
    pub fn reached<'file>(
        &self,
        function: &Function<'file>,
    ) -> impl Iterator<Item = (usize, Instruction<'file>, u32)> {
        let nodes = function.instructions().enumerate().zip(&self.block_of);
        nodes.filter_map(|((index, instruction), block)| Some((index, instruction, (*block)?)))
    }

    /// Returns whether every path to `block` leads through `above`, which may be the same.
    pub fn dominates(&self, above: u32, block: u32) -> bool {
        let tree = &self.dominators;
        above == block || above < block && tree.parent(tree.highest_above(block, above)) == above
    }
}

/// The basic blocks in source order, after an empty one for the entry.
struct Runs {
    of_node: Vec<u32>,
    last_nodes: Vec<Option<usize>>,
}

impl Runs {
    fn new(function: &Function<'_>) -> Self {
        use Opcode::{Br, Commit, Guard, Jmp, Ret, Speculate};
        let mut runs = Self { of_node: Vec::new(), last_nodes: vec![None] };
        let mut ended = true;
        for (index, instruction) in function.instructions().enumerate() {
            if !ended && instruction.label().is_none() {
                runs.last_nodes.pop();
            }
            runs.of_node.push(runs.count() as u32);
            runs.last_nodes.push(Some(index));
            ended =
                matches!(instruction.opcode(), Some(Jmp | Br | Ret | Speculate | Commit | Guard));
        }
        runs
    }

    fn count(&self) -> usize {
        self.last_nodes.len()
    }

    fn edges(&self, function: &Function<'_>, values: Values) -> Vec<(u32, u32)> {
        let mut edges = Vec::new();
        // Each open speculation is the run that began it, and the speculation around it.
        let mut speculations: Vec<(u32, Option<usize>)> = Vec::new();
        let mut visits = vec![(0, None); self.count()];
        let mut seen = foldhash::HashSet::default();
        let mut pending = VecDeque::from([(0, None)]);
        while let Some((run, open)) = pending.pop_front() {
            let (count, first) = &mut visits[run as usize];
            if *count == 0 {
                *first = open;
            } else if *first == open || *count == MAX_VISITS || !seen.insert((run, open)) {
                continue;
            }
            *count += 1;
            let last = self.last_nodes[run as usize].map(|index| function.instruction(index));
            let next = Some(run + 1).filter(|&next| (next as usize) < self.count());
            let target = |which| {
                let label: Label = last?.labels().get(which)?;
                Some(self.of_node[function.target(label)?])
            };
            let mut edge = |from, to: Option<u32>, open| {
                edges.extend(to.map(|to| (from, to)));
                pending.extend(to.map(|to| (to, open)));
            };
            let innermost = open.map(|index: usize| speculations[index]);
            match last.and_then(|last| last.opcode()) {
                Some(Opcode::Ret) => {}
                Some(Opcode::Jmp) => edge(run, target(0), open),
                Some(Opcode::Br) => (0..2).for_each(|which| edge(run, target(which), open)),
                Some(Opcode::Speculate) => {
                    edge(run, next, Some(speculations.len()));
                    speculations.push((run, open));
                }
                Some(Opcode::Commit) => edge(run, next, innermost.and_then(|(_, outer)| outer)),
                Some(Opcode::Guard) => {
                    edge(run, next, open);
                    if let Some((start, outer)) = innermost {
                        edge(
                            if values == Values::Variables { start } else { run },
                            target(0),
                            outer,
                        );
                    }
                }
                _ => edge(run, next, open),
            }
        }
        edges
    }
}
