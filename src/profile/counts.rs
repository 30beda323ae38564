//! The data of a profile.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use flatbril_analysis::Cfg;
use flatbril_interp::{Counts, HeapCounts};

use super::calls::CallCounter;
use super::flow::{
    BlockCount, CallCount, EdgeCount, GuardCount, blocks_of, calls_of, edges_of, guards_of,
};
use super::stacks::Stacks;
use crate::error::Error;
use crate::views::Function;

/// What a run executed, imported functions included. Each list has the highest count first.
///
/// With the feature `serde`, it serialises as the JSON of `flatbril profile --json`.
#[derive(Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Profile<'a> {
    /// The number of instructions executed.
    pub total_dyn_inst: u64,
    /// The functions that were called, ordered by their own instructions.
    pub functions: Vec<FunctionCount<'a>>,
    /// The opcodes that ran.
    pub opcodes: Vec<OpcodeCount<'a>>,
    /// The basic blocks that ran, ordered by their instructions.
    pub blocks: Vec<BlockCount<'a>>,
    /// The edges that were taken.
    pub edges: Vec<EdgeCount<'a>>,
    /// The `call` instructions that ran.
    pub calls: Vec<CallCount<'a>>,
    /// The `guard` instructions that ran, ordered by the work that they undid.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Vec::is_empty"))]
    pub guards: Vec<GuardCount<'a>>,
    /// The use of memory.
    pub heap: HeapCount,
    /// The fault or limit that ended the run, if one did.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub error: Option<Error>,
    /// The call stacks, if they were recorded.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) stacks: Option<Stacks>,
    /// Function names by id.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) names: Vec<&'a str>,
}

/// A function that was called.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct FunctionCount<'a> {
    /// The name, without the `@`.
    pub name: &'a str,
    /// How often it was called.
    pub calls: u64,
    /// The instructions executed in the function itself.
    #[cfg_attr(feature = "serde", serde(rename = "self"))]
    pub own: u64,
    /// Those executed while it was on the stack, each once however deep the recursion.
    pub total: u64,
}

/// An opcode that ran.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct OpcodeCount<'a> {
    /// The opcode.
    pub op: &'a str,
    /// How often it ran.
    pub count: u64,
}

/// What a run did with memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct HeapCount {
    /// The blocks that it made.
    pub allocations: u64,
    /// The blocks that it freed.
    pub frees: u64,
    /// The most cells that were live at once.
    pub peak_cells: u64,
    /// The cells that were live at the end.
    pub live_cells: u64,
}

impl<'a> Profile<'a> {
    pub(super) fn new(
        counts: &Counts,
        counter: CallCounter,
        program: &[Function<'a>],
        error: Option<Error>,
    ) -> Self {
        let (mut functions, mut opcodes) = (Vec::new(), BTreeMap::new());
        let (mut blocks, mut edges, mut calls, mut guards) = (vec![], vec![], vec![], vec![]);
        let all = program.iter().zip(&counter.tallies).zip(&counts.functions);
        for ((function, tally), nodes) in all.filter(|((_, tally), _)| tally.calls > 0) {
            let mut own = 0;
            for (instruction, node) in function.instructions().zip(nodes) {
                if let (Some(op), 1..) = (instruction.op(), node.ran) {
                    *opcodes.entry(op).or_default() += node.ran;
                    own += node.ran;
                }
            }
            let name = function.name();
            functions.push(FunctionCount { name, calls: tally.calls, own, total: tally.total });
            let cfg = Cfg::new(&function.record);
            blocks.extend(blocks_of(function, &cfg, nodes));
            edges.extend(edges_of(function, &cfg, nodes));
            calls.extend(calls_of(function, nodes));
            guards.extend(guards_of(function, counts));
        }
        let mut opcodes: Vec<_> =
            opcodes.into_iter().map(|(op, count)| OpcodeCount { op, count }).collect();
        functions.sort_by_key(|row| Reverse(row.own));
        opcodes.sort_by_key(|row| Reverse(row.count));
        blocks.sort_by_key(|row| Reverse(row.instructions));
        edges.sort_by_key(|row| Reverse(row.count));
        calls.sort_by_key(|row| Reverse(row.count));
        guards.sort_by_key(|row| Reverse((row.undone, row.ran)));
        let HeapCounts { allocations, frees, peak_cells, live_cells } = counts.heap;
        let heap = HeapCount { allocations, frees, peak_cells, live_cells };
        let (total_dyn_inst, stacks) = (counts.instructions, counter.stacks);
        let names = program.iter().map(Function::name).collect();
        Self {
            total_dyn_inst,
            functions,
            opcodes,
            blocks,
            edges,
            calls,
            guards,
            heap,
            error,
            stacks,
            names,
        }
    }

    /// Returns each call stack that executed instructions, outermost function first, with their
    /// number. There are none unless the profile is from
    /// [`Program::profile_stacks`](crate::Program::profile_stacks).
    ///
    /// A recursive call counts in the frame that its function already has. A call beyond 200 frames
    /// or 100,000 distinct stacks counts as part of its caller.
    pub fn stacks(&self) -> impl Iterator<Item = (Vec<&'a str>, u64)> {
        let stacks = self.stacks.iter().flat_map(Stacks::weighted);
        stacks.map(|(ids, count)| (ids.iter().map(|id| self.names[id.index()]).collect(), count))
    }
}
