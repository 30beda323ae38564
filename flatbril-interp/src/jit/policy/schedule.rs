//! The policy of tests: a seed makes every choice, so a loop needs only a few trips to be compiled.
//!
//! The seed first sets the odds of each choice for the whole run, and then draws the choices. Runs
//! that lean hard one way reach more than runs that all toss fair coins.

use std::sync::Arc;

use flatbril_lower::jit::{Region, Settings};

use super::{Landing, Policy, Scene};
use crate::jit::backend::Backend;
use crate::jit::function::{FunctionState, Place, Status, live_blocks};

/// The most ops of a region that is compiled, which keeps it within the compiler's budgets.
const LARGEST_REGION: usize = 20_000;

/// Returns the back end of the schedule with this seed. If the build has two, every fifth seed gets
/// the slower one.
pub fn scheduled_backend(seed: u64) -> Backend {
    Backend::ALL[if seed.is_multiple_of(5) { Backend::ALL.len() - 1 } else { 0 }]
}

/// A choice is made one time in this many, and never if that is zero.
type Odds = u64;

pub(super) struct Schedule {
    random: Random,
    backend: Backend,
    /// The instructions between two ticks.
    gap: Gap,
    ticks: u64,
    /// How many more regions may be compiled. Compiling is most of the time that a test takes.
    regions_left: u64,
    /// The odds, at a call, of compiling the function, and otherwise any one of its loops.
    function_at_call: Odds,
    loop_at_call: Odds,
    /// The odds, at a tick, of compiling one of the regions around it.
    region_at_tick: Odds,
    /// The odds of replacing a loop's code, if that is the region chosen.
    again: Odds,
    /// The odds that code lands some ticks late.
    late: Odds,
    /// The odds that the interpreter passes machine code by, and so enters on a later trip or call.
    pass_by: Odds,
    /// The odds, at a tick, of recording the jumps of the next few ops.
    record: Odds,
    /// The odds that a loop's expectations are guessed, and not taken from the samples. So are the
    /// counts of a region's jumps.
    guess: Odds,
    /// The odds of compiling with an assumption fewer than is allowed.
    caution: Odds,
    /// The odds that the compiler too draws its choices from a seed.
    chaos: Odds,
}

enum Gap {
    Exactly(u32),
    /// A number up to this one, which grows as the run goes on so that a long one has few ticks.
    UpTo(u64),
}

impl Schedule {
    pub(crate) fn new(seed: u64) -> Self {
        let mut random = Random(seed);
        Self {
            backend: scheduled_backend(seed),
            gap: Gap::UpTo(random.pick(&[1, 1, 1, 8, 40, 200])),
            ticks: 0,
            regions_left: random.pick(&[1, 2, 2, 3, 4, 6, 16]),
            function_at_call: random.pick(&[0, 0, 0, 0, 4, 2, 1]),
            loop_at_call: random.pick(&[0, 0, 0, 3, 1]),
            region_at_tick: random.pick(&[1, 1, 2, 4, 10]),
            again: random.pick(&[0, 0, 8]),
            late: random.pick(&[0, 0, 0, 2, 1]),
            pass_by: random.pick(&[0, 0, 4, 2]),
            record: random.pick(&[0, 0, 4, 1]),
            guess: random.pick(&[0, 0, 4, 1]),
            caution: random.pick(&[0, 0, 0, 3]),
            chaos: random.pick(&[0, 2, 1]),
            random,
        }
    }

    /// Returns the schedule that ticks after every so many `instructions`, and compiles at each tick.
    pub(crate) fn eager(instructions: u32) -> Self {
        Self {
            random: Random(instructions.into()),
            backend: Backend::chosen(),
            gap: Gap::Exactly(instructions),
            ticks: 0,
            regions_left: u64::MAX,
            function_at_call: 0,
            loop_at_call: 0,
            region_at_tick: 1,
            again: 0,
            late: 0,
            pass_by: 0,
            record: 0,
            guess: 0,
            caution: 0,
            chaos: 0,
        }
    }

    /// Returns one of the `regions` of `function`, if that one can be compiled now.
    fn one_of(&mut self, function: &mut FunctionState, regions: &[Region]) -> Option<Region> {
        let region = (!regions.is_empty()).then(|| self.random.pick(regions))?;
        let is_free = match function.status(region) {
            Status::Interpreted => true,
            Status::Settled => region != Region::Function && self.random.one_in(self.again),
            Status::Due | Status::Pending => false,
        };
        let bytecode = function.bytecode.clone().filter(|_| is_free)?;
        (function.summary(&bytecode, region)?.size <= LARGEST_REGION).then_some(region)
    }

