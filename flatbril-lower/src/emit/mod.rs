//! From an optimised graph to a code array.

mod coalesce;
mod idioms;
mod layout;
mod listing;
mod pins;
mod recycle;
mod select;
mod slots;
mod write;

use flatbril_format::code::{DIRECT_ARGS, Encoder, Kind, Reason};

use super::analysis::{Allowance, Dominators, Loops, Weights};
use super::graph::Graph;

pub(super) fn emit(mut graph: Graph, is_hot: bool) -> Result<Vec<u8>, Reason> {
    idioms::rewrite(&mut graph);
    let dominators = Dominators::new(&graph);
    let loops = Loops::new(&dominators);
    let weights = Weights::new(&graph, &dominators, &loops);
    let allowance = Allowance::new(&dominators, &loops, &weights, is_hot);
    select::select(&mut graph, &dominators, &loops, allowance);
    let slots = slots::assign(&graph, &dominators, &weights)?;
    let mut listing = listing::Listing::new(&graph, &weights, &slots);
    drop(graph);
    let order = layout::arrange(&mut listing);
    write::write(&listing, &order)
}

/// Returns code that leaves the whole function to the checked engine.
pub(super) fn bail(reason: Reason) -> Vec<u8> {
    let mut encoder = Encoder::new(0, DIRECT_ARGS as u32);
    encoder.push(Kind::Bail, |_| reason as i64);
    encoder.finish()
}
