//! Global value numbering over the dominator tree. It also folds constants, removes redundant loads
//! and guards, forwards stores to loads, and decides branches whose condition is known.

use flatbril_analysis::{Dominators, IdVec};
use flatbril_format::{Effects, Type};
use foldhash::HashMap;

use super::fold::fold;
use crate::ir::{BlockId, Cfg, Graph, Op, Terminator, Value};

/// An op, its arguments, and for a load the version of the memory that it reads.
type Key = (Op, [Value; 2], u32);

/// A version of memory for each alias class. The fast engine runs only where types are exact, so a
/// store cannot change a cell of another type.
type Memory = [u32; 4];

fn alias_class(ty: Option<Type>) -> usize {
    match ty {
        Some(Type::INT) => 0,
        Some(Type::FLOAT) => 1,
        Some(Type::BOOL | Type::CHAR) => 2,
        _ => 3,
    }
}

struct Numbering<'a> {
    graph: &'a mut Graph,
    dominators: &'a Dominators<BlockId>,
    /// The value of each expression, and the block that computes it.
    known: HashMap<Key, (Value, BlockId)>,
    /// For a condition, its known value and the block in whose dominator subtree that holds.
    truths: IdVec<Value, Option<(bool, BlockId)>>,
    block: BlockId,
    memory: Memory,
    versions: u32,
}

/// Replaces redundant values, and returns whether that decided any branch.
pub(crate) fn run(graph: &mut Graph) -> bool {
    let cfg = Cfg::new(graph);
    let dominators = Dominators::new(&cfg);
    let mut memory_after = IdVec::filled(Memory::default(), graph.blocks.len());
    let mut numbering = Numbering {
        known: HashMap::with_capacity_and_hasher(graph.size(), Default::default()),
        truths: IdVec::filled(None, graph.nodes.len()),
        graph,
        dominators: &dominators,
        block: BlockId::ENTRY,
        memory: Memory::default(),
        versions: 0,
    };
    let mut decided = false;
    for &block in dominators.order() {
        numbering.block = block;
        if let &[(from, _)] = cfg.edges_into(block) {
            numbering.memory = memory_after[from];
            // The branch may have swapped its edges since the predecessors were listed.
            if let Terminator::Branch(condition, edges) = &numbering.graph[from].terminator {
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
        memory_after[block] = numbering.memory;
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
            self.truths[condition] = Some((truth, self.block));
        }
    }

    fn truth(&self, condition: Value) -> Option<bool> {
        self.graph.as_constant(condition).map(|bits| bits != 0).or_else(|| {
            let (truth, from) = self.truths[condition]?;
            self.dominators.dominates(from, self.block).then_some(truth)
        })
    }

    /// Returns an earlier value that makes `value` redundant, if there is one.
    fn visit(&mut self, value: Value) -> Option<Value> {
        self.graph.resolve_args(value);
        if let Some(simpler) = fold(self.graph, value) {
            return Some(simpler);
        }
        let node = &self.graph[value];
        let (op, cell) = (node.op, alias_class(node.ty));
        let args @ [first, second] =
            [0, 1].map(|at| node.args.get(at).copied().unwrap_or_default());
        let key = match op {
            // An allocation changes no existing cell.
            Op::Alloc => return None,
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
            Op::Store => {
                self.memory[cell] = self.fresh_version();
                let load = (Op::Load, [first, Value::default()], self.memory[cell]);
                self.known.insert(load, (second, self.block));
                return None;
            }
            Op::Load | Op::LoadCell(_) => (op, args, self.memory[cell]),
            // After either of these the cell is written, and it stays so while its entry is valid.
            Op::CheckWritten | Op::MarkWritten => (Op::CheckWritten, args, 0),
            // Bytecode may be forged, so the JIT has no alias classes.
            Op::StoreCell(false) => {
                let stored = (node.args[2], self.block);
                self.memory = [self.fresh_version(); 4];
                self.known.insert((Op::LoadCell(false), args, self.versions), stored);
                return None;
            }
            // An op that can only fail is redundant too: the earlier one would have failed first.
            _ if Effects::FAIL.contains(op.effects()) && node.args.len() <= 2 => (op, args, 0),
            _ => {
                if op.effects().contains(Effects::WRITE_HEAP) {
                    self.memory = [self.fresh_version(); 4];
                }
                return None;
            }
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
        self.graph.resolve_terminator(self.block);
        let (mut condition, mut edges) =
            match std::mem::take(&mut self.graph[self.block].terminator) {
                Terminator::Branch(condition, edges) => (condition, edges),
                terminator => {
                    self.graph[self.block].terminator = terminator;
                    return false;
                }
            };
        if self.graph[condition].op == Op::Not {
            condition = self.graph[condition].args[0];
            edges.swap(0, 1);
        }
        let truth = self.truth(condition);
        self.graph[self.block].terminator = match truth {
            Some(truth) => Terminator::Jump(edges[usize::from(!truth)].clone()),
            None => Terminator::Branch(condition, edges),
        };
        truth.is_some()
    }
}
