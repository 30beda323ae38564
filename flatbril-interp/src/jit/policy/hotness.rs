//! The policy of real runs: compile what has run long enough to pay for it.
//!
//! Each tick adds to the *hotness* of the running function, and takes a sample of where it is. A
//! region is compiled once its share of the hotness pays for the estimated work.
//!
//! The region is the innermost loop that the samples never show being entered anew, or else the
//! whole function. Such a loop is entered so seldom that the code around it can stay interpreted,
//! and it comes back to its own header soon enough for on-stack replacement to happen there.

use std::mem;

use flatbril_format::FunctionId;
use flatbril_lower::jit::{Bytecode, Region, Settings, Summary};
use foldhash::{HashMap, HashSet};

use super::{Landing, Policy, Scene};
use crate::interpreter::machine::TICK;
use crate::jit::backend::Backend;
use crate::jit::function::{Place, Status};
use crate::jit::limits;
use crate::jit::registry::Registry;

// Costs and hotness are both in interpreted instructions, each of which takes under a nanosecond.

/// How long a run is interpreted before anything is compiled.
const WARM_UP: u64 = 200_000;
/// How hot the smallest region must be for the interpreter to wait for it.
const LEAST_HOTNESS: u64 = 250_000;
/// What the first compilation costs besides, as the compiler's code and memory are paged in.
const FIRST_COST: u64 = 500_000;
/// How much the interpreter's own thread may compile early, in small regions. Starting another thread
/// takes half as long as compiling a loop, and on a busy machine it may not run for milliseconds.
/// A slower back end gains more from the thread, and with Cranelift no region fits in this.
const EARLY_BUDGET: u64 = 6_000_000;
/// How much longer another thread may compile than the region has yet run.
const LONGEST_LEAD: u64 = 12_000_000;
/// What finding a function's loops costs for each byte of its bytecode.
const ANALYSIS_COST: u64 = 20;
/// A function is analysed only once it has run this many times as long as that takes, if its samples
/// lie far apart. It may well have no hot loop.
const SPREAD_PATIENCE: u64 = 8;
/// Samples lie far apart if more than this many bytes of bytecode are between them.
const SPREAD_BYTES: usize = 64 << 10;
/// The dearest region that is compiled, which bounds the compiler's memory too.
const HIGHEST_COST: u64 = 1_500_000_000;

/// A recursion that goes on beyond this many words of stack is compiled at once.
const DEEP_WORDS: usize = 1 << 15;
/// How many loops around a sample are considered.
const MOST_LEVELS: usize = 12;
const MOST_PENDING: usize = 4;
/// How many ops have their jumps recorded after each sample.
const RECORDED_OPS: u32 = 300;

pub(super) struct Hotness {
    /// Whether to compile each function at its first call. The loops of one that is too dear for
    /// that must still prove hot.
    is_upfront: bool,
    backend: Backend,
    /// By function id.
    heats: HashMap<u32, Heat>,
    /// The depth of each function's first call that paused on a deep stack, by function id.
    first_depths: HashMap<u32, usize>,
    /// The regions that the log has called too dear, each with the id of its function.
    too_dear: HashSet<(u32, Region)>,
    ticks: u64,
    /// The instructions that had run by the latest tick, in machine code too.
    instructions: u64,
    /// The cost of the regions that have been compiled, or are being.
    spent: u64,
    has_spare_core: Option<bool>,
    /// Whether the region that was last chosen is a deep recursion, which cannot wait for a thread.
    is_urgent: bool,
    /// Whether the latest tick has taken a sample.
    has_sampled: bool,
}

/// How long one function has been interpreted.
#[derive(Default)]
struct Heat {
    hotness: u64,
    pace: Pace,
}

/// Spaces out the samples of a function that stays interpreted, since studying one takes time in
/// proportion to its frame. The number of samples grows with the logarithm of the ticks.
#[derive(Default)]
struct Pace {
    ticks: u64,
    next_sample: u64,
}

impl Pace {
    /// Counts a tick, and returns whether it is to take a sample.
    fn tick(&mut self) -> bool {
        self.ticks += 1;
        let is_due = self.ticks >= self.next_sample;
        if is_due {
            self.next_sample = self.ticks + 1 + self.ticks / 16;
        }
        is_due
    }
}

/// Returns about what compiling a region costs, which is too much if it has no summary. Register
/// allocation grows with the product of the code's length and the values that are live across it.
fn cost(backend: Backend, summary: Option<&Summary>) -> u64 {
    let Some(summary) = summary else { return u64::MAX };
    let (size, slots) = (summary.size as u64, summary.slots as u64);
    backend.cost() * (150_000 + size * (12_000 + 150 * slots + 4 * size))
}

