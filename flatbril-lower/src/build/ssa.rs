//! SSA construction: parameters go on the dominance frontiers of assignments, where the variable
//! is live, and one walk of the dominator tree then translates each block.
//!
//! Many variables that are each live across many blocks would make the graph quadratic. Those that
//! the budget does not reach are *pinned* instead: they keep one slot, which ops read and write.

use flatbril_format::Function;
use flatbril_format::code::Reason;

use super::accesses::{Accesses, Liveness};
use super::flow::Flow;
use super::speculation::Backups;
use super::translate::{Translator, concrete};
use super::variables::Variables;
use crate::Budget;
use crate::analysis::Dominators;
use crate::graph::{BlockId, Graph};
use crate::graphs::Groups;
use crate::program::Program;

/// Gives the blocks of `graph` their parameters and bodies.
pub(super) fn construct(
    program: &Program<'_>,
    function: &Function<'_>,
    flow: &Flow,
    backups: &Backups,
    dominators: &Dominators,
    graph: &mut Graph,
) -> Result<(), Reason> {
    let accesses = Accesses::new(function, flow, backups.variables, &backups.transfers);
    let (merged, pinned) = place_params(function, &accesses, dominators);
    let mut variables = Variables::new(accesses.variables);
    for (_, ty) in function.params() {
        graph.add_param(BlockId::ENTRY, Some(concrete(ty)?));
    }
    pinned.into_iter().for_each(|variable| variables.pin(graph, variable));
    for ((slot, _), &param) in function.params().zip(&graph[BlockId::ENTRY].params) {
        variables.set(BlockId::ENTRY, slot.0, param);
    }
    let mut open: Vec<(BlockId, usize)> = Vec::new();
    for &block in &dominators.order {
        while let Some((_, mark)) = open.pop_if(|(outer, _)| !dominators.dominates(*outer, block)) {
            variables.rewind(mark);
        }
        open.push((block, variables.mark()));
        for &variable in merged.get(block.0) {
            variables.set(block, variable, graph.add_param(block, None));
        }
        Translator { program, function, flow, graph, variables: &mut variables, block }.translate();
        for transfer in backups.transfers.get(block.0) {
            let value = variables.get(graph, block, transfer.from);
            variables.set(block, transfer.to, value);
        }
        variables.write_pins(graph, block);
        let mut exit = std::mem::take(&mut graph[block].exit);
        for edge in exit.edges_mut() {
            let merged = merged.get(edge.to.0).iter();
            edge.args.extend(merged.map(|&variable| variables.get(graph, block, variable)));
        }
        graph[block].exit = exit;
    }
    Ok(())
}

/// Returns, for each block, the variables that need a parameter there, and then those to pin.
fn place_params(
    function: &Function<'_>,
    accesses: &Accesses,
    dominators: &Dominators,
) -> (Groups<u32>, Vec<u32>) {
    let blocks = dominators.order.len();
    let needs_merging = |&variable: &u32| {
        !accesses.reads.get(variable).is_empty()
            && !accesses.writes.get(variable).is_empty()
            && accesses.sole_source(variable, dominators).is_none()
    };
    let (mut params, mut pinned, mut pending) = (Vec::new(), Vec::new(), Vec::new());
    let mut tools = None;
    let mut budget = Budget::new(blocks + accesses.variables as usize);
    for variable in (0..accesses.variables).filter(needs_merging) {
        let (liveness, frontiers, last_merged) = tools.get_or_insert_with(|| {
            (
                Liveness::new(function, accesses, dominators),
                frontiers(dominators),
                vec![None; blocks],
            )
        });
        if !liveness.follow(variable) {
            pinned.push(variable);
            continue;
        }
        let mut merge = |join: BlockId| {
            let is_new = liveness.is_live(variable, join)
                && last_merged[join.index()].replace(variable) != Some(variable);
            params.extend(is_new.then_some((join.0, variable)));
            is_new
        };
        accesses.writes.get(variable).clone_into(&mut pending);
        budget.grant(4 * (pending.len() + liveness.blocks().len()));
        while let Some(block) = pending.pop() {
            let joins = frontiers.as_ref().map(|frontiers| frontiers.get(block.0));
            let Some(joins) = joins.filter(|joins| budget.spend(joins.len()).is_ok()) else {
                // A parameter at every join is never wrong, and tidying removes the needless ones.
                let is_join = |block: &&BlockId| dominators.predecessors.get(block.0).len() > 1;
                liveness.blocks().iter().filter(is_join).for_each(|&join| _ = merge(join));
                break;
            };
            pending.extend(joins.iter().filter(|&&join| merge(join)));
        }
    }
    (Groups::new(blocks, &params), pinned)
}

/// Returns the dominance frontier of each block, unless they are far from linear in size.
fn frontiers(dominators: &Dominators) -> Option<Groups<BlockId>> {
    let blocks = dominators.order.len();
    let mut budget = Budget::new(blocks);
    let mut frontiers = Vec::new();
    let mut last_join = vec![None; blocks];
    for &join in &dominators.order {
        for &(mut block, _) in dominators.predecessors.get(join.0) {
            while block != dominators.parent(join)
                && last_join[block.index()].replace(join) != Some(join)
            {
                budget.spend(1).ok()?;
                frontiers.push((block.0, join));
                block = dominators.parent(block);
            }
        }
    }
    Some(Groups::new(blocks, &frontiers))
}
