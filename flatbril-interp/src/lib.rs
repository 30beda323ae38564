//! The engines that run flat files.
//!
//! The fast engine only notices that something is wrong. It then *bails*, and the checked engine
//! runs the program again from the start, holding back the output that is already written. A Bril
//! program has no input but its arguments, so the second run repeats the first, and every error
//! is worded by one engine.
//!
//! This is an inner crate of `flatbril`, and any release may change it.

#![deny(unsafe_code)]

mod arguments;
mod checked;
mod counts;
mod failure;
#[allow(unsafe_code)]
mod fast;
mod fault;
mod float;
mod options;
mod output;
#[allow(unsafe_code)]
mod pages;
mod value;
mod wreck;

use std::io::Write;

use flatbril_format::code::Kind;
use flatbril_format::{File, Function};

pub use checked::Observer;
use checked::Watch;
pub use counts::{Calls, Counts, HeapCounts, NodeCount};
pub use failure::{
    Allocation, CallStack, Content, Error, Failure, Frame, Leak, Repeat, Site, Variable,
};
pub use fault::{Fault, Limit};
pub use options::{Options, Tier};
use output::Output;
pub use value::Datum;
use value::Value;

/// One of the two engines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    /// Runs the code array, with untagged slots.
    Fast,
    /// Walks the source array, with tagged values.
    Checked,
}

/// What is known of a run that ended well.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// The number of source instructions executed.
    pub instructions: u64,
    /// The engine that reached the end.
    pub engine: Engine,
}

/// Runs `@main` with the command-line arguments `args`, and writes what it prints to `out`.
pub fn run(
    file: &File<'_>,
    args: &[&str],
    options: &Options,
    out: &mut dyn Write,
) -> Result<Outcome, Error> {
    Run::start(file, args, options, out, |run| {
        if !options.checked && options.max_steps.is_none() {
            if let Some(instructions) = fast::run(run)? {
                return Ok(Outcome { instructions, engine: Engine::Fast });
            }
            run.output.rewind().map_err(Error::Write)?;
        }
        checked::run(run, Watch::Nothing)
    })
}

/// Runs `@main` on the checked engine, and tells `observer` of every step.
pub fn observe(
    file: &File<'_>,
    args: &[&str],
    options: &Options,
    out: &mut dyn Write,
    observer: &mut dyn Observer,
) -> Result<Outcome, Error> {
    Run::start(file, args, options, out, |run| checked::run(run, Watch::Trace(observer)))
}

/// Runs `@main` as [`run`] does, counts what it executes, and tells `calls` of each call.
pub fn profile(
    file: &File<'_>,
    args: &[&str],
    options: &Options,
    out: &mut dyn Write,
    calls: &mut dyn Calls,
) -> (Counts, Result<Outcome, Error>) {
    let mut counts = Counts::new(file);
    let result = Run::start(file, args, options, out, |run| {
        checked::run(run, Watch::Profile(&mut counts, calls))
    });
    (counts, result)
}

/// Runs `@main` on the fast engine alone, one op at a time, for as long as `proceed` allows each.
/// Returns the instruction count if the program got to its end. Tests and fuzzers use this to
/// bound a run, and to see which ops it executes.
pub fn step_fast(
    file: &File<'_>,
    args: &[&str],
    options: &Options,
    out: &mut dyn Write,
    proceed: &mut dyn FnMut(Kind) -> bool,
) -> Result<Option<u64>, Error> {
    Run::start(file, args, options, out, |run| fast::step(run, proceed))
}

/// What either engine needs to run a program.
struct Run<'run> {
    file: File<'run>,
    main: Function<'run>,
    /// One value for each parameter of `main`.
    args: Vec<Value>,
    options: &'run Options,
    output: Output<'run>,
}

impl<'run> Run<'run> {
    /// Finds `@main`, parses its arguments, lets `engine` run it, and writes out what is left.
    fn start<T>(
        file: &File<'run>,
        args: &[&str],
        options: &'run Options,
        out: &'run mut dyn Write,
        engine: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let main = file.function(file.entry().ok_or_else(|| Fault::NoFunction("main".into()))?)?;
        if main.is_ambiguous() {
            return Err(Fault::AmbiguousFunction("main".into()).into());
        }
        let args = arguments::parse(&main, args, options)?;
        let output = Output::new(out, options.flush_lines);
        let mut run = Self { file: *file, main, args, options, output };
        let result = engine(&mut run);
        if !matches!(result, Err(Error::Write(_))) {
            run.output.flush().map_err(Error::Write)?;
        }
        result
    }
}