impl Policy for Hotness {
    fn backend(&self) -> Backend {
        self.backend
    }

    fn at_call(&mut self, scene: Scene<'_, '_, '_>, depth: usize) -> Option<Region> {
        let Scene { id, functions, machine, .. } = scene;
        // Calls alone bring no tick, and each page of stack that the interpreter touches is dear.
        // A long chain of functions is deep too, but only a recursive one comes again deeper still.
        self.is_urgent = depth > DEEP_WORDS
            && depth > *self.first_depths.entry(id.0).or_insert(depth) + DEEP_WORDS / 2;
        let highest_cost = match self.is_upfront {
            true => HIGHEST_COST,
            false => self.is_urgent.then_some(LONGEST_LEAD)?,
        };
        functions.notice_loaded(machine);
        let function = functions.get_mut(id).filter(|it| {
            it.status(Region::Function) == Status::Interpreted
                && ANALYSIS_COST * (it.bytes() as u64) < highest_cost
        })?;
        let bytecode = function.bytecode(machine);
        let cost = cost(self.backend, function.summary(&bytecode, Region::Function));
        (cost <= highest_cost).then_some(Region::Function)
    }

    fn at_tick(&mut self, mut scene: Scene<'_, '_, '_>, place: Place<'_>) -> Option<Region> {
        let Scene { id, ref mut functions, machine, .. } = scene;
        (self.ticks, self.is_urgent) = (self.ticks + 1, false);
        self.instructions = place.instructions;
        let is_busy = functions.pending() >= MOST_PENDING;
        let (function, heat) = (functions.get_mut(id)?, self.heats.entry(id.0).or_default());
        heat.hotness += u64::from(TICK);
        if !heat.pace.tick() {
            return None;
        }
        function.add_sample(place);
        self.has_sampled = true;
        let patience = if function.spread() > SPREAD_BYTES { SPREAD_PATIENCE } else { 1 };
        let is_early = self.ticks * u64::from(TICK) < WARM_UP
            || heat.hotness < patience * ANALYSIS_COST * function.bytes() as u64
            || function.samples.len() < 3;
        if is_early || is_busy {
            return None;
        }
        let bytecode = function.bytecode(machine);
        self.choose(scene, &bytecode, place.offset)
    }

    fn ops_to_record(&mut self) -> u32 {
        let is_warm = self.ticks * u64::from(TICK) >= WARM_UP / 2;
        if mem::take(&mut self.has_sampled) && is_warm { RECORDED_OPS } else { 0 }
    }

    fn plan(
        &mut self,
        scene: Scene<'_, '_, '_>,
        region: Region,
        settings: &mut Settings,
    ) -> Landing {
        let Some(function) = scene.functions.get_mut(scene.id) else { return Landing::AtOnce };
        if region != Region::Function && !function.has_missed_expectations {
            function.expect_as_sampled(scene.machine, region, settings);
        }
        let cost = cost(self.backend, function.known_summary(region));
        let price = self.threshold(cost);
        let can_wait = !self.is_within_budget(cost) && !self.is_urgent && self.has_spare_core();
        let heat = self.heats.entry(scene.id.0).or_default();
        heat.hotness = heat.hotness.saturating_sub(price);
        self.spent = self.spent.saturating_add(cost);
        if can_wait { Landing::Background } else { Landing::AtOnce }
    }

    /// What a hot region calls is hot too, so those callees that cost about as little to compile need
    /// not wait for the evidence.
    fn companions(&mut self, scene: Scene<'_, '_, '_>, region: Region) -> Vec<FunctionId> {
        let Scene { id, functions, machine, .. } = scene;
        let Some(summary) = functions.get(id).and_then(|it| it.known_summary(region)) else {
            return Vec::new();
        };
        let most = 4 * cost(self.backend, Some(summary));
        let mut callees: Vec<_> = summary.callees.iter().copied().take(MOST_PENDING).collect();
        callees.retain(|&callee| {
            functions.get_mut(callee).is_some_and(|it| {
                matches!(it.status(Region::Function), Status::Interpreted | Status::Due)
                    && cost(self.backend, it.summary_if_small(machine)) <= most
            })
        });
        callees.truncate(MOST_PENDING.saturating_sub(functions.pending()));
        callees
    }

    fn landed(&mut self, id: FunctionId) {
        self.heats.entry(id.0).or_default().pace = Pace::default();
    }

    fn lose_background(&mut self) {
        self.has_spare_core = Some(false);
    }
}

