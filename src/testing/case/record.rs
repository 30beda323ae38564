//! A test case: a program, its arguments, and what it does before the pass.

use std::collections::BTreeSet;
use std::ops::AddAssign;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use flatbril_format::Function;
use flatbril_generator::Sample;

use super::run::{self, Limits, Run};
use crate::{Error, Finding, LoadOptions, Program};

/// How many bytes a program may print before the pass.
pub(crate) const MAX_OUTPUT: usize = 64 << 20;

/// A program with arguments on which it succeeds, and the result of that run. It is cheap to clone.
///
/// The program for an analysis is not run, and so has no arguments and no output.
#[derive(Clone, Debug)]
pub struct Case {
    program: Arc<Program>,
    args: Vec<String>,
    output: Arc<[u8]>,
    counts: Counts,
}

/// A program's static and dynamic instruction counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// How many instructions the program has.
    pub written: u64,
    /// How many it executes, which `brili -p` calls `total_dyn_inst`.
    pub executed: u64,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.written += other.written;
        self.executed += other.executed;
    }
}

impl Case {
    /// Returns the program.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// Returns the arguments of `@main`.
    pub fn args(&self) -> &[String] {
        &self.args
    }

    /// Returns what the program prints.
    pub fn output(&self) -> &[u8] {
        &self.output
    }

    /// Returns the program's instruction counts.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// Runs `program` for at most `steps` instructions.
    pub(crate) fn within(program: Program, args: Vec<String>, steps: u64) -> Result<Self, Error> {
        let run = run::run_here(&program, &args, steps, MAX_OUTPUT);
        Self::of_run(program.into(), args, run)
    }

    /// Returns a case for an analysis, whose program is never run.
    pub(crate) fn unexecuted(program: Program) -> Self {
        let counts = Counts { written: size(&program), executed: 0 };
        Self { program: program.into(), args: Vec::new(), output: Arc::default(), counts }
    }

    pub(crate) fn of_run(
        program: Arc<Program>,
        args: Vec<String>,
        run: Run,
    ) -> Result<Self, Error> {
        let counts = Counts { written: size(&program), executed: run.executed? };
        Ok(Self { program, args, output: run.output.into(), counts })
    }

    /// Returns the case for `sample` if it succeeds, and the checker finds only what is `tolerated`.
    pub(crate) fn of_sample(
        sample: Sample,
        steps: u64,
        tolerated: &BTreeSet<String>,
        interrupt: Option<&AtomicBool>,
    ) -> Option<Self> {
        let program = Arc::new(load(sample.text).ok()?);
        findings(&program).ok().filter(|found| found.is_subset(tolerated))?;
        let run =
            run::run(&program, &sample.args, Limits { steps, output: MAX_OUTPUT, interrupt })?;
        Self::of_run(program, sample.args, run).ok()
    }

    /// Returns the program as a pass gets it.
    pub(crate) fn json(&self) -> Result<String, Error> {
        json(&self.program)
    }

    /// Returns whether `test` holds of some function.
    pub(crate) fn any_function(&self, test: impl Fn(&Function<'_>) -> bool) -> bool {
        self.program.linked().is_ok_and(|file| file.functions().flatten().any(|it| test(&it)))
    }
}

/// Returns `program` as Bril JSON.
pub(crate) fn json(program: &Program) -> Result<String, Error> {
    let mut json = Vec::new();
    program.write_json(&mut json)?;
    Ok(String::from_utf8_lossy(&json).into_owned())
}

/// Loads a program without lowering it, which a short run does not need.
pub(crate) fn load(source: impl Into<Vec<u8>>) -> Result<Program, Error> {
    LoadOptions::new().defer_lowering().read(source)
}

/// Returns how many instructions `program` has.
pub(crate) fn size(program: &Program) -> u64 {
    let functions = program.functions().unwrap_or_default();
    functions.iter().flat_map(|it| it.instructions()).filter(|it| it.op().is_some()).count() as u64
}

/// Returns `program` as Bril text.
pub(crate) fn text(program: &Program) -> String {
    let mut text = Vec::new();
    // Only a damaged file fails, and what came before the damage is then the best there is.
    _ = program.write_text(&mut text);
    String::from_utf8_lossy(&text).into_owned()
}

/// Returns what `check` says of `program`, without the names, which shrinking changes.
pub(crate) fn findings(program: &Program) -> Result<BTreeSet<String>, Error> {
    let nameless = |finding: &Finding| {
        finding.to_string().split(' ').filter(|word| !word.starts_with(['`', '@', '.'])).collect()
    };
    Ok(program.check()?.iter().map(nameless).collect())
}
