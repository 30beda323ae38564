//! `flatbril fuzz`.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Mutex, PoisonError};

use clap::{Args, ValueEnum};
use flatbril_generator::{Extensions, generate_for_pass};

use super::case::{Case, Counts};
use super::options::Options;
use super::pass::Pass;
use super::progress::Progress;
use super::shrink::{self, Witness};
use super::verdict::{self, Verdict, judge};
use super::{report, search};
use crate::cli::Stop;
use crate::cli::streams::counted;

const EXAMPLES: &str = "\
Examples:
  flatbril fuzz --pass 'python3 lvn.py | python3 tdce.py'
  flatbril fuzz --pass ./licm --features core --seed 7 -o bug.bril

The exit status is 1 if the pass is wrong, and 2 if it does not work on an empty @main.";

/// Far more than any generated program executes.
const MOST_STEPS: u64 = 10_000_000;

/// Test a pass on random programs, and shrink the first that it breaks
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Fuzz {
    #[command(flatten)]
    options: Options,

    /// Try N programs
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..))]
    runs: u64,

    /// Try the programs of an earlier run again [default: a random seed]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,

    /// What the programs may use
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "core,memory,float")]
    features: Vec<Feature>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Feature {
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
    /// speculate, guard and commit
    Speculation,
}

/// The sums over the programs that the pass has got right.
#[derive(Default)]
struct Tally {
    programs: u64,
    before: Counts,
    after: Counts,
}

impl Fuzz {
    pub fn execute(self) -> Result<(), Stop> {
        let (pass, empty) = (self.options.start()?, verdict::empty_main()?);
        if let Verdict::Wrong(failure) = judge(&pass, &empty, &|| false)? {
            return Err(report::unusable(&empty, &failure, &pass));
        }
        let seed = self.seed.unwrap_or_else(|| RandomState::new().hash_one(()) % 1_000_000);
        report::say(&format!("Testing {} with --seed {seed}\n", counted(self.runs, "program")))?;
        let tally = Mutex::default();
        if let Some((index, found)) = self.search(&pass, seed, &tally) {
            let found = found?;
            // If this cannot be said, nor can the report, but the case must still be saved.
            _ = report::say(&format!("Program {} fails.\n\n", index + 1));
            return Err(shrink::conclude(&pass, &self.options, found));
        }
        let Tally { programs, before, after } =
            tally.into_inner().unwrap_or_else(PoisonError::into_inner);
        let lead = if pass.is_interrupted() { "Interrupted. " } else { "" };
        let (programs, changes) = (counted(programs, "program"), report::changes(before, after));
        report::say(&format!("{lead}No failure in {programs}.\n{changes}"))?;
        if pass.is_interrupted() { Err(report::interrupted()) } else { Ok(()) }
    }

    /// Returns the first program that the pass gets wrong, and its index.
    fn search(
        &self,
        pass: &Pass,
        seed: u64,
        tally: &Mutex<Tally>,
    ) -> Option<(usize, Result<Witness, Stop>)> {
        let has = |feature| self.features.contains(&feature);
        let extensions = Extensions {
            memory: has(Feature::Memory),
            float: has(Feature::Float),
            char: has(Feature::Char),
            ssa: has(Feature::Ssa),
            speculation: has(Feature::Speculation),
        };
        let progress = Progress::new();
        search::first(pass, 0..self.runs, |index, is_cancelled| {
            let sample = generate_for_pass(seed, index, extensions);
            // Each is checked, so that a slip of the generator is never blamed on the pass.
            let case = Case::of_sample(sample, MOST_STEPS, &BTreeSet::new())?;
            match judge(pass, &case, is_cancelled) {
                Ok(Verdict::Sound(after)) => {
                    let mut tally = tally.lock().ok()?;
                    tally.programs += 1;
                    tally.before += case.counts;
                    tally.after += after;
                    let words = format!("{} of {}", tally.programs, self.runs);
                    progress.show(tally.programs, self.runs, &words);
                    None
                }
                Ok(Verdict::Wrong(failure)) => Some(Ok(Witness { case, failure })),
                Ok(Verdict::Cancelled) => None,
                Err(stop) => Some(Err(stop)),
            }
        })
    }
}
