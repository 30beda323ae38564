//! Loop-invariant code motion.

use flatbril_analysis::{DepthFirst, IdVec};
use flatbril_format::Effects;

use crate::analysis::{HoistBudget, LoopAnalysis};
use crate::ir::{BlockId, Graph, Op, Terminator, Value};

/// Bounds how many loops one value leaves, and how many terms are split off one index.
const MAX_STEPS: usize = 8;

/// What the code will become, which decides what is worth hoisting.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Target {
    /// Only pure values are hoisted. `is_hot` is whether the function may be called many times.
    Bytecode { is_hot: bool, splits_indexes: bool },
    /// Checks and loads are too, where the first trip is sure to do them.
    MachineCode,
}

struct Hoister<'a> {
    graph: &'a mut Graph,
    analysis: &'a LoopAnalysis,
    budget: HoistBudget<'a>,
    homes: IdVec<Value, BlockId>,
}

/// Returns whether there is any loop. Values from different blocks may then have met in a
/// preheader, where GVN can merge them. Preheaders are kept even if they stay empty.
pub(crate) fn run(graph: &mut Graph, target: Target) -> bool {
    if !add_preheaders(graph) {
        return false;
    }
    let analysis = &LoopAnalysis::new(graph);
    let (budget, splits_indexes) = match target {
        Target::Bytecode { is_hot, splits_indexes } => {
            (HoistBudget::new(analysis, is_hot), splits_indexes)
        }
        Target::MachineCode => (HoistBudget::for_machine_code(analysis), false),
    };
    let writers = (target == Target::MachineCode).then(|| loops_that_write(graph, analysis));
    let mut hoister = Hoister { homes: graph.defining_blocks(), analysis, budget, graph };
    for &block in analysis.dominators.order() {
        // Failing sooner shows only if there is output, a probe or a call in between.
        let mut writers = writers.as_ref().filter(|_| hoister.is_entered_from_preheader(block));
        let mut follows_write = false;
        for value in std::mem::take(&mut hoister.graph[block].body) {
            let effects = hoister.graph.effects(value);
            follows_write |= effects.contains(Effects::WRITE_HEAP);
            // A cell that is written on the first trip stays so.
            let is_lasting = hoister.graph[value].op == Op::CheckWritten && !follows_write;
            if splits_indexes && hoister.graph[value].op == Op::PtrAdd {
                hoister.split_index(value, block);
            }
            writers = writers.filter(|_| !effects.intersects(Effects::PRINT | Effects::STATE));
            let is_movable = writers.is_some_and(|writes| {
                is_lasting
                    || effects == Effects::FAIL
                    || effects == Effects::READ_HEAP && !writes[block]
            });
            match is_movable.then(|| hoister.preheader_with(block, &hoister.graph[value].args)) {
                Some(Some(preheader)) if hoister.budget.admit(block, block) => {
                    hoister.place(value, preheader)
                }
                _ => hoister.place(value, block),
            }
        }
    }
    true
}

/// Returns, for each header, whether its loop may write to the heap.
fn loops_that_write(graph: &Graph, analysis: &LoopAnalysis) -> IdVec<BlockId, bool> {
    let mut writes = IdVec::filled(false, graph.blocks.len());
    for (id, block) in graph.blocks.entries() {
        if block.body.iter().any(|&value| graph.effects(value).contains(Effects::WRITE_HEAP)) {
            _ = analysis.loops.enclosing(id).any(|it| std::mem::replace(&mut writes[it], true));
        }
    }
    writes
}

/// Splits each branch edge into a loop header, so that hoisted code runs only on the way there.
/// Returns whether there is any loop.
fn add_preheaders(graph: &mut Graph) -> bool {
    let search = DepthFirst::new(graph);
    let mut is_header = IdVec::filled(false, graph.blocks.len());
    for (from, block) in graph.blocks.entries() {
        for edge in block.terminator.edges() {
            is_header[edge.to] |= search.is_ancestor(edge.to, from);
        }
    }
    for from in graph.block_ids() {
        for side in 0..2 {
            if let Terminator::Branch(_, edges) = &graph[from].terminator
                && is_header[edges[side].to]
                && !search.is_ancestor(edges[side].to, from)
            {
                graph.split_edge((from, side));
            }
        }
    }
    is_header.contains(&true)
}

impl Hoister<'_> {
    /// Returns whether `block` is a loop's header, and its preheader leads straight there.
    fn is_entered_from_preheader(&self, block: BlockId) -> bool {
        let is_jump = |from: BlockId| matches!(&self.graph[from].terminator, Terminator::Jump(it) if it.to == block);
        self.analysis.loops.is_header(block) && is_jump(self.analysis.preheader(block))
    }

    /// Returns the preheader of the loop around `block`, if all of `values` are available there.
    fn preheader_with(&self, block: BlockId, values: &[Value]) -> Option<BlockId> {
        let preheader = self.analysis.preheader(self.analysis.loops.innermost(block)?);
        let is_available =
            |value: &Value| self.analysis.dominators.dominates(self.homes[*value], preheader);
        values.iter().all(is_available).then_some(preheader)
    }

    /// Appends `value` to `block`, or to an earlier block that runs less often.
    fn place(&mut self, value: Value, mut block: BlockId) {
        if self.graph.is_pure(value) {
            let mut from = block;
            for _ in 1..MAX_STEPS {
                let Some(header) = self.analysis.loops.innermost(from) else { break };
                let preheader = self.preheader_with(from, &self.graph[value].args);
                let Some(preheader) = preheader.filter(|_| self.budget.admit(from, header)) else {
                    break;
                };
                from = preheader;
                if self.analysis.loops.depth(from) < self.analysis.loops.depth(block) {
                    block = from;
                }
            }
        }
        self.graph[block].body.push(value);
        self.homes[value] = block;
    }

    /// Reassociates `p + (row + i)` to `(p + row) + i`, where the loop changes only `i`. If `row +
    /// i` would have wrapped, the pointer goes very far instead, and any access through it
    /// bails.
    fn split_index(&mut self, value: Value, block: BlockId) {
        for _ in 0..MAX_STEPS {
            let [pointer, index] = self.graph[value].args[..] else { return };
            let (Op::Add, &[a, b]) = (self.graph[index].op, &self.graph[index].args[..]) else {
                return;
            };
            let is_invariant = |term| self.preheader_with(block, &[pointer, term]).is_some();
            let (invariant, varying) = match (is_invariant(a), is_invariant(b)) {
                (true, false) => (a, b),
                (false, true) => (b, a),
                _ => return,
            };
            let row = self.graph.add(Op::PtrAdd, &[pointer, invariant], None);
            self.homes.push(block);
            self.place(row, block);
            self.graph[value].args = [row, varying][..].into();
        }
    }
}
