//! Cutting a function into blocks.
//!
//! What an instruction does can depend on the open speculations and, for `phi`, on the label
//! before. A stretch of source gets one block for each such state in which it can be reached, so
//! that no state is left for run time.

use std::ops::Range;

use flatbril_format::code::Reason;
use flatbril_format::{Function, Instruction, Label, Opcode, Slot};
use foldhash::HashMap;

use crate::Budget;
use crate::graph::{Block, BlockId, Edge, Exit, Graph};

/// Deeper speculation, which in practice is a loop that never commits, is left to the checked engine.
const DEEPEST_SPECULATION: usize = 8;

/// The source that a block stands for.
#[derive(Clone, Default)]
pub(super) struct Segment {
    pub nodes: Range<usize>,
    /// The label executed before the current one, if a `phi` here can tell.
    pub previous: Option<Label>,
    /// The number of open speculations.
    pub depth: usize,
    /// Whether the block just rolls variables back, after the abort of speculation `depth`.
    pub rolls_back: bool,
}

/// What the blocks of a graph stand for.
pub(super) struct Flow {
    pub segments: Vec<Segment>,
    /// The argument of the `phi` at an index for each label.
    phi_args: HashMap<(usize, Label), Slot>,
}

impl Flow {
    pub fn add_block(&mut self, graph: &mut Graph, exit: Exit, segment: Segment) -> BlockId {
        self.segments.push(segment);
        graph.add_block(Block { exit, ..Block::default() })
    }

    /// Returns the variable that the `phi` at `index` copies in `segment`.
    pub fn phi_arg(&self, index: usize, segment: &Segment) -> Option<Slot> {
        self.phi_args.get(&(index, segment.previous?)).copied()
    }
}

/// A place in the source and the state in which it is reached.
#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    index: usize,
    previous: Option<Label>,
    /// The current label at each open `speculate`, which an abort restores.
    speculations: Vec<Option<Label>>,
}

struct Tracer<'a> {
    function: &'a Function<'a>,
    graph: Graph,
    flow: Flow,
    pending: Vec<(BlockId, State)>,
    /// The block for each node in the usual state, with no label and no speculation.
    plain: Vec<Option<BlockId>>,
    others: HashMap<State, BlockId>,
    /// For each node, the label that it stands under, and whether a `phi` comes before the next.
    /// Empty if the function has no `phi`.
    phi_context: Vec<(Option<Label>, bool)>,
}

/// Returns blocks that have their edges and counts but nothing else, and the segment of each.
pub(super) fn trace(function: &Function<'_>, budget: &mut Budget) -> Result<(Graph, Flow), Reason> {
    let mut phi_args = HashMap::default();
    let phi_context = phi_context(function, &mut phi_args)?;
    let mut tracer = Tracer {
        function,
        graph: Graph::new(function.frame_words(), function.nodes().len() + 8),
        flow: Flow { segments: vec![Segment::default()], phi_args },
        pending: Vec::new(),
        plain: vec![None; function.nodes().len() + 1],
        others: HashMap::default(),
        phi_context,
    };
    let first = tracer.block(State { index: 0, previous: None, speculations: Vec::new() });
    tracer.graph[BlockId::ENTRY].exit = Exit::Jump(Edge::new(first, 0));
    while let Some((block, state)) = tracer.pending.pop() {
        let (end, count, mut exit) = tracer.scan(&state);
        budget.spend(1 + end - state.index)?;
        if !state.speculations.is_empty() || state.previous.is_some() {
            // This may be one of many copies, each of which pays for its long lists.
            let copied = (state.index..end).map(|index| function.instruction(index));
            let read = copied.filter(|instruction| instruction.opcode() != Some(Opcode::Phi));
            budget.spend(read.map(|instruction| instruction.args().len() / 4).sum())?;
        }
        exit.add_count(count);
        tracer.graph[block].exit = exit;
        let (previous, depth) = (state.previous, state.speculations.len());
        tracer.flow.segments[block.index()] =
            Segment { nodes: state.index..end, previous, depth, rolls_back: false };
    }
    Ok((tracer.graph, tracer.flow))
}

