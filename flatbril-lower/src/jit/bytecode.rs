//! A function's bytecode with its blocks and loops, in a form that another thread can take.

use std::ops::Range;

use flatbril_analysis::{Adjacency, Dominators, Id, IdVec, LoopForest};
use flatbril_format::code::{Code, Field, Kind};
use flatbril_format::{Effects, FunctionId};
use foldhash::HashSet;

use super::splitting::split;
use crate::ir::BlockId;

/// A part of a function that is compiled as a unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Region {
    /// All of it, entered by a call.
    Function,
    /// The loop with this header, entered from the interpreter by on-stack replacement.
    Loop(BlockId),
}

/// What is known of a region without compiling it.
#[derive(Clone, Debug)]
pub struct Summary {
    /// Its ops, with those that need checks counted several times.
    pub size: usize,
    /// The number of slots that it names.
    pub slots: usize,
    /// The functions that it calls, each once.
    pub callees: Vec<FunctionId>,
    /// Whether it allocates or frees.
    pub changes_table: bool,
    /// The slots that it writes, in increasing order.
    pub(super) written: Vec<usize>,
    blocks: usize,
}

impl Summary {
    /// Returns whether lifting could take too much memory, with a parameter for each written slot in
    /// each block.
    pub fn is_too_large(&self) -> bool {
        self.blocks * self.written.len() > 1 << 21
    }

    /// Returns those of the first `slots` slots that no op of the region writes.
    pub fn unwritten(&self, slots: usize) -> impl Iterator<Item = usize> {
        let mut written = self.written.iter().peekable();
        (0..slots).filter(move |slot| written.next_if_eq(&slot).is_none())
    }
}

/// A decoded op.
#[derive(Clone, Copy)]
pub(super) struct Instruction {
    pub kind: Kind,
    pub offset: usize,
    /// In the order of the op's fields. A jump's target is an offset from the first op.
    operands: [i64; 6],
}

impl Instruction {
    /// Returns the operands whose field is one of `wanted`.
    pub(crate) fn operands(&self, wanted: &'static [Field]) -> impl Iterator<Item = i64> + use<> {
        let operands = self.kind.fields().iter().zip(self.operands);
        operands.filter(|(field, _)| wanted.contains(field)).map(|(_, operand)| operand)
    }

    pub(crate) fn operand(&self, field: Field) -> Option<i64> {
        Some(self.operands[self.kind.fields().iter().position(|&it| it == field)?])
    }

    /// Returns the constant that the op loads, if that is all it does.
    pub(crate) fn constant(&self) -> Option<i64> {
        let is_constant = matches!(self.kind, Kind::Const | Kind::ConstWide);
        self.operands(&[Field::Imm, Field::Wide]).next().filter(|_| is_constant)
    }
}

/// The verified bytecode of one function.
pub struct Bytecode {
    function: FunctionId,
    params: usize,
    pub(super) slots: usize,
    extent: usize,
    instructions: Vec<Instruction>,
    /// The instructions of each block. The first blocks are in order, and the rest are copies.
    blocks: IdVec<BlockId, Range<usize>>,
    originals: usize,
    /// A jump's target comes before the block that it falls through to.
    pub(super) graph: Adjacency<BlockId>,
    /// The graph before node splitting, if that has changed it.
    unsplit_graph: Option<Adjacency<BlockId>>,
    loops: LoopForest<BlockId>,
    /// Blocks are numbered in a preorder of the loop forest. A header's range covers its whole loop, and
    /// any other block's only itself.
    spans: IdVec<BlockId, Range<u32>>,
    /// For each slot, the constant that every write puts there, if there is one.
    only_constants: Vec<Option<i64>>,
}

