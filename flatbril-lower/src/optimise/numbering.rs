//! Value numbering over the dominator tree: nothing is computed, loaded or tested twice.

use flatbril_format::Type;
use foldhash::HashMap;

use super::fold::fold;
use crate::analysis::Dominators;
use crate::graph::{BlockId, Exit, Graph, Op, Value};

/// An op, its arguments, and for a load the version of the memory that it reads.
type Key = (Op, [Value; 2], u32);

/// A version for the cells of each kind. The fast engine runs only where types are exact, so a
/// store cannot change a cell of another type.
type Memory = [u32; 4];

fn kind_of_cell(ty: Option<Type>) -> usize {
    match ty {
        Some(Type::INT) => 0,
        Some(Type::FLOAT) => 1,
        Some(Type::BOOL | Type::CHAR) => 2,
        _ => 3,
    }
}

struct Numbering<'a> {
    graph: &'a mut Graph,
    dominators: &'a Dominators,
    /// Each result with the block from which on it is at hand.
    known: HashMap<Key, (Value, BlockId)>,
    /// For a condition, its value and the block from which on that is certain.
    truths: Vec<Option<(bool, BlockId)>>,
    block: BlockId,
    memory: Memory,
    versions: u32,
}

/// Replaces redundant values, and returns whether that decided any branch.
pub(super) fn number_values(graph: &mut Graph) -> bool {
    let dominators = Dominators::new(graph);
    let mut memory_after = vec![Memory::default(); graph.blocks.len()];
    let mut numbering = Numbering {
        known: HashMap::with_capacity_and_hasher(graph.size(), Default::default()),
        truths: vec![None; graph.nodes.len()],
        graph,
        dominators: &dominators,
        block: BlockId::ENTRY,
        memory: Memory::default(),
        versions: 0,
    };
    let mut decided = false;
    for &block in &dominators.order {
        numbering.block = block;
        if let &[(from, _)] = dominators.predecessors.get(block.0) {
            numbering.memory = memory_after[from.index()];
            // The branch may have swapped its edges since the predecessors were listed.
            if let Exit::Branch(condition, edges) = &numbering.graph[from].exit {
                numbering.learn(*condition, edges[0].to == block);
            }
        } else {
            numbering.memory = [numbering.fresh_version(); 4];
        }
        for at in 0..numbering.graph[block].body.len() {
            let value = numbering.graph[block].body[at];
            if let Some(same) = numbering.visit(value) {
                numbering.graph.replace(value, same);
            }
        }
        memory_after[block.index()] = numbering.memory;
        decided |= numbering.decide_branch();
    }
    decided
}

impl Numbering<'_> {
    fn fresh_version(&mut self) -> u32 {
        self.versions += 1;
        self.versions
    }

    fn learn(&mut self, condition: Value, truth: bool) {
        if self.truth(condition).is_none() {
            self.truths[condition.index()] = Some((truth, self.block));
        }
    }

    fn truth(&self, condition: Value) -> Option<bool> {
        self.graph.as_constant(condition).map(|bits| bits != 0).or_else(|| {
            let (truth, from) = self.truths[condition.index()]?;
            self.dominators.dominates(from, self.block).then_some(truth)
        })
    }

    /// Returns an earlier value that makes `value` needless.
    fn visit(&mut self, value: Value) -> Option<Value> {
        self.graph.resolve_args(value);
        if let Some(simpler) = fold(self.graph, value) {
            return Some(simpler);
        }
        let node = &self.graph[value];
        let (op, cell) = (node.op, kind_of_cell(node.ty));
        let args @ [first, second] =
            [0, 1].map(|at| node.args.get(at).copied().unwrap_or_default());
        let key = match op {
            Op::Alloc | Op::Print(_) | Op::Read(_) | Op::Write(_) | Op::Selected(..) => {
                return None;
            }
            Op::ShortCircuit(is_or) if self.truth(node.args[2]) == Some(true) => {
                self.graph[value].op = if is_or { Op::Or } else { Op::And };
                self.graph[value].args.pop();
                return self.visit(value);
            }
            Op::ShortCircuit(is_or) => return (self.truth(first) == Some(is_or)).then_some(first),
            Op::Guard if self.truth(first) == Some(true) => return Some(first),
            Op::Guard => {
                self.learn(first, true);
                return None;
            }
            Op::Free | Op::Call { .. } => {
                self.memory = [self.fresh_version(); 4];
                return None;
            }
            Op::Store => {
                self.memory[cell] = self.fresh_version();
                let load = (Op::Load, [first, Value::default()], self.memory[cell]);
                self.known.insert(load, (second, self.block));
                return None;
            }
            Op::Load => (op, args, self.memory[cell]),
            _ => (op, args, 0),
        };
        // In a preorder, a block that does not dominate this one will dominate no later one.
        let entry = self.known.entry(key).or_insert((value, self.block));
        if !self.dominators.dominates(entry.1, self.block) {
            *entry = (value, self.block);
        }
        Some(entry.0).filter(|&same| same != value)
    }

    /// Turns the block's branch into a jump, if its condition is known.
    fn decide_branch(&mut self) -> bool {
        self.graph.resolve_exit(self.block);
        let (mut condition, mut edges) = match std::mem::take(&mut self.graph[self.block].exit) {
            Exit::Branch(condition, edges) => (condition, edges),
            exit => {
                self.graph[self.block].exit = exit;
                return false;
            }
        };
        if self.graph[condition].op == Op::Not {
            condition = self.graph[condition].args[0];
            edges.swap(0, 1);
        }
        let truth = self.truth(condition);
        self.graph[self.block].exit = match truth {
            Some(truth) => Exit::Jump(edges[usize::from(!truth)].clone()),
            None => Exit::Branch(condition, edges),
        };
        truth.is_some()
    }
}
