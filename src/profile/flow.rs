//! The counts of a function's blocks, edges, calls and guards, derived from those of its instructions.

use std::collections::BTreeMap;

use flatbril_analysis::{Block, Cfg, EdgeKind};
use flatbril_format::Opcode;
use flatbril_interp::{Counts, NodeCount, Site};

use crate::position::Position;
use crate::views::Function;

/// A basic block in which an instruction ran.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct BlockCount<'a> {
    /// The function's name.
    pub function: &'a str,
    /// The block's label. Of the blocks that can run, only the entry may have none.
    pub label: Option<&'a str>,
    /// The index in `instrs` at which the block starts.
    pub index: usize,
    /// The position of that start, if the program records it.
    pub pos: Option<Position>,
    /// The file that `pos` refers to, if that is not the program's own.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub src: Option<String>,
    /// How often the block was entered.
    pub entries: u64,
    /// How many instructions were executed in it.
    pub instructions: u64,
}

/// An edge of the control-flow graph that was taken: a jump, a fall-through or a failed `guard`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct EdgeCount<'a> {
    /// The function's name.
    pub function: &'a str,
    /// The index in `instrs` at which the source block starts.
    pub from: usize,
    /// The same for the target block.
    pub to: usize,
    /// How often the edge was taken.
    pub count: u64,
    /// The labels of the source and the target.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub labels: [Option<&'a str>; 2],
}

/// A `call` instruction that ran.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct CallCount<'a> {
    /// The calling function's name.
    pub caller: &'a str,
    /// The instruction's index in `instrs`.
    pub index: usize,
    /// The called function's name.
    pub callee: &'a str,
    /// How often the instruction ran.
    pub count: u64,
}

/// A `guard` that ran.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct GuardCount<'a> {
    /// The function's name.
    pub function: &'a str,
    /// The instruction's index in `instrs`.
    pub index: usize,
    /// Its position, if the program records it.
    pub pos: Option<Position>,
    /// How often it ran.
    pub ran: u64,
    /// How often it failed.
    pub failed: u64,
    /// The instructions that those failures undid: each time, all from the `speculate` to the guard.
    pub undone: u64,
}

/// Returns the `guard` instructions that ran.
pub(super) fn guards_of<'a>(function: &Function<'a>, counts: &Counts) -> Vec<GuardCount<'a>> {
    let id = function.record.id();
    let nodes = counts.functions[id.index()].iter().enumerate().filter(|(_, node)| node.ran > 0);
    let guards =
        nodes.filter(|&(at, _)| function.record.instruction(at).opcode() == Some(Opcode::Guard));
    let row = |(index, node): (usize, &NodeCount)| GuardCount {
        function: function.name(),
        index,
        pos: function.instruction(index).position(),
        ran: node.ran,
        failed: node.took_first,
        undone: counts
            .undone
            .get(&Site { function: id, index: index as u32 })
            .copied()
            .unwrap_or(0),
    };
    guards.map(row).collect()
}

/// Returns the blocks in which an instruction ran.
pub(super) fn blocks_of<'a>(
    function: &Function<'a>,
    cfg: &Cfg,
    nodes: &[NodeCount],
) -> Vec<BlockCount<'a>> {
    let count = |block| {
        let index = cfg.range(block).start;
        let instructions = cfg.range(block).filter(|&at| function.instruction(at).op().is_some());
        let ran = instructions.map(|at| nodes[at].ran);
        Some(BlockCount {
            entries: ran.clone().max().filter(|&entries| entries > 0)?,
            instructions: ran.sum(),
            function: function.name(),
            label: function.instruction(index).label(),
            index,
            pos: function.instruction(index).position(),
            src: function.record.location(index).src.map(Into::into),
        })
    };
    cfg.blocks().filter_map(count).collect()
}

/// Returns the edges that were taken, each pair of blocks once.
pub(super) fn edges_of<'a>(
    function: &Function<'a>,
    cfg: &Cfg,
    nodes: &[NodeCount],
) -> Vec<EdgeCount<'a>> {
    let start = |block: Block| cfg.range(block).start;
    let mut counts: BTreeMap<(usize, usize), u64> = BTreeMap::new();
    let (mut fall_throughs, mut jumps_to) = (Vec::new(), vec![0; nodes.len()]);
    for (from, edge) in cfg.blocks().flat_map(|it| cfg.edges(it).iter().map(move |edge| (it, edge)))
    {
        let Some(to) = edge.to.map(start) else { continue };
        let NodeCount { ran, took_first } = nodes[edge.index];
        let count = match edge.kind {
            EdgeKind::Jump => ran,
            EdgeKind::True | EdgeKind::Abort => took_first,
            EdgeKind::False => ran - took_first,
            EdgeKind::FallThrough => {
                fall_throughs.push((start(from), to));
                continue;
            }
        };
        *counts.entry((start(from), to)).or_default() += count;
        jumps_to[to] += count;
    }
    // Each arrival at a label that was not a jump was a fall-through, even in a run that failed.
    for (from, to) in fall_throughs {
        *counts.entry((from, to)).or_default() += nodes[to].ran.saturating_sub(jumps_to[to]);
    }
    let edge = |((from, to), count)| {
        let labels = [from, to].map(|start| function.instruction(start).label());
        EdgeCount { function: function.name(), from, to, count, labels }
    };
    counts.into_iter().filter(|&(_, count)| count > 0).map(edge).collect()
}

/// Returns the `call` instructions that ran.
pub(super) fn calls_of<'a>(function: &Function<'a>, nodes: &[NodeCount]) -> Vec<CallCount<'a>> {
    let ran = nodes.iter().enumerate().filter(|(_, node)| node.ran > 0);
    let calls =
        ran.filter(|&(at, _)| function.record.instruction(at).opcode() == Some(Opcode::Call));
    let row = |(index, node): (usize, &NodeCount)| {
        let callee = function.instruction(index).funcs().next()?;
        Some(CallCount { caller: function.name(), index, callee, count: node.ran })
    };
    calls.filter_map(row).collect()
}
