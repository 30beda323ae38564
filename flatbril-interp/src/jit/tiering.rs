//! Deciding what to compile, and when.
//!
//! Each tick adds to the *hotness* of the running function, and takes a sample of where it is. A
//! region is compiled once its share of the hotness pays for the estimated work.
//!
//! The region is the innermost loop that the samples never show being entered anew, or else the
//! whole function. Such a loop is entered so seldom that the code around it can stay interpreted,
//! and it comes back to its own header soon enough for on-stack replacement to happen there.

use std::collections::BTreeMap;
use std::slice;
use std::sync::Arc;

use flatbril_format::FunctionId;
use flatbril_lower::jit::{Bytecode, Region, Settings};
use foldhash::HashMap;

use super::breakpoints::Breakpoints;
use super::compile::Backend;
use super::limits;
use super::routine::{Pace, Routine, Sample, Status, cost};
use super::runtime::Target;
use crate::Tier;
use crate::interpreter::machine::{Machine, Registers, TICK};

// Costs and hotness are both in interpreted instructions, each of which takes under a nanosecond.

/// How long a run is interpreted before anything is compiled.
const WARM_UP: u64 = 200_000;
/// How hot the smallest region must be for the interpreter to wait for it.
const LEAST_HOTNESS: u64 = 250_000;
/// What the first compilation costs besides, as the compiler's code and memory are paged in.
const FIRST_COST: u64 = 500_000 * Backend::COST;
/// How much the interpreter's own thread may compile early, in small regions. Starting another thread
/// takes half as long as compiling a loop, and on a busy machine it may not run for milliseconds.
/// A slower back end gains more from the thread, and with Cranelift no region fits in this.
const EARLY_BUDGET: u64 = 6_000_000 / (Backend::COST * Backend::COST);
/// How much longer another thread may compile than the region has yet run.
const LONGEST_LEAD: u64 = 12_000_000;
/// What finding a function's loops costs for each byte of its bytecode.
const ANALYSIS_COST: u64 = 20;
/// The dearest region that is compiled, which bounds the compiler's memory too.
const HIGHEST_COST: u64 = 1_500_000_000;

const SAMPLES: usize = 16;
/// The largest frame that a sample copies.
const MOST_SAMPLED_SLOTS: usize = 2048;
/// How many loops around a sample are considered.
const MOST_LEVELS: usize = 12;
const MOST_PENDING: usize = 4;

pub(super) struct Tiering {
    tier: Tier,
    /// By function id. [`Self::notice_loaded`] fills it in.
    routines: HashMap<u32, Routine>,
    /// The function of each copy of bytecode, by the address of its first op.
    copies: BTreeMap<usize, FunctionId>,
    ticks: u64,
    pending: usize,
    /// The cost of the regions that have been compiled, or are being.
    spent: u64,
    has_spare_core: Option<bool>,
}

impl Tiering {
    pub fn new(tier: Tier) -> Self {
        let (routines, copies, ticks, pending, spent) = Default::default();
        let has_spare_core = (tier != Tier::Auto).then_some(false);
        Self { tier, routines, copies, ticks, pending, spent, has_spare_core }
    }

    fn has_spare_core(&mut self) -> bool {
        *self.has_spare_core.get_or_insert_with(limits::has_spare_core)
    }

    pub fn lose_spare_core(&mut self) {
        self.has_spare_core = Some(false);
    }

    /// Stops choosing regions, because the system refuses what machine code needs.
    pub fn give_up(&mut self) {
        self.tier = Tier::Interpreted;
    }

    fn notice_loaded(&mut self, machine: &Machine<'_, '_>) {
        for (index, loaded) in machine.loaded.iter().enumerate().skip(self.routines.len()) {
            self.copies.insert(loaded.code.ops().as_ptr().addr(), loaded.id);
            self.routines.insert(loaded.id.0, Routine::new(index, Breakpoints::new(loaded.code)));
        }
    }

