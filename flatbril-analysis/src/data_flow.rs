//! The data-flow solver.
//!
//! It solves gen/kill problems one fact at a time, such as "`x` is live", and visits only the nodes
//! at which that fact holds. All facts together then cost the size of the answer, where bit vectors
//! would cost the number of nodes times the number of facts.

use crate::graph::Predecessors;
use crate::ids::IdVec;

/// The way in which facts flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Along the edges. A node's input is its start, and its output is its end.
    Forward,
    /// Against the edges. A node's input is its end, and its output is its start.
    Backward,
}

/// Finds the least solution, for one fact, of
///
/// ```text
/// input(n)  = output(m) for some m from which facts flow to n
/// output(n) = gen(n) or (input(n) and not kill(n))
/// ```
///
/// For a problem about all paths, solve its negation: "`x` is assigned" fails wherever "`x` may be
/// unassigned" holds. Unreachable nodes take part like any others.
pub struct Solver<'graph, G: Predecessors> {
    graph: &'graph G,
    direction: Direction,
    /// Counts the facts, so that the marks need no clearing between them.
    fact: u32,
    marks: IdVec<G::Node, Marks>,
    inputs: Vec<G::Node>,
    outputs: Vec<G::Node>,
}

/// The last fact that a node killed, had as input, and had as output.
#[derive(Clone, Copy, Default)]
struct Marks {
    kill: u32,
    input: u32,
    output: u32,
}

impl<'graph, G: Predecessors> Solver<'graph, G> {
    /// Returns a solver for any number of facts, one after the other.
    pub fn new(graph: &'graph G, direction: Direction) -> Self {
        let marks = IdVec::filled(Marks::default(), graph.node_count());
        Self { graph, direction, fact: 1, marks, inputs: Vec::new(), outputs: Vec::new() }
    }

    /// Solves for a fact that the nodes of `gens` generate and those of `kills` kill.
    pub fn solve(&mut self, gens: &[G::Node], kills: &[G::Node]) {
        self.solve_within(gens, kills, |_| true);
    }

    /// Like [`solve`](Self::solve), but first asks `spend` whether it may follow so many edges from
    /// each node. Once that returns false so does this, and the solution is incomplete.
    pub fn solve_within(
        &mut self,
        gens: &[G::Node],
        kills: &[G::Node],
        spend: impl FnMut(usize) -> bool,
    ) -> bool {
        self.propagate(gens, kills, |_| false, spend)
    }

    /// Like [`solve`](Self::solve), for one of many facts that the same nodes kill. Listing those
    /// nodes for each fact would take quadratic time.
    pub fn solve_unless(&mut self, gens: &[G::Node], is_kill: impl Fn(G::Node) -> bool) {
        self.propagate(gens, &[], is_kill, |_| true);
    }

    fn propagate(
        &mut self,
        gens: &[G::Node],
        kills: &[G::Node],
        is_kill: impl Fn(G::Node) -> bool,
        mut spend: impl FnMut(usize) -> bool,
    ) -> bool {
        self.fact += 1;
        self.inputs.clear();
        self.outputs.clear();
        kills.iter().for_each(|&node| self.marks[node].kill = self.fact);
        gens.iter().for_each(|&node| self.set_output(node));
        // `outputs` is also the worklist.
        let (graph, mut next) = (self.graph, 0);
        while let Some(&node) = self.outputs.get(next) {
            next += 1;
            match self.direction {
                Direction::Forward if spend(graph.successors(node).count()) => {
                    self.set_inputs(graph.successors(node), &is_kill)
                }
                Direction::Backward if spend(graph.predecessors(node).count()) => {
                    self.set_inputs(graph.predecessors(node), &is_kill)
                }
                _ => return false,
            }
        }
        true
    }

    #[inline]
    fn set_inputs(
        &mut self,
        nodes: impl Iterator<Item = G::Node>,
        is_kill: impl Fn(G::Node) -> bool,
    ) {
        for node in nodes {
            if std::mem::replace(&mut self.marks[node].input, self.fact) != self.fact {
                self.inputs.push(node);
                if self.marks[node].kill != self.fact && !is_kill(node) {
                    self.set_output(node);
                }
            }
        }
    }

    #[inline]
    fn set_output(&mut self, node: G::Node) {
        if std::mem::replace(&mut self.marks[node].output, self.fact) != self.fact {
            self.outputs.push(node);
        }
    }

    /// Returns the nodes at whose input the last fact holds.
    pub fn inputs(&self) -> &[G::Node] {
        &self.inputs
    }

    /// Returns the nodes at whose output the last fact holds, in breadth-first order from `gens`.
    pub fn outputs(&self) -> &[G::Node] {
        &self.outputs
    }

    /// Returns whether the last fact holds at the input of `node`.
    pub fn holds_at_input(&self, node: G::Node) -> bool {
        self.marks[node].input == self.fact
    }

    /// Returns whether the last fact holds at the output of `node`.
    pub fn holds_at_output(&self, node: G::Node) -> bool {
        self.marks[node].output == self.fact
    }
}
