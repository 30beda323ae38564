//! The engines that run flat files.
//!
//! The fast engine only notices that something is wrong. It then *bails*, and the program runs
//! again from the start, skipping the output that is already written. It runs as instrumented code,
//! which finds the instruction at fault, or failing that on the reference engine. A Bril program has
//! no input but its arguments, so each run repeats the first.
//!
//! This is an inner crate of `flatbril`, and any release may change it.

#![deny(unsafe_code)]
// The fast engine's handles assume 64-bit addresses. Other targets, such as WebAssembly, have only
// the reference engine, and leave unused what the two share.
#![cfg_attr(not(target_pointer_width = "64"), allow(dead_code, unused_imports, unused_variables))]

mod arguments;
mod counts;
mod failure;
mod fault;
mod fault_state;
mod float;
#[cfg(target_pointer_width = "64")]
#[allow(unsafe_code)]
mod heap;
#[cfg(target_pointer_width = "64")]
mod instrumented;
#[cfg(target_pointer_width = "64")]
#[allow(unsafe_code)]
mod interpreter;
#[cfg(native)]
#[allow(unsafe_code)]
pub mod jit;
mod options;
mod output;
mod phis;
mod reference;
mod value;

use std::io::Write;
use std::ops::Range;

use flatbril_format::code::{Code, Instrumented, Kind, Purpose};
use flatbril_format::{File, Function};

pub use counts::{Calls, Counts, Event, HeapCounts, NodeCount};
pub use failure::{
    Allocation, CallStack, Content, Error, Failure, Frame, Leak, Repeat, Site, Variable,
};
pub use fault::{Fault, Limit};
#[cfg(target_pointer_width = "64")]
use interpreter::machine::Jit;
pub use options::{Options, PhiOrder, Tier};
use output::Output;
pub use output::Spool;
pub use reference::{FrameView, Memory, Observer, PausedRun, Progress, View};
pub use value::Datum;
use value::Value;

/// One of the two engines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    /// Runs bytecode or machine code, with untagged slots.
    Fast,
    /// Walks the source array, with tagged values.
    Reference,
}

/// What is known of a run that ended well.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// The number of source instructions executed.
    pub instructions: u64,
    /// The engine that reached the end.
    pub engine: Engine,
}

/// How this build's fast engine gets from one op to the next.
pub const DISPATCH: &str =
    if cfg!(all(tail_calls, not(debug_assertions))) { "tail calls" } else { "a loop" };

/// The tiers of this build's fast engine.
pub const TIERS: &str = if cfg!(native) { "interpreted, native" } else { "interpreted" };

/// Why hot code cannot be compiled to machine code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoJit {
    /// The feature `native` is off.
    NotBuilt,
    /// The JIT does not support this operating system or architecture.
    Platform,
    /// Cranelift does not support this processor.
    Processor,
    /// The system refuses to make memory executable.
    ExecutableMemory,
}

/// Checks that this build can compile to machine code, and run that here.
pub fn jit_support() -> Result<(), NoJit> {
    #[cfg(native)]
    return jit::support();
    #[cfg(not(native))]
    Err(if cfg!(feature = "native") { NoJit::Platform } else { NoJit::NotBuilt })
}