impl Hotness {
    pub(crate) fn new(is_upfront: bool) -> Self {
        Self {
            is_upfront,
            backend: Backend::chosen(),
            heats: HashMap::default(),
            first_depths: HashMap::default(),
            too_dear: HashSet::default(),
            ticks: 0,
            instructions: 0,
            spent: 0,
            has_spare_core: is_upfront.then_some(false),
            is_urgent: false,
            has_sampled: false,
        }
    }

    fn has_spare_core(&mut self) -> bool {
        *self.has_spare_core.get_or_insert_with(limits::has_spare_core)
    }

    fn is_within_budget(&self, cost: u64) -> bool {
        cost <= (EARLY_BUDGET / self.backend.cost().pow(2)).saturating_sub(self.spent)
    }

    fn hotness(&self, id: FunctionId) -> u64 {
        self.heats.get(&id.0).map_or(0, |heat| heat.hotness)
    }

    /// Returns the hotness at which a region is worth its `cost`. A run that has to wait long for the
    /// compiler then takes at most a fifth longer.
    fn threshold(&mut self, cost: u64) -> u64 {
        if cost > HIGHEST_COST {
            u64::MAX
        } else if self.is_within_budget(cost) {
            // A run that has already paid for the compiler is likely to go on, and needs less evidence.
            let has_paid = self.instructions >= self.spent + cost;
            (LEAST_HOTNESS + cost / 4) / if has_paid { 4 } else { 1 }
        } else if self.has_spare_core() {
            (cost / 32).max(cost.saturating_sub(LONGEST_LEAD))
        } else if cost > LONGEST_LEAD {
            5 * cost
        } else {
            // A small region is sure to gain much, and to cost little.
            cost + if self.spent == 0 { FIRST_COST * self.backend.cost() } else { 0 }
        }
    }

    /// Returns the region around `offset` that has become worth compiling, if one has.
    fn choose(
        &mut self,
        scene: Scene<'_, '_, '_>,
        bytecode: &Bytecode,
        offset: usize,
    ) -> Option<Region> {
        let Scene { id, functions, machine, log } = scene;
        let function = functions.get_mut(id)?;
        let mut regions: Vec<_> = bytecode.regions_at(offset).take(MOST_LEVELS).collect();
        if regions.iter().any(|&region| function.status(region) == Status::Pending) {
            let heat = self.heats.get_mut(&id.0)?;
            heat.hotness = heat.hotness.saturating_sub(TICK.into());
            return None;
        }
        let reentered = regions
            .iter()
            .take_while(|&&it| it != Region::Function && function.is_reentered(bytecode, it));
        regions.truncate(reentered.count() + 1);
        // A loop within that region is a second choice, for when the region is far dearer.
        let mut handicap = 1;
        for region in regions.into_iter().rev() {
            let function = functions.get_mut(id)?;
            let share = function.samples_in(bytecode, region).count() as u64;
            let hotness = self.hotness(id) / function.samples.len() as u64 * share;
            let cost = cost(self.backend, function.summary(bytecode, region));
            if cost > HIGHEST_COST && self.too_dear.insert((id.0, region)) {
                let reason = if cost == u64::MAX {
                    "it has too many parameters"
                } else {
                    "it would take too long to compile"
                };
                log.passed_over(machine, bytecode, region, reason);
            }
            // Every sample lies in some loop, so one alone is no sign that the loop is hot.
            if function.status(region) == Status::Interpreted
                && share > 1
                && hotness / handicap >= self.threshold(cost)
                && !self.waits_for_callee(functions, id, region, hotness)
            {
                return Some(region);
            }
            handicap = 8;
        }
        None
    }

    /// Returns whether a region calls a function that is hotter, and too large to be compiled soon.
    /// Each such call would cost machine code more than it costs the interpreter.
    fn waits_for_callee(
        &self,
        functions: &Registry,
        id: FunctionId,
        region: Region,
        hotness: u64,
    ) -> bool {
        let is_awaited = |callee| {
            self.hotness(callee) > hotness
                && functions.get(callee).is_some_and(|it| {
                    !it.is_small() && it.status(Region::Function) != Status::Settled
                })
        };
        let callees = functions.callees(id, region).unwrap_or_default();
        callees.iter().any(|&callee| callee != id && is_awaited(callee))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_start_at_every_tick_and_then_thin_out() {
        let mut pace = Pace::default();
        assert!((0..16).all(|_| pace.tick()));
        let later = (0..1_000_000).filter(|_| pace.tick()).count();
        assert!((100..200).contains(&later), "{later} samples");
    }
}