impl Bytecode {
    /// Analyses the `code` of a function that has this many parameters.
    pub fn new(function: FunctionId, code: Code<'_>, params: usize) -> Self {
        let decode = code.decode().map(|op| {
            let mut operands = [0; 6];
            for (operand, (field, value)) in operands.iter_mut().zip(op.operands()) {
                *operand = if field == Field::Target { op.end() as i64 + value } else { value };
            }
            Instruction { kind: op.kind, offset: op.offset, operands }
        });
        let instructions: Vec<_> = decode.collect();
        let index_of = |offset: i64| instructions.partition_point(|it| it.offset < offset as usize);
        let mut starts = vec![0, instructions.len()];
        for (index, instruction) in instructions.iter().enumerate() {
            let target = instruction.operand(Field::Target).map(index_of);
            starts.extend(target);
            starts.extend(
                (target.is_some() || !instruction.kind.falls_through()).then_some(index + 1),
            );
        }
        starts.sort_unstable();
        starts.dedup();
        let mut blocks: IdVec<BlockId, _> =
            starts.windows(2).map(|ends| ends[0]..ends[1]).collect();
        let block_at = |index| BlockId::from_index(starts.partition_point(|&start| start < index));
        let mut edges = Vec::new();
        for (block, range) in blocks.entries() {
            let last = instructions[range.end - 1];
            let target = last.operand(Field::Target).map(index_of);
            let next = last.kind.falls_through().then_some(range.end);
            edges.extend(target.into_iter().chain(next).map(|index| (block, block_at(index))));
        }
        let originals = blocks.len();
        let (graph, loops) = find_loops(&mut blocks, &edges);
        let (slots, extent) = (code.slots(), code.extent());
        let params = params.min(slots);
        Self {
            unsplit_graph: (blocks.len() > originals).then(|| Adjacency::new(originals, &edges)),
            only_constants: only_constants(&instructions, params, slots),
            spans: spans(&loops, blocks.len()),
            function,
            params,
            slots,
            extent,
            instructions,
            blocks,
            originals,
            graph,
            loops,
        }
    }

    /// Returns the function whose bytecode this is.
    pub fn function(&self) -> FunctionId {
        self.function
    }

    /// Returns the number of slots that hold arguments.
    pub fn params(&self) -> usize {
        self.params
    }

    /// Returns the words of stack that the function needs.
    pub fn extent(&self) -> usize {
        self.extent
    }

    /// Returns the number of slots that its ops may name.
    pub fn slots(&self) -> usize {
        self.slots
    }

    /// Returns the constant that `slot` holds wherever it has been written, if there is one. Only
    /// forged bytecode uses a slot before that, and any value will do for it then.
    pub(super) fn only_constant(&self, slot: usize) -> Option<i64> {
        self.only_constants[slot]
    }

    /// Returns the graph of the blocks that are no copies, as the interpreter runs them.
    pub(super) fn unsplit_graph(&self) -> &Adjacency<BlockId> {
        self.unsplit_graph.as_ref().unwrap_or(&self.graph)
    }

    /// Returns the block of which `block` is a copy, or else `block` itself.
    pub(super) fn original(&self, block: BlockId) -> BlockId {
        self.block_at(self.instructions(block)[0].offset).unwrap_or(block)
    }

    pub(super) fn instructions(&self, block: BlockId) -> &[Instruction] {
        &self.instructions[self.blocks[block].clone()]
    }

    fn block_at(&self, offset: usize) -> Option<BlockId> {
        let is_before = |range: &Range<usize>| self.instructions[range.end - 1].offset < offset;
        let index = self.blocks.split_at(self.originals).0.partition_point(is_before);
        (index < self.originals).then(|| BlockId::from_index(index))
    }

    /// Returns the regions around the op at `offset`, from the innermost loop to the function.
    pub fn regions_at(&self, offset: usize) -> impl Iterator<Item = Region> {
        let loops = self.block_at(offset).into_iter().flat_map(|block| self.loops.enclosing(block));
        loops.map(Region::Loop).chain([Region::Function])
    }

    /// Returns whether the op at `offset` lies in `region`.
    pub fn contains(&self, region: Region, offset: usize) -> bool {
        region == Region::Function || self.block_at(offset).is_some_and(|it| self.has(region, it))
    }

    fn has(&self, region: Region, block: BlockId) -> bool {
        let Region::Loop(header) = region else { return true };
        self.spans[header].contains(&self.spans[block].start)
    }

    /// Returns the offset of the op at which `region` is entered.
    pub fn entry(&self, region: Region) -> usize {
        self.instructions(first_block(region))[0].offset
    }

    /// Returns the blocks of `region` that can be reached within it, with its entry first.
    pub(super) fn blocks_of(&self, region: Region) -> Vec<BlockId> {
        let mut blocks = vec![first_block(region)];
        let mut seen: HashSet<_> = blocks.iter().copied().collect();
        for next in 0.. {
            let Some(&block) = blocks.get(next) else { break };
            let successors = self.graph.successors(block).iter().copied();
            blocks.extend(successors.filter(|&to| seen.insert(to) && self.has(region, to)));
        }
        blocks
    }

