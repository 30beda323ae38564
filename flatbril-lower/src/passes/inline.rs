//! Inlining small functions where calls are likely to be many.

use std::cmp::Reverse;
use std::rc::Rc;

use flatbril_analysis::{Dominators, IdVec, LoopForest};
use flatbril_format::FunctionId;
use foldhash::{HashMap, HashSet};

use super::{dce, simplify_cfg};
use crate::ir::{Block, BlockId, Cfg, Edge, Graph, Op, Terminator, Value, Values};
use crate::program::Program;

/// How many levels of calls are inlined.
const MAX_ROUNDS: usize = 6;
/// How many for a function that calls itself from a loop. More would only take long to compile.
const LOOPING_RECURSION_ROUNDS: usize = 2;
/// A body of this size is no larger than a call to it, and does not count as growth.
const TINY_SIZE: usize = 4;
/// The largest body that is inlined.
const MAX_SIZE: usize = 80;
/// How much a function may grow, besides doubling, for its calls in loops and for other calls.
const LOOP_GROWTH: usize = 300;
const OTHER_GROWTH: usize = 80;
/// How much all functions may grow in that way together.
const PROGRAM_GROWTH: usize = 100_000;

/// A function that is small enough to inline.
struct Body {
    graph: Graph,
    size: usize,
    calls_itself: bool,
}

/// Returns the simplified graph of a function, if it has one.
pub(crate) type Build = fn(&Program<'_>, FunctionId) -> Option<Graph>;

pub(crate) struct Inliner<'a> {
    build: Build,
    program: &'a Program<'a>,
    bodies: HashMap<FunctionId, Option<Rc<Body>>>,
}

impl<'a> Inliner<'a> {
    pub(crate) fn new(program: &'a Program<'a>, build: Build) -> Self {
        Self { build, program, bodies: HashMap::default() }
    }

    /// Inlines calls in `graph`, the graph of function `id`. Returns whether it inlined any.
    pub(crate) fn run(&mut self, graph: &mut Graph, id: FunctionId) -> bool {
        let (own_size, mut grown, mut changed) = (graph.size(), 0, false);
        for round in 0..MAX_ROUNDS {
            let mut chosen = HashMap::default();
            for (depth, call, body) in self.candidates(graph, id) {
                let limit = if depth > 0 { LOOP_GROWTH } else { OTHER_GROWTH };
                let limit = own_size + limit.min(PROGRAM_GROWTH / self.program.reachable.max(1));
                let is_free = body.size <= TINY_SIZE && body.graph.calls().nth(1).is_none();
                if body.calls_itself && depth > 0 && round >= LOOPING_RECURSION_ROUNDS {
                    continue;
                }
                if is_free || grown + body.size <= limit {
                    grown += if is_free { 0 } else { body.size };
                    chosen.insert(call, body);
                }
            }
            if chosen.is_empty() {
                break;
            }
            let blocks: HashSet<BlockId> = graph
                .calls()
                .filter(|(_, call, _)| chosen.contains_key(call))
                .map(|site| site.0)
                .collect();
            for block in graph.block_ids().filter(|block| blocks.contains(block)) {
                expand_calls(graph, block, &chosen);
            }
            let cfg = simplify_cfg::run(graph);
            dce::run(graph, &cfg);
            changed = true;
        }
        changed
    }

    /// Returns the calls worth inlining with their loop depths, the most promising first.
    fn candidates(&mut self, graph: &Graph, id: FunctionId) -> Vec<(u32, Value, Rc<Body>)> {
        if graph.calls().next().is_none() {
            return Vec::new();
        }
        let cfg = Cfg::new(graph);
        let loops = LoopForest::natural(&cfg, &Dominators::new(&cfg));
        let mut candidates = Vec::new();
        for (block, call, callee) in graph.calls() {
            let depth = loops.depth(block);
            // The JIT turns a tail call of the function itself into a loop.
            let is_tail_recursion = callee == id
                && graph[block].body.last() == Some(&call)
                && matches!(graph[block].terminator, Terminator::Return { value, .. } if value.is_none_or(|it| it == call));
            // Peeling the first level off another function's recursion saves next to nothing.
            if (depth > 0 || self.program.is_hot(id))
                && !is_tail_recursion
                && let Some(body) = self
                    .body(callee)
                    .filter(|body| !body.calls_itself || body.graph.calls().any(|it| it.2 == id))
            {
                candidates.push((depth, call, body));
            }
        }
        candidates.sort_by_key(|(depth, _, body)| (Reverse(*depth), body.size));
        candidates
    }

    fn body(&mut self, id: FunctionId) -> Option<Rc<Body>> {
        let (program, build) = (self.program, self.build);
        let make = || {
            // Constants and copies vanish from the graph, so the source may be several times
            // larger.
            let function = program.function(id);
            if function.nodes().len().max(function.frame_words()) > 8 * MAX_SIZE {
                return None;
            }
            let graph = build(program, id)?;
            let (size, calls_itself) = (graph.size(), graph.calls().any(|site| site.2 == id));
            (size <= MAX_SIZE && !graph.has_pins())
                .then(|| Rc::new(Body { graph, size, calls_itself }))
        };
        self.bodies.entry(id).or_insert_with(make).clone()
    }
}

/// Splits `block` at each of its chosen calls, and puts a copy of the callee in the gap.
fn expand_calls(graph: &mut Graph, mut block: BlockId, chosen: &HashMap<Value, Rc<Body>>) {
    let terminator = std::mem::take(&mut graph[block].terminator);
    for value in std::mem::take(&mut graph[block].body) {
        let (Some(body), Op::Call(_, inlined_words)) = (chosen.get(&value), graph[value].op) else {
            graph[block].body.push(value);
            continue;
        };
        let after = graph.add_block(Block::default());
        let result = graph.add_param(after, None);
        graph.replace(value, result);
        let inlined_words = inlined_words + body.graph.own_words as u32;
        graph.inlined_words = graph.inlined_words.max(inlined_words as usize);
        let to = copy(graph, &body.graph, inlined_words, after);
        graph[block].terminator = Terminator::Jump(Edge::passing(to, graph[value].args.clone(), 0));
        block = after;
    }
    graph[block].terminator = terminator;
}

/// Copies `callee` into `graph`, with its returns as jumps to `after`. Returns its first block.
fn copy(graph: &mut Graph, callee: &Graph, inlined_words: u32, after: BlockId) -> BlockId {
    let mut copies = IdVec::filled(None, callee.nodes.len());
    for &value in callee.blocks.iter().flat_map(|block| block.params.iter().chain(&block.body)) {
        let op = match callee[value].op {
            Op::Call(callee, _) => Op::Call(callee, inlined_words),
            op => op,
        };
        copies[value] = Some(graph.add(op, &[], callee[value].ty));
    }
    let copy_of = |graph: &mut Graph, value: Value| match (callee[value].op, callee[value].ty) {
        (Op::Const(bits), Some(ty)) => graph.typed_constant(bits, ty),
        _ => copies[value].unwrap_or(Graph::UNSET),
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
        block.terminator.map_uses(|value| copy_of(graph, value));
        block.terminator.edges_mut().iter_mut().for_each(|edge| edge.to.0 += first);
        if let Terminator::Return { value, count } = block.terminator {
            let args = Values::from_slice(&[value.unwrap_or(Graph::UNSET)]);
            block.terminator = Terminator::Jump(Edge::passing(after, args, count));
        }
        graph.add_block(block);
    }
    BlockId(first)
}
