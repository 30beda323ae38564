//! Inlining small functions where calls are likely to be many.

use std::cmp::Reverse;
use std::rc::Rc;

use flatbril_format::FunctionId;
use foldhash::{HashMap, HashSet};

use crate::analysis::{Dominators, Loops};
use crate::build::build;
use crate::graph::{Block, BlockId, Edge, Exit, Graph, Op, Value, Values};
use crate::program::Program;

/// How many levels of calls are inlined.
const MOST_ROUNDS: usize = 6;
/// How many for a function that calls itself from a loop. More would only take long to compile.
const LOOPING_RECURSION_ROUNDS: usize = 2;
/// A body of this size is no larger than a call to it, and needs no allowance.
const TINY: usize = 4;
/// The largest body that is inlined.
const LARGEST: usize = 80;
/// How much a function may grow, besides doubling, for its calls in loops and for other calls.
const LOOP_ALLOWANCE: usize = 300;
const OTHER_ALLOWANCE: usize = 80;
/// How much all functions may grow in that way together.
const PROGRAM_ALLOWANCE: usize = 100_000;

/// A function that is small enough to inline.
struct Body {
    graph: Graph,
    size: usize,
    calls_itself: bool,
}

pub struct Inliner<'a> {
    program: &'a Program<'a>,
    bodies: HashMap<FunctionId, Option<Rc<Body>>>,
}

fn callee(graph: &Graph, value: Value) -> Option<FunctionId> {
    match graph[value].op {
        Op::Call { callee, .. } => Some(callee),
        _ => None,
    }
}

fn calls(graph: &Graph) -> impl Iterator<Item = (BlockId, Value, FunctionId)> {
    graph.block_ids().flat_map(move |block| {
        graph[block]
            .body
            .iter()
            .filter_map(move |&value| Some((block, value, callee(graph, value)?)))
    })
}

impl<'a> Inliner<'a> {
    pub fn new(program: &'a Program<'a>) -> Self {
        Self { program, bodies: HashMap::default() }
    }

    /// Inlines calls in `graph`, the graph of function `id`. Returns whether there were any, in
    /// which case the graph is no longer tidy.
    pub fn inline_into(&mut self, graph: &mut Graph, id: FunctionId) -> bool {
        let (own_size, mut grown, mut changed) = (graph.size(), 0, false);
        for round in 0..MOST_ROUNDS {
            let mut chosen = HashMap::default();
            for (depth, call, body) in self.candidates(graph, id) {
                let allowance = if depth > 0 { LOOP_ALLOWANCE } else { OTHER_ALLOWANCE };
                let allowance =
                    own_size + allowance.min(PROGRAM_ALLOWANCE / self.program.reachable);
                let is_free = body.size <= TINY && calls(&body.graph).nth(1).is_none();
                if body.calls_itself && depth > 0 && round >= LOOPING_RECURSION_ROUNDS {
                    continue;
                }
                if is_free || grown + body.size <= allowance {
                    grown += if is_free { 0 } else { body.size };
                    chosen.insert(call, body);
                }
            }
            if chosen.is_empty() {
                break;
            }
            let blocks: HashSet<BlockId> = calls(graph)
                .filter(|(_, call, _)| chosen.contains_key(call))
                .map(|site| site.0)
                .collect();
            for block in graph.block_ids().filter(|block| blocks.contains(block)) {
                expand_calls(graph, block, &chosen);
            }
            super::tidy(graph);
            changed = true;
        }
        changed
    }

