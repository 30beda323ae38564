//! Instruction selection: from the optimiser's graph to the low-level IR. This file has the order of
//! the blocks and the edges between them, along which the count is carried.

mod allocation;
mod arithmetic;
mod builder;
mod calls;
mod journal;
mod memory;
mod nodes;

use flatbril_analysis::{DepthFirst, IdVec};
use flatbril_lower::jit::{self, BlockId, Graph, LoopAnalysis, Region, Value};

use self::builder::{Builder, Path, edge, not};
use super::job::Job;
use super::lir::{Block, Class, Edge, Function, IntOp, Terminator};
use super::services::Bail;

struct Selector<'a> {
    builder: Builder<'a>,
    analysis: LoopAnalysis,
    blocks: IdVec<BlockId, Block>,
    /// What is known at the start of each block that an edge has reached. Where paths join, the
    /// first edge decides how many counts are pending, and so needs no code for the clock.
    starts: IdVec<BlockId, Option<Path>>,
    is_done: IdVec<BlockId, bool>,
    /// Blocks that do the work of an edge, and are yet to be filled: the edge, and its path.
    detours: Vec<(Block, &'a jit::Edge, Path)>,
}

/// Translates `graph`, unless machine code cannot do all that it asks.
pub(super) fn select(graph: &Graph, job: &Job) -> Option<Function> {
    let mut builder = Builder::new(graph, job);
    let blocks = graph.blocks.iter().map(|_| builder.new_block()).collect();
    let (starts, is_done) =
        (IdVec::filled(None, graph.blocks.len()), IdVec::filled(false, graph.blocks.len()));
    let analysis = LoopAnalysis::new(graph);
    let mut selector = Selector { builder, analysis, blocks, starts, is_done, detours: Vec::new() };
    for block in selector.order() {
        selector.block(block)?;
    }
    let mut function = selector.builder.function;
    function.remove_dead_code();
    function.sink_increments();
    Some(function)
}

/// The graph with each block's likely successor first, so that it comes next in reverse postorder.
struct ByLikelihood<'a>(&'a Graph, &'a LoopAnalysis);

impl ByLikelihood<'_> {
    fn likely_side(&self, block: BlockId) -> usize {
        let weights = self.1.weights.edges(block);
        usize::from(weights[1] >= weights[0])
    }
}

impl flatbril_analysis::Graph for ByLikelihood<'_> {
    type Node = BlockId;

    fn node_count(&self) -> usize {
        self.0.blocks.len()
    }

    fn successors(&self, block: BlockId) -> impl DoubleEndedIterator<Item = BlockId> {
        let edges = self.0[block].terminator.edges();
        let (rest, first) =
            edges.split_at(if edges.len() == 2 { self.likely_side(block) } else { 0 });
        first.iter().chain(rest).map(|edge| edge.to)
    }
}

impl<'a> Selector<'a> {
    /// Returns the blocks in reverse postorder, but with those of each loop together.
    fn order(&self) -> Vec<BlockId> {
        let mut order = DepthFirst::new(&ByLikelihood(self.builder.graph, &self.analysis))
            .reverse_postorder()
            .to_vec();
        let mut ranks = IdVec::filled(0, self.blocks.len());
        (0_u32..).zip(&order).for_each(|(rank, &block)| ranks[block] = rank);
        order.sort_by_cached_key(|&block| {
            let mut key: Vec<_> = [block]
                .into_iter()
                .chain(self.analysis.loops.enclosing(block))
                .map(|it| ranks[it])
                .collect();
            key.reverse();
            key
        });
        order
    }

    fn is_join(&self, block: BlockId) -> bool {
        self.analysis.cfg.edges_into(block).len() > 1
    }

