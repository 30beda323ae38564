//! Laying out the IR's blocks and edges.
//!
//! What an instruction does can depend on the open speculations and, for `phi`, on the previous
//! label. Source code is duplicated for each such state in which it can be reached, so that no
//! state is left for run time. That is why the IR does not start from the source's own CFG.

use std::ops::Range;

use flatbril_analysis::IdVec;
use flatbril_format::code::Reason;
use flatbril_format::{Effects, Function, Instruction, Label, Opcode};
use foldhash::HashMap;

use super::phis::Phis;
use crate::budget::Budget;
use crate::ir::{Block, BlockId, Edge, Graph, Terminator};
use crate::program::PhiRules;

/// Deeper speculation, in practice a loop that never commits, is left to the reference engine.
const MAX_SPECULATION_DEPTH: usize = 8;

/// The source that a block stands for.
#[derive(Clone, Default)]
pub(crate) struct Segment {
    /// Indexes into the source array.
    pub nodes: Range<usize>,
    /// The label executed before the current one, if a `phi` in the block depends on it.
    pub previous: Option<Label>,
    /// The number of open speculations.
    pub depth: usize,
    /// Whether the block just rolls variables back, after the abort of speculation `depth`.
    pub rolls_back: bool,
}

/// The source of each block of a graph.
pub(crate) struct Sources {
    pub segments: IdVec<BlockId, Segment>,
    pub phis: Phis,
}

impl Sources {
    pub(crate) fn add_block(
        &mut self,
        graph: &mut Graph,
        terminator: Terminator,
        segment: Segment,
    ) -> BlockId {
        self.segments.push(segment);
        graph.add_block(Block::ending_in(terminator))
    }
}

/// An index into the source, and the state in which it is reached.
#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    index: usize,
    previous: Option<Label>,
    /// The current label at each open `speculate`, which an abort restores.
    speculations: Vec<Option<Label>>,
}

struct Builder<'a> {
    function: &'a Function<'a>,
    graph: Graph,
    sources: Sources,
    pending: Vec<(BlockId, State)>,
    /// The block for each source index in the usual state: no previous label and no speculation.
    plain: Vec<Option<BlockId>>,
    others: HashMap<State, BlockId>,
    /// For each source index, the last label at or before it, and whether a `phi` lies between it
    /// and the next label. Empty if the function has no `phi`.
    phi_context: Vec<(Option<Label>, bool)>,
}

/// Returns blocks that have their edges and counts but nothing else, and the segment of each.
pub(crate) fn lay_out(
    function: &Function<'_>,
    rules: PhiRules,
    budget: &mut Budget,
) -> Result<(Graph, Sources), Reason> {
    let phi_context = phi_context(function)?;
    let phis = if phi_context.is_empty() { Phis::default() } else { Phis::new(function, rules) };
    let mut builder = Builder {
        function,
        graph: Graph::new(function.frame_words(), function.nodes().len() + 8),
        sources: Sources { segments: vec![Segment::default()].into(), phis },
        pending: Vec::new(),
        plain: vec![None; function.nodes().len() + 1],
        others: HashMap::default(),
        phi_context,
    };
    let first = builder.block(State { index: 0, previous: None, speculations: Vec::new() });
    builder.graph[BlockId::ENTRY].terminator = Terminator::Jump(Edge::new(first, 0));
    while let Some((block, state)) = builder.pending.pop() {
        let (end, count, mut terminator) = builder.scan(&state);
        budget.spend(1 + (end - state.index).max(builder.sources.phis.below(state.index).len()))?;
        if !state.speculations.is_empty() || state.previous.is_some() {
            // The source may be duplicated many times, so long argument lists count against the
            // budget.
            let copied = (state.index..end).map(|index| function.instruction(index));
            let read = copied.filter(|instruction| instruction.opcode() != Some(Opcode::Phi));
            budget.spend(read.map(|instruction| instruction.args().len() / 4).sum())?;
        }
        terminator.add_count(count);
        builder.graph[block].terminator = terminator;
        let (previous, depth) = (state.previous, state.speculations.len());
        builder.sources.segments[block] =
            Segment { nodes: state.index..end, previous, depth, rolls_back: false };
    }
    Ok((builder.graph, builder.sources))
}

fn phi_context(function: &Function<'_>) -> Result<Vec<(Option<Label>, bool)>, Reason> {
    let is_phi = |instruction: Instruction<'_>| instruction.opcode() == Some(Opcode::Phi);
    if !function.instructions().any(is_phi) {
        return Ok(Vec::new());
    }
    let mut context = Vec::with_capacity(function.nodes().len());
    let mut current = None;
    for instruction in function.instructions() {
        // An instruction with a `label` key can be jumped to, but does not become the current
        // label.
        if instruction.label().is_some() && instruction.opcode().is_some() {
            return Err(Reason::TooComplex);
        }
        current = instruction.label().or(current);
        context.push((current, false));
    }
    let mut ahead = false;
    for (index, entry) in context.iter_mut().enumerate().rev() {
        let instruction = function.instruction(index);
        entry.1 = ahead || is_phi(instruction);
        ahead = entry.1 && instruction.label().is_none();
    }
    Ok(context)
}

