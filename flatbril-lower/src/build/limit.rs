//! The counts of code for a step limit, which must print nothing that lies beyond the limit.
//!
//! A block counts its instructions at its start. One that prints or calls also compares the count
//! with the limit there, and any other leaves that to the jumps, as plain code does.

use flatbril_format::Function;
use flatbril_format::code::Kind;

use super::flow::Segment;
use super::points::instructions;
use crate::graph::{Graph, Op, Value};

pub(super) fn prepay(graph: &mut Graph, function: &Function<'_>, segments: &[Segment]) {
    for (block, segment) in graph.blocks.iter_mut().zip(segments) {
        block.prepaid = instructions(function, segment.nodes.clone()).into();
    }
}

/// Turns what each block has prepaid into a jump to its own first op, or leaves it to its exit.
pub fn settle(graph: &mut Graph) {
    for id in graph.block_ids() {
        let count = std::mem::take(&mut graph[id].prepaid);
        let shows = |&value: &Value| matches!(graph[value].op, Op::Print(_) | Op::Call { .. });
        if graph[id].body.iter().any(shows) {
            let jump = graph.add(Op::Selected(Kind::Jump, [count as i32, 0]), &[], None);
            graph[id].body.insert(0, jump);
        } else {
            graph[id].exit.add_count(count);
        }
    }
}