    fn block(&mut self, id: BlockId) -> Option<()> {
        let (graph, builder, block) = (self.builder.graph, &mut self.builder, self.blocks[id]);
        builder.switch_to(block);
        builder.function.blocks[block].is_cold = graph[id].is_cold;
        builder.frequency = self.analysis.weights.frequency(id);
        self.is_done[id] = true;
        if id == BlockId::ENTRY {
            builder.receive();
        } else {
            builder.path = self.starts[id].clone()?;
            let class =
                |param: Value| if graph[param].ty.is_some() { Class::Float } else { Class::Int };
            for &param in &graph[id].params {
                let var = builder.add_param(block, class(param));
                builder.define(param, var);
            }
        }
        graph[id].body.iter().try_for_each(|&value| builder.node(value))?;
        let terminator = match &graph[id].terminator {
            jit::Terminator::Jump(edge) => Terminator::Jump(self.follow(edge)),
            jit::Terminator::Branch(condition, edges) => {
                let side = ByLikelihood(graph, &self.analysis).likely_side(id);
                self.branch(id, *condition, [&edges[1 - side], &edges[side]], side == 0)
            }
            jit::Terminator::Switch { value, lowest, edges } => {
                let value = builder.int(*value);
                let index = builder.with(IntOp::Sub, value, *lowest);
                Terminator::Switch(index, edges.iter().map(|edge| self.leave_by(edge)).collect())
            }
            &jit::Terminator::Return { value, count } => {
                // The interpreter goes on after a loop, and may bail before its next probe.
                if builder.job.region != Region::Function {
                    builder.write_journal();
                }
                builder.count(count);
                builder.settle(0);
                Terminator::Return(builder.int(value?))
            }
            jit::Terminator::Bail(_) => {
                builder.write_journal();
                Terminator::Bail(Bail::Fault)
            }
        };
        let (is_branch, unlikely) = (
            matches!(terminator, Terminator::Branch(..)),
            terminator.edges().first().map(|it| it.to),
        );
        self.builder.end(terminator);
        let [a, b] = self.analysis.weights.edges(id);
        let weights = [a.min(b), a.max(b)];
        if is_branch {
            self.builder.function.blocks[self.builder.block].weights = weights;
        }
        while let Some((block, edge, path)) = self.detours.pop() {
            self.builder.switch_to(block);
            self.builder.frequency = weights[usize::from(Some(block) != unlikely)];
            self.builder.path = path;
            let edge = self.follow(edge);
            self.builder.end(Terminator::Jump(edge));
        }
        for header in self.analysis.loops.enclosing(id) {
            self.builder.function.blocks[self.blocks[header]].loop_end = Some(self.builder.block);
        }
        Some(())
    }

    /// Goes to the `unlikely` edge if the condition is true, or with `is_negated` if it is false.
    fn branch(
        &mut self,
        block: BlockId,
        condition: Value,
        [unlikely, likely]: [&'a jit::Edge; 2],
        is_negated: bool,
    ) -> Terminator {
        // Counting for the likely edge here leaves it nothing to do but jump.
        // Failing that, an addition here costs less than a detour for the other edge.
        let is_early_exit =
            !self.analysis.loops.is_header(block) && !self.builder.graph[unlikely.to].is_cold;
        let mut ways = [likely].into_iter().chain(is_early_exit.then_some(unlikely));
        if let Some(pending) =
            ways.find_map(|way| Some(self.starts[way.to].as_ref()?.pending.wrapping_sub(way.count)))
        {
            self.builder.settle(pending);
        }
        let check = self.builder.condition(condition);
        let (condition, operands) = if is_negated { not(check) } else { check };
        let edges = [unlikely, likely].map(|way| self.leave_by(way));
        if edges[0].to != self.blocks[unlikely.to] {
            self.builder.function.blocks[edges[0].to].is_cold =
                self.builder.graph[unlikely.to].is_cold;
        }
        Terminator::Branch(condition, operands, Box::new(edges))
    }

    /// Returns one of several edges out of the present block. If it needs code, it gets a block.
    fn leave_by(&mut self, way: &'a jit::Edge) -> Edge {
        let (builder, path) = (&self.builder, self.builder.path.clone());
        let is_at_hand = |(&arg, &param): (&Value, &Value)| {
            builder.is_at_hand(arg, builder.graph[param].ty.is_some())
        };
        let needs_no_code = self.starts[way.to]
            .as_ref()
            .is_none_or(|it| it.pending == path.pending.wrapping_add(way.count))
            && way.args.iter().zip(&builder.graph[way.to].params).all(is_at_hand)
            && !self.checks_steps(way)
            && !(self.is_join(way.to) && builder.must_write_journal(way.to));
        if needs_no_code {
            let edge = self.follow(way);
            self.builder.path = path;
            return edge;
        }
        let detour = self.builder.new_block();
        self.detours.push((detour, way, path));
        edge(detour, &[])
    }

    /// Under a step limit, each way round a cycle tests the clock.
    fn checks_steps(&self, way: &jit::Edge) -> bool {
        self.builder.job.settings.has_step_limit && self.is_done[way.to]
    }

    /// Emits what `way` needs in the present block, and returns the edge.
    fn follow(&mut self, way: &jit::Edge) -> Edge {
        let (is_join, checks_steps) = (self.is_join(way.to), self.checks_steps(way));
        let builder = &mut self.builder;
        builder.count(way.count);
        if is_join {
            let first = || Path { pending: builder.path.pending, unwritten: Vec::new() };
            builder.settle(self.starts[way.to].get_or_insert_with(first).pending);
            if checks_steps {
                builder.check_steps();
            }
            if builder.must_write_journal(way.to) {
                builder.write_journal();
            }
        } else {
            self.starts[way.to] = Some(builder.path.clone());
        }
        let args = way.args.iter().zip(&builder.graph[way.to].params).map(|(&arg, &param)| {
            if builder.graph[param].ty.is_some() { builder.float(arg) } else { builder.int(arg) }
        });
        Edge { to: self.blocks[way.to], args: args.collect() }
    }
}
