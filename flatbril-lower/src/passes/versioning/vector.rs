//! Vectorisation of an element-wise loop: one whose trips store what they compute from consecutive
//! cells, and pass nothing on but induction variables. So no float sum is reordered.
//!
//! The vector loop does several trips at once: all their loads, and then all their stores. The
//! original loop does the last few trips.

use foldhash::{HashMap, HashSet};

use super::plan::Plan;
use super::written::Walk;
use crate::analysis::{InnerLoop, Linear};
use crate::ir::{Block, BlockId, Edge, Graph, Op, Terminator, Value};

/// A body with up to this many vector operations is unrolled once.
const MAX_UNROLLED: usize = 16;
const MAX_ALIAS_TESTS: usize = 24;

/// The nodes of a loop that can be vectorised.
pub(crate) struct Body {
    /// The loads and the stores, in order.
    accesses: Vec<Value>,
    /// The values that the stores need, which have a lane for each trip.
    needed: HashSet<Value>,
    /// The words in a vector.
    lanes: i64,
    /// The trips that the vector loop does at once.
    width: i64,
    /// The source instructions of one trip.
    count: i64,
    /// The address of each access on the first trip, as its cells and its index.
    cells: Vec<(Value, Value)>,
    hazards: Vec<(Value, Value, i64)>,
}

impl Body {
    /// Returns whether a store and another access are in one block, at a distance that is only known
    /// at run time. The loop may well be a recurrence then.
    pub(super) fn may_be_recurrence(&self, graph: &Graph) -> bool {
        self.hazards.iter().any(|&(store, other, _)| graph[store].args[0] == graph[other].args[0])
    }
}

/// Ends the guards with a vector loop.
pub(crate) fn build(graph: &mut Graph, inner: &InnerLoop, plan: &mut Plan, body: &Body) {
    let mut bases = HashMap::default();
    for (&access, &(cells, index)) in body.accesses.iter().zip(&body.cells) {
        bases.insert(access, plan.guards.address(graph, cells, index, 8));
    }
    for &(store, other, nearest) in &body.hazards {
        let distance = plan.guards.emit(graph, Op::Sub, &[bases[&store], bases[&other]]);
        let distance = plan.guards.with(graph, Op::Add, distance, -8 * nearest);
        let is_near = plan.guards.with(graph, Op::Below, distance, 8 * (body.width - nearest));
        plan.guards.require(graph, is_near, false);
    }
    let trips = plan.guards.with(graph, Op::BitAnd, plan.last_trip, -body.width);
    plan.guards.require(graph, trips, true);

    let [block, rest] = [(); 2].map(|()| graph.add_block(Block::default()));
    let edge = |to, trip: Value| Edge::passing(to, [trip][..].into(), 0);
    let (zero, width) = (graph.constant(0), graph.constant(body.width));
    graph[plan.guards.last].terminator = Terminator::Jump(edge(block, zero));
    let trip = graph.add_param(block, None);
    let parts: Vec<_> =
        (0..body.width / body.lanes).map(|it| (8 * body.lanes * it) as u8).collect();
    let mut vectors = Vec::new();
    for &offset in &parts {
        let mut lanes = HashMap::default();
        for value in inner.values(graph).filter(|it| body.needed.contains(it)).collect::<Vec<_>>() {
            let result = match graph[value].op.lanes() {
                Some(op) => {
                    let args = [0, 1].map(|at| graph[value].args[at]);
                    let args = args.map(|arg| vector_of(graph, inner, plan, &lanes, arg));
                    graph.push(block, Op::Vector(op), &args, None)
                }
                None => graph.push(block, Op::LoadVector(offset), &[bases[&value], trip], None),
            };
            lanes.insert(value, result);
        }
        vectors.push(lanes);
    }
    for &store in &body.accesses {
        for (&offset, lanes) in parts.iter().zip(&vectors) {
            if let Some(&stored) = graph[store].args.get(2) {
                let stored = vector_of(graph, inner, plan, lanes, stored);
                graph.push(block, Op::StoreVector(offset), &[bases[&store], trip, stored], None);
            }
        }
    }
    let next = graph.push(block, Op::Add, &[trip, width], None);
    let has_more = graph.push(block, Op::Lt, &[next, trips], None);
    graph[block].terminator =
        Terminator::Branch(has_more, Box::new([edge(block, next), Edge::new(rest, 0)]));
    resume(graph, inner, plan, rest, trips, body.count);
}

