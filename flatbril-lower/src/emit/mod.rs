//! From an optimised graph to bytecode: instruction selection, slot allocation, block layout and
//! encoding.

mod coalesce;
mod layout;
mod linear_scan;
mod listing;
mod pins;
mod select;
mod slots;
mod write;

use flatbril_format::code::{DIRECT_ARGS, Encoder, Kind, Reason};

pub(crate) use self::select::select;
use crate::analysis::LoopAnalysis;
use crate::ir::Graph;

/// Returns the bytecode for a graph whose instructions have been [selected](select()).
pub(crate) fn emit(graph: Graph, analysis: &LoopAnalysis) -> Result<Vec<u8>, Reason> {
    let slots = slots::assign(&graph, analysis)?;
    let mut listing = listing::Listing::new(&graph, analysis, &slots);
    drop(graph);
    let order = layout::arrange(&mut listing);
    write::write(&listing, &order)
}

/// Returns bytecode that leaves the whole function to the reference engine.
pub(crate) fn bail(reason: Reason) -> Vec<u8> {
    let mut encoder = Encoder::new(0, DIRECT_ARGS as u32);
    encoder.push(Kind::Bail, |_| reason as i64);
    encoder.finish()
}