    /// Returns the function that `ip` is in, and the offset there.
    fn locate(&self, ip: *const u8) -> Option<(FunctionId, &Routine, usize)> {
        let (&first_op, &id) = self.copies.range(..=ip.addr()).next_back()?;
        let (routine, offset) = (self.routines.get(&id.0)?, ip.addr() - first_op);
        (offset < routine.breakpoints.len()).then_some((id, routine, offset))
    }

    /// Returns the same op as `ip`, in the copy of its function that has the breakpoints.
    pub fn with_breakpoints(&self, ip: *const u8) -> *const u8 {
        let patched = self.locate(ip).and_then(|(_, it, offset)| it.breakpoints.patched(offset));
        patched.unwrap_or(ip)
    }

    /// Returns the code for the breakpoint at `ip`, and the op that the breakpoint hides.
    pub fn loop_at(&self, ip: *const u8) -> Option<(Target, *const u8)> {
        self.locate(ip).and_then(|(_, routine, offset)| routine.breakpoints.get(offset))
    }

    fn is_within_budget(&self, cost: u64) -> bool {
        cost <= EARLY_BUDGET.saturating_sub(self.spent)
    }

    /// Returns the hotness at which a region is worth its `cost`. A run that has to wait long for the
    /// compiler then takes at most a fifth longer.
    fn threshold(&mut self, cost: u64) -> u64 {
        let tier = self.tier;
        match tier {
            _ if cost > HIGHEST_COST => u64::MAX,
            Tier::Interpreted => u64::MAX,
            Tier::Native | Tier::Eager(_) | Tier::Scheduled(_) => 0,
            Tier::Auto if self.is_within_budget(cost) => LEAST_HOTNESS + cost / 4,
            Tier::Auto if self.has_spare_core() => {
                (cost / 32).max(cost.saturating_sub(LONGEST_LEAD))
            }
            Tier::Auto if cost > LONGEST_LEAD => 5 * cost,
            // A small region is sure to gain much, and to cost little.
            Tier::Auto => cost + if self.spent == 0 { FIRST_COST } else { 0 },
        }
    }

    /// Returns whether function `id`, which is being called, is to be compiled now.
    pub fn is_due_at_call(
        &mut self,
        machine: &mut Machine<'_, '_>,
        id: FunctionId,
        is_deep: bool,
    ) -> bool {
        let highest_cost = match self.tier {
            Tier::Native => HIGHEST_COST,
            Tier::Auto if is_deep => LONGEST_LEAD,
            _ => 0,
        };
        if highest_cost > 0 {
            self.notice_loaded(machine);
        }
        let Some(routine) = self.routines.get_mut(&id.0) else { return false };
        let is_due = match routine.status(Region::Function) {
            Status::Interpreted
                if ANALYSIS_COST * (routine.breakpoints.len() as u64) < highest_cost =>
            {
                let bytecode = routine.bytecode(machine);
                routine.cost(&bytecode, Region::Function) <= highest_cost
            }
            status => status == Status::Due,
        };
        if is_due {
            machine.intercept(id, false);
        }
        is_due
    }

