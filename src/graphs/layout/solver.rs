//! Finding coordinates that keep minimum distances and minimise a weighted sum of other distances.
//!
//! That is the linear program by which Graphviz's `dot` places its nodes. Its dual is a minimum-cost
//! circulation, whose node potentials are the coordinates. We solve it by successive shortest paths.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

const UNBOUNDED: i32 = i32::MAX / 2;

/// An arc of the residual network. Arcs `2n` and `2n + 1` are each other's reverse.
struct Arc {
    to: usize,
    cost: i32,
    capacity: i32,
}

#[derive(Default)]
pub(super) struct Solver {
    arcs: Vec<Arc>,
    /// The arcs out of each variable.
    outgoing: Vec<Vec<usize>>,
    values: Vec<i32>,
}

/// The result of Dijkstra's algorithm, by variable.
struct Paths {
    distances: Vec<i32>,
    last_arcs: Vec<Option<usize>>,
    goal: Option<usize>,
}

impl Solver {
    pub(crate) fn variable(&mut self) -> usize {
        self.outgoing.push(Vec::new());
        self.values.push(0);
        self.values.len() - 1
    }

    /// Requires `right - left >= gap`. The requirements must not contradict each other.
    pub(crate) fn require(&mut self, left: usize, right: usize, gap: i32) {
        self.add(left, right, gap, [0, UNBOUNDED]);
    }

    /// Adds `weight * |right - left - gap|` to the sum to be minimised.
    pub(crate) fn prefer(&mut self, left: usize, right: usize, gap: i32, weight: i32) {
        self.add(left, right, gap, [weight; 2]);
    }

    fn add(&mut self, from: usize, to: usize, cost: i32, [forward, backward]: [i32; 2]) {
        for (from, to, cost, capacity) in [(from, to, cost, forward), (to, from, -cost, backward)] {
            self.outgoing[from].push(self.arcs.len());
            self.arcs.push(Arc { to, cost, capacity });
        }
    }

    /// Returns the value of each variable. Preferences must connect them all.
    pub(crate) fn solve(mut self) -> Vec<i32> {
        self.meet_requirements();
        let mut excess = vec![0; self.values.len()];
        for arc in 0..self.arcs.len() {
            if self.reduced_cost(arc) < 0 {
                self.push(arc, self.arcs[arc].capacity, &mut excess);
            }
        }
        for source in 0..excess.len() {
            while excess[source] > 0 {
                self.augment(source, &mut excess);
            }
        }
        // Many solutions are often optimal: a branch can stand anywhere between its two targets.
        // The mean of the leftmost and the rightmost is optimal too, and looks balanced.
        let [right, left] = [false, true].map(|back| self.paths(0, back, |_| false).distances);
        let shifts = right.into_iter().zip(left).map(|(right, left)| (right - left).div_euclid(2));
        self.values.iter().zip(shifts).map(|(value, shift)| value + shift).collect()
    }

    /// Finds feasible values, by the Bellman-Ford algorithm.
    fn meet_requirements(&mut self) {
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for arc in (0..self.arcs.len()).rev() {
                let slack = self.reduced_cost(arc);
                if self.arcs[arc].capacity == UNBOUNDED && slack < 0 {
                    self.values[self.arcs[arc].to] += slack;
                    has_changed = true;
                }
            }
        }
    }

    /// Sends flow from `source` to the nearest variable that lacks some.
    fn augment(&mut self, source: usize, excess: &mut [i32]) {
        let Paths { distances, last_arcs, goal } = self.paths(source, false, |it| excess[it] < 0);
        let sink = goal.expect("undoing the flow into the source is always a path");
        for (value, distance) in self.values.iter_mut().zip(&distances) {
            *value += distance.min(&distances[sink]) - distances[sink];
        }
        let path = std::iter::successors(last_arcs[sink], |&arc| last_arcs[self.arcs[arc ^ 1].to]);
        let path: Vec<_> = path.collect();
        let capacities = path.iter().map(|&arc| self.arcs[arc].capacity);
        let amount = capacities.fold(excess[source].min(-excess[sink]), i32::min);
        path.into_iter().for_each(|arc| self.push(arc, amount, excess));
    }

    fn push(&mut self, arc: usize, amount: i32, excess: &mut [i32]) {
        for (arc, amount) in [(arc, amount), (arc ^ 1, -amount)] {
            self.arcs[arc].capacity -= amount;
            excess[self.arcs[arc].to] += amount;
        }
    }

    fn reduced_cost(&self, arc: usize) -> i32 {
        let Arc { to, cost, .. } = self.arcs[arc];
        cost + self.values[self.arcs[arc ^ 1].to] - self.values[to]
    }

    /// Finds shortest paths from `start`, or `backwards` to it, until one ends at a goal.
    fn paths(&self, start: usize, backwards: bool, is_goal: impl Fn(usize) -> bool) -> Paths {
        let mut distances = vec![UNBOUNDED; self.values.len()];
        let mut last_arcs = vec![None; self.values.len()];
        let mut queue = BinaryHeap::from([Reverse((0, start))]);
        distances[start] = 0;
        while let Some(Reverse((distance, variable))) = queue.pop() {
            if is_goal(variable) {
                return Paths { distances, last_arcs, goal: Some(variable) };
            }
            if distance > distances[variable] {
                continue;
            }
            for &outgoing in &self.outgoing[variable] {
                let (next, arc) = (self.arcs[outgoing].to, outgoing ^ usize::from(backwards));
                let through = distance + self.reduced_cost(arc);
                if self.arcs[arc].capacity > 0 && through < distances[next] {
                    (distances[next], last_arcs[next]) = (through, Some(arc));
                    queue.push(Reverse((through, next)));
                }
            }
        }
        Paths { distances, last_arcs, goal: None }
    }
}
