//! Where each source variable is read and assigned, and where it is live.

use flatbril_analysis::{
    Direction, Dominators, Groups, Id, IdVec, Recorder, Solver, variable_written, variables_read,
};
use flatbril_format::{Function, Reads, Slot, Writes};

use super::blocks::Sources;
use super::variables::{Transfer, Variable};
use crate::budget::Budget;
use crate::ir::{BlockId, Cfg};

/// The liveness steps that a variable may take for each block that accesses it.
const STEPS_PER_ACCESS: usize = 16;
/// Further steps that all variables of a function share: a fixed number, and some for each block.
/// A variable that runs out is pinned, which costs little at run time, so more would not pay.
const SHARED_STEPS: usize = 20_000;
const STEPS_PER_BLOCK: usize = 2;

pub(crate) type Accesses = flatbril_analysis::Accesses<Variable, BlockId>;

/// Returns the accesses to the first `variables`. `transfers` has what each block copies at its
/// end.
pub(crate) fn accesses(
    function: &Function<'_>,
    sources: &Sources,
    variables: usize,
    transfers: &Groups<BlockId, Transfer>,
) -> Accesses {
    let mut recorder = Recorder::new(variables);
    function.params().for_each(|(slot, _)| recorder.write(slot.into(), BlockId::ENTRY));
    for (block, segment) in sources.segments.entries() {
        for index in segment.nodes.clone() {
            let instruction = function.instruction(index);
            let Some(opcode) = instruction.opcode() else {
                for (input, arg) in sources.phis.copies_at(index, segment.previous) {
                    recorder.read(arg, block);
                    recorder.write(input, block);
                }
                continue;
            };
            let shadow = |slot| Variable::shadow(function, slot);
            variables_read(instruction).for_each(|slot| recorder.read(slot.into(), block));
            let other_read = match opcode.reads() {
                Reads::Nothing | Reads::Args | Reads::Rest => None,
                Reads::Incoming => sources.phis.source(index, segment.previous),
                Reads::Shadow => instruction.dest().map(shadow),
            };
            let written = match opcode.writes() {
                Writes::Nothing => None,
                Writes::Dest => instruction.dest().map(Variable::from),
                Writes::Shadow => instruction.args().get(0).map(shadow),
            };
            other_read.into_iter().for_each(|variable| recorder.read(variable, block));
            written.into_iter().for_each(|variable| recorder.write(variable, block));
        }
        for &Transfer { to, from } in transfers.get(block) {
            recorder.read(from, block);
            recorder.write(to, block);
        }
    }
    recorder.finish()
}

/// Returns the only block that assigns `variable`, if that assignment dominates every read.
pub(crate) fn sole_definition(
    accesses: &Accesses,
    variable: Variable,
    dominators: &Dominators<BlockId>,
) -> Option<BlockId> {
    let &[home] = accesses.writes(variable) else { return None };
    let is_dominated = |&read: &BlockId| read != home && dominators.dominates(home, read);
    accesses.reads(variable).iter().all(is_dominated).then_some(home)
}

/// Solves liveness for one variable at a time, within a budget that is linear over all of them.
pub(crate) struct BoundedLiveness<'a> {
    function: &'a Function<'a>,
    accesses: &'a Accesses,
    solver: Solver<'a, Cfg>,
    shared: Budget,
    /// Further steps for variables that are declared with several types. Pinning one of those would
    /// lose the type that it has at each read.
    reserve: Budget,
    changes_type: Option<IdVec<Slot, bool>>,
}

impl<'a> BoundedLiveness<'a> {
    pub(crate) fn new(function: &'a Function<'a>, accesses: &'a Accesses, cfg: &'a Cfg) -> Self {
        let blocks = flatbril_analysis::Graph::node_count(cfg);
        Self {
            function,
            accesses,
            solver: Solver::new(cfg, Direction::Backward),
            shared: Budget(SHARED_STEPS + STEPS_PER_BLOCK * blocks),
            reserve: Budget::new(function.nodes().len()),
            changes_type: None,
        }
    }

    /// Returns the solution for `variable`, whose outputs are the blocks where it is live in.
    /// There is none if it is live too widely for the budget.
    pub(crate) fn solve(&mut self, variable: Variable) -> Option<&Solver<'a, Cfg>> {
        let (reads, writes) = (self.accesses.reads(variable), self.accesses.writes(variable));
        let mut own = Budget(STEPS_PER_ACCESS * (reads.len() + writes.len()));
        let is_solved = self.solver.solve_within(reads, writes, |steps| {
            own.spend(steps).is_ok() || self.shared.spend(steps).is_ok() || {
                let changes = self.changes_type.get_or_insert_with(|| changes_type(self.function));
                changes.get(variable.index()) == Some(&true) && self.reserve.spend(steps).is_ok()
            }
        });
        is_solved.then_some(&self.solver)
    }
}

/// Returns, for each variable of `function`, whether it is declared with several types.
fn changes_type(function: &Function<'_>) -> IdVec<Slot, bool> {
    let mut types = IdVec::filled(None, function.variable_count());
    let mut changes = IdVec::filled(false, types.len());
    let results = function.instructions().filter_map(|it| Some((variable_written(it)?, it.ty())));
    for (slot, ty) in function.params().chain(results) {
        changes[slot] |= *types[slot].get_or_insert(ty) != ty;
    }
    changes
}
