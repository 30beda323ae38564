//! The chain of tests before a versioned loop. It is not part of the graph until it is installed.

use crate::analysis::{InnerLoop, Linear};
use crate::ir::{Block, BlockId, Edge, Graph, Op, Terminator, Value, Values};
use crate::passes::fold::fold;

pub(crate) struct Guards {
    first: BlockId,
    /// The block that is reached if every test so far has passed.
    pub last: BlockId,
    /// The block that goes on to the original loop.
    slow: BlockId,
    /// Where the next test goes if it fails.
    pub otherwise: BlockId,
    /// What the header's parameters start as.
    pub initial: Values,
    /// Whether some test is known to fail.
    pub is_hopeless: bool,
}

impl Guards {
    pub(crate) fn new(graph: &mut Graph, inner: &InnerLoop) -> Self {
        let [first, slow] = [(); 2].map(|()| graph.add_block(Block::default()));
        let initial = match inner.entries[..] {
            [entry] => graph.edge(entry).args.clone(),
            _ => (0..graph[inner.header].params.len())
                .map(|_| graph.add_param(first, None))
                .collect(),
        };
        Self { first, last: first, slow, otherwise: slow, initial, is_hopeless: false }
    }

    /// Computes `op` after the tests so far, folded if it can be.
    pub(crate) fn emit(&mut self, graph: &mut Graph, op: Op, args: &[Value]) -> Value {
        let value = graph.add(op, args, None);
        fold(graph, value).unwrap_or_else(|| {
            graph[self.last].body.push(value);
            value
        })
    }

    /// Computes `op` of `value` and a constant.
    pub(crate) fn with(&mut self, graph: &mut Graph, op: Op, value: Value, constant: i64) -> Value {
        let constant = graph.constant(constant);
        self.emit(graph, op, &[value, constant])
    }

    pub(crate) fn linear(&mut self, graph: &mut Graph, linear: &Linear) -> Value {
        let constant = graph.constant(linear.constant);
        linear.terms.iter().fold(constant, |sum, &(value, factor)| {
            let term = self.with(graph, Op::Mul, value, factor);
            self.emit(graph, Op::Add, &[term, sum])
        })
    }

    /// Returns the address of cell `index`, where a cell has this many `bytes`.
    pub(crate) fn address(
        &mut self,
        graph: &mut Graph,
        cells: Value,
        index: Value,
        bytes: i64,
    ) -> Value {
        let offset = self.with(graph, Op::Mul, index, bytes);
        self.emit(graph, Op::Add, &[cells, offset])
    }

    /// Leaves the chain unless `condition` has this `truth`.
    pub(crate) fn require(&mut self, graph: &mut Graph, condition: Value, truth: bool) {
        match graph.as_constant(condition) {
            Some(bits) if (bits != 0) == truth => return,
            known => self.is_hopeless |= known.is_some(),
        }
        let next = graph.add_block(Block::default());
        let mut edges = [Edge::new(self.otherwise, 0), Edge::new(next, 0)];
        edges.rotate_left(truth.into());
        graph[self.last].terminator = Terminator::Branch(condition, Box::new(edges));
        self.last = next;
    }

    /// Requires that the conditions which `quick` computes all hold. If one does not, and there is a
    /// `thorough` test, that decides instead, in a cold block that it is given.
    pub(crate) fn require_all_or_else(
        &mut self,
        graph: &mut Graph,
        quick: impl FnOnce(&mut Graph, &mut Self) -> [Value; 2],
        thorough: Option<impl FnOnce(&mut Graph, BlockId) -> Value>,
    ) {
        let (conditions, otherwise) = (quick(graph, self), self.otherwise);
        let Some(thorough) = thorough else {
            return conditions.into_iter().for_each(|it| self.require(graph, it, true));
        };
        let aside = graph.add_block(Block { is_cold: true, ..Block::default() });
        self.otherwise = aside;
        conditions.into_iter().for_each(|it| self.require(graph, it, true));
        self.otherwise = otherwise;
        let edges = Box::new([self.last, otherwise].map(|to| Edge::new(to, 0)));
        graph[aside].terminator = Terminator::Branch(thorough(graph, aside), edges);
    }

    /// Requires that `value` is at least zero and below `bound`.
    pub(crate) fn require_below(&mut self, graph: &mut Graph, value: Value, bound: Value) {
        let is_below = self.emit(graph, Op::Below, &[value, bound]);
        self.require(graph, is_below, true);
    }

    /// Requires that `value` is at least `-2^bits` and below `2^bits`.
    pub(crate) fn require_small(&mut self, graph: &mut Graph, value: Value, bits: u32) {
        let biased = self.with(graph, Op::Add, value, 1 << bits);
        let bound = graph.constant(2 << bits);
        self.require_below(graph, biased, bound);
    }

    /// Leads every way into the loop through the tests.
    pub(crate) fn install(&self, graph: &mut Graph, inner: &InnerLoop) {
        let args = self.initial.clone();
        graph[self.slow].terminator = Terminator::Jump(Edge::passing(inner.header, args, 0));
        graph[self.slow].is_cold = true;
        let params = graph[self.first].params.len();
        for &entry in &inner.entries {
            let edge = graph.edge_mut(entry);
            edge.to = self.first;
            edge.args.truncate(params);
        }
    }
}