impl Builder<'_> {
    fn current_label(&self, index: usize) -> Option<Label> {
        self.phi_context.get(index)?.0
    }

    fn has_phi_ahead(&self, index: usize) -> bool {
        self.phi_context.get(index).is_some_and(|&(_, ahead)| ahead)
    }

    fn add_block(&mut self, terminator: Terminator, segment: Segment) -> BlockId {
        self.sources.add_block(&mut self.graph, terminator, segment)
    }

    /// Returns the block for `state`, making it if it is new.
    fn block(&mut self, mut state: State) -> BlockId {
        state.previous = state.previous.filter(|_| self.has_phi_ahead(state.index));
        let next = self.graph.blocks.next_id();
        let block = if state.previous.is_none() && state.speculations.is_empty() {
            *self.plain[state.index].get_or_insert(next)
        } else {
            *self.others.entry(state.clone()).or_insert(next)
        };
        if block == next {
            self.add_block(Terminator::default(), Segment::default());
            self.pending.push((block, state));
        }
        block
    }

    /// Returns the edge from the node at `index` to the one after it.
    fn fall_through(&mut self, index: usize, mut state: State) -> Edge {
        state.index = index + 1;
        if state.index < self.function.nodes().len()
            && self.function.instruction(state.index).label().is_some()
        {
            state.previous = self.current_label(index);
        }
        Edge::new(self.block(state), 0)
    }

    /// Returns the edge to `label`, for a jump made while `from` is the current label.
    fn jump(
        &mut self,
        label: Option<Label>,
        from: Option<Label>,
        speculations: &[Option<Label>],
    ) -> Edge {
        let block = match label.and_then(|label| self.function.target(label)) {
            Some(index) => {
                self.block(State { index, previous: from, speculations: speculations.to_vec() })
            }
            None => self.add_block(Terminator::Bail(Reason::Fault), Segment::default()),
        };
        Edge::new(block, 0)
    }

    /// Returns the edge of a failed `guard`, which leads to `label` through a rollback block.
    fn abort(&mut self, label: Option<Label>, speculations: &[Option<Label>]) -> Edge {
        let Some((&from, outer)) = speculations.split_last() else {
            return self.jump(None, None, &[]);
        };
        let terminator = Terminator::Jump(self.jump(label, from, outer));
        let segment = Segment { depth: outer.len(), rolls_back: true, ..Segment::default() };
        Edge::new(self.add_block(terminator, segment), 0)
    }

    /// Follows the source from `state` to the end of its block. Returns where that is, the number
    /// of instructions on the way, and the terminator.
    fn scan(&mut self, state: &State) -> (usize, i64, Terminator) {
        let mut count = 0;
        for index in state.index..self.function.nodes().len() {
            let instruction = self.function.instruction(index);
            let phis_are_over = state.previous.is_some() && !self.has_phi_ahead(index);
            if index > state.index && (instruction.label().is_some() || phis_are_over) {
                return (
                    index,
                    count,
                    Terminator::Jump(self.fall_through(index - 1, state.clone())),
                );
            }
            let Some(opcode) = instruction.opcode() else { continue };
            count += 1;
            let takes =
                opcode.shape().map(|shape| shape.args.len()).filter(|_| opcode != Opcode::Const);
            let is_forbidden =
                matches!(opcode, Opcode::Call | Opcode::Ret) && !state.speculations.is_empty();
            if is_forbidden || takes.is_some_and(|takes| takes != instruction.args().len()) {
                return (index, count, Terminator::Bail(Reason::Fault));
            }
            if opcode
                .effects()
                .intersects(Effects::JUMP | Effects::TERMINATOR | Effects::SPECULATION)
            {
                let terminator = self.terminator(opcode, &instruction, index, state);
                return (index + 1, count, terminator);
            }
        }
        let terminator = match state.speculations.len() {
            0 => Terminator::Return { value: None, count: 0 },
            _ => Terminator::Bail(Reason::Fault),
        };
        (self.function.nodes().len(), count, terminator)
    }

    /// Returns the terminator for an instruction that ends its block. Translation fills in its
    /// operand.
    fn terminator(
        &mut self,
        opcode: Opcode,
        instruction: &Instruction<'_>,
        index: usize,
        state: &State,
    ) -> Terminator {
        let label = |which| instruction.labels().get(which);
        let (from, open) = (self.current_label(index), &state.speculations[..]);
        let branch = |edges| Terminator::Branch(Graph::UNSET, Box::new(edges));
        match opcode {
            Opcode::Jmp => Terminator::Jump(self.jump(label(0), from, open)),
            Opcode::Br => branch([0, 1].map(|which| self.jump(label(which), from, open))),
            Opcode::Guard => {
                branch([self.fall_through(index, state.clone()), self.abort(label(0), open)])
            }
            Opcode::Ret => Terminator::Return { value: None, count: 0 },
            Opcode::Speculate if open.len() == MAX_SPECULATION_DEPTH => {
                Terminator::Bail(Reason::TooComplex)
            }
            Opcode::Commit if open.is_empty() => Terminator::Bail(Reason::Fault),
            Opcode::Speculate | Opcode::Commit => {
                let speculations = match opcode {
                    Opcode::Speculate => [open, &[from]].concat(),
                    _ => open[..open.len() - 1].to_vec(),
                };
                Terminator::Jump(self.fall_through(index, State { speculations, ..*state }))
            }
            // Any other control flow is left to the reference engine.
            _ => Terminator::Bail(Reason::TooComplex),
        }
    }
}