    /// Sums up `region`.
    pub fn summary(&self, region: Region) -> Summary {
        const CHECKED_WEIGHT: usize = 4;
        let (mut size, mut named, mut written, mut callees) = (0, vec![], vec![], vec![]);
        let mut changes_table = false;
        let blocks = self.blocks_of(region);
        for instruction in blocks.iter().flat_map(|&it| self.instructions(it)) {
            let effects = instruction.kind.effects();
            let is_checked = effects.contains(Effects::FAIL) && !effects.contains(Effects::STATE);
            changes_table |= matches!(instruction.kind, Kind::Alloc | Kind::Free);
            size += if is_checked { CHECKED_WEIGHT } else { 1 };
            named.extend(instruction.operands(&[Field::Dest, Field::Src]).map(|it| it as usize));
            written.extend(instruction.operand(Field::Dest).map(|it| it as usize));
            callees.extend(instruction.operand(Field::Callee).map(|it| it as usize));
        }
        for list in [&mut named, &mut written, &mut callees] {
            list.sort_unstable();
            list.dedup();
        }
        let callees = callees.into_iter().map(FunctionId::from_index).collect();
        Summary { size, slots: named.len(), callees, changes_table, written, blocks: blocks.len() }
    }
}

fn spans(loops: &LoopForest<BlockId>, count: usize) -> IdVec<BlockId, Range<u32>> {
    let around =
        |block| if loops.is_header(block) { loops.parent(block) } else { loops.innermost(block) };
    let mut outer_first: Vec<_> = BlockId::range(count).collect();
    outer_first.sort_by_key(|&block| around(block).map(|header| loops.depth(header)));
    let mut sizes = IdVec::filled(1, count);
    for (block, header) in outer_first.iter().rev().filter_map(|&it| Some((it, around(it)?))) {
        sizes[header] += sizes[block];
    }
    // Each span grows as its blocks take their places in it.
    let (mut spans, mut top) = (IdVec::filled(0..0, count), 0);
    for block in outer_first {
        let end = around(block).map_or(&mut top, |header| &mut spans[header].end);
        let start = std::mem::replace(end, *end + sizes[block]);
        spans[block] = start..start + 1;
    }
    spans
}

fn only_constants(instructions: &[Instruction], params: usize, slots: usize) -> Vec<Option<i64>> {
    let mut is_written: Vec<_> = (0..slots).map(|slot| slot < params).collect();
    let mut constants = vec![None; slots];
    for instruction in instructions {
        if let Some(slot) = instruction.operand(Field::Dest).map(|it| it as usize) {
            let is_first = !std::mem::replace(&mut is_written[slot], true);
            let bits = instruction.constant();
            constants[slot] = bits.filter(|_| is_first || constants[slot] == bits);
        }
    }
    constants
}

/// Returns the graph with its loops, of which the first few irreducible ones have been split.
fn find_loops(
    blocks: &mut IdVec<BlockId, Range<usize>>,
    edges: &[(BlockId, BlockId)],
) -> (Adjacency<BlockId>, LoopForest<BlockId>) {
    /// Each split analyses the graph again. This bounds the blocks analysed over all splits.
    const MAX_WORK: usize = 4096;
    let (mut graph, mut tried) = (Adjacency::new(blocks.len(), edges), Vec::new());
    let mut loops = LoopForest::new(&graph, &Dominators::new(&graph));
    while (tried.len() + 1) * blocks.len() <= MAX_WORK {
        let untried = loops.headers().filter(|it| loops.is_irreducible(*it) && !tried.contains(it));
        let Some(header) = untried.min_by_key(|&header| loops.depth(header)) else { break };
        tried.push(header);
        if let Some(edges) = split(blocks, &graph, &loops, header) {
            graph = Adjacency::new(blocks.len(), &edges);
            loops = LoopForest::new(&graph, &Dominators::new(&graph));
        }
    }
    (graph, loops)
}

fn first_block(region: Region) -> BlockId {
    match region {
        Region::Function => BlockId::ENTRY,
        Region::Loop(header) => header,
    }
}
