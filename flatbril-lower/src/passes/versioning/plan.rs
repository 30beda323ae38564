//! Finds what a fast copy of a loop can leave out, and builds the guards that justify it.
//!
//! The safety of machine code rests on this file. The trips of the loop are numbered from 0, and a
//! value is *affine* if on trip `t` it is `first + t * step`. The guards keep `t` and `step` below
//! 2^30, so that this cannot overflow when `first` is an index in bounds. An affine index is then in
//! bounds on every trip if it is on the first and the last.

use flatbril_analysis::Dominators;
use flatbril_format::Effects;
use foldhash::{HashMap, HashSet};

use super::guards::Guards;
use super::written::Walk;
use crate::analysis::InnerLoop;
use crate::ir::{BlockId, Graph, Op, Terminator, Value};

/// Trip counts and steps are below 2 to this power.
const BITS: u32 = 30;
/// A loop that is known to have fewer trips is not worth its guards.
const MIN_TRIPS: i64 = 4;
/// The most pairs of a hoisted load and a store that are tested for overlap.
const MAX_ALIAS_TESTS: usize = 24;

/// A value that is `first + t * step` on trip `t`. Both are computed in the guards.
#[derive(Clone, Copy)]
pub(crate) struct Affine {
    pub first: Value,
    pub step: Value,
}

/// A load of what a store has written on the trip before. See [`promotion`](super::promotion).
#[derive(Clone, Copy)]
pub(crate) struct Promotion {
    pub load: Value,
    pub store: Value,
    /// What the load reads on the first trip.
    pub first: Value,
    /// If the fast copy stores only as it ends, the value of the loop that it stores then.
    pub stored_at_exit: Option<Value>,
}

pub(crate) struct Plan {
    pub guards: Guards,
    /// The number of the trip on which the loop's exit test leaves it, if no other exit does first.
    pub last_trip: Value,
    pub affine: HashMap<Value, Affine>,
    /// The invariant values that the guards compute, each with its copy there.
    pub hoisted: HashMap<Value, Value>,
    /// The checks that cannot fail in the fast copy. A check of an index has its index on the last
    /// trip that reaches it.
    pub proved: HashMap<Value, Value>,
    pub promotions: Vec<Promotion>,
    /// The stores whose cells the fast copy must mark as written when it ends.
    pub fills: Vec<Walk>,
    /// The accesses of words that are proved, but whose guards are yet to be built.
    walks: Vec<Walk>,
    /// The nodes that run on every whole trip.
    always: HashSet<Value>,
    has_early_exit: bool,
}

/// The test that ends a counted loop.
struct ExitTest {
    block: BlockId,
    last_trip: Value,
}

impl Plan {
    /// Returns the plan for a counted loop. With `hoists_loads` there is none if a store might change
    /// what one of them reads.
    pub(crate) fn new(
        graph: &mut Graph,
        inner: &InnerLoop,
        dominators: &Dominators<BlockId>,
        hoists_loads: bool,
    ) -> Option<Self> {
        let (guards, last_trip) = (Guards::new(graph, inner), Value::default());
        let (affine, hoisted, proved, promotions, fills, walks) = Default::default();
        let is_always = |block| inner.latches.iter().all(|it| dominators.dominates(block, it.0));
        let blocks = inner.blocks.iter().filter(|&&block| is_always(block));
        let always = blocks.flat_map(|&block| &graph[block].body).copied().collect();
        let has_early_exit = inner.exits.len() > 1;
        let mut plan = Self {
            guards,
            last_trip,
            affine,
            hoisted,
            proved,
            promotions,
            fills,
            walks,
            always,
            has_early_exit,
        };
        for (position, param) in graph[inner.header].params.clone().into_iter().enumerate() {
            if let Some(step) = inner.step_of_param(graph, position) {
                let (first, step) =
                    (plan.guards.initial[position], plan.guards.linear(graph, &step));
                plan.affine.insert(param, Affine { first, step });
            }
        }
        let values: Vec<_> = inner.values(graph).collect();
        values.iter().for_each(|&value| plan.follow(graph, inner, value));

        let is_store = |&value: &Value| matches!(graph[value].op, Op::StoreCell(_));
        let stores: Vec<_> = values.iter().copied().filter(is_store).collect();
        let find_test = |plan: &mut Self, graph: &mut Graph| {
            let mut tests = inner.exits.iter().filter(|exit| is_always(exit.0));
            tests.find_map(|&exit| plan.exit_test(graph, inner, exit))
        };
        // The bound may be in memory, and then it is known once the invariant loads are hoisted.
        let test = find_test(&mut plan, graph).or_else(|| {
            hoists_loads.then(|| plan.sweep(graph, inner, Some(&stores), |_| None))?;
            find_test(&mut plan, graph)
        })?;
        plan.last_trip = test.last_trip;
        let last_whole_trip = plan.guards.with(graph, Op::Add, test.last_trip, -1);
        plan.sweep(graph, inner, hoists_loads.then_some(&stores), |block| {
            let is_after_test = block != test.block && dominators.dominates(test.block, block);
            Some(if is_after_test { last_whole_trip } else { test.last_trip })
        });

        plan.guard_walks(graph, &values);

        let is_done = |&it: &Value| matches!(graph[it].op, Op::LoadCell(_)) && plan.is_hoisted(it);
        let loads: Vec<_> = values.iter().copied().filter(is_done).collect();
        if loads.len() * stores.len() > MAX_ALIAS_TESTS {
            return None;
        }
        for (&load, &store) in loads.iter().flat_map(|load| stores.iter().map(move |it| (load, it)))
        {
            if !plan.promotions.iter().any(|it| (it.load, it.store) == (load, store)) {
                let overlap = plan.overlap(graph, inner, load, store)?;
                plan.guards.require(graph, overlap, false);
            }
        }
        (!plan.guards.is_hopeless).then_some(plan)
    }

