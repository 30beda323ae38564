//! Innermost loops and their induction variables.

use flatbril_analysis::IdVec;
use foldhash::HashSet;
use smallvec::SmallVec;

use super::loops::LoopAnalysis;
use crate::ir::{BlockId, EdgeId, Graph, Op, Value};

/// A sum of multiples of values, and a constant. All arithmetic wraps.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Linear {
    /// In the order of the values. No factor is zero.
    pub terms: SmallVec<[(Value, i64); 4]>,
    pub constant: i64,
}

impl Linear {
    /// Returns `a - b`, looking through the additions and scalings that `expands` allows.
    pub(crate) fn difference(
        graph: &Graph,
        a: Value,
        b: Value,
        expands: impl Fn(Value) -> bool,
    ) -> Self {
        const MAX_STEPS: usize = 48;
        let (mut sum, mut pending, mut steps) = (Self::default(), vec![(a, 1_i64), (b, -1)], 0);
        while let Some((value, factor)) = pending.pop() {
            steps += 1;
            match (graph[value].op, &graph[value].args[..]) {
                (Op::Const(bits), _) => {
                    sum.constant = sum.constant.wrapping_add(bits.wrapping_mul(factor));
                }
                _ if steps > MAX_STEPS || !expands(value) => sum.add(value, factor),
                (op, &[a, _]) if op.checks_index() => pending.push((a, factor)),
                (Op::Add, &[a, b]) => pending.extend([(a, factor), (b, factor)]),
                (Op::Sub, &[a, b]) => pending.extend([(a, factor), (b, factor.wrapping_neg())]),
                (Op::Mul, &[a, b]) if let Some(scale) = graph.as_constant(b) => {
                    pending.push((a, factor.wrapping_mul(scale)));
                }
                _ => sum.add(value, factor),
            }
        }
        sum.terms.retain(|term| term.1 != 0);
        sum
    }

    fn add(&mut self, value: Value, factor: i64) {
        match self.terms.binary_search_by_key(&value, |term| term.0) {
            Ok(at) => self.terms[at].1 = self.terms[at].1.wrapping_add(factor),
            Err(at) => self.terms.insert(at, (value, factor)),
        }
    }

    pub(crate) fn as_constant(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.constant)
    }
}

/// A natural loop that has no other inside it.
pub(crate) struct InnerLoop {
    pub header: BlockId,
    /// Each comes after its dominators.
    pub blocks: Vec<BlockId>,
    /// The edges to the header from outside and from inside, and the edges out.
    pub entries: Vec<EdgeId>,
    pub latches: Vec<EdgeId>,
    pub exits: Vec<EdgeId>,
    defined: HashSet<Value>,
}

impl InnerLoop {
    pub(crate) fn all(graph: &Graph, analysis: &LoopAnalysis) -> Vec<Self> {
        let LoopAnalysis { cfg, dominators, loops, .. } = analysis;
        let mut members = IdVec::filled(Vec::new(), graph.blocks.len());
        for &block in dominators.order() {
            loops.innermost(block).into_iter().for_each(|header| members[header].push(block));
        }
        loops.headers().filter_map(|it| loops.parent(it)).for_each(|outer| members[outer].clear());
        // An irreducible loop inside is no natural loop, but shows as a retreating edge.
        for (from, block) in graph.blocks.entries() {
            for edge in
                block.terminator.edges().iter().filter(|it| !dominators.dominates(it.to, from))
            {
                let around = loops
                    .innermost(from)
                    .filter(|_| dominators.search().is_ancestor(edge.to, from));
                around.into_iter().for_each(|header| members[header].clear());
            }
        }
        let inner = members.into_iter().filter(|blocks| !blocks.is_empty());
        let describe = |blocks: Vec<BlockId>| {
            let header = blocks[0];
            let is_inside = |block| loops.innermost(block) == Some(header);
            let (latches, entries) = cfg.edges_into(header).iter().partition(|it| is_inside(it.0));
            let sides = |&from: &BlockId| {
                (0..graph[from].terminator.edges().len()).map(move |it| (from, it))
            };
            let exits = blocks.iter().flat_map(sides).filter(|&it| !is_inside(graph.edge(it).to));
            let values =
                blocks.iter().flat_map(|&it| graph[it].params.iter().chain(&graph[it].body));
            let (exits, defined) = (exits.collect(), values.copied().collect());
            Self { header, blocks, entries, latches, exits, defined }
        };
        inner.map(describe).collect()
    }

    pub(crate) fn defines(&self, value: Value) -> bool {
        self.defined.contains(&value)
    }

    /// Returns the nodes of the loop's blocks, each after its arguments.
    pub(crate) fn values(&self, graph: &Graph) -> impl Iterator<Item = Value> {
        self.blocks.iter().flat_map(|&block| &graph[block].body).copied()
    }

    /// Returns the source instructions on the edges of one trip, if there is only one way round.
    pub(crate) fn count_of_trip(&self, graph: &Graph) -> Option<i64> {
        let edges = self.blocks.iter().flat_map(|&block| graph[block].terminator.edges());
        let counts: Vec<_> =
            edges.filter(|it| self.blocks.contains(&it.to)).map(|it| it.count).collect();
        (counts.len() == self.blocks.len()).then(|| counts.iter().sum())
    }

    /// Returns what each trip adds to a parameter of the header, if that is always the same.
    pub(crate) fn step_of_param(&self, graph: &Graph, position: usize) -> Option<Linear> {
        let param = graph[self.header].params[position];
        let mut steps = self.latches.iter().map(|&latch| {
            Linear::difference(graph, graph.edge(latch).args[position], param, |it| {
                self.defines(it)
            })
        });
        let step = steps.next()?;
        let is_invariant = !step.terms.iter().any(|term| self.defines(term.0));
        (is_invariant && steps.all(|other| other == step)).then_some(step)
    }
}
