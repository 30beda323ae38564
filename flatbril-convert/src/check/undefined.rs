//! Finding reads that some path reaches without assigning the variable.
//!
//! Each read starts a search backwards for a way to the entry that avoids every assignment. The
//! dominator tree lets it leap over the stretches that have none, so it takes a few steps for
//! each assignment, and none for each block.

use flatbril_format::{Function, Instruction, Opcode, Slot};

use super::flow::Flow;
use flatbril_lower::graphs::{DominatorTree, Groups};

/// The steps that all searches may take together. Past that, a read is assumed to be safe unless
/// its first step shows otherwise, so a warning may be lost but none is invented.
const STEPS_PER_NODE: usize = 32;
const SPARE_STEPS: usize = 1 << 20;

/// Returns, for each variable that may be read while undefined, the index of the first such read.
pub(super) fn reads(function: &Function<'_>) -> Vec<(usize, Slot)> {
    let flow = Flow::new(function);
    let reached = || {
        let nodes = function.instructions().enumerate().zip(&flow.block_of);
        nodes.filter_map(|((index, instruction), block)| Some((index, instruction, (*block)?)))
    };
    let variables = function.variable_count();
    let mut assignments: Vec<_> = function.params().map(|(slot, _)| (slot.0, 0)).collect();
    let mut last_assigned_in = vec![None; variables];
    let (mut all_reads, mut exposed_reads) = (Vec::new(), Vec::new());
    for (index, instruction, block) in reached() {
        for slot in read_by(instruction) {
            all_reads.push((slot.0, index as u32));
            if last_assigned_in[slot.index()] != Some(block) {
                exposed_reads.push((slot.0, index as u32));
            }
        }
        if let Some(dest) = instruction.dest() {
            last_assigned_in[dest.index()] = Some(block);
            assignments.push((dest.0, block));
        }
    }
    let mut search = Search {
        dominators: DominatorTree::new(&flow.parents, |block| {
            flow.predecessors.get(block).iter().copied()
        }),
        assignments: Groups::of_distinct(variables, assignments),
        cleared: vec![None; flow.parents.len()],
        pending: Vec::new(),
        steps: SPARE_STEPS + STEPS_PER_NODE * function.nodes().len(),
        flow: &flow,
    };
    let hollow = hollow_phis(function, &mut search);
    let all_reads = Groups::of_distinct(variables, all_reads);
    let exposed_reads = Groups::of_distinct(variables, exposed_reads);
    let first_bad_read = |slot: Slot| {
        let is_bad = |&&index: &&u32| {
            flow.block_of[index as usize].is_some_and(|block| search.is_open(slot, block))
        };
        let index = match hollow[slot.index()] {
            true => all_reads.get(slot.0).first(),
            false => exposed_reads.get(slot.0).iter().find(is_bad),
        };
        Some((*index? as usize, slot))
    };
    (0..variables as u32).map(Slot).filter_map(first_bad_read).collect()
}

/// Returns the variables that must be defined for `instruction` to run.
fn read_by(instruction: Instruction<'_>) -> impl Iterator<Item = Slot> {
    let skipped = match instruction.opcode() {
        None | Some(Opcode::Phi | Opcode::Const) => usize::MAX,
        Some(Opcode::Set) => 1,
        Some(_) => 0,
    };
    instruction.args().iter().skip(skipped)
}

/// Returns which variables are assigned only by a `phi` that may pass on an undefined argument.
fn hollow_phis(function: &Function<'_>, search: &mut Search<'_>) -> Vec<bool> {
    let flow = search.flow;
    let mut assignments = vec![0usize; function.variable_count()];
    function.params().for_each(|(slot, _)| assignments[slot.index()] += 1);
    // The last block that runs before another label does.
    let mut label_ends = vec![None; function.label_count()];
    let mut label = None;
    let mut phis = Vec::new();
    for (instruction, &block) in function.instructions().zip(&flow.block_of) {
        label = instruction.label().or(label);
        if let (Some(label), Some(_)) = (label, block) {
            label_ends[label.index()] = block;
        }
        if let (Some(dest), Some(_)) = (instruction.dest(), block) {
            assignments[dest.index()] += 1;
            phis.extend((instruction.opcode() == Some(Opcode::Phi)).then_some((dest, instruction)));
        }
    }
    let (mut pending, mut copies) = (Vec::new(), Vec::new());
    for (dest, phi) in phis.into_iter().filter(|(dest, _)| assignments[dest.index()] == 1) {
        for (arg, label) in phi.args().iter().zip(phi.labels().iter()) {
            let Some(end) = label_ends[label.index()] else { continue };
            copies.push((arg.0, dest.0));
            if !search.assigns(arg, end) && search.is_open(arg, end) {
                pending.push(dest.0);
            }
        }
    }
    let copies = Groups::of_distinct(assignments.len(), copies);
    let mut hollow = vec![false; assignments.len()];
    while let Some(slot) = pending.pop() {
        if !std::mem::replace(&mut hollow[slot as usize], true) {
            pending.extend(copies.get(slot));
        }
    }
    hollow
}

struct Search<'a> {
    flow: &'a Flow,
    dominators: DominatorTree,
    /// The blocks that assign each variable.
    assignments: Groups<u32>,
    /// A variable that is known, or is being shown, to be defined at the start of each block.
    cleared: Vec<Option<Slot>>,
    pending: Vec<u32>,
    steps: usize,
}

impl Search<'_> {
    fn assigns(&self, slot: Slot, block: u32) -> bool {
        self.assignments.get(slot.0).binary_search(&block).is_ok()
    }

    /// Returns whether a path from the entry to the start of `block` leaves `slot` unassigned.
    fn is_open(&mut self, slot: Slot, block: u32) -> bool {
        let assigning = self.assignments.get(slot.0);
        // A parameter is assigned in the entry, through which every path leads.
        if assigning.first() == Some(&0) {
            return false;
        }
        let mut assumed = Vec::new();
        self.pending.clear();
        self.pending.push(block);
        while let Some(block) = self.pending.pop() {
            // The depth-first path to a block passes only lower numbers, in ascending order. So it
            // avoids every assignment from the entry on, or else from this dominator on.
            let Some(&nearest) = assigning[..assigning.partition_point(|&it| it < block)].last()
            else {
                assumed.into_iter().for_each(|block: u32| self.cleared[block as usize] = None);
                return true;
            };
            let top = self.dominators.highest_above(block, nearest);
            let predecessors = self.flow.predecessors.get(top);
            if self.cleared[top as usize] == Some(slot)
                || self.assigns(slot, self.dominators.parent(top))
                || predecessors.len() > self.steps
            {
                continue;
            }
            self.steps -= predecessors.len();
            self.cleared[top as usize] = Some(slot);
            assumed.push(top);
            let open = predecessors.iter().filter(|block| assigning.binary_search(block).is_err());
            self.pending.extend(open);
        }
        false
    }
}