    /// Hoists each invariant node, and proves each check that guards can do. `last` gives the last trip
    /// that can reach a block, if that is known. Loads are hoisted only if the loop's `stores` are given.
    fn sweep(
        &mut self,
        graph: &mut Graph,
        inner: &InnerLoop,
        stores: Option<&[Value]>,
        last: impl Fn(BlockId) -> Option<Value>,
    ) {
        let (mut seen, mut may_guard_an_index) = (HashSet::default(), false);
        for &block in &inner.blocks {
            for value in graph[block].body.clone() {
                self.follow(graph, inner, value);
                let is_always = self.always.contains(&value);
                let is_likely = graph[value].op.checks_index() && !may_guard_an_index;
                if (is_always || is_likely) && !self.proved.contains_key(&value) {
                    self.prove(graph, inner, value, last(block));
                }
                seen.insert(value);
                if let Some(stores) = stores.filter(|_| is_always && !self.is_hoisted(value)) {
                    self.hoist_load(graph, inner, value, stores, &seen);
                }
            }
            // A check that some trips skip is expected to hold on all, unless a test of an induction
            // variable skips it.
            if let Terminator::Branch(condition, _) = graph[block].terminator
                && inner.exits.iter().all(|exit| exit.0 != block)
            {
                let mut operands = graph[condition].args.iter().chain([&condition]);
                may_guard_an_index |= operands
                    .any(|it| self.affine.contains_key(it) && !self.hoisted.contains_key(it));
            }
        }
    }

    /// Builds the guards for the walks, now that it is known which checks stay in the loop.
    fn guard_walks(&mut self, graph: &mut Graph, values: &[Value]) {
        // Marking cells as written can wait for the loop's end only if nothing in the loop reads the
        // marks: no check, no callee, and no explanation of a fault.
        let looks_for_marks = |value: &Value| match graph[*value].op {
            Op::CheckWritten => !self.proved.contains_key(value),
            op => matches!(op, Op::Selected(..)) || op.effects().contains(Effects::CALL),
        };
        let may_fill = !self.has_early_exit && !values.iter().any(looks_for_marks);
        let walks = std::mem::take(&mut self.walks);
        let is_steady_store = |it: &Walk| it.is_store(graph) && self.always.contains(&it.check);
        let (stores, others): (Vec<_>, Vec<_>) = walks.into_iter().partition(is_steady_store);
        for walk in others {
            let walk = walk.ahead_of(graph, &mut self.guards, &stores);
            walk.require_written(graph, &mut self.guards, !self.has_early_exit);
        }
        for store in &stores {
            match may_fill {
                true => store.require_in_bounds(graph, &mut self.guards),
                false => store.require_written(graph, &mut self.guards, !self.has_early_exit),
            }
        }
        self.fills = if may_fill { stores } else { Vec::new() };
    }

