//! Finding the branch that went past an assignment or a store.
//!
//! A branch goes past a set of instructions if the way that it does not take is closer to one of
//! them, counted in further branches. Of such branches, the closest is taken to be the cause.

use std::collections::VecDeque;
use std::ops::Range;

use flatbril_format::{Function as Record, FunctionId, Opcode, Slot};
use flatbril_interp::{Datum, Observer, Site, View};
use foldhash::{HashMap, HashSet};

use super::search::{Activation, replay_between};
use crate::debug::error::DebugError;
use crate::debug::marks::{Marks, sites_where};
use crate::session::Replay;
use crate::views::Function;

/// A branch that went past the instruction at `missed`.
#[derive(Clone, Copy)]
pub(super) struct Skip {
    pub step: u64,
    pub missed: Site,
    /// The branches between the way not taken and `missed`.
    distance: u32,
}

/// The number of branches on the shortest path to some goal, and the goal's index.
type Distance = Option<(u32, u32)>;

/// Returns where control can go from the node at `index`: for a `br` or a `guard`, first the way
/// for a true condition.
fn successors(function: &Record<'_>, index: usize) -> [Option<usize>; 2] {
    let instruction = function.instruction(index);
    let target = |which| function.target(instruction.labels().get(which)?);
    match instruction.opcode() {
        Some(Opcode::Ret) => [None, None],
        Some(Opcode::Jmp) => [target(0), None],
        Some(Opcode::Br) => [target(0), target(1)],
        Some(Opcode::Guard) => [Some(index + 1), target(0)],
        _ => [Some(index + 1), None],
    }
}

/// Returns the distance from each node to the nearest of the `goals`, by paths that avoid `barrier`.
fn distances(
    function: &Record<'_>,
    goals: impl Iterator<Item = u32>,
    barrier: Option<u32>,
) -> Vec<Distance> {
    let length = function.nodes().len();
    let mut predecessors = vec![Vec::new(); length + 1];
    for index in (0..length).filter(|&index| Some(index as u32) != barrier) {
        let ways = successors(function, index);
        ways.iter().flatten().for_each(|&next| predecessors[next].push((index, ways[1].is_some())));
    }
    let mut distances = vec![None; length + 1];
    let mut queue: VecDeque<_> = goals.map(|goal| (goal as usize, 0, goal)).collect();
    while let Some((index, distance, goal)) = queue.pop_front() {
        if distances[index].is_some() {
            continue;
        }
        distances[index] = Some((distance, goal));
        for &(before, is_branch) in &predecessors[index] {
            match is_branch {
                true => queue.push_back((before, distance + 1, goal)),
                false => queue.push_front((before, distance, goal)),
            }
        }
    }
    distances
}

/// Watches the branches of a run for the closest skip.
struct Branches {
    marks: Marks,
    /// For a branch and the truth of its condition, the distance of the other way, if that is less.
    skips: HashMap<(Site, bool), (u32, u32)>,
    /// Only the branches at this depth count, if there is one.
    depth: Option<usize>,
    prefers_first: bool,
    best: Option<Skip>,
}

