//! The function as ops on slots, in blocks that have no order yet.

use flatbril_analysis::{Id, IdVec};
use flatbril_format::code::{DIRECT_ARGS, Kind, LINK_WORDS, Reason};
use foldhash::HashMap;

use super::slots::Slots;
use crate::analysis::LoopAnalysis;
use crate::ir::{self, BlockId, Graph, Op, Terminator, Value};

/// One op. `sources` fill its `Src` fields in order, and `numbers` its immediates.
#[derive(Clone, Copy)]
pub(crate) struct Instruction {
    pub kind: Kind,
    pub dest: u16,
    pub sources: [u16; 3],
    pub numbers: [i64; 3],
}

impl Instruction {
    pub(crate) fn new(kind: Kind, dest: u16, sources: &[u16], numbers: &[i64]) -> Self {
        let mut instruction = Self { kind, dest, sources: [0; 3], numbers: [0; 3] };
        instruction.sources[..sources.len()].copy_from_slice(sources);
        instruction.numbers[..numbers.len()].copy_from_slice(numbers);
        instruction
    }

    /// Returns whether this op, within a body, is a jump to the next op. Such a jump adds its first
    /// number to the instruction count, for a step limit.
    pub(crate) fn flushes_count(&self) -> bool {
        self.kind == Kind::Jump
    }

    fn constant(dest: u16, bits: i64) -> Self {
        let kind = if i32::try_from(bits).is_ok() { Kind::Const } else { Kind::ConstWide };
        Self::new(kind, dest, &[], &[bits])
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub to: BlockId,
    pub count: i64,
    /// An estimate of how often it is taken.
    pub weight: f32,
}

impl Edge {
    /// Returns the edge that goes on along `onward`, which leaves this one's target.
    pub(crate) fn then(self, onward: Self) -> Self {
        Self { to: onward.to, count: self.count + onward.count, ..self }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Exit {
    Jump(Edge),
    /// The op jumps to the first edge. `is_last_use` says that nothing else reads its first source.
    Branch {
        test: Instruction,
        edges: [Edge; 2],
        is_last_use: bool,
    },
    /// An op that leaves the function, and the instructions to count before it.
    Leave(Instruction, i64),
}

impl Exit {
    pub(crate) fn edges(&self) -> &[Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_ref(edge),
            Self::Branch { edges, .. } => edges,
            Self::Leave(..) => &[],
        }
    }

    pub(crate) fn edges_mut(&mut self) -> &mut [Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_mut(edge),
            Self::Branch { edges, .. } => edges,
            Self::Leave(..) => &mut [],
        }
    }
}

pub(crate) struct Block {
    pub body: Vec<Instruction>,
    pub exit: Exit,
}

pub(crate) struct Listing {
    /// The graph's blocks under their own numbers, and then those that hold the moves of an edge.
    pub blocks: IdVec<BlockId, Block>,
    pub slots: usize,
    pub extent: usize,
}

struct Lister<'a> {
    graph: &'a Graph,
    slots: &'a Slots,
    uses: IdVec<Value, u32>,
    edge_blocks: Vec<Block>,
    extent: usize,
}

impl Listing {
    pub(crate) fn new(graph: &Graph, analysis: &LoopAnalysis, slots: &Slots) -> Self {
        let extent = slots.count().max(DIRECT_ARGS).max(graph.own_words + graph.inlined_words);
        let mut lister =
            Lister { graph, slots, uses: graph.use_counts(), edge_blocks: Vec::new(), extent };
        let mut blocks: Vec<Block> =
            graph.block_ids().map(|id| lister.block(id, analysis.weights.edges(id))).collect();
        blocks.append(&mut lister.edge_blocks);
        Self { blocks: blocks.into(), slots: slots.count(), extent: lister.extent }
    }
}

impl flatbril_analysis::Graph for Listing {
    type Node = BlockId;

    fn node_count(&self) -> usize {
        self.blocks.len()
    }

    fn successors(&self, block: BlockId) -> impl DoubleEndedIterator<Item = BlockId> {
        self.blocks[block].exit.edges().iter().map(|edge| edge.to)
    }
}

/// Returns `magic` and `shift` for the ops that divide by multiplying, after Granlund and
/// Montgomery. `divisor` is at least 2.
fn reciprocal(divisor: i64) -> [i64; 2] {
    let shift = (divisor - 1).ilog2();
    let scaled = (1_u128 << (64 + shift)) / divisor as u128 + 1;
    [scaled as i64, shift.into()]
}

