//! Random Bril programs for testing engines and passes, and shrinking the one that finds a bug.
//!
//! This is an inner crate of `flatbril`, and any release may change it.
//!
//! A well-formed program is correct by construction, and is made of the shapes that optimisers
//! look for or trip over.
//!
//! ```
//! use flatbril_generator::{Extensions, Without, generate_for_pass};
//!
//! let sample = generate_for_pass(7, 0, Extensions::default(), Without::default());
//! assert!(sample.text.contains("@main"));
//! ```

#![forbid(unsafe_code)]

mod arguments;
mod build;
mod choices;
mod clashes;
mod culprit;
mod flow;
mod graph;
mod name;
mod phis;
pub mod program;
mod reduce;
mod simplify;
mod symbols;
#[cfg(test)]
mod tests;
mod to_ssa;
mod without;

pub use arguments::other_arguments;
pub use build::{Facts, well_formed};
pub use choices::Choices;
pub use clashes::is_clashing_name;
pub use culprit::{Cause, Change, Culprit, Culprits, Detail, Move};
pub use graph::{Graph, Step};
pub use program::Sample;
pub use reduce::{Candidates, Oracle, Reducer, without_constructs};
pub use without::Without;

/// What a program for a pass may use besides core Bril.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extensions {
    /// Pointers and the heap.
    pub memory: bool,
    /// Floats.
    pub float: bool,
    /// Chars.
    pub char: bool,
    /// `set`, `get` and `undef`. The whole program is then in SSA form.
    pub ssa: bool,
    /// `phi`. The whole program is then in SSA form. With `ssa` too, programs take turns.
    pub phi: bool,
    /// `speculate`, `guard` and `commit`.
    pub speculation: bool,
}

/// Returns program number `index` of those that `seed` gives for testing a pass.
///
/// It is well formed, has every type written, draws no warning, and means the same under `brili`.
/// The first is tiny, and the largest have some hundreds of lines.
pub fn generate_for_pass(
    seed: u64,
    index: u64,
    extensions: Extensions,
    without: Without,
) -> Sample {
    // Hashed first, so that neighbouring seeds do not share their programs.
    let own_seed = fastrand::Rng::with_seed(seed).u64(..).wrapping_add(index);
    // A pass takes longer to start than to do a few hundred lines. So the first programs soon grow
    // to that size, which shows most bugs in the fewest runs. The rest go through all sizes.
    let room = 6 + if index < 24 { (40 * index).min(240) } else { index.min(400) } as usize;
    let build =
        |extensions| build::program_for_pass(Choices::seeded(own_seed), room, extensions, without);
    let mut choices = Choices::seeded(!own_seed);
    let mut program = if extensions.phi && (!extensions.ssa || index % 2 == 1) {
        let copies = choices.one_in(2);
        let attempt = |speculation| {
            let mut program = build(Extensions { ssa: false, speculation, ..extensions });
            program.functions.iter_mut().try_for_each(to_ssa::with_phi)?;
            program.functions.iter_mut().for_each(|it| phis::propagate_copies(it, copies));
            Some(program)
        };
        let converted = attempt(extensions.speculation).or_else(|| attempt(false));
        converted.expect("only a guard keeps a function from having phis")
    } else {
        let mut program = build(extensions);
        if extensions.ssa {
            program.functions.iter_mut().for_each(to_ssa::with_set_and_get);
        }
        program
    };
    without.enforce(&mut program);
    // Most programs keep harmless names, so that a clash does not hide the other bugs of a pass.
    if !without.names && choices.one_in(4) {
        program.functions.iter_mut().for_each(|it| clashes::provoke(it, &mut choices));
    }
    program.sample()
}
