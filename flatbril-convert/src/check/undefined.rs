//! Finding reads that some path reaches without assigning the variable.
//!
//! Each read starts a search backwards for a way to the entry that avoids every assignment. The
//! dominator tree lets it leap over the stretches that have none, so it takes a few steps for
//! each assignment, and none for each block.

use flatbril_format::{Function, Instruction, Opcode, Slot};
use flatbril_lower::graphs::Groups;

use super::flow::{Flow, Values};

/// The steps that all searches may take together. Past that, a read is assumed to be safe unless
/// its first step shows otherwise, so a warning may be lost but none is invented.
const STEPS_PER_NODE: usize = 32;
const SPARE_STEPS: usize = 1 << 20;

/// Returns, for each variable that may be read while undefined, the index of the first such read.
pub(super) fn reads(function: &Function<'_>, flow: &Flow) -> Vec<(usize, Slot)> {
    let params = function.params().map(|(slot, _)| slot);
    let (mut search, exposed) = Search::new(function, flow, params, read_by, |it| it.dest());
    let mut hollow = hollow_phis(function, &mut search);
    let slots = (0..hollow.len() as u32).map(Slot).filter(|slot| !hollow[slot.index()]);
    let mut found: Vec<_> = slots.filter_map(|slot| search.first_open(slot, &exposed)).collect();
    for (index, instruction, _) in flow.reached(function) {
        let first = read_by(instruction).filter(|slot| std::mem::take(&mut hollow[slot.index()]));
        found.extend(first.map(|slot| (index, slot)));
    }
    found.sort_unstable();
    found
}

/// Returns, for each variable whose `get` may run before any `set`, the index of the first such `get`.
pub(super) fn gets(function: &Function<'_>) -> Vec<(usize, Slot)> {
    let got = |it: Instruction<'_>| it.dest().filter(|_| it.opcode() == Some(Opcode::Get));
    let set = |it: Instruction<'_>| it.args().get(0).filter(|_| it.opcode() == Some(Opcode::Set));
    if function.instructions().all(|it| got(it).is_none()) {
        return Vec::new();
    }
    let flow = Flow::new(function, Values::Shadows);
    let (mut search, exposed) = Search::new(function, &flow, [], got, set);
    let slots = (0..function.variable_count() as u32).map(Slot);
    slots.filter_map(|slot| search.first_open(slot, &exposed)).collect()
}

/// Returns the variables that must be defined for `instruction` to run.
pub(super) fn read_by(instruction: Instruction<'_>) -> impl Iterator<Item = Slot> {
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
    /// The blocks that assign each variable.
    assignments: Groups<u32>,
    /// A variable that is known, or is being shown, to be defined at the start of each block.
    cleared: Vec<Option<Slot>>,
    pending: Vec<u32>,
    steps: usize,
}

impl<'a> Search<'a> {
    /// Returns the search, and for each variable the reads that no assignment in their block precedes.
    fn new<'file, Reads: IntoIterator<Item = Slot>>(
        function: &Function<'file>,
        flow: &'a Flow,
        assigned_at_entry: impl IntoIterator<Item = Slot>,
        read_by: impl Fn(Instruction<'file>) -> Reads,
        assigned_by: impl Fn(Instruction<'file>) -> Option<Slot>,
    ) -> (Self, Groups<u32>) {
        let variables = function.variable_count();
        let mut assignments: Vec<_> =
            assigned_at_entry.into_iter().map(|slot| (slot.0, 0)).collect();
        let mut last_assigned_in = vec![None; variables];
        let mut exposed = Vec::new();
        for (index, instruction, block) in flow.reached(function) {
            for slot in read_by(instruction) {
                if last_assigned_in[slot.index()] != Some(block) {
                    exposed.push((slot.0, index as u32));
                }
            }
            if let Some(slot) = assigned_by(instruction) {
                last_assigned_in[slot.index()] = Some(block);
                assignments.push((slot.0, block));
            }
        }
        let search = Self {
            flow,
            assignments: Groups::of_distinct(variables, assignments),
            cleared: vec![None; flow.blocks],
            pending: Vec::new(),
            steps: SPARE_STEPS + STEPS_PER_NODE * function.nodes().len(),
        };
        (search, Groups::of_distinct(variables, exposed))
    }

    /// Returns the first of the `exposed` reads of `slot` that a path reaches with no assignment.
    fn first_open(&mut self, slot: Slot, exposed: &Groups<u32>) -> Option<(usize, Slot)> {
        let mut reads = exposed.get(slot.0).iter().map(|&index| index as usize);
        let is_bad = |&index: &usize| {
            self.flow.block_of[index].is_some_and(|block| self.is_open(slot, block))
        };
        Some((reads.find(is_bad)?, slot))
    }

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
            let top = self.flow.dominators.highest_above(block, nearest);
            let predecessors = self.flow.predecessors.get(top);
            if self.cleared[top as usize] == Some(slot)
                || self.assigns(slot, self.flow.dominators.parent(top))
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