    /// Makes a loop expect things of its slots that may well be false. It must find that out on entry.
    fn guess_expectations(&mut self, scene: &Scene<'_, '_, '_>, settings: &mut Settings) {
        let Some(function) = scene.functions.get(scene.id) else { return };
        let slots = scene.machine.loaded[function.index].code.slots();
        let mut blocks = match function.samples.front() {
            Some(latest) if !self.random.one_in(8) => live_blocks(scene.machine, &latest.slots),
            _ => (0..slots).map(|slot| (slot, slot as u32)).collect(),
        };
        let [dropped, merged, first] = [(); 3].map(|()| self.random.pick(&[0, 6, 2, 1]));
        blocks.retain(|_| dropped == 1 || !self.random.one_in(dropped));
        for at in 1..blocks.len() {
            if self.random.one_in(merged) {
                blocks[at].1 = self.random.pick(&blocks[..at]).1;
            }
        }
        settings.first_cells =
            blocks.iter().map(|it| it.0).filter(|_| self.random.one_in(first)).collect();
        settings.same_blocks = blocks;
    }
}

impl Policy for Schedule {
    fn backend(&self) -> Backend {
        self.backend
    }

    fn next_tick(&mut self) -> Option<u32> {
        Some(match self.gap {
            Gap::Exactly(instructions) => instructions,
            Gap::UpTo(most) => {
                let most = most + (self.ticks / 32).min(128).pow(2);
                1 + self.random.below(most) as u32
            }
        })
    }

    fn at_call(&mut self, scene: Scene<'_, '_, '_>, _: usize) -> Option<Region> {
        let is_whole = self.random.one_in(self.function_at_call);
        if self.regions_left == 0 || !is_whole && !self.random.one_in(self.loop_at_call) {
            return None;
        }
        scene.functions.notice_loaded(scene.machine);
        let function = scene.functions.get_mut(scene.id)?;
        let bytecode = function.bytecode(scene.machine);
        let offset = self.random.below(function.bytes() as u64) as usize;
        let regions =
            bytecode.regions_at(offset).filter(|&it| (it == Region::Function) == is_whole);
        self.one_of(function, &regions.collect::<Vec<_>>())
    }

    fn at_tick(&mut self, scene: Scene<'_, '_, '_>, place: Place<'_>) -> Option<Region> {
        self.ticks += 1;
        let function = scene.functions.get_mut(scene.id).filter(|_| self.regions_left > 0)?;
        function.add_sample(place);
        self.random.one_in(self.region_at_tick).then_some(())?;
        let regions: Vec<_> = function.bytecode(scene.machine).regions_at(place.offset).collect();
        self.one_of(function, &regions)
    }

    fn ops_to_record(&mut self) -> u32 {
        if self.random.one_in(self.record) { self.random.below(100) as u32 } else { 0 }
    }

    fn plan(
        &mut self,
        scene: Scene<'_, '_, '_>,
        region: Region,
        settings: &mut Settings,
    ) -> Landing {
        self.regions_left = self.regions_left.saturating_sub(1);
        settings.has_far_pointers |= self.random.one_in(self.caution);
        settings.has_wide_vectors &= !self.random.one_in(self.caution);
        settings.chaos = self.random.one_in(self.chaos).then(|| self.random.next());
        settings.calls_keep_table &= !self.random.one_in(self.caution);
        if self.random.one_in(self.guess) {
            let bytes = scene.functions.get(scene.id).map_or(0, FunctionState::bytes);
            let guess = |offset| (offset, [(); 2].map(|()| self.random.pick(&[0, 10, 1000])));
            settings.branches = Arc::new((0..bytes).step_by(2).map(guess).collect());
        }
        if region != Region::Function {
            if self.random.one_in(self.guess) {
                self.guess_expectations(&scene, settings);
            } else if let Some(function) = scene.functions.get_mut(scene.id)
                && !function.has_missed_expectations
                && !self.random.one_in(self.caution)
            {
                function.expect_as_sampled(scene.machine, region, settings);
            }
        }
        if self.random.one_in(self.late) {
            let most = self.random.pick(&[2, 4, 20]);
            Landing::AfterTicks(1 + self.random.below(most) as u32)
        } else {
            Landing::AtOnce
        }
    }

    fn enters(&mut self) -> bool {
        !self.random.one_in(self.pass_by)
    }
}

/// The generator SplitMix64.
struct Random(u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ (mixed >> 31)
    }

    fn below(&mut self, bound: u64) -> u64 {
        self.next() % bound.max(1)
    }

    fn one_in(&mut self, odds: Odds) -> bool {
        odds > 0 && self.below(odds) == 0
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len() as u64) as usize]
    }
}