    pub(crate) fn is_worthwhile(&self) -> bool {
        // A loop with an early exit is often a search that ends in a few trips.
        self.proved.len() + self.promotions.len() > usize::from(self.has_early_exit)
    }

    /// Returns whether `value` is computed on every whole trip.
    pub(crate) fn is_always(&self, value: Value) -> bool {
        self.always.contains(&value)
    }

    /// Returns whether the guards do `load`, so that the fast copy does not.
    pub(super) fn is_hoisted(&self, load: Value) -> bool {
        self.hoisted.contains_key(&load) || self.promotions.iter().any(|it| it.load == load)
    }

    /// Returns `value` as an affine function of the trip, if it is one.
    pub(crate) fn affine(
        &self,
        graph: &mut Graph,
        inner: &InnerLoop,
        value: Value,
    ) -> Option<Affine> {
        match self.invariant(inner, value) {
            Some(first) => Some(Affine { first, step: graph.constant(0) }),
            None => self.affine.get(&value).copied(),
        }
    }

    /// Returns what stands for `value` in the guards, if it is the same on every trip.
    pub(crate) fn invariant(&self, inner: &InnerLoop, value: Value) -> Option<Value> {
        if inner.defines(value) { self.hoisted.get(&value).copied() } else { Some(value) }
    }

    /// Records `value` as invariant or affine, if its arguments make it so.
    fn follow(&mut self, graph: &mut Graph, inner: &InnerLoop, value: Value) {
        if self.hoisted.contains_key(&value) {
            return;
        }
        let (op, args) = (graph[value].op, graph[value].args.clone());
        let invariants: Option<Vec<_>> = args.iter().map(|&it| self.invariant(inner, it)).collect();
        if let Some(args) = invariants.filter(|_| graph.is_pure(value)) {
            let copy = self.guards.emit(graph, op, &args);
            self.hoisted.insert(value, copy);
        } else if !self.affine.contains_key(&value)
            && let Some(affine) = self.combine(graph, inner, op, &args)
        {
            self.affine.insert(value, affine);
        }
    }

    fn combine(
        &mut self,
        graph: &mut Graph,
        inner: &InnerLoop,
        op: Op,
        args: &[Value],
    ) -> Option<Affine> {
        if op.checks_index() {
            return self.affine(graph, inner, args[0]);
        }
        let (Op::Add | Op::Sub | Op::Mul, &[x, y]) = (op, args) else { return None };
        let a = self.affine(graph, inner, x)?;
        let b = self.affine(graph, inner, y)?;
        let steps = match (op, self.invariant(inner, x), self.invariant(inner, y)) {
            (Op::Mul, _, Some(factor)) => [a.step, factor],
            (Op::Mul, Some(factor), _) => [b.step, factor],
            (Op::Mul, ..) => return None,
            _ => [a.step, b.step],
        };
        let [first, step] = [[a.first, b.first], steps].map(|it| self.guards.emit(graph, op, &it));
        Some(Affine { first, step })
    }

