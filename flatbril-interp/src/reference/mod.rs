//! The reference engine, which walks the source array with tagged values.
//!
//! It runs any program, produces every error message, and is the oracle for the fast engine. Start
//! reading at `execute.rs`, which says what each opcode does.

mod brief;
mod calls;
mod decoded;
mod evaluator;
mod execute;
mod heap;
mod meter;
mod observer;
mod operands;
mod paused;
mod profiler;
mod snapshot;
mod stack;
mod stop;
mod view;

use std::io;

use flatbril_format::{File, FunctionId};

use self::brief::Brief;
use self::decoded::DecodedFile;
use self::evaluator::{Evaluator, State};
use self::heap::Heap;
pub use self::observer::Observer;
pub use self::paused::{Memory, PausedRun, Progress};
use self::profiler::Profiler;
pub(crate) use self::snapshot::{Snapshot, diagnose};
use self::stack::Stack;
pub use self::view::{FrameView, View};
use crate::output::Output;
use crate::{Calls, Counts, Engine, Error, Options, Outcome, Run, Value};

/// Runs the program to its end or to its first fault.
pub(crate) fn run(run: &mut Run<'_>, options: &Options) -> Result<Outcome, Error> {
    observe(run, options, &mut ())
}

/// Does as [`run`], counts what it executes, and tells `calls` of each call.
pub(crate) fn profile(
    run: &mut Run<'_>,
    calls: &mut dyn Calls,
) -> (Counts, Result<Outcome, Error>) {
    let mut profiler = Profiler::new(&run.file, calls);
    let result = observe(run, run.options, &mut profiler);
    (profiler.counts, result)
}

/// Does as [`run`], unless that takes longer than `work` plain instructions would.
pub(crate) fn run_briefly(run: &mut Run<'_>, work: u64) -> Option<Result<Outcome, Error>> {
    observe_briefly(run, work, &mut ())
}

/// Does as [`profile`], unless that takes longer than `work` plain instructions would.
pub(crate) fn profile_briefly(
    run: &mut Run<'_>,
    work: u64,
    calls: &mut dyn Calls,
) -> Option<(Counts, Result<Outcome, Error>)> {
    let mut profiler = Profiler::new(&run.file, calls);
    let result = observe_briefly(run, work, &mut profiler)?;
    Some((profiler.counts, result))
}

fn observe_briefly(
    run: &mut Run<'_>,
    work: u64,
    observer: &mut impl Observer,
) -> Option<Result<Outcome, Error>> {
    let mut brief = Brief { work_left: work, inner: observer };
    let result = observe(run, run.options, &mut brief);
    (result.is_err() || brief.work_left > 0).then_some(result)
}

fn observe(
    run: &mut Run<'_>,
    options: &Options,
    observer: &mut impl Observer,
) -> Result<Outcome, Error> {
    let start = Start { file: run.file, main: run.main.id(), args: &run.args, options };
    let result = start.run(&mut run.output, observer, None);
    let instructions = result.map_err(|error| start.explain_freed(error))?;
    Ok(Outcome { instructions, engine: Engine::Reference })
}

/// All that a run depends on.
struct Start<'a, 'file> {
    file: File<'file>,
    main: FunctionId,
    args: &'a [Value],
    options: &'a Options,
}

impl Start<'_, '_> {
    /// Runs the program once, and remembers the block `watched` after it is freed.
    fn run(
        &self,
        output: &mut Output<'_>,
        observer: &mut impl Observer,
        watched: Option<u64>,
    ) -> Result<u64, Error> {
        let decoded = DecodedFile::new(self.file, self.options);
        let heap = Heap::new(self.options.max_heap, watched);
        let state = State::new(self.main, heap, Stack::new(self.options));
        Evaluator::new(&decoded, self.options, output, state)?.run(self.args, observer)
    }

    /// If `error` is about a freed block, runs again to find out where that came from.
    fn explain_freed(&self, mut error: Error) -> Error {
        if let Error::Failed(failure) = &mut error
            && let freed @ Some(_) =
                failure.forgotten_block().filter(|_| self.options.explain_freed)
            && let Err(Error::Failed(again)) =
                self.run(&mut Output::new(&mut io::sink(), false), &mut (), freed)
        {
            failure.allocation = again.allocation;
        }
        error
    }
}
