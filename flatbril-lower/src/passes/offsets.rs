//! Makes a loop carry the offset of a pointer that walks through a block, in place of the pointer.
//!
//! Each access needs `pointer - start`. If `start` is the same throughout the loop, that difference
//! becomes the block parameter, and the few other uses of the pointer add `start` again.

use flatbril_analysis::IdVec;

use crate::analysis::LoopAnalysis;
use crate::ir::{BlockId, Graph, Op, Value};

/// Bounds the additions that are looked through, and the parameters that are replaced.
const MAX_STEPS: usize = 8;
const MAX_PARAMS: usize = 32;

/// A parameter, and the new one that holds its distance from `start`.
#[derive(Clone, Copy)]
struct Carried {
    pointer: Value,
    start: Value,
    offset: Value,
}

struct Rewriter {
    analysis: LoopAnalysis,
    homes: IdVec<Value, BlockId>,
    carried: Vec<Carried>,
}

/// Returns whether it replaced any parameter.
pub(crate) fn run(graph: &mut Graph) -> bool {
    let is_offset = |&value: &Value| match (graph[value].op, &graph[value].args[..]) {
        (Op::Sub, &[pointer, start]) => {
            graph[start].op == Op::BlockStart && graph[split(graph, pointer).0].op == Op::Param
        }
        _ => false,
    };
    let nodes = graph.blocks.iter().flat_map(|block| &block.body).copied();
    let differences: Vec<_> = nodes.filter(is_offset).collect();
    if differences.is_empty() {
        return false;
    }
    let (analysis, homes) = (LoopAnalysis::new(graph), graph.defining_blocks());
    let mut rewriter = Rewriter { analysis, homes, carried: Vec::new() };
    for value in differences {
        let (op, args) = rewriter.difference(graph, graph[value].args[0], graph[value].args[1]);
        (graph[value].op, graph[value].args) = (op, args[..].into());
    }
    // An edge's argument may come from another parameter, which then joins the list.
    let mut next = 0;
    while let Some(&Carried { pointer, start, offset }) = rewriter.carried.get(next) {
        next += 1;
        let block = rewriter.homes[pointer];
        let position = graph[block].params.iter().take_while(|&&it| it != pointer).count();
        for edge in rewriter.analysis.cfg.edges_into(block).to_vec() {
            let (op, args) = rewriter.difference(graph, graph.edge(edge).args[position], start);
            let arg = graph.push(edge.0, op, &args, None);
            graph.edge_mut(edge).args.push(arg);
        }
        let sum = graph.add(Op::Add, &[offset, start], None);
        graph[block].body.insert(0, sum);
        graph.replace(pointer, sum);
    }
    graph.block_ids().for_each(|block| rewriter.recompute_after_loop(graph, block));
    next > 0
}

/// Returns `value` as another value plus a constant.
fn split(graph: &Graph, mut value: Value) -> (Value, i64) {
    let mut sum = 0_i64;
    for _ in 0..MAX_STEPS {
        let (Op::Add, &[a, b]) = (graph[value].op, &graph[value].args[..]) else { break };
        let Some(constant) = graph.as_constant(b) else { break };
        (value, sum) = (a, sum.wrapping_add(constant));
    }
    (value, sum)
}

impl Rewriter {
    /// Computes the pointers that `block` uses in that block, if it lies outside their loop.
    fn recompute_after_loop(&self, graph: &mut Graph, block: BlockId) {
        let depth = |block| self.analysis.loops.depth(block);
        for value in std::mem::take(&mut graph[block].body) {
            for at in 0..graph[value].args.len() {
                let (base, distance) = split(graph, graph[value].args[at]);
                if let Some(carried) = self.carried.iter().find(|it| it.pointer == base)
                    && depth(block) < depth(self.homes[base])
                {
                    let distance = graph.constant(distance);
                    let offset = graph.push(block, Op::Add, &[carried.offset, distance], None);
                    graph[value].args[at] =
                        graph.push(block, Op::Add, &[offset, carried.start], None);
                }
            }
            graph[block].body.push(value);
        }
    }

    /// Returns an op and its arguments that compute `pointer - start`.
    fn difference(&mut self, graph: &mut Graph, pointer: Value, start: Value) -> (Op, [Value; 2]) {
        let (base, distance) = split(graph, pointer);
        match self.offset(graph, base, start) {
            Some(offset) => (Op::Add, [offset, graph.constant(distance)]),
            None => (Op::Sub, [pointer, start]),
        }
    }

    /// Returns the parameter for `pointer - start`, if `pointer` is one in a loop that `start` precedes.
    fn offset(&mut self, graph: &mut Graph, pointer: Value, start: Value) -> Option<Value> {
        if let Some(known) = self.carried.iter().find(|it| it.pointer == pointer) {
            return (known.start == start).then_some(known.offset);
        }
        let LoopAnalysis { dominators, loops, .. } = &self.analysis;
        let block =
            *self.homes.get(pointer.0 as usize).filter(|_| graph[pointer].op == Op::Param)?;
        let is_carried = loops.depth(block) > loops.depth(self.homes[start])
            && dominators.dominates(self.homes[start], block)
            && self.carried.len() < MAX_PARAMS;
        let offset = is_carried.then(|| graph.add_param(block, None))?;
        self.carried.push(Carried { pointer, start, offset });
        Some(offset)
    }
}