    /// Returns the calls worth inlining with their loop depths, the most promising first.
    fn candidates(&mut self, graph: &Graph, id: FunctionId) -> Vec<(u32, Value, Rc<Body>)> {
        if calls(graph).next().is_none() {
            return Vec::new();
        }
        let loops = Loops::new(&Dominators::new(graph));
        let mut candidates = Vec::new();
        for (block, call, callee) in calls(graph) {
            let depth = loops.depth(block);
            // Machine code makes a loop of this.
            let is_tail_recursion = callee == id
                && graph[block].body.last() == Some(&call)
                && matches!(graph[block].exit, Exit::Return { value, .. } if value.is_none_or(|it| it == call));
            // Peeling the first level off another function's recursion saves next to nothing.
            if (depth > 0 || self.program.is_hot(id))
                && !is_tail_recursion
                && let Some(body) =
                    self.body(callee).filter(|body| !body.calls_itself || callee == id)
            {
                candidates.push((depth, call, body));
            }
        }
        candidates.sort_by_key(|(depth, _, body)| (Reverse(*depth), body.size));
        candidates
    }

    fn body(&mut self, id: FunctionId) -> Option<Rc<Body>> {
        let program = self.program;
        let make = || {
            // Most source instructions are constants and copies, but not all.
            let function = program.function(id);
            if function.nodes().len().max(function.frame_words()) > 8 * LARGEST {
                return None;
            }
            let mut graph = build(program, id).ok()?;
            super::simplify(&mut graph);
            let (size, calls_itself) = (graph.size(), calls(&graph).any(|site| site.2 == id));
            (size <= LARGEST && !graph.has_pins())
                .then(|| Rc::new(Body { graph, size, calls_itself }))
        };
        self.bodies.entry(id).or_insert_with(make).clone()
    }
}

/// Cuts `block` at each of its chosen calls, and puts a copy of the callee in the gap.
fn expand_calls(graph: &mut Graph, mut block: BlockId, chosen: &HashMap<Value, Rc<Body>>) {
    let exit = std::mem::take(&mut graph[block].exit);
    for value in std::mem::take(&mut graph[block].body) {
        let (Some(body), Op::Call { below, .. }) = (chosen.get(&value), graph[value].op) else {
            graph[block].body.push(value);
            continue;
        };
        let after = graph.add_block(Block::default());
        let result = graph.add_param(after, None);
        graph.replace(value, result);
        let below = below + body.graph.own_words as u32;
        graph.inlined_words = graph.inlined_words.max(below as usize);
        let to = copy(graph, &body.graph, below, after);
        graph[block].exit = Exit::Jump(Edge { to, args: graph[value].args.clone(), count: 0 });
        block = after;
    }
    graph[block].exit = exit;
}

/// Copies `callee` into `graph`, with its returns as jumps to `after`. Returns its first block.
fn copy(graph: &mut Graph, callee: &Graph, below: u32, after: BlockId) -> BlockId {
    let mut copies = vec![None; callee.nodes.len()];
    for &value in callee.blocks.iter().flat_map(|block| block.params.iter().chain(&block.body)) {
        let op = match callee[value].op {
            Op::Call { callee, .. } => Op::Call { callee, below },
            op => op,
        };
        copies[value.index()] = Some(graph.add(op, &[], callee[value].ty));
    }
    let copy_of = |graph: &mut Graph, value: Value| match (callee[value].op, callee[value].ty) {
        (Op::Const(bits), Some(ty)) => graph.typed_constant(bits, ty),
        _ => copies[value.index()].unwrap_or(Graph::UNSET),
    };
    let first = graph.blocks.len() as u32;
    for original in &callee.blocks {
        let mut block = original.clone();
        block.params.iter_mut().for_each(|param| *param = copy_of(graph, *param));
        for value in &mut block.body {
            let args: Values = callee[*value].args.iter().map(|&arg| copy_of(graph, arg)).collect();
            *value = copy_of(graph, *value);
            graph[*value].args = args;
        }
        block.exit.map_uses(|value| copy_of(graph, value));
        block.exit.edges_mut().iter_mut().for_each(|edge| edge.to.0 += first);
        if let Exit::Return { value, count } = block.exit {
            let args = Values::from_slice(&[value.unwrap_or(Graph::UNSET)]);
            block.exit = Exit::Jump(Edge { to: after, args, count });
        }
        graph.add_block(block);
    }
    BlockId(first)
}
