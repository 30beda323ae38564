//! A program to give the pass, and what it does before.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::ops::AddAssign;

use flatbril_generator::Sample;

use crate::{Error, Finding, LoadOptions, Program, RunOptions, Tier};

/// The stack and the heap that a run may use. Several go on at once, and some have gone wrong.
pub const MOST_MEMORY: u64 = 256 << 20;
/// The most that a program may print before the pass.
pub const MOST_OUTPUT: usize = 64 << 20;

/// A program that succeeds on its arguments.
pub struct Case {
    pub program: Program,
    pub args: Vec<String>,
    pub output: Vec<u8>,
    pub counts: Counts,
}

/// A program's instructions.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub written: u64,
    pub executed: u64,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.written += other.written;
        self.executed += other.executed;
    }
}

impl Case {
    /// Runs `program` for at most `steps`.
    pub fn new(program: Program, args: Vec<String>, steps: u64) -> Result<Self, Error> {
        let mut output = Head::refusing(MOST_OUTPUT);
        let counts = run(&program, &args, steps, &mut output)?;
        Ok(Self { program, args, output: output.bytes, counts })
    }

    /// Returns the case for `sample` if it succeeds, and `check` finds only what is `tolerated`.
    pub fn of_sample(sample: Sample, steps: u64, tolerated: &BTreeSet<String>) -> Option<Self> {
        let program = load(sample.text).ok()?;
        findings(&program).ok().filter(|found| found.is_subset(tolerated))?;
        Self::new(program, sample.args, steps).ok()
    }
}

pub fn load(source: impl Into<Vec<u8>>) -> Result<Program, Error> {
    LoadOptions::new().defer_lowering().read(source)
}

pub fn run(
    program: &Program,
    args: &[String],
    steps: u64,
    out: &mut Head,
) -> Result<Counts, Error> {
    let options = RunOptions::new().max_stack(MOST_MEMORY).max_heap(MOST_MEMORY);
    let args: Vec<_> = args.iter().map(String::as_str).collect();
    let outcome = program.run(&args, &options.max_steps(steps).tier(Tier::Interpreted), out)?;
    Ok(Counts { written: size(program), executed: outcome.instructions() })
}

/// Returns how many instructions `program` has.
pub fn size(program: &Program) -> u64 {
    let functions = program.functions().unwrap_or_default();
    functions.iter().flat_map(|it| it.instructions()).filter(|it| it.op().is_some()).count() as u64
}

pub fn text(program: &Program) -> String {
    let mut text = Vec::new();
    // Only a damaged file fails, and what came before the damage is then the best there is.
    _ = program.write_text(&mut text);
    String::from_utf8_lossy(&text).into_owned()
}

/// Returns what `check` says of `program`, without the names, which shrinking changes.
pub fn findings(program: &Program) -> Result<BTreeSet<String>, Error> {
    let nameless = |finding: &Finding| {
        finding.to_string().split(' ').filter(|word| !word.starts_with(['`', '@', '.'])).collect()
    };
    Ok(program.check()?.iter().map(nameless).collect())
}

/// A writer that keeps only the start of what it is given.
pub struct Head {
    pub bytes: Vec<u8>,
    most: usize,
    refuses: bool,
}

impl Head {
    /// Returns one that drops the rest.
    pub fn dropping(most: usize) -> Self {
        Self { bytes: Vec::new(), most, refuses: false }
    }

    /// Returns one that fails on the rest, which ends the run.
    pub fn refusing(most: usize) -> Self {
        Self { refuses: true, ..Self::dropping(most) }
    }
}

impl Write for Head {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let room = self.most - self.bytes.len();
        self.bytes.extend(&bytes[..room.min(bytes.len())]);
        if self.refuses && room < bytes.len() {
            return Err(io::Error::other(format!("it is longer than {} MiB", self.most >> 20)));
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