/// One function at each stage of the JIT, as far as that has got.
#[derive(Clone, Debug, Default)]
pub struct JitStages {
    /// The name of each pass, and the IR after it.
    pub passes: Vec<(&'static str, String)>,
    /// The low-level IR.
    pub low_level: String,
    /// The instructions, and then any data.
    pub machine_code: Vec<u8>,
    /// Where each instruction is, and its text. There are none without the feature `disassembly`.
    pub assembly: Vec<(Range<usize>, String)>,
    /// Why the JIT has got no further.
    pub refusal: Option<String>,
}

/// Compiles `function`, whose bytecode is `code`, and returns each stage. It runs nothing.
#[cfg_attr(not(native), allow(unused_variables))]
pub fn jit_stages(function: &Function<'_>, code: Code<'_>) -> Result<JitStages, NoJit> {
    #[cfg(native)]
    return Ok(jit::stages(function, code));
    #[cfg(not(native))]
    jit_support().map(|()| JitStages::default())
}

/// The caller's means to lower the running program for a purpose.
pub type Lowering<'a> = dyn Fn(Purpose) -> Option<&'a Instrumented> + 'a;

/// Does as [`run_with`], but leaves every step limit and every fault to the reference engine.
pub fn run(
    file: &File<'_>,
    args: &[&str],
    options: &Options,
    out: &mut dyn Write,
) -> Result<Outcome, Error> {
    run_with(file, &|_| None, args, options, out)
}

/// Runs `@main` with the command-line arguments `args`, and writes what it prints to `out`.
///
/// A run with a step limit does not use the code in `file`, which may be forged not to count.
pub fn run_with(
    file: &File<'_>,
    lowering: &Lowering<'_>,
    args: &[&str],
    options: &Options,
    out: &mut dyn Write,
) -> Result<Outcome, Error> {
    Run::start(file, args, options, out, |run| {
        #[cfg(target_pointer_width = "64")]
        if !options.reference {
            return run_fast(run, lowering);
        }
        reference::run(run, options)
    })
}

/// Runs on the fast engine, and after a bail finds the cause.
#[cfg(target_pointer_width = "64")]
fn run_fast(run: &mut Run<'_>, lowering: &Lowering<'_>) -> Result<Outcome, Error> {
    let (file, options) = (run.file, run.options);
    let is_limited = options.max_steps.is_some();
    if !is_limited && let Some(outcome) = interpreter::run(run, file)? {
        return Ok(outcome);
    }
    if let Some(work) = run.head_start(if is_limited { Purpose::Limit } else { Purpose::Fault })
        && let Some(result) = reference::run_briefly(run.again()?, work)
    {
        return result;
    }
    let limited = is_limited.then(|| File::parse(&lowering(Purpose::Limit)?.bytes).ok());
    if let Some(code) = limited.flatten()
        && let Some(outcome) = interpreter::run(run.again()?, code)?
    {
        return Ok(outcome);
    }
    match lowering(Purpose::Fault).and_then(|code| instrumented::run(run, code)) {
        Some(result) => result,
        None => reference::run(run.again()?, options),
    }
}

/// Runs `@main` as [`run_with`] does, counts what it executes, and tells `calls` of each call.
pub fn profile(
    file: &File<'_>,
    lowering: &Lowering<'_>,
    args: &[&str],
    options: &Options,
    out: &mut dyn Write,
    calls: &mut dyn Calls,
) -> (Counts, Result<Outcome, Error>) {
    let mut counts = Counts::new(file);
    let result = Run::start(file, args, options, out, |run| {
        #[cfg(target_pointer_width = "64")]
        if !options.reference
            && let Some(work) = run.head_start(Purpose::Profile)
            && let Some((counted, result)) = reference::profile_briefly(run, work, calls)
        {
            counts = counted;
            return result;
        }
        #[cfg(target_pointer_width = "64")]
        if !options.reference
            && let Some(code) = lowering(Purpose::Profile)
            && let Some((mut counted, result)) = instrumented::profile(run, code, calls)
            && counted.derive_undone(file).is_some()
        {
            counts = counted;
            return result;
        }
        calls.restart();
        let result;
        (counts, result) = reference::profile(run.again()?, calls);
        result
    });
    (counts, result)
}

/// Runs `@main` on the fast engine alone, one op at a time, for as long as `proceed` allows each.
/// Returns the instruction count if the program got to its end. Tests and fuzzers use this to
/// bound a run, and to see which ops it executes.
#[cfg(target_pointer_width = "64")]
pub fn step_fast(
    file: &File<'_>,
    args: &[&str],
    options: &Options,
    out: &mut dyn Write,
    proceed: &mut dyn FnMut(Kind) -> bool,
) -> Result<Option<u64>, Error> {
    Run::start(file, args, options, out, |run| interpreter::step(run, proceed))
}

/// What either engine needs to run a program.
struct Run<'run> {
    file: File<'run>,
    main: Function<'run>,
    /// One value for each parameter of `main`.
    args: Vec<Value>,
    options: &'run Options,
    output: Output<'run>,
    /// Makes a JIT for one attempt at the run, if there is to be one.
    #[cfg(target_pointer_width = "64")]
    new_jit: fn(&Options) -> Option<Box<dyn Jit>>,
    /// Whether an earlier attempt has shown that machine code must allow for far pointers.
    has_far_pointers: bool,
}

impl<'run> Run<'run> {
    /// Prepares to run from the start.
    fn again(&mut self) -> Result<&mut Self, Error> {
        self.output.rewind().map_err(Error::Write)?;
        Ok(self)
    }

    /// Returns for how many instructions the reference engine runs before the program is lowered for
    /// `purpose`. Most runs are short, and most broken programs fail early, so that often ends it.
    fn head_start(&self, purpose: Purpose) -> Option<u64> {
        /// Lowering a file of this size takes about as long as starting a process.
        const SMALL_FILE: u64 = 8 << 10;
        /// Lowering for a profile takes as long as up to half this many instructions for each byte.
        /// So however long the run, it takes at most half as long again as on the reference engine.
        const PROFILE_WORK: u64 = 100;
        let bytes = self.file.bytes().len() as u64;
        let more = match purpose {
            Purpose::Profile => PROFILE_WORK * bytes.saturating_sub(SMALL_FILE),
            Purpose::Fault | Purpose::Limit => 0,
        };
        (self.options.tier == Tier::Auto).then_some(10_000 + bytes + more)
    }

    /// Finds `@main`, parses its arguments, lets `engine` run it, and writes out what is left.
    fn start<T>(
        file: &File<'run>,
        args: &[&str],
        options: &'run Options,
        out: &'run mut dyn Write,
        engine: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (main, args) = arguments::of_main(file, args, options)?;
        let output = Output::new(out, options.flush_lines).spooled(options.spool);
        let mut run = Self {
            file: *file,
            main,
            args,
            options,
            output,
            #[cfg(native)]
            new_jit: jit::new,
            #[cfg(all(not(native), target_pointer_width = "64"))]
            new_jit: |_| None,
            has_far_pointers: false,
        };
        let result = engine(&mut run);
        if !matches!(result, Err(Error::Write(_))) {
            run.output.flush().map_err(Error::Write)?;
        }
        result
    }
}
