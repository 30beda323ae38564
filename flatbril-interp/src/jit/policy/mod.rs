//! Every choice of tiering: what to compile, when and where, and when to enter the result.
//!
//! No choice may change what a program does. Real runs choose by [`hotness`], and tests by a seeded
//! [`schedule`].

mod hotness;
mod schedule;

use flatbril_format::FunctionId;
use flatbril_lower::jit::{Region, Settings};

use self::hotness::Hotness;
use self::schedule::Schedule;
pub use self::schedule::scheduled_backend;
use super::backend::Backend;
use super::function::Place;
use super::log::Log;
use super::registry::Registry;
use crate::Tier;
use crate::interpreter::machine::Machine;

/// Returns the policy of `tier`, unless that compiles nothing.
pub(super) fn of(tier: Tier) -> Option<Box<dyn Policy>> {
    Some(match tier {
        Tier::Interpreted => return None,
        Tier::Auto => Box::new(Hotness::new(false)),
        Tier::Native => Box::new(Hotness::new(true)),
        Tier::Eager(instructions) => Box::new(Schedule::eager(instructions)),
        Tier::Scheduled(seed) => Box::new(Schedule::new(seed)),
    })
}

/// The function that a choice is about, and all that is known of the run.
pub(super) struct Scene<'s, 'a, 'run> {
    pub id: FunctionId,
    pub functions: &'s mut Registry,
    pub machine: &'s Machine<'a, 'run>,
    pub log: &'s Log,
}

/// Where a region is compiled, and so when its code lands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Landing {
    /// The interpreter waits for it.
    AtOnce,
    /// Another thread compiles it, and it lands at the first tick after that.
    Background,
    /// It is compiled at once and held back for this many ticks, which mimics the background
    /// repeatably.
    AfterTicks(u32),
}

pub(super) trait Policy {
    fn backend(&self) -> Backend;

    /// Returns the instructions until the next tick, if they are not the usual number.
    fn next_tick(&mut self) -> Option<u32> {
        None
    }

    /// Returns a region to compile, of a function whose call the interpreter has paused at. Its
    /// frame starts `depth` words up the stack.
    fn at_call(&mut self, scene: Scene<'_, '_, '_>, depth: usize) -> Option<Region>;

    /// Returns a region to compile, of the function that is running at a tick. The whole function
    /// then waits for its next call.
    fn at_tick(&mut self, scene: Scene<'_, '_, '_>, place: Place<'_>) -> Option<Region>;

    /// Returns for how many ops after this tick the interpreter is to record its jumps.
    fn ops_to_record(&mut self) -> u32;

    /// Decides how to compile a region that has been chosen. It may add expectations to `settings`,
    /// which the code tests, and make the rest more cautious.
    fn plan(
        &mut self,
        scene: Scene<'_, '_, '_>,
        region: Region,
        settings: &mut Settings,
    ) -> Landing;

    /// Returns functions to compile along with a region that has gone to the background.
    fn companions(&mut self, _scene: Scene<'_, '_, '_>, _region: Region) -> Vec<FunctionId> {
        Vec::new()
    }

    /// Hears that a region of function `id` has landed, or has been refused.
    fn landed(&mut self, _id: FunctionId) {}

    /// Hears that the system refuses another thread.
    fn lose_background(&mut self) {}

    /// Returns whether to enter the machine code that the interpreter has come to, this time.
    fn enters(&mut self) -> bool {
        true
    }
}
