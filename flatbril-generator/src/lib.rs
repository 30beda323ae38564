//! Random Bril programs for differential tests and fuzzing.
//!
//! A well-formed program is correct by construction, and is made of the shapes that optimisers
//! look for or trip over. A broken program is the well-formed one for the same choices, after a
//! few of the mistakes that an unfinished optimiser makes.
//!
//! ```
//! use flatbril_generator::{Flavour, generate};
//!
//! let sample = generate(7, Flavour::WellFormed);
//! assert!(sample.text.contains("@main"));
//! ```

mod build;
mod choices;
mod mutate;
mod program;
#[cfg(test)]
mod tests;

use choices::Choices;

/// The kind of program to generate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flavour {
    /// Is well typed, terminates, never faults, frees its memory and prints its state.
    WellFormed,
    /// Has one to three mistakes. It parses and usually faults, but may also loop for ever.
    Broken,
}

/// A program and the input to run it on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sample {
    /// The program as Bril text.
    pub text: String,
    /// The arguments of `@main`.
    pub args: Vec<String>,
    /// Whether the program avoids every case in which flatbril differs from `brili` on purpose.
    pub like_brili: bool,
}

/// Returns the program for `seed`.
pub fn generate(seed: u64, flavour: Flavour) -> Sample {
    sample(Choices::seeded(seed), flavour)
}

/// Returns the program whose choices are spelled by `bytes`, as a fuzzer supplies them.
///
/// Any bytes will do. When they run out, the program is finished in the simplest way.
pub fn generate_from(bytes: &[u8], flavour: Flavour) -> Sample {
    sample(Choices::Bytes(bytes), flavour)
}

fn sample(mut choices: Choices, flavour: Flavour) -> Sample {
    // Drawn first, because building the program may use up all of a fuzzer's bytes.
    let mutation_seed = choices.below(1 << 31) as u64;
    let mut program = build::program(choices);
    if flavour == Flavour::Broken {
        mutate::damage(&mut program, Choices::seeded(mutation_seed));
    }
    Sample {
        text: program.functions.iter().map(ToString::to_string).collect(),
        args: program.args,
        like_brili: program.like_brili,
    }
}