    /// Takes the sample of a tick, and returns a loop that is to be compiled now. A function that is
    /// to be compiled whole waits for its next call, which may never come.
    ///
    /// # Safety
    ///
    /// `registers` are valid for `machine`.
    pub unsafe fn sample(
        &mut self,
        machine: &mut Machine<'_, '_>,
        invoked: FunctionId,
        registers: &Registers,
    ) -> Option<(FunctionId, Region)> {
        self.ticks += 1;
        self.notice_loaded(machine);
        // If `ip` is in no function, then `invoked` has just returned to machine code.
        let location = self.locate(registers.ip).map(|(id, _, offset)| (id, offset));
        let id = location.map_or(invoked, |(id, _)| id);
        let routine = self.routines.get_mut(&id.0)?;
        let code = machine.loaded[routine.index].code;
        routine.hotness += u64::from(TICK);
        if self.tier == Tier::Auto && !routine.pace.tick() {
            return None;
        }
        routine.samples.truncate(SAMPLES - 1);
        let slots = match location.filter(|_| code.slots() <= MOST_SAMPLED_SLOTS) {
            // SAFETY: the frame is that of this function, and all of the stack is initialised.
            Some(_) => unsafe { slice::from_raw_parts(registers.frame, code.slots()) }.to_vec(),
            None => Vec::new(),
        };
        let offset = location.map_or(usize::MAX, |(_, offset)| offset);
        routine.samples.push_front(Sample { offset, slots });
        let is_early = self.ticks * u64::from(TICK) < WARM_UP
            || routine.hotness < ANALYSIS_COST * code.ops().len() as u64
            || routine.samples.len() < 3;
        if self.tier == Tier::Auto && is_early || self.pending >= MOST_PENDING {
            return None;
        }
        let bytecode = routine.bytecode(machine);
        match self.choose(id, &bytecode, offset)? {
            Region::Function => {
                self.routines.get_mut(&id.0)?.statuses.insert(Region::Function, Status::Due);
                machine.intercept(id, true);
                None
            }
            region => Some((id, region)),
        }
    }

    /// Returns the region around `offset` that has become worth compiling, if one has.
    fn choose(&mut self, id: FunctionId, bytecode: &Bytecode, offset: usize) -> Option<Region> {
        let routine = self.routines.get_mut(&id.0)?;
        let mut regions: Vec<_> = bytecode.regions_at(offset).take(MOST_LEVELS).collect();
        if regions.iter().any(|&region| routine.status(region) == Status::Pending) {
            routine.hotness = routine.hotness.saturating_sub(TICK.into());
            return None;
        }
        let outermost = match self.tier {
            // Tests get each kind of region in turn.
            Tier::Eager(_) => self.ticks as usize % regions.len(),
            _ => regions
                .iter()
                .take_while(|&&it| it != Region::Function && routine.is_reentered(bytecode, it))
                .count(),
        };
        regions.truncate(outermost + 1);
        // A loop within that region is a second choice, for when the region is far dearer.
        let mut handicap = 1;
        for region in regions.into_iter().rev() {
            let routine = self.routines.get_mut(&id.0)?;
            let share = routine.samples_in(bytecode, region).count() as u64;
            let hotness = routine.hotness / routine.samples.len() as u64 * share;
            let (status, cost) = (routine.status(region), routine.cost(bytecode, region));
            if status == Status::Interpreted
                && hotness / handicap >= self.threshold(cost)
                && !self.waits_for_callee(id, region, hotness)
            {
                return Some(region);
            }
            handicap = 8;
        }
        None
    }

    /// Returns whether a region calls a function that is hotter, and too large to be compiled soon.
    /// Each such call would cost machine code more than it costs the interpreter.
    fn waits_for_callee(&self, id: FunctionId, region: Region, hotness: u64) -> bool {
        let summary = self.routines.get(&id.0).and_then(|routine| routine.summaries.get(&region));
        let callees = summary.iter().flat_map(|it| &it.callees).filter(|&&callee| callee != id);
        self.tier == Tier::Auto
            && callees.filter_map(|callee| self.routines.get(&callee.0)).any(|it| {
                it.hotness > hotness
                    && !it.is_small()
                    && it.status(Region::Function) != Status::Settled
            })
    }

    pub fn is_new(&self, id: FunctionId, region: Region) -> bool {
        let status = self.routines.get(&id.0).map(|routine| routine.status(region));
        matches!(status, Some(Status::Interpreted | Status::Due)) && self.pending < MOST_PENDING
    }

    /// Returns the functions that a region has called, and that cost about as little to compile.
    pub fn small_callees(
        &mut self,
        machine: &Machine<'_, '_>,
        id: FunctionId,
        region: Region,
    ) -> Vec<FunctionId> {
        let summary = self.routines.get(&id.0).and_then(|routine| routine.summaries.get(&region));
        let Some((most, mut callees)) = summary.map(|it| (4 * cost(it), it.callees.clone())) else {
            return Vec::new();
        };
        callees.truncate(MOST_PENDING);
        callees.retain(|callee| {
            let summary =
                self.routines.get_mut(&callee.0).and_then(|it| it.summary_if_small(machine));
            summary.is_some_and(|it| cost(it) <= most)
        });
        callees
    }

