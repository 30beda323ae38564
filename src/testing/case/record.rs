//! A test case: a program, its arguments, and what it does when it runs.

use std::collections::BTreeSet;
use std::ops::AddAssign;
use std::sync::{Arc, OnceLock};

use flatbril_format::Function;
use flatbril_generator::Sample;

use super::run::{Limits, Run, Runner};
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
    other_args: Option<Vec<String>>,
    written: u64,
    /// The first run, which may have been on the fast engine.
    first: Arc<Behaviour>,
    /// The reference engine's run, which overrides the first. It is `None` if it failed.
    confirmed: Arc<OnceLock<Option<Arc<Behaviour>>>>,
}

/// What a successful run did.
#[derive(Debug, Default)]
struct Behaviour {
    output: Vec<u8>,
    executed: u64,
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

    /// Returns the arguments on which the result of a pass goes wrong, if those are not the ones
    /// that the pass was given. Only the case of a [`Bug`](crate::testing::Bug) can have them.
    pub fn other_args(&self) -> Option<&[String]> {
        self.other_args.as_deref()
    }

    /// Returns what the program prints.
    pub fn output(&self) -> &[u8] {
        &self.behaviour().output
    }

    /// Returns the program's instruction counts.
    pub fn counts(&self) -> Counts {
        Counts { written: self.written, executed: self.behaviour().executed }
    }

    fn behaviour(&self) -> &Behaviour {
        self.confirmed.get().and_then(Option::as_ref).unwrap_or(&self.first)
    }

    /// Returns a case for an analysis, whose program is never run.
    pub(crate) fn unexecuted(program: impl Into<Arc<Program>>) -> Self {
        let (program, (args, other_args, first, confirmed)) = (program.into(), Default::default());
        Self { written: size(&program), program, args, other_args, first, confirmed }
    }

    /// Sets the arguments that a saved case gives. The program is not run on them.
    pub(crate) fn with_args(self, args: Vec<String>) -> Self {
        Self { args, ..self }
    }

    pub(crate) fn with_other_args(self, other_args: Option<Vec<String>>) -> Self {
        Self { other_args, ..self }
    }

    /// Runs `program` for at most `steps` instructions. Returns `None` if it is interrupted.
    pub(crate) fn of_run(
        runner: &Runner<'_>,
        program: Arc<Program>,
        args: Vec<String>,
        steps: u64,
    ) -> Option<Result<Self, Error>> {
        let limits = Limits { steps, output: MAX_OUTPUT };
        let mut run = runner.run(&program, &args, limits)?;
        if run.executed.is_err() && !run.is_cut_short() {
            run = runner.confirm(run, &program, &args, limits)?;
        }
        let Run { output, executed, is_confirmed } = run;
        Some(executed.map(|executed| {
            let first = Arc::new(Behaviour { output, executed });
            let confirmed = match is_confirmed {
                true => OnceLock::from(Some(Arc::clone(&first))),
                false => OnceLock::new(),
            };
            Self { args, first, confirmed: confirmed.into(), ..Self::unexecuted(program) }
        }))
    }

    /// Returns the case for `sample` if it succeeds, and the checker finds only what is `tolerated`.
    pub(crate) fn of_sample(
        runner: &Runner<'_>,
        sample: Sample,
        steps: u64,
        tolerated: &BTreeSet<String>,
    ) -> Option<Self> {
        let program = load(sample.text).ok()?;
        findings(&program).ok().filter(|found| found.is_subset(tolerated))?;
        Self::of_run(runner, program.into(), sample.args, steps)?.ok()
    }

    /// Returns the case of the same program on `args`, if it succeeds within `steps`.
    pub(crate) fn again(&self, runner: &Runner<'_>, args: &[String], steps: u64) -> Option<Self> {
        Self::of_run(runner, Arc::clone(&self.program), args.to_vec(), steps)?.ok()
    }

    /// Makes sure that the output and the count are the reference engine's, as they must be before
    /// any blame rests on them. Returns `None` if that run is interrupted, or fails.
    pub(crate) fn confirm(&self, runner: &Runner<'_>) -> Option<()> {
        if self.confirmed.get().is_none() {
            let Behaviour { output, executed } = &*self.first;
            let run = Run { output: output.clone(), executed: Ok(*executed), is_confirmed: false };
            let steps = executed.saturating_mul(10).saturating_add(1 << 28);
            let limits = Limits { steps, output: MAX_OUTPUT };
            let Run { output, executed, .. } =
                runner.confirm(run, &self.program, &self.args, limits)?;
            _ = self
                .confirmed
                .set(executed.ok().map(|executed| Behaviour { output, executed }.into()));
        }
        self.confirmed.get()?.as_ref().map(drop)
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
