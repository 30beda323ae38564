//! The ordinary random programs that test the engines: well formed, or broken on purpose.
//!
//! A broken program is the well-formed one for the same choices, after a few of the mistakes that
//! an unfinished optimiser makes.

use flatbril_generator::{Choices, Sample, well_formed};

use crate::mutate;

/// The kind of program to generate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flavour {
    /// Is well typed, terminates, never faults, frees its memory and prints its state.
    WellFormed,
    /// Has one to three mistakes. It parses and usually faults, but may also loop for ever.
    Broken,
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
    let (mut program, facts) = well_formed(choices);
    if flavour == Flavour::Broken {
        mutate::damage(&mut program, facts, Choices::seeded(mutation_seed));
    }
    program.sample()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    const FLAVOURS: [Flavour; 2] = [Flavour::WellFormed, Flavour::Broken];

    #[test]
    fn the_seed_decides_the_program() {
        for flavour in FLAVOURS {
            let texts = || (0..50).map(|seed| generate(seed, flavour).text);
            assert!(texts().eq(texts()));
            assert_eq!(texts().collect::<BTreeSet<_>>().len(), 50);
        }
    }

    #[test]
    fn a_broken_program_differs_from_its_original() {
        for seed in 0..100 {
            let [good, bad] = FLAVOURS.map(|flavour| generate(seed, flavour));
            assert_ne!(good.text, bad.text, "seed {seed}");
            assert_eq!(good.args, bad.args);
            assert!(good.like_brili || !bad.like_brili);
        }
    }

    #[test]
    fn any_bytes_give_a_program_of_bounded_size() {
        let mut rng = fastrand::Rng::with_seed(0);
        let uniform = (0..=255).map(|byte| vec![byte; 20_000]);
        let random = (0..100).map(|length| (0..length * length).map(|_| rng.u8(..)).collect());
        for bytes in uniform.chain(random) {
            assert!(generate_from(&bytes, Flavour::WellFormed).text.contains("@main"));
            assert!(generate_from(&bytes, Flavour::Broken).text.lines().count() < 10_000);
        }
    }
}