fn phi_context(
    function: &Function<'_>,
    args: &mut HashMap<(usize, Label), Slot>,
) -> Result<Vec<(Option<Label>, bool)>, Reason> {
    let is_phi = |instruction: Instruction<'_>| instruction.opcode() == Some(Opcode::Phi);
    if !function.instructions().any(is_phi) {
        return Ok(Vec::new());
    }
    let mut context = Vec::with_capacity(function.nodes().len());
    let mut current = None;
    for instruction in function.instructions() {
        // An instruction with a `label` key can be jumped to, but does not become the current label.
        if instruction.label().is_some() && instruction.opcode().is_some() {
            return Err(Reason::TooComplex);
        }
        if is_phi(instruction) {
            for (label, arg) in instruction.labels().iter().zip(instruction.args().iter()) {
                args.entry((context.len(), label)).or_insert(arg);
            }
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

impl Tracer<'_> {
    fn current_label(&self, index: usize) -> Option<Label> {
        self.phi_context.get(index)?.0
    }

    fn has_phi_ahead(&self, index: usize) -> bool {
        self.phi_context.get(index).is_some_and(|&(_, ahead)| ahead)
    }

    fn add_block(&mut self, exit: Exit, segment: Segment) -> BlockId {
        self.flow.add_block(&mut self.graph, exit, segment)
    }

    /// Returns the block for `state`, making it if it is new.
    fn block(&mut self, mut state: State) -> BlockId {
        state.previous = state.previous.filter(|_| self.has_phi_ahead(state.index));
        let next = BlockId(self.graph.blocks.len() as u32);
        let block = if state.previous.is_none() && state.speculations.is_empty() {
            *self.plain[state.index].get_or_insert(next)
        } else {
            *self.others.entry(state.clone()).or_insert(next)
        };
        if block == next {
            self.add_block(Exit::default(), Segment::default());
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

    /// Returns the edge to `label`, for a jump under the label `from`.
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
            None => self.add_block(Exit::Bail(Reason::Fault), Segment::default()),
        };
        Edge::new(block, 0)
    }

    fn abort(&mut self, label: Option<Label>, speculations: &[Option<Label>]) -> Edge {
        let Some((&from, outer)) = speculations.split_last() else {
            return self.jump(None, None, &[]);
        };
        let exit = Exit::Jump(self.jump(label, from, outer));
        let segment = Segment { depth: outer.len(), rolls_back: true, ..Segment::default() };
        Edge::new(self.add_block(exit, segment), 0)
    }

    /// Follows the source from `state` to the end of its block. Returns where that is, the number
    /// of instructions on the way, and the exit.
    fn scan(&mut self, state: &State) -> (usize, i64, Exit) {
        let mut count = 0;
        for index in state.index..self.function.nodes().len() {
            let instruction = self.function.instruction(index);
            let phis_are_over = state.previous.is_some() && !self.has_phi_ahead(index);
            if index > state.index && (instruction.label().is_some() || phis_are_over) {
                return (index, count, Exit::Jump(self.fall_through(index - 1, state.clone())));
            }
            let Some(opcode) = instruction.opcode() else { continue };
            count += 1;
            let takes =
                opcode.shape().map(|shape| shape.args.len()).filter(|_| opcode != Opcode::Const);
            let is_forbidden =
                matches!(opcode, Opcode::Call | Opcode::Ret) && !state.speculations.is_empty();
            if is_forbidden || takes.is_some_and(|takes| takes != instruction.args().len()) {
                return (index, count, Exit::Bail(Reason::Fault));
            }
            if let Some(exit) = self.exit(opcode, &instruction, index, state) {
                return (index + 1, count, exit);
            }
        }
        let exit = match state.speculations.len() {
            0 => Exit::Return { value: None, count: 0 },
            _ => Exit::Bail(Reason::Fault),
        };
        (self.function.nodes().len(), count, exit)
    }

    /// Returns the exit, if the instruction ends its block. Translation fills in its operand.
    #[inline]
    fn exit(
        &mut self,
        opcode: Opcode,
        instruction: &Instruction<'_>,
        index: usize,
        state: &State,
    ) -> Option<Exit> {
        let label = |place| instruction.labels().get(place);
        let (from, open) = (self.current_label(index), &state.speculations[..]);
        let branch = |edges| Exit::Branch(Graph::UNSET, Box::new(edges));
        Some(match opcode {
            Opcode::Jmp => Exit::Jump(self.jump(label(0), from, open)),
            Opcode::Br => branch([0, 1].map(|place| self.jump(label(place), from, open))),
            Opcode::Guard => {
                branch([self.fall_through(index, state.clone()), self.abort(label(0), open)])
            }
            Opcode::Ret => Exit::Return { value: None, count: 0 },
            Opcode::Speculate if open.len() == DEEPEST_SPECULATION => {
                Exit::Bail(Reason::TooComplex)
            }
            Opcode::Commit if open.is_empty() => Exit::Bail(Reason::Fault),
            Opcode::Speculate | Opcode::Commit => {
                let speculations = match opcode {
                    Opcode::Speculate => [open, &[from]].concat(),
                    _ => open[..open.len() - 1].to_vec(),
                };
                Exit::Jump(self.fall_through(index, State { speculations, ..*state }))
            }
            _ => return None,
        })
    }
}
