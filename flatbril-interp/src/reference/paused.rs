//! A run of the reference engine that goes a given number of steps at a time.

use std::io::Write;
use std::rc::Rc;

use flatbril_format::{File, FunctionId};

use super::Start;
use super::decoded::DecodedFile;
use super::evaluator::{Evaluator, State};
use super::heap::Heap;
use super::meter::Charge;
use super::observer::Observer;
use super::stack::Stack;
use super::stop::Stop;
use super::view::View;
use crate::output::Output;
use crate::{Engine, Error, Options, Outcome, Value, arguments};

/// A run that stands before an instruction, or at the end of a function from which it cannot go on.
/// A clone shares the heap and the outer frames until one of the two changes them.
#[derive(Clone)]
pub struct PausedRun<'file> {
    fixed: Rc<Fixed<'file>>,
    state: State,
    /// For the part of the stack that a clone copies.
    charge: Charge,
}

/// What no step changes.
struct Fixed<'file> {
    decoded: DecodedFile<'file>,
    main: FunctionId,
    args: Vec<Value>,
    options: Options,
}

/// Why [`PausedRun::resume`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// It has come to the step that was asked for.
    Reached,
    /// The observer asked for a pause.
    Asked,
    /// The program has ended well.
    Ended(Outcome),
}

/// The memory of a [`PausedRun`], in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Memory {
    /// What it would hold if it had no clones.
    pub own: u64,
    /// What it and its clones hold between them.
    pub with_clones: u64,
    /// What they have copied since the run began.
    pub copied: u64,
}

impl<'file> PausedRun<'file> {
    /// Returns a run of `@main` that has executed no instruction.
    pub fn new(file: &File<'file>, args: &[&str], options: &Options) -> Result<Self, Error> {
        let (main, args) = arguments::of_main(file, args, options)?;
        let (decoded, charge) = (DecodedFile::for_pauses(*file, options), Charge::default());
        let heap = Heap::shared(options.max_heap, &charge);
        let mut state = State::new(main.id(), heap, Stack::new(options));
        state.stack.start(decoded.get(main.id())?, &args)?;
        let fixed = Rc::new(Fixed { decoded, main: main.id(), args, options: options.clone() });
        let mut run = Self { fixed, state, charge };
        // This passes the labels at the start. If that fails, so will the first real attempt.
        _ = run.resume(0, &mut std::io::sink(), &mut ());
        Ok(run)
    }

    /// Runs until `until` instructions have been executed in all. After an error the run stands
    /// before the step that failed. A run that has ended or failed does so again when it is resumed.
    pub fn resume(
        &mut self,
        until: u64,
        out: &mut dyn Write,
        observer: &mut impl Observer,
    ) -> Result<Progress, Error> {
        let Fixed { decoded, main, args, options } = &*self.fixed;
        let output = &mut Output::new(out, options.flush_lines).spooled(options.spool);
        let placeholder = State::new(*main, Heap::new(0, None), Stack::new(options));
        let state = std::mem::replace(&mut self.state, placeholder);
        let mut evaluator = Evaluator::new(decoded, options, output, state)?;
        let result = match evaluator.run_until(until, observer) {
            Stop::Pause if evaluator.was_asked_to_pause => Ok(Progress::Asked),
            Stop::Pause => Ok(Progress::Reached),
            stop => evaluator.conclude(stop).map(|instructions| {
                Progress::Ended(Outcome { instructions, engine: Engine::Reference })
            }),
        };
        self.state = evaluator.into_state();
        self.state.stack.share_callers(decoded, &self.charge);
        self.charge.set(self.state.stack.unshared_bytes());
        if !matches!(result, Err(Error::Write(_))) {
            output.flush().map_err(Error::Write)?;
        }
        let start = Start { file: decoded.file, main: *main, args, options };
        result.map_err(|error| start.explain_freed(error))
    }

    /// Returns the number of instructions executed.
    #[inline]
    pub fn steps(&self) -> u64 {
        self.state.steps
    }

    /// Returns the state.
    pub fn view(&self) -> View<'_, 'file> {
        let (decoded, State { heap, stack, site, labels, steps }) =
            (&self.fixed.decoded, &self.state);
        let (running, index) = (decoded.entered(site.function), site.index as usize);
        View { decoded, running, heap, stack, index, labels: *labels, steps: *steps }
    }

    /// Returns the choices that the run began with.
    pub fn options(&self) -> &Options {
        &self.fixed.options
    }

    /// Returns the memory that the run holds.
    pub fn memory(&self) -> Memory {
        let own = self.state.heap.own_bytes() + self.state.stack.own_bytes();
        Memory { own, with_clones: self.charge.held(), copied: self.charge.copied() }
    }
}
