//! Counting for a step limit, under which nothing that lies beyond the limit may be printed.
//!
//! A block that prints or calls counts its instructions and checks the limit at its start. Any
//! other block leaves that to its terminator, as in plain code.

use flatbril_analysis::IdVec;
use flatbril_format::code::Kind;
use flatbril_format::{Effects, Function};

use super::probes::instruction_count;
use crate::build::Segment;
use crate::ir::{BlockId, Graph, Op, Value};

/// Gives each block the count of its own instructions.
pub(crate) fn count_on_entry(
    graph: &mut Graph,
    function: &Function<'_>,
    segments: &IdVec<BlockId, Segment>,
) {
    for (block, segment) in graph.blocks.iter_mut().zip(segments) {
        block.entry_count = instruction_count(function, segment.nodes.clone()).into();
    }
}

/// Moves each block's entry count to its terminator, or to a jump to the block's own first op. A
/// jump is the bytecode's way to add to the count and check the limit.
pub(crate) fn place_counts(graph: &mut Graph) {
    for id in graph.block_ids() {
        let count = std::mem::take(&mut graph[id].entry_count);
        let may_print = |&value: &Value| graph.effects(value).contains(Effects::PRINT);
        if graph[id].body.iter().any(may_print) {
            let jump = graph.add(Op::Selected(Kind::Jump, [count as i32, 0]), &[], None);
            graph[id].body.insert(0, jump);
        } else {
            graph[id].terminator.add_count(count);
        }
    }
}
