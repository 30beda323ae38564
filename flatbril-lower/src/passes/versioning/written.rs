//! The guards that stand for a loop's checks that cells are written, and for its marking of them.
//!
//! A cell that is written stays so. One test before the loop, that all the cells of an access are
//! written, therefore does for a load and for a store alike. A *fill* is a store for which that is
//! not asked. The fast copy stores without marking, and marks all the cells together as it ends.

use super::guards::Guards;
use crate::analysis::Linear;
use crate::ir::{BlockId, Graph, Op, Value};

/// The farthest that a load may follow a store, in trips, and rely on it.
const MAX_LAG: i64 = 8;

/// The cells that an access reaches, from the first trip to the last one that runs it.
#[derive(Clone, Copy)]
pub(crate) struct Walk {
    /// The node in the loop that checks or marks each cell.
    pub check: Value,
    /// These four are computed in the guards.
    pub entry: Value,
    pub first: Value,
    pub step: Value,
    pub last: Value,
    /// The number of the last trip that runs the access, which is -1 if none does.
    pub last_trip: Value,
}

impl Walk {
    pub(crate) fn is_store(&self, graph: &Graph) -> bool {
        graph[self.check].op == Op::MarkWritten
    }

    /// Returns the number of trips by which this load follows `store` through the same cells.
    fn lag(&self, graph: &Graph, store: &Self) -> Option<i64> {
        let step = graph.as_constant(self.step).filter(|&step| step != 0)?;
        (self.entry == store.entry && self.step == store.step).then_some(())?;
        let [ahead, behind] = [store, self].map(|it| graph[it.check].args[0]);
        let distance = Linear::difference(graph, ahead, behind, |_| true).as_constant()?;
        (1..=MAX_LAG).find(|lag| lag.checked_mul(step) == Some(distance))
    }

    /// Shortens this load to its first trips, if all later ones read what one of `stores` has written
    /// on an earlier trip. Each of those stores runs on every whole trip.
    pub(crate) fn ahead_of(self, graph: &mut Graph, guards: &mut Guards, stores: &[Self]) -> Self {
        let Some(lag) = stores.iter().filter_map(|store| self.lag(graph, store)).min() else {
            return self;
        };
        let distance = guards.with(graph, Op::Mul, self.step, lag - 1);
        let last = guards.emit(graph, Op::Add, &[self.first, distance]);
        Self { last, last_trip: graph.constant(lag - 1), ..self }
    }

    /// Requires that all the cells are written. With `may_scan`, those beyond the written prefix are
    /// looked at one by one. A loop that may exit early would not pay for that.
    pub(crate) fn require_written(&self, graph: &mut Graph, guards: &mut Guards, may_scan: bool) {
        let scan =
            |graph: &mut Graph, block| graph.push(block, Op::AreWritten, &self.operands(), None);
        let ends = [self.first, self.last];
        guards.require_all_or_else(
            graph,
            |graph, guards| self.are_in_prefix(graph, guards, ends),
            may_scan.then_some(scan),
        );
    }

    fn are_in_prefix(
        &self,
        graph: &mut Graph,
        guards: &mut Guards,
        ends: [Value; 2],
    ) -> [Value; 2] {
        let written = guards.emit(graph, Op::WrittenPrefix, &[self.entry]);
        ends.map(|end| guards.emit(graph, Op::Below, &[end, written]))
    }

    /// Requires that all the cells are in bounds.
    pub(crate) fn require_in_bounds(&self, graph: &mut Graph, guards: &mut Guards) {
        let length = guards.emit(graph, Op::BlockLength, &[self.entry]);
        [self.first, self.last]
            .into_iter()
            .for_each(|end| guards.require_below(graph, end, length));
    }

    /// Marks all the cells as written, at the end of `block`.
    pub(crate) fn mark(&self, graph: &mut Graph, block: BlockId) {
        graph.push(block, Op::MarkAllWritten, &self.operands(), None);
    }

    fn operands(&self) -> [Value; 4] {
        [self.entry, self.first, self.step, self.last_trip]
    }
}