    /// Works out on which trip the branch of `exit` leaves the loop, if it compares affine values.
    fn exit_test(
        &mut self,
        graph: &mut Graph,
        inner: &InnerLoop,
        exit: (BlockId, usize),
    ) -> Option<ExitTest> {
        let Terminator::Branch(condition, _) = graph[exit.0].terminator else { return None };
        let (zero, stays_if) = (graph.constant(0), exit.1 == 1);
        // The loop goes on while `a < b`, `a <= b` or, for `Eq`, `a != b`.
        let (relation, a, b) = match (graph[condition].op, &graph[condition].args[..], stays_if) {
            (op @ (Op::Lt | Op::Le), &[a, b], true) | (op @ Op::Eq, &[a, b], false) => (op, a, b),
            (Op::Lt, &[a, b], false) => (Op::Le, b, a),
            (Op::Le, &[a, b], false) => (Op::Lt, b, a),
            (.., true) => (Op::Eq, condition, zero),
            _ => return None,
        };
        let (mut a, mut b) = (self.affine(graph, inner, a)?, self.affine(graph, inner, b)?);
        let mut closing = self.guards.emit(graph, Op::Sub, &[a.step, b.step]);
        if relation == Op::Eq {
            match graph.as_constant(closing)? {
                1 => {}
                -1 => (a, b, closing) = (b, a, graph.constant(1)),
                _ => return None,
            }
        }
        // A step that is known only at run time is taken to lead towards a bound that stands still.
        let is_still = |it: Affine| graph.as_constant(it.step) == Some(0);
        graph.as_constant(closing).map_or(is_still(a) || is_still(b), |it| it > 0).then_some(())?;
        [a.step, b.step].into_iter().for_each(|step| self.guards.require_small(graph, step, BITS));
        let zero = graph.constant(0);
        let closes = self.guards.emit(graph, Op::Lt, &[zero, closing]);
        self.guards.require(graph, closes, true);
        // The guards bound one operand and the difference of the two, so that neither ever overflows.
        let side = if graph.as_constant(b.first).is_some() { b.first } else { a.first };
        self.guards.require_small(graph, side, 61);
        let gap = self.guards.emit(graph, Op::Sub, &[b.first, a.first]);
        let gap = self.guards.with(graph, Op::Add, gap, (relation == Op::Le).into());
        let bound = graph.constant(1 << BITS);
        self.guards.require_below(graph, gap, bound);
        let almost = self.guards.with(graph, Op::Add, closing, -1);
        let rounded_up = self.guards.emit(graph, Op::Add, &[gap, almost]);
        let last_trip = match graph.as_constant(closing).filter(|it| it.count_ones() == 1) {
            Some(power) => self.guards.emit(graph, Op::DivPow2(power.ilog2() as u8), &[rounded_up]),
            None => {
                let divisor = self.guards.emit(graph, Op::NonZero, &[closing]);
                self.guards.emit(graph, Op::Div, &[rounded_up, divisor])
            }
        };
        self.guards.is_hopeless |= graph.as_constant(last_trip).is_some_and(|it| it < MIN_TRIPS);
        Some(ExitTest { block: exit.0, last_trip })
    }

    /// Returns what `affine` is on `trip`, and requires that its step is small.
    fn on_trip(&mut self, graph: &mut Graph, affine: Affine, trip: Value) -> Value {
        self.guards.require_small(graph, affine.step, BITS);
        let distance = self.guards.emit(graph, Op::Mul, &[trip, affine.step]);
        self.guards.emit(graph, Op::Add, &[affine.first, distance])
    }

    /// If `value` is a check that guards can do for all trips up to `last`, adds those. With no
    /// `last`, they can do only an invariant one.
    fn prove(
        &mut self,
        graph: &mut Graph,
        inner: &InnerLoop,
        value: Value,
        last: Option<Value>,
    ) -> Option<()> {
        let result = match (graph[value].op, &graph[value].args.clone()[..]) {
            (Op::CheckIndex, &[index, bound]) => {
                let (affine, bound) =
                    (self.affine(graph, inner, index)?, self.invariant(inner, bound)?);
                let end = match self.invariant(inner, index) {
                    Some(index) => index,
                    None => self.on_trip(graph, affine, last?),
                };
                self.guards.require_below(graph, affine.first, bound);
                self.guards.require_below(graph, end, bound);
                self.hoisted.extend(self.invariant(inner, index).map(|index| (value, index)));
                end
            }
            (Op::CheckWritten | Op::MarkWritten, &[index, entry]) => {
                let (affine @ Affine { first, step }, entry) =
                    (self.affine(graph, inner, index)?, self.invariant(inner, entry)?);
                let is_fixed = self.invariant(inner, index).is_some();
                let last_trip = if is_fixed { graph.constant(0) } else { last? };
                let last = self.on_trip(graph, affine, last_trip);
                let walk = Walk { check: value, entry, first, step, last, last_trip };
                if is_fixed {
                    // The guards may go on to load this cell, so its test cannot wait.
                    walk.require_written(graph, &mut self.guards, true);
                    self.hoisted.insert(value, first);
                } else {
                    self.walks.push(walk);
                }
                last
            }
            // Both pointers must keep one high half throughout.
            (Op::CheckNear, &[moved, pointer]) => {
                let (moved, pointer, last) =
                    (self.affine(graph, inner, moved)?, self.affine(graph, inner, pointer)?, last?);
                let [moved_end, end] = [moved, pointer].map(|it| self.on_trip(graph, it, last));
                let changed = [moved.first, moved_end, end].into_iter().fold(
                    graph.constant(0),
                    |bits, it| {
                        let differing = self.guards.emit(graph, Op::BitXor, &[it, pointer.first]);
                        self.guards.emit(graph, Op::BitOr, &[differing, bits])
                    },
                );
                let bound = graph.constant(1 << 32);
                self.guards.require_below(graph, changed, bound);
                moved_end
            }
            (Op::NonZero, &[tested]) => {
                let mut tested = self.invariant(inner, tested)?;
                self.guards.require(graph, tested, true);
                // A division is pure only if its divisor is the result of such a check.
                if !matches!(graph[tested].op, Op::LoadCell(_)) {
                    tested = self.guards.emit(graph, Op::NonZero, &[tested]);
                }
                self.hoisted.insert(value, tested);
                tested
            }
            _ => return None,
        };
        self.proved.insert(value, result);
        Some(())
    }

