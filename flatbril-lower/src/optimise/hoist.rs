//! Moving what a loop does not change to before the loop.

use crate::analysis::{Allowance, Dominators, Loops, Weights};
use crate::graph::{Block, BlockId, Edge, Exit, Graph, Op, Value};

/// How many loops one value may leave, and how many terms one index may shed.
const MOST_STEPS: usize = 8;

struct Hoister<'a> {
    graph: &'a mut Graph,
    dominators: &'a Dominators,
    loops: &'a Loops,
    allowance: Allowance<'a>,
    homes: Vec<BlockId>,
}

/// Hoists pure values. It leaves a block before each loop, even an empty one.
pub fn hoist(graph: &mut Graph, is_hot: bool) {
    if !add_preheaders(graph) {
        return;
    }
    let dominators = &Dominators::new(graph);
    let loops = &Loops::new(dominators);
    let weights = Weights::new(graph, dominators, loops);
    let allowance = Allowance::new(dominators, loops, &weights, is_hot);
    let mut hoister = Hoister { homes: graph.homes(), dominators, loops, allowance, graph };
    for &block in &dominators.order {
        for value in std::mem::take(&mut hoister.graph[block].body) {
            if hoister.graph[value].op == Op::PtrAdd {
                hoister.split_index(value, block);
            }
            hoister.place(value, block);
        }
    }
    // Values from different blocks may now stand side by side.
    super::simplify(graph);
}

/// Puts a block on each branch into a loop, so that what is hoisted runs only on the way there.
/// Returns whether there is any loop.
fn add_preheaders(graph: &mut Graph) -> bool {
    let mut is_header = vec![false; graph.blocks.len()];
    for from in graph.block_ids() {
        let back_edges = graph[from].exit.edges().iter().filter(|edge| edge.to <= from);
        back_edges.for_each(|edge| is_header[edge.to.index()] = true);
    }
    for from in graph.block_ids() {
        for place in 0..2 {
            let next = BlockId(graph.blocks.len() as u32);
            if let Exit::Branch(_, edges) = &mut graph[from].exit
                && edges[place].to > from
                && is_header[edges[place].to.index()]
            {
                let edge = std::mem::replace(&mut edges[place], Edge::new(next, 0));
                graph.add_block(Block { exit: Exit::Jump(edge), ..Block::default() });
            }
        }
    }
    is_header.contains(&true)
}

impl Hoister<'_> {
    /// Returns the block before the loop around `block`, if all of `values` are at hand there.
    fn before_loop(&self, block: BlockId, values: &[Value]) -> Option<BlockId> {
        let before = self.dominators.parent(self.loops.innermost(block)?);
        let at_hand = |value: &Value| self.dominators.dominates(self.homes[value.index()], before);
        values.iter().all(at_hand).then_some(before)
    }

    /// Appends `value` to `block`, or to an earlier block that runs less often.
    fn place(&mut self, value: Value, mut block: BlockId) {
        if self.graph.is_pure(value) {
            let mut from = block;
            for _ in 1..MOST_STEPS {
                let Some(header) = self.loops.innermost(from) else { break };
                let before = self.before_loop(from, &self.graph[value].args);
                let Some(before) = before.filter(|_| self.allowance.admit(from, header)) else {
                    break;
                };
                from = before;
                if self.loops.depth(from) < self.loops.depth(block) {
                    block = from;
                }
            }
        }
        self.graph[block].body.push(value);
        self.homes.resize(self.graph.nodes.len(), BlockId::ENTRY);
        self.homes[value.index()] = block;
    }

    /// Turns `p + (row + i)` into `(p + row) + i`, where the loop changes only `i`. If the sum of
    /// ints would have wrapped, the pointer goes too far instead, and any use of it bails.
    fn split_index(&mut self, value: Value, block: BlockId) {
        for _ in 0..MOST_STEPS {
            let [pointer, index] = self.graph[value].args[..] else { return };
            let (Op::Add, &[a, b]) = (self.graph[index].op, &self.graph[index].args[..]) else {
                return;
            };
            let is_fixed = |term| self.before_loop(block, &[pointer, term]).is_some();
            let (fixed, varying) = match (is_fixed(a), is_fixed(b)) {
                (true, false) => (a, b),
                (false, true) => (b, a),
                _ => return,
            };
            let row = self.graph.add(Op::PtrAdd, &[pointer, fixed], None);
            self.place(row, block);
            self.graph[value].args = [row, varying][..].into();
        }
    }
}
