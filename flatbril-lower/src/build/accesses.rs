//! Where each variable is read and assigned, and where it is live.

use flatbril_format::{Function, Opcode};

use super::flow::Flow;
use super::translate::assigned;
use super::variables::{Transfer, shadow};
use crate::Budget;
use crate::analysis::Dominators;
use crate::graph::BlockId;
use crate::graphs::Groups;

/// The steps of liveness that each access pays for.
const STEPS_PER_ACCESS: usize = 16;
/// The steps that the variables of a function share besides: in all, and for each block. A pin
/// costs little at run time, so more would not pay.
const SHARED_STEPS: usize = 20_000;
const STEPS_PER_BLOCK: usize = 2;

pub(super) struct Accesses {
    pub variables: u32,
    /// For each variable, the blocks that read the value which it has on entry.
    pub reads: Groups<BlockId>,
    pub writes: Groups<BlockId>,
}

struct Survey {
    reads: Vec<(u32, BlockId)>,
    writes: Vec<(u32, BlockId)>,
    /// For each variable, the last block that touched it and the last that assigned it.
    last: Vec<[Option<BlockId>; 2]>,
}

impl Survey {
    fn read(&mut self, variable: u32, block: BlockId) {
        if self.last[variable as usize][0].replace(block) != Some(block) {
            self.reads.push((variable, block));
        }
    }

    fn write(&mut self, variable: u32, block: BlockId) {
        let last = &mut self.last[variable as usize];
        if std::mem::replace(last, [Some(block); 2])[1] != Some(block) {
            self.writes.push((variable, block));
        }
    }
}

impl Accesses {
    /// `transfers` has what each block copies at its end.
    pub fn new(
        function: &Function<'_>,
        flow: &Flow,
        variables: u32,
        transfers: &Groups<Transfer>,
    ) -> Self {
        let list = || Vec::with_capacity(function.nodes().len());
        let mut survey =
            Survey { reads: list(), writes: list(), last: vec![[None; 2]; variables as usize] };
        function.params().for_each(|(slot, _)| survey.write(slot.0, BlockId::ENTRY));
        for (block, segment) in (0..).map(BlockId).zip(&flow.segments) {
            for index in segment.nodes.clone() {
                let instruction = function.instruction(index);
                let args = instruction.args();
                match (instruction.opcode(), instruction.dest()) {
                    (Some(Opcode::Set), _) => {
                        survey.read(args.at(1).0, block);
                        survey.write(shadow(function, args.at(0)), block);
                    }
                    (Some(Opcode::Get), Some(dest)) => survey.read(shadow(function, dest), block),
                    (Some(Opcode::Phi), _) => {
                        flow.phi_arg(index, segment).iter().for_each(|a| survey.read(a.0, block));
                    }
                    _ => args.iter().for_each(|arg| survey.read(arg.0, block)),
                }
                if let Some(dest) = assigned(&instruction) {
                    survey.write(dest.0, block);
                }
            }
            for &Transfer { to, from } in transfers.get(block.0) {
                survey.read(from, block);
                survey.write(to, block);
            }
        }
        let [reads, writes] =
            [survey.reads, survey.writes].map(|pairs| Groups::new(variables as usize, &pairs));
        Self { variables, reads, writes }
    }

    /// Returns the only block that assigns `variable`, if no read can come before it.
    pub fn sole_source(&self, variable: u32, dominators: &Dominators) -> Option<BlockId> {
        let &[source] = self.writes.get(variable) else { return None };
        let follows = |&read: &BlockId| read != source && dominators.dominates(source, read);
        self.reads.get(variable).iter().all(follows).then_some(source)
    }
}

/// Finds where single variables are live, in time that is linear over all of them.
pub(super) struct Liveness<'a> {
    accesses: &'a Accesses,
    dominators: &'a Dominators,
    function: &'a Function<'a>,
    budget: Budget,
    /// More steps for the variables that change type, since a pin cannot say which it holds.
    reserve: Budget,
    changes_type: Option<Vec<bool>>,
    /// For each block, the last variable seen to be assigned in it, and to be live on entry.
    assigned: Vec<Option<u32>>,
    live: Vec<Option<u32>>,
    blocks: Vec<BlockId>,
}

impl<'a> Liveness<'a> {
    pub fn new(
        function: &'a Function<'a>,
        accesses: &'a Accesses,
        dominators: &'a Dominators,
    ) -> Self {
        let marks = vec![None; dominators.order.len()];
        let budget = Budget(SHARED_STEPS + STEPS_PER_BLOCK * marks.len());
        Self {
            accesses,
            dominators,
            function,
            budget,
            reserve: Budget::new(function.nodes().len()),
            changes_type: None,
            assigned: marks.clone(),
            live: marks,
            blocks: vec![],
        }
    }

    /// Follows `variable` back from its reads. Returns false if it is live too widely for that.
    pub fn follow(&mut self, variable: u32) -> bool {
        let (reads, writes) =
            (self.accesses.reads.get(variable), self.accesses.writes.get(variable));
        let mut own = Budget(STEPS_PER_ACCESS * (reads.len() + writes.len()));
        writes.iter().for_each(|block| self.assigned[block.index()] = Some(variable));
        reads.iter().for_each(|block| self.live[block.index()] = Some(variable));
        reads.clone_into(&mut self.blocks);
        let mut next = 0;
        while let Some(block) = self.blocks.get(next) {
            next += 1;
            let edges = self.dominators.predecessors.get(block.0);
            if own.spend(edges.len()).is_err() && !self.borrow_steps(variable, edges.len()) {
                return false;
            }
            for &(from, _) in edges {
                if self.assigned[from.index()] != Some(variable)
                    && self.live[from.index()].replace(variable) != Some(variable)
                {
                    self.blocks.push(from);
                }
            }
        }
        true
    }

    fn borrow_steps(&mut self, variable: u32, steps: usize) -> bool {
        self.budget.spend(steps).is_ok() || {
            let changes = self.changes_type.get_or_insert_with(|| changes_type(self.function));
            changes.get(variable as usize) == Some(&true) && self.reserve.spend(steps).is_ok()
        }
    }

    /// Returns the blocks on entry to which the variable last followed is live.
    pub fn blocks(&self) -> &[BlockId] {
        &self.blocks
    }

    /// Returns whether `variable`, the one last followed, is live on entry to `block`.
    pub fn is_live(&self, variable: u32, block: BlockId) -> bool {
        self.live[block.index()] == Some(variable)
    }
}

/// Returns, for each variable of `function`, whether it is declared with several types.
fn changes_type(function: &Function<'_>) -> Vec<bool> {
    let mut types = vec![None; function.variable_count()];
    let mut changes = vec![false; types.len()];
    let results = function.instructions().filter_map(|it| Some((assigned(&it)?, it.ty())));
    for (slot, ty) in function.params().chain(results) {
        changes[slot.0 as usize] |= *types[slot.0 as usize].get_or_insert(ty) != ty;
    }
    changes
}