    /// Returns the cells and the index of a load or a store, if it is always in bounds.
    pub(crate) fn cell(
        &self,
        graph: &mut Graph,
        inner: &InnerLoop,
        access: Value,
    ) -> Option<(Value, Affine)> {
        let [cells, index] = *graph[access].args.first_chunk()?;
        let is_checked = !inner.defines(index) || self.proved.contains_key(&index);
        self.invariant(inner, cells).zip(self.affine(graph, inner, index)).filter(|_| is_checked)
    }

    /// If `load` reads one cell on every trip, does it in the guards. `seen` are the nodes before it.
    fn hoist_load(
        &mut self,
        graph: &mut Graph,
        inner: &InnerLoop,
        load: Value,
        stores: &[Value],
        seen: &HashSet<Value>,
    ) -> Option<()> {
        let (op @ Op::LoadCell(is_bool), &[cells, index]) = (graph[load].op, &graph[load].args[..])
        else {
            return None;
        };
        let args = [self.cell(graph, inner, load)?.0, self.invariant(inner, index)?];
        let mut same = None;
        for &store in stores {
            if graph[store].args[0] != cells {
                continue;
            }
            // No guard can keep the load apart from a store to an unknown cell of the same block.
            let target = graph[store].args[1];
            self.affine(graph, inner, target).filter(|_| self.always.contains(&store))?;
            let is_promotable =
                !is_bool && graph[store].op == Op::StoreCell(false) && !seen.contains(&store);
            if target == index && (!is_promotable || same.replace(store).is_some()) {
                return None;
            }
        }
        let loaded = self.guards.emit(graph, op, &args);
        match same {
            None => _ = self.hoisted.insert(load, loaded),
            Some(store) => {
                self.promotions.push(Promotion { load, store, first: loaded, stored_at_exit: None })
            }
        }
        Some(())
    }

    /// Returns whether the access `other` may ever reach the one cell of the access `fixed`. There is
    /// no result if no test can rule that out.
    pub(crate) fn overlap(
        &mut self,
        graph: &mut Graph,
        inner: &InnerLoop,
        fixed: Value,
        other: Value,
    ) -> Option<Value> {
        let is_bool =
            |access: Value| matches!(graph[access].op, Op::LoadCell(true) | Op::StoreCell(true));
        let [fixed_bytes, other_bytes] = [fixed, other].map(|it| if is_bool(it) { 1 } else { 8 });
        let (index, (cells, cell)) = (graph[other].args[1], self.cell(graph, inner, fixed)?);
        let range = self.cell(graph, inner, other).and_then(|(cells, it)| {
            let ends = [it.first, self.proved.get(&index).copied().unwrap_or(it.first)];
            Some((cells, if graph.as_constant(it.step)? < 0 { [ends[1], ends[0]] } else { ends }))
        });
        let Some((others, ends)) = range else {
            // Distinct blocks cannot alias.
            let others = self.invariant(inner, graph[other].args[0]).filter(|&it| it != cells)?;
            return Some(self.guards.emit(graph, Op::Eq, &[cells, others]));
        };
        let [low, high] = ends.map(|end| self.guards.address(graph, others, end, other_bytes));
        let address = self.guards.address(graph, cells, cell.first, fixed_bytes);
        let [above, span] =
            [[address, low], [high, low]].map(|it| self.guards.emit(graph, Op::Sub, &it));
        let above = self.guards.with(graph, Op::Add, above, fixed_bytes - 1);
        let span = self.guards.with(graph, Op::Add, span, fixed_bytes - 1 + other_bytes);
        Some(self.guards.emit(graph, Op::Below, &[above, span]))
    }
}
