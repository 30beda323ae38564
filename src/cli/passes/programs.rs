//! The flags that choose the random programs, which `fuzz` and `generate` share.

use std::hash::{BuildHasher, RandomState};

use clap::{Args, ValueEnum};
use flatbril::testing::{self, Construct, FuzzOptions};

#[derive(Args)]
pub(super) struct Programs {
    /// Get the programs of an earlier run again [default: a random seed]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,

    /// What the programs may use
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "core,memory,float")]
    pub features: Vec<Feature>,
}

impl Programs {
    /// Returns the seed, and the options for `count` programs of it.
    pub(super) fn options(&self, count: u64) -> (u64, FuzzOptions) {
        let seed = self.seed.unwrap_or_else(|| RandomState::new().hash_one(()) % 1_000_000);
        let features = self.features.iter().filter_map(|feature| feature.extension());
        (seed, FuzzOptions::new().runs(count).seed(seed).features(features))
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Feature {
    /// Ints, bools, branches and calls, which are always used
    Core,
    /// Pointers and the heap
    Memory,
    /// Floats
    Float,
    /// Chars
    Char,
    /// set, get and undef; every program is then in SSA form
    Ssa,
    /// phi; every program is then in SSA form
    Phi,
    /// speculate, guard and commit
    Speculation,
}

impl Feature {
    fn extension(self) -> Option<testing::Feature> {
        Some(match self {
            Self::Core => return None,
            Self::Memory => testing::Feature::Memory,
            Self::Float => testing::Feature::Float,
            Self::Char => testing::Feature::Char,
            Self::Ssa => testing::Feature::Ssa,
            Self::Phi => testing::Feature::Phi,
            Self::Speculation => testing::Feature::Speculation,
        })
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Without {
    /// Calls, and functions other than @main
    Calls,
    /// Code that no path reaches
    Unreachable,
    /// Functions and blocks with no instruction
    Empty,
    /// Loops with more than one entry
    Irreducible,
    /// Names that passes invent themselves, such as b1, entry and x.0
    Names,
    /// Ints that need more than 32 bits, and so all overflow
    Overflow,
    /// NaN, infinity and -0.0
    Nan,
    /// free, as for a garbage collector. Leaks are then allowed
    Free,
}

impl From<Without> for Construct {
    fn from(without: Without) -> Self {
        match without {
            Without::Calls => Self::Calls,
            Without::Unreachable => Self::Unreachable,
            Without::Empty => Self::Empty,
            Without::Irreducible => Self::Irreducible,
            Without::Names => Self::Names,
            Without::Overflow => Self::Overflow,
            Without::Nan => Self::Nan,
            Without::Free => Self::Free,
        }
    }
}
