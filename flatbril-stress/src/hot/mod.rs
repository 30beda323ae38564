//! Small programs that aim at an optimising JIT.
//!
//! A program is one or two *kernels*: loop nests over arrays, loops that fill a block piecemeal,
//! loops that allocate, tangled jumps, or recursion.
//! Accesses are planned to stay in bounds, and most touch the very first or last cell. Half of the
//! programs then get one [`Flaw`] in their last kernel, which as a rule makes a late trip fail.
//! Code that never runs is given flaws freely, to catch a check that is hoisted out of it.
//!
//! Every program terminates, and prints what it has computed.

mod arrays;
mod builder;
mod churn;
mod collisions;
mod expressions;
mod loops;
mod model;
mod nests;
mod patchwork;
mod recursion;
mod statements;
mod tangle;

use self::builder::Builder;
use flatbril_generator::Sample;

/// One seed in this many gives a program that runs for millions of instructions.
const LONG_RUNS: u64 = 200;

/// A mistake that is planted on purpose.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Flaw {
    /// An index runs one cell past an end of its array.
    Overrun,
    /// An index is off by a large power of two, which a narrow comparison would miss.
    WildIndex,
    /// A loop or a recursion goes one step too far.
    ExtraTrip,
    /// One cell is left unwritten.
    Hole,
    /// The last row of an array of rows is one cell short.
    ShortRow,
    /// A divisor is zero on one trip.
    ZeroDivisor,
    /// A block is used after its `free`.
    EarlyFree,
    /// A `free` is given an inner pointer, or is left out.
    BadFree,
    /// An `alloc` is given no cells.
    EmptyBlock,
}

/// Returns the program for `seed` that aims at the JIT's loop, memory and call optimisations.
///
/// Most run for under 20,000 instructions. One in 200, starting with that of seed 0, runs long
/// enough for the default tier to compile it.
pub fn generate_hot(seed: u64) -> Sample {
    let is_long = seed.is_multiple_of(LONG_RUNS);
    let mut builder = Builder::new(seed, is_long);
    if !is_long && builder.choices.one_in(6) {
        kernel(&mut builder, false);
    }
    let is_flawed = builder.choices.one_in(2);
    kernel(&mut builder, is_flawed);
    builder.finish()
}

fn kernel(builder: &mut Builder, is_flawed: bool) {
    use Flaw::*;
    let (write, flaws): (fn(&mut Builder), &[Flaw]) = match builder.choices.below(20) {
        0..=4 => (
            Builder::nest,
            &[
                Overrun,
                Overrun,
                Overrun,
                WildIndex,
                ExtraTrip,
                Hole,
                ShortRow,
                ZeroDivisor,
                EarlyFree,
            ],
        ),
        5..=6 => (Builder::element_wise, &[Overrun, Overrun, ExtraTrip, Hole]),
        7 => (Builder::dispatch, &[ZeroDivisor]),
        8 => (Builder::churn, &[Overrun, Hole, EarlyFree, BadFree, EmptyBlock]),
        9 => (Builder::hoard, &[Hole, EarlyFree, BadFree]),
        10..=13 => (Builder::patchwork, &[Hole, Hole, Hole, Overrun]),
        14..=15 => (Builder::tangle, &[]),
        16..=17 => (Builder::collision, &[]),
        18 => (Builder::collision, &[EarlyFree, EarlyFree, WildIndex]),
        _ => (Builder::recursion, &[ExtraTrip, Hole, ZeroDivisor]),
    };
    builder.flaw = builder.choices.any(flaws.iter().copied()).filter(|_| is_flawed);
    builder.maybe_outline(4, write);
}