impl Lister<'_> {
    fn block(&mut self, id: BlockId, weights: [f32; 2]) -> Block {
        let block = &self.graph[id];
        let mut body = Vec::with_capacity(block.body.len());
        block.body.iter().for_each(|&value| self.node(value, &mut body));
        let exit = match &block.terminator {
            Terminator::Jump(edge) => {
                self.moves(edge, &mut body);
                Exit::Jump(Edge { to: edge.to, count: edge.count, weight: weights[0] })
            }
            Terminator::Branch(jump, edges) => {
                let tested = self.graph[*jump].args[0];
                Exit::Branch {
                    test: body.pop().expect("selection ends a branching block with its jump"),
                    edges: [0, 1].map(|at| self.branch_edge(&edges[at], weights[at])),
                    is_last_use: self.uses[tested] == 1 && block.params.contains(&tested),
                }
            }
            &Terminator::Return { value, count } => {
                let instruction = match value.unwrap_or(Graph::UNSET) {
                    value if self.graph.is_immediate(value) => Instruction::new(
                        Kind::ReturnImm,
                        0,
                        &[],
                        &[self.graph.as_constant(value).unwrap_or(0)],
                    ),
                    value => Instruction::new(Kind::Return, 0, &[self.slots.of(value)], &[]),
                };
                Exit::Leave(instruction, count)
            }
            Terminator::Switch { .. } => unreachable!("only the JIT makes jump tables"),
            &Terminator::Bail(reason) => bail(reason),
        };
        Block { body, exit }
    }

    fn node(&mut self, value: Value, body: &mut Vec<Instruction>) {
        let dest = self.slots.of(value);
        let node = &self.graph[value];
        let source = |at: usize| node.args.get(at).map_or(0, |&arg| self.slots.of(arg));
        let sources = [0, 1, 2].map(source);
        let instruction = match node.op {
            Op::Read(pin) => return body.extend(self.copy(dest, pin)),
            Op::Write(pin) => return body.extend(self.copy(self.slots.of(pin), node.args[0])),
            Op::Materialise(bits) => Instruction::constant(dest, bits),
            Op::Selected(kind @ (Kind::DivMagic | Kind::RemMagic), [divisor, _]) => {
                let [magic, shift] = reciprocal(divisor.into());
                Instruction::new(kind, dest, &sources, &[magic, shift, divisor.into()])
            }
            Op::Selected(kind, immediates) => {
                Instruction::new(kind, dest, &sources, &immediates.map(i64::from))
            }
            Op::Call(callee, inlined_words) => {
                // The frame counts at least the words that it would unoptimised, so the stack limit
                // never lets this engine recurse deeper than the reference engine.
                let advance = (self.slots.count() + LINK_WORDS)
                    .max(self.graph.own_words + inlined_words as usize);
                self.extent = self.extent.max(advance);
                for at in (DIRECT_ARGS..node.args.len()).step_by(2) {
                    let to = advance + at;
                    body.push(Instruction::new(
                        Kind::Pass,
                        0,
                        &[source(at), source(at + 1)],
                        &[to as i64],
                    ));
                    self.extent = self.extent.max(to + 2);
                }
                let kind = [Kind::Call0, Kind::Call1, Kind::Call2, Kind::Call3]
                    [node.args.len().min(DIRECT_ARGS)];
                Instruction::new(kind, dest, &sources, &[callee.0.into(), advance as i64])
            }
            op => unreachable!("selection leaves no {op:?}"),
        };
        body.push(instruction);
    }

    /// Returns the op that puts `value` in `dest`, unless none is needed.
    fn copy(&self, dest: u16, value: Value) -> Option<Instruction> {
        if self.graph.is_immediate(value) {
            return self.graph.as_constant(value).map(|bits| Instruction::constant(dest, bits));
        }
        let source = self.slots.of(value);
        (source != dest).then(|| Instruction::new(Kind::Move, dest, &[source], &[]))
    }

    /// Returns the edge, split by a new block if it needs moves.
    fn branch_edge(&mut self, edge: &ir::Edge, weight: f32) -> Edge {
        let direct = Edge { to: edge.to, count: edge.count, weight };
        let mut body = Vec::new();
        self.moves(edge, &mut body);
        if body.is_empty() {
            return direct;
        }
        self.edge_blocks.push(Block { body, exit: Exit::Jump(direct) });
        let to = BlockId::from_index(self.graph.blocks.len() + self.edge_blocks.len() - 1);
        Edge { to, count: 0, weight }
    }

    /// Appends the parallel copy of the edge's arguments to its target's parameters.
    fn moves(&self, edge: &ir::Edge, body: &mut Vec<Instruction>) {
        if edge.args.is_empty() {
            return;
        }
        let pairs = || {
            edge.args
                .iter()
                .zip(&self.graph[edge.to].params)
                .map(|(&arg, &to)| (self.slots.of(to), arg))
        };
        let copies = pairs().filter(|&(_, arg)| !self.graph.is_immediate(arg));
        let copies = copies
            .map(|(dest, arg)| (dest, self.slots.of(arg)))
            .filter(|(dest, from)| dest != from);
        order_moves(&copies.collect::<Vec<_>>(), self.slots.scratch, |dest, source| {
            body.push(Instruction::new(Kind::Move, dest, &[source], &[]));
        });
        let constants =
            pairs().filter_map(|(dest, arg)| Some((dest, self.graph.as_constant(arg)?)));
        body.extend(constants.map(|(dest, bits)| Instruction::constant(dest, bits)));
    }
}

fn bail(reason: Reason) -> Exit {
    Exit::Leave(Instruction::new(Kind::Bail, 0, &[], &[reason as i64]), 0)
}

/// Emits `copies`, as destination and source, so that no slot is overwritten before it is read.
fn order_moves(copies: &[(u16, u16)], scratch: u16, mut emit: impl FnMut(u16, u16)) {
    if let &[(dest, source)] = copies {
        return emit(dest, source);
    }
    let mut sources: HashMap<u16, u16> = copies.iter().copied().collect();
    let mut readers: HashMap<u16, usize> = HashMap::default();
    copies.iter().for_each(|&(_, source)| *readers.entry(source).or_default() += 1);
    for &(mut dest, _) in copies {
        while readers.get(&dest).is_none_or(|&count| count == 0)
            && let Some(source) = sources.remove(&dest)
        {
            emit(dest, source);
            readers.entry(source).and_modify(|count| *count -= 1);
            dest = source;
        }
    }
    // Only cycles are left.
    for &(first, _) in copies {
        if sources.contains_key(&first) {
            emit(scratch, first);
        }
        let mut dest = first;
        while let Some(source) = sources.remove(&dest) {
            emit(dest, if source == first { scratch } else { source });
            dest = source;
        }
    }
}