/// Fills `block`, which accounts for `trips` trips of `count` instructions each, and has the original
/// loop go on after them.
fn resume(
    graph: &mut Graph,
    inner: &InnerLoop,
    plan: &Plan,
    block: BlockId,
    trips: Value,
    count: i64,
) {
    let [count, minus_one] = [count, -1].map(|it| graph.constant(it));
    let instructions = graph.push(block, Op::Mul, &[trips, count], None);
    graph.push(block, Op::Count, &[instructions], None);
    let last_trip = graph.push(block, Op::Add, &[trips, minus_one], None);
    plan.fills.iter().for_each(|&fill| Walk { last_trip, ..fill }.mark(graph, block));
    let args = graph[inner.header].params.clone().into_iter().map(|param| {
        let distance = graph.push(block, Op::Mul, &[trips, plan.affine[&param].step], None);
        graph.push(block, Op::Add, &[plan.affine[&param].first, distance], None)
    });
    let args = args.collect();
    graph[block].terminator = Terminator::Jump(Edge::passing(inner.header, args, 0));
}

/// Returns the body of `inner`, if it is element-wise. A vector has this many `lanes`.
pub(crate) fn examine(
    graph: &mut Graph,
    inner: &InnerLoop,
    plan: &Plan,
    lanes: i64,
) -> Option<Body> {
    let count = inner.count_of_trip(graph)?;
    let has_only_variables =
        graph[inner.header].params.iter().all(|it| plan.affine.contains_key(it));
    (inner.exits.len() == 1 && has_only_variables && plan.promotions.is_empty()).then_some(())?;
    let (mut accesses, mut cells, mut pending) = (Vec::new(), Vec::new(), Vec::new());
    for value in inner.values(graph).collect::<Vec<_>>() {
        match graph[value].op {
            _ if plan.hoisted.contains_key(&value) || plan.proved.contains_key(&value) => {}
            Op::LoadCell(false) | Op::StoreCell(false) => {
                let (base, index) = plan.cell(graph, inner, value)?;
                cells.push((base, index.first));
                (graph.as_constant(index.step) == Some(1)).then(|| accesses.push(value))?;
                pending.push(graph[value].args.get(2).copied().unwrap_or(value));
            }
            _ => graph.is_pure(value).then_some(())?,
        }
    }
    let mut needed = HashSet::default();
    while let Some(value) = pending.pop() {
        if plan.invariant(inner, value).is_none() && needed.insert(value) {
            match graph[value].op {
                Op::LoadCell(_) => {}
                op if op.lanes().is_some() => pending.extend(&graph[value].args),
                _ => return None,
            }
        }
    }
    let width = if needed.len() <= MAX_UNROLLED { 2 * lanes } else { lanes };
    let has_store = accesses.iter().any(|&it| graph[it].op == Op::StoreCell(false));
    let hazards = hazards(graph, &accesses, width).filter(|_| has_store)?;
    Some(Body { accesses, needed, lanes, width, count, cells, hazards })
}

/// Returns each `(store, other, nearest)` that needs a guard: the store's address less the other's must
/// not be in `nearest..width` cells. There is no result if some pair is known to be that close.
fn hazards(graph: &Graph, accesses: &[Value], width: i64) -> Option<Vec<(Value, Value, i64)>> {
    let mut hazards = Vec::new();
    for (position, &store) in accesses.iter().enumerate() {
        let &[cells, index, _] = &graph[store].args[..] else { continue };
        for (at, &other) in accesses.iter().enumerate().filter(|&(at, _)| at != position) {
            // A load that follows the store would now come before it, even within one trip.
            let nearest = i64::from(at < position || graph[other].op == Op::StoreCell(false));
            let distance = Linear::difference(graph, index, graph[other].args[1], |_| true);
            match distance.as_constant().filter(|_| graph[other].args[0] == cells) {
                Some(distance) if (nearest..width).contains(&distance) => return None,
                Some(_) => {}
                None => hazards.push((store, other, nearest)),
            }
        }
    }
    (hazards.len() <= MAX_ALIAS_TESTS).then_some(hazards)
}

/// Returns the vector for `value`, which either has lanes or is invariant.
fn vector_of(
    graph: &mut Graph,
    inner: &InnerLoop,
    plan: &mut Plan,
    lanes: &HashMap<Value, Value>,
    value: Value,
) -> Value {
    match plan.invariant(inner, value) {
        Some(scalar) => plan.guards.emit(graph, Op::Splat, &[scalar]),
        None => lanes[&value],
    }
}