impl Branches {
    fn new(functions: &[Function<'_>], goals: &[Site], barrier: Option<u32>) -> Self {
        let mut skips = HashMap::default();
        for goals in goals.chunk_by(|a, b| a.function == b.function) {
            let (id, record) = (goals[0].function, &functions[goals[0].function.index()].record);
            let distances = distances(record, goals.iter().map(|goal| goal.index), barrier);
            for index in 0..record.nodes().len() {
                let [Some(yes), Some(no)] = successors(record, index) else { continue };
                for (truth, taken, other) in [(true, yes, no), (false, no, yes)] {
                    let is_closer =
                        |other: &(u32, u32)| distances[taken].is_none_or(|it| other.0 < it.0);
                    let key = (Site { function: id, index: index as u32 }, truth);
                    skips
                        .extend(distances[other].filter(is_closer).map(|distance| (key, distance)));
                }
            }
        }
        let marks = Marks::new(functions, skips.keys().map(|key| key.0));
        Self { marks, skips, depth: None, prefers_first: false, best: None }
    }

    /// Returns the closest skip among `steps`.
    fn find(
        mut self,
        steps: Range<u64>,
        replay: &mut Replay<'_>,
    ) -> Result<Option<Skip>, DebugError> {
        let Some(least) = self.skips.values().map(|skip| skip.0).min() else { return Ok(None) };
        let (first, mut end) = (steps.start.max(replay.first_step()), steps.end);
        while end > first && self.best.is_none_or(|best| best.distance > least) {
            let start =
                if self.prefers_first { first } else { replay.checkpoint_before(end).max(first) };
            replay_between(start, end, replay, &mut self)?;
            end = start;
        }
        Ok(self.best)
    }

    #[inline(never)]
    fn visit(&mut self, at: View<'_, '_>) {
        let truth = at.variable(at.operands()[0]) == Some(Datum::Bool(true));
        let Some(&(distance, index)) = self.skips.get(&(at.site(), truth)) else { return };
        let skip = Skip { step: at.steps(), missed: Site { index, ..at.site() }, distance };
        let rank = |it: Skip| (it.distance, if self.prefers_first { it.step } else { !it.step });
        if self.depth.is_none_or(|depth| depth == at.depth())
            && self.best.is_none_or(|best| rank(skip) < rank(best))
        {
            self.best = Some(skip);
        }
    }
}

impl Observer for Branches {
    #[inline(always)]
    fn before(&mut self, at: &View<'_, '_>) {
        if self.marks.has(at.site()) {
            self.visit(*at);
        }
    }
}

/// Returns the branch by which `frame` came to the instruction at `index`, at step `now`, and went
/// past one of the `assignments` that could have come before it.
pub(super) fn past_assignment(
    frame: Activation,
    (index, now): (u32, u64),
    assignments: &[Site],
    replay: &mut Replay<'_>,
) -> Result<Option<Skip>, DebugError> {
    let functions = replay.session().functions();
    let to_here = distances(&functions[frame.function.index()].record, [index].into_iter(), None);
    let leads_here = |site: &Site| site.index != index && to_here[site.index as usize].is_some();
    let goals: Vec<_> = assignments.iter().copied().filter(leads_here).collect();
    let branches =
        Branches { depth: Some(frame.depth), ..Branches::new(functions, &goals, Some(index)) };
    branches.find(frame.first_step()..now, replay)
}

/// A store to some cell of a block.
#[derive(Clone, Copy)]
pub(super) struct Stored {
    pub step: u64,
    pub offset: i128,
    site: Site,
}

/// Watches the stores to a block for those on either side of one cell.
struct Stores {
    cell: (u64, i128),
    /// The offsets of the first store and the last.
    ends: Option<(i128, i128)>,
    below: Option<Stored>,
    above: Option<Stored>,
}

impl Observer for Stores {
    #[inline(always)]
    fn before(&mut self, at: &View<'_, '_>) {
        if at.opcode() == Some(Opcode::Store)
            && let Some(Datum::Pointer { allocation, offset }) = at.variable(at.operands()[0])
            && allocation == self.cell.0
        {
            self.ends = Some((self.ends.map_or(offset, |ends| ends.0), offset));
            let side = if offset < self.cell.1 { &mut self.below } else { &mut self.above };
            if side.is_none_or(|it| offset.abs_diff(self.cell.1) < it.offset.abs_diff(self.cell.1))
            {
                *side = Some(Stored { step: at.steps(), offset, site: at.site() });
            }
        }
    }
}

/// For a `cell` that none of the `steps` wrote, returns the first store to a cell near it, and the
/// branch that kept that store from it. If the whole block is unwritten, the branch is one that went
/// past a store through a copy of one of the `pointers`.
pub(super) fn past_store(
    cell: (u64, i128),
    steps: Range<u64>,
    pointers: Vec<(FunctionId, Slot)>,
    replay: &mut Replay<'_>,
) -> Result<(Option<Stored>, Option<Skip>), DebugError> {
    let mut stores = Stores { cell, ends: None, below: None, above: None };
    replay_between(steps.start, steps.end, replay, &mut stores)?;
    let functions = replay.session().functions();
    let is_ascending = stores.ends.is_none_or(|(first, last)| first <= last);
    let (earlier, later) =
        if is_ascending { (stores.below, stores.above) } else { (stores.above, stores.below) };
    let skip = match (earlier, later) {
        (Some(store), _) => {
            Branches { prefers_first: true, ..Branches::new(functions, &[store.site], None) }
                .find(store.step..steps.end, replay)
        }
        (None, Some(store)) => {
            Branches::new(functions, &[store.site], None).find(steps.start..store.step, replay)
        }
        (None, None) => {
            Branches::new(functions, &stores_through(pointers, functions), None).find(steps, replay)
        }
    };
    Ok((earlier.or(later), skip?))
}

/// Returns the stores whose pointer is one of `pointers`, or is derived from one by copies,
/// `ptradd` and calls.
fn stores_through(mut pointers: Vec<(FunctionId, Slot)>, functions: &[Function<'_>]) -> Vec<Site> {
    // A function's result counts as one more of its variables.
    const RESULT: Slot = Slot(u32::MAX);
    let mut flows: HashMap<_, Vec<_>> = HashMap::default();
    for record in functions.iter().map(|function| &function.record) {
        let own = |slot| (record.id(), slot);
        let mut flow = |from, to| flows.entry(from).or_default().push(to);
        for instruction in record.instructions() {
            let (args, dest) = (instruction.args(), instruction.dest());
            let to = match instruction.opcode() {
                Some(Opcode::Id | Opcode::PtrAdd | Opcode::Phi) => dest,
                Some(Opcode::Set) => args.get(0),
                Some(Opcode::Ret) => Some(RESULT),
                _ => None,
            };
            to.into_iter().for_each(|to| args.iter().for_each(|arg| flow(own(arg), own(to))));
            let callee =
                instruction.funcs().get(0).and_then(|it| functions.get(record.callee(it).index()));
            if let Some(callee) = callee.map(|callee| &callee.record) {
                args.iter()
                    .zip(callee.params())
                    .for_each(|(arg, it)| flow(own(arg), (callee.id(), it.0)));
                dest.into_iter().for_each(|dest| flow((callee.id(), RESULT), own(dest)));
            }
        }
    }
    let mut derived = HashSet::default();
    while let Some(pointer) = pointers.pop() {
        derived.insert(pointer);
        pointers.extend(flows.remove(&pointer).unwrap_or_default());
    }
    let derived = &derived;
    let stores = functions.iter().flat_map(|function| {
        sites_where(function, move |it| {
            it.opcode() == Some(Opcode::Store)
                && it
                    .args()
                    .get(0)
                    .is_some_and(|slot| derived.contains(&(function.record.id(), slot)))
        })
    });
    stores.collect()
}
