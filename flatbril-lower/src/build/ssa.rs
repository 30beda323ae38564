//! Pruned SSA construction, after Cytron et al. A variable gets a block parameter on the iterated
//! dominance frontier of its assignments, where it is live. One walk of the dominator tree then
//! translates each block and renames the variables.
//!
//! Many variables that are each live across many blocks would make the graph quadratic. Those for
//! which liveness runs out of budget stay out of SSA form, as [pins](crate::ir::Op::Pin).

use flatbril_analysis::{Dominators, Frontiers, Groups, IdVec};
use flatbril_format::Function;
use flatbril_format::code::Reason;

use super::blocks::Sources;
use super::liveness::{Accesses, BoundedLiveness, accesses, sole_definition};
use super::speculation::Backups;
use super::translate::{Translator, concrete};
use super::variables::{Variable, Variables};
use crate::budget::Budget;
use crate::ir::{BlockId, Cfg, Graph};
use crate::program::Program;

/// Gives the blocks of `graph` their parameters and bodies.
pub(crate) fn construct(
    program: &Program<'_>,
    function: &Function<'_>,
    sources: &Sources,
    backups: &Backups,
    (cfg, dominators): (&Cfg, &Dominators<BlockId>),
    graph: &mut Graph,
) -> Result<(), Reason> {
    let accesses = accesses(function, sources, backups.variables, &backups.transfers);
    let (merged, pinned) = place_params(function, &accesses, cfg, dominators);
    let mut variables = Variables::new(backups.variables);
    for (_, ty) in function.params() {
        graph.add_param(BlockId::ENTRY, Some(concrete(ty)?));
    }
    pinned.into_iter().for_each(|variable| variables.pin(graph, variable));
    for ((slot, _), &param) in function.params().zip(&graph[BlockId::ENTRY].params) {
        variables.set(BlockId::ENTRY, slot.into(), param);
    }
    // The dominators of the current block, each with the state of the variables at its start.
    let mut path: Vec<(BlockId, usize)> = Vec::new();
    for &block in dominators.order() {
        while let Some((_, mark)) = path.pop_if(|(outer, _)| !dominators.dominates(*outer, block)) {
            variables.rewind(mark);
        }
        path.push((block, variables.mark()));
        for &variable in merged.get(block) {
            variables.set(block, variable, graph.add_param(block, None));
        }
        Translator { program, function, sources, graph, variables: &mut variables, block }
            .translate();
        for transfer in backups.transfers.get(block) {
            let value = variables.get(graph, block, transfer.from);
            variables.set(block, transfer.to, value);
        }
        variables.write_pins(graph, block);
        let mut terminator = std::mem::take(&mut graph[block].terminator);
        for edge in terminator.edges_mut() {
            let merged = merged.get(edge.to).iter();
            edge.args.extend(merged.map(|&variable| variables.get(graph, block, variable)));
        }
        graph[block].terminator = terminator;
    }
    Ok(())
}

/// Returns the variables that need a parameter in each block, and the variables to pin.
fn place_params(
    function: &Function<'_>,
    accesses: &Accesses,
    cfg: &Cfg,
    dominators: &Dominators<BlockId>,
) -> (Groups<BlockId, Variable>, Vec<Variable>) {
    let blocks = dominators.order().len();
    let needs_merging = |&variable: &Variable| {
        !accesses.reads(variable).is_empty()
            && !accesses.writes(variable).is_empty()
            && sole_definition(accesses, variable, dominators).is_none()
    };
    let (mut params, mut pinned, mut pending) = (Vec::new(), Vec::new(), Vec::new());
    // Most small functions merge no variable, so these are only made on demand.
    let mut analyses = None;
    let mut budget = Budget::new(blocks + accesses.variables().len());
    for variable in accesses.variables().filter(needs_merging) {
        let (liveness, frontiers, last_merged) = analyses.get_or_insert_with(|| {
            (
                BoundedLiveness::new(function, accesses, cfg),
                Frontiers::with_limit(cfg, dominators, Budget::new(blocks).0),
                IdVec::filled(None, blocks),
            )
        });
        let Some(live) = liveness.solve(variable) else {
            pinned.push(variable);
            continue;
        };
        let mut merge = |join: BlockId| {
            let is_new =
                live.holds_at_output(join) && last_merged[join].replace(variable) != Some(variable);
            params.extend(is_new.then_some((join, variable)));
            is_new
        };
        accesses.writes(variable).clone_into(&mut pending);
        budget.grant(4 * (pending.len() + live.outputs().len()));
        while let Some(block) = pending.pop() {
            let joins = frontiers.as_ref().map(|frontiers| frontiers.of(block));
            let Some(joins) = joins.filter(|joins| budget.spend(joins.len()).is_ok()) else {
                // The frontiers are too large. A parameter at every join is never wrong, and
                // `simplify_cfg` removes the needless ones.
                let is_join = |block: &&BlockId| cfg.edges_into(**block).len() > 1;
                live.outputs().iter().filter(is_join).for_each(|&join| _ = merge(join));
                break;
            };
            pending.extend(joins.iter().filter(|&&join| merge(join)));
        }
    }
    (Groups::new(blocks, &params), pinned)
}
