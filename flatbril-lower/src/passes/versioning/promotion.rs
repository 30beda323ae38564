//! Scalar promotion: a load of what the trip before has stored becomes a parameter of the header, so
//! that it need not wait for the store.
//!
//! That is so of a total in memory, which one cell holds throughout, and of a recurrence such as
//! `a[i] = a[i - 1] + b[i]`. The store of a total can wait for the end of the loop too.

use flatbril_analysis::Dominators;

use super::plan::{Plan, Promotion};
use crate::analysis::{InnerLoop, Linear};
use crate::ir::{BlockId, Graph, Op, Value};

fn accesses(graph: &Graph, inner: &InnerLoop, is_wanted: fn(Op) -> bool) -> Vec<Value> {
    inner.values(graph).filter(|&it| is_wanted(graph[it].op)).collect()
}

/// Moves the store of each total to the loop's exit, if guards can tell that no other load reads it.
pub(crate) fn sink_stores(
    graph: &mut Graph,
    inner: &InnerLoop,
    plan: &mut Plan,
    dominators: &Dominators<BlockId>,
) {
    let &[(exit, _)] = &inner.exits[..] else { return };
    let mut loads = accesses(graph, inner, |op| matches!(op, Op::LoadCell(_)));
    loads.retain(|&load| !plan.is_hoisted(load));
    for at in 0..plan.promotions.len() {
        let Promotion { load: own, store, .. } = plan.promotions[at];
        let overlaps = loads.iter().map(|&load| plan.overlap(graph, inner, store, load));
        let Some(overlaps) = overlaps.collect::<Option<Vec<_>>>() else { continue };
        if overlaps.iter().any(|&it| graph.as_constant(it).is_some_and(|bits| bits != 0)) {
            continue;
        }
        overlaps.into_iter().for_each(|overlap| plan.guards.require(graph, overlap, false));
        let precedes_exit =
            |&it: &BlockId| graph[it].body.contains(&store) && dominators.dominates(it, exit);
        let last = if inner.blocks.iter().any(precedes_exit) { graph[store].args[2] } else { own };
        plan.promotions[at].stored_at_exit = Some(last);
    }
}

/// If the loop has only one store, promotes each load that is one trip behind it.
pub(crate) fn forward_recurrences(
    graph: &mut Graph,
    inner: &InnerLoop,
    plan: &mut Plan,
) -> Option<()> {
    let &[store] = &accesses(graph, inner, |op| matches!(op, Op::StoreCell(_)))[..] else {
        return None;
    };
    (graph[store].op == Op::StoreCell(false) && plan.is_always(store)).then_some(())?;
    let (cells, stored) = plan.cell(graph, inner, store)?;
    let step = graph.as_constant(stored.step).filter(|&step| step != 0)?;
    for load in accesses(graph, inner, |op| op == Op::LoadCell(false)) {
        let distance =
            Linear::difference(graph, graph[store].args[1], graph[load].args[1], |_| true);
        if let Some((own_cells, index)) = plan.cell(graph, inner, load)
            && own_cells == cells
            && distance.as_constant() == Some(step)
        {
            let first = plan.guards.emit(graph, Op::LoadCell(false), &[cells, index.first]);
            plan.promotions.push(Promotion { load, store, first, stored_at_exit: None });
        }
    }
    Some(())
}
