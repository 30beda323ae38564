//! Finding the `phi`s whose result depends on whether they run in parallel or in sequence.

use flatbril_analysis::{
    Adjacency, Direction, Id, IdVec, Solver, variable_written, variables_read,
};
use flatbril_format::{Function, Opcode, Slot};
use foldhash::{HashMap, HashSet};

use super::flow::Flow;
use super::phis::Phis;
use super::problem::{Located, Problem};
use crate::brief;

/// Returns whether some `phi` names a variable that is assigned between its label and itself. This
/// needs no graph, and if it is false then [`hazards`] finds nothing.
pub(super) fn may_matter(function: &Function<'_>) -> bool {
    if !function.instructions().any(|it| it.opcode() == Some(Opcode::Phi)) {
        return false;
    }
    let (mut assigned_in, mut block) = (IdVec::filled(None, function.variable_count()), 0);
    function.instructions().any(|instruction| {
        block += usize::from(instruction.label().is_some());
        let is_hazard = instruction.opcode() == Some(Opcode::Phi)
            && instruction.args().iter().any(|slot| assigned_in[slot] == Some(block));
        variable_written(instruction).into_iter().for_each(|it| assigned_in[it] = Some(block));
        is_hazard
    })
}

/// Returns a warning for each `phi` that, coming from one of its block's predecessors, reads a
/// variable that the block has already changed. A `phi` whose result is never used gets none.
pub(super) fn hazards(function: &Function<'_>, flow: &Flow<'_>, phis: &Phis) -> Vec<Located> {
    if !may_matter(function) {
        return Vec::new();
    }
    let is_used = used_variables(function, flow, phis);
    let (mut problems, mut rest) = (Vec::new(), &phis.incoming[..]);
    // The index of each variable's latest assignment in the current block.
    let mut assigned = HashMap::default();
    // The `phi`s that only copy their own variable, each with the predecessor for which they do.
    let mut idle = HashSet::default();
    for (index, instruction, _) in flow.reachable(function) {
        if instruction.label().is_some() {
            assigned = HashMap::default();
        }
        let Some(dest) = variable_written(instruction) else { continue };
        let own;
        (own, rest) = rest.split_at(rest.iter().take_while(|it| it.index == index).count());
        let mut changed = None;
        for arg in own {
            if assigned.get(&arg.slot).is_some_and(|&at| !idle.contains(&(at, arg.from))) {
                changed.get_or_insert(arg.slot);
            } else if arg.slot == dest {
                idle.insert((index, arg.from));
            }
        }
        if let Some(slot) = changed.filter(|_| is_used[dest]) {
            let name = brief(function.variable_name(slot)).into();
            problems.push((Some(index), Problem::PhiOrderMatters(name)));
        }
        assigned.insert(dest, index);
    }
    problems
}

/// Returns which variables an instruction other than a `phi` reads, directly or through `phi`s.
fn used_variables(function: &Function<'_>, flow: &Flow<'_>, phis: &Phis) -> IdVec<Slot, bool> {
    let read: Vec<_> = flow.reachable(function).flat_map(|(_, it, _)| variables_read(it)).collect();
    let copy = |index, slot| Some((function.instruction(index).dest()?, slot));
    let copies: Vec<_> = phis.incoming.iter().filter_map(|it| copy(it.index, it.slot)).collect();
    let copies = Adjacency::new(function.variable_count(), &copies);
    let mut solver = Solver::new(&copies, Direction::Forward);
    solver.solve(&read, &[]);
    Slot::range(function.variable_count()).map(|slot| solver.holds_at_output(slot)).collect()
}