    /// Returns whether all that a region may come to call is known never to allocate or free.
    pub fn calls_keep_table(
        &mut self,
        machine: &Machine<'_, '_>,
        id: FunctionId,
        region: Region,
    ) -> bool {
        const MOST_FUNCTIONS: usize = 8;
        let summary = self.routines.get(&id.0).and_then(|routine| routine.summaries.get(&region));
        let Some(mut callees) = summary.map(|it| it.callees.clone()) else { return false };
        for next in 0..MOST_FUNCTIONS {
            let Some(callee) = callees.get(next) else { return true };
            let summary =
                self.routines.get_mut(&callee.0).and_then(|it| it.summary_if_small(machine));
            let Some(summary) = summary.filter(|it| !it.changes_table) else { return false };
            let new: Vec<_> =
                summary.callees.iter().filter(|it| !callees.contains(it)).copied().collect();
            callees.extend(new);
        }
        false
    }

    /// Adds to `settings` what a loop may expect of the pointers in its slots.
    pub fn add_expectations(
        &self,
        machine: &Machine<'_, '_>,
        id: FunctionId,
        region: Region,
        settings: &mut Settings,
    ) {
        if let Some(routine) = self.routines.get(&id.0) {
            settings.same_blocks = routine.blocks(machine, region);
            settings.first_cells = routine.first_cells(region, &settings.same_blocks);
        }
    }

    /// Has the loop whose header is at `ip` compiled again, with no expectations.
    pub fn expect_less(&mut self, ip: *const u8) -> Option<()> {
        let (id, _, offset) = self.locate(ip)?;
        let routine = self.routines.get_mut(&id.0)?;
        let region = routine.bytecode.as_ref()?.regions_at(offset).next()?;
        routine.has_surprised = true;
        routine
            .statuses
            .get_mut(&region)
            .filter(|it| **it == Status::Settled)
            .map(|it| *it = Status::Interpreted)
    }

    /// Records that a region is being compiled, and returns its function's bytecode, and whether
    /// another thread had better do the work.
    pub fn start(&mut self, id: FunctionId, region: Region) -> Option<(Arc<Bytecode>, bool)> {
        let bytecode = self.routines.get(&id.0)?.bytecode.clone()?;
        let cost = self.routines.get_mut(&id.0)?.cost(&bytecode, region);
        let price = self.threshold(cost);
        let is_for_worker = !self.is_within_budget(cost) && self.has_spare_core();
        let routine = self.routines.get_mut(&id.0)?;
        routine.hotness = routine.hotness.saturating_sub(price);
        routine.statuses.insert(region, Status::Pending);
        (self.pending, self.spent) = (self.pending + 1, self.spent.saturating_add(cost));
        Some((bytecode, is_for_worker))
    }

    /// Records that compiling a region has ended, and makes the interpreter pause for its `code`.
    pub fn finish(
        &mut self,
        machine: &mut Machine<'_, '_>,
        id: FunctionId,
        region: Region,
        code: Option<Target>,
    ) -> Option<()> {
        self.pending -= 1;
        let routine = self.routines.get_mut(&id.0)?;
        routine.statuses.insert(region, Status::Settled);
        routine.samples.clear();
        routine.pace = Pace::default();
        if region == Region::Function {
            machine.intercept(id, code.is_some());
            return Some(());
        }
        let header = routine.bytecode.as_ref()?.entry(region);
        let copy = routine.breakpoints.set(machine.loaded[routine.index].code, header, code?);
        self.copies.insert(copy.addr(), id);
        // SAFETY: the JIT outlives the machine, and `Breakpoints` changes opcodes only in that way.
        unsafe { machine.redirect(id, copy) };
        Some(())
    }
}
