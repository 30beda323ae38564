//! The blocks, edges and calls of one function, derived from the counts of its nodes.
//!
//! A block reaches from the function's start or a label to the next label, and goes by the index
//! in `instrs` at which it starts. What follows a jump within it never runs, and so adds nothing.

use std::collections::BTreeMap;

use flatbril_format::Opcode;
use flatbril_interp::NodeCount;
use serde::Serialize;

use crate::Function;
use crate::cli::table::Pos;

#[derive(Serialize)]
pub struct BlockRow<'a> {
    pub function: &'a str,
    pub label: Option<&'a str>,
    pub index: usize,
    pub pos: Option<Pos>,
    /// The file that `pos` refers to, if that is not the program's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub src: Option<String>,
    pub entries: u64,
    pub instructions: u64,
}

#[derive(Serialize)]
pub struct EdgeRow<'a> {
    pub function: &'a str,
    pub from: usize,
    pub to: usize,
    pub count: u64,
    /// Those of the two blocks.
    #[serde(skip)]
    pub labels: [Option<&'a str>; 2],
}

#[derive(Serialize)]
pub struct CallRow<'a> {
    pub caller: &'a str,
    pub index: usize,
    pub callee: &'a str,
    pub count: u64,
}

/// Returns the blocks in which an instruction ran.
pub fn blocks_of<'a>(function: &Function<'a>, nodes: &[NodeCount]) -> Vec<BlockRow<'a>> {
    let mut blocks: Vec<BlockRow<'a>> = Vec::new();
    for (index, (instruction, node)) in function.instructions().zip(nodes).enumerate() {
        if index == 0 || instruction.label().is_some() {
            blocks.push(BlockRow {
                function: function.name(),
                label: instruction.label(),
                index,
                pos: instruction.position().map(Pos::new),
                src: function.record.location(index).src.map(Into::into),
                entries: 0,
                instructions: 0,
            });
        }
        if let (Some(block), Some(_)) = (blocks.last_mut(), instruction.op()) {
            block.entries = block.entries.max(node.ran);
            block.instructions += node.ran;
        }
    }
    blocks.retain(|block| block.instructions > 0);
    blocks
}

/// Returns the edges that were taken, each pair of blocks once.
pub fn edges_of<'a>(function: &Function<'a>, nodes: &[NodeCount]) -> Vec<EdgeRow<'a>> {
    let record = &function.record;
    let mut edges: BTreeMap<(usize, usize), u64> = BTreeMap::new();
    let (mut starts, mut jumps_to) = (vec![0], vec![0; nodes.len()]);
    for (index, (instruction, node)) in record.instructions().zip(nodes).enumerate() {
        if index > 0 && instruction.label().is_some() {
            starts.push(index);
        }
        let taken = match instruction.opcode() {
            Some(Opcode::Jmp) => [node.ran, 0],
            Some(Opcode::Br) => [node.took_first, node.ran - node.took_first],
            Some(Opcode::Guard) => [node.took_first, 0],
            _ => continue,
        };
        for (label, count) in instruction.labels().iter().zip(taken) {
            if let Some(to) = record.target(label) {
                *edges.entry((starts[starts.len() - 1], to)).or_default() += count;
                jumps_to[to] += count;
            }
        }
    }
    // Whatever reached a block by no jump fell into it. That holds also for a run that failed.
    for (&from, &to) in starts.iter().zip(&starts[1..]) {
        *edges.entry((from, to)).or_default() += nodes[to].ran.saturating_sub(jumps_to[to]);
    }
    let row = |((from, to), count)| {
        let labels = [from, to].map(|start| function.instruction(start).label());
        EdgeRow { function: function.name(), from, to, count, labels }
    };
    edges.into_iter().filter(|&(_, count)| count > 0).map(row).collect()
}

/// Returns the `call` instructions that ran.
pub fn calls_of<'a>(function: &Function<'a>, nodes: &[NodeCount]) -> Vec<CallRow<'a>> {
    let ran = nodes.iter().enumerate().filter(|(_, node)| node.ran > 0);
    let calls =
        ran.filter(|&(at, _)| function.record.instruction(at).opcode() == Some(Opcode::Call));
    let row = |(index, node): (usize, &NodeCount)| {
        let callee = function.instruction(index).funcs().next()?;
        Some(CallRow { caller: function.name(), index, callee, count: node.ran })
    };
    calls.filter_map(row).collect()
}
