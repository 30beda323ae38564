//! The reference engine's state, and the loop that leads it from one instruction to the next.

use std::hint::black_box;
use std::iter::Peekable;

use flatbril_format::layout::NONE;
use flatbril_format::{Function, FunctionId, Instruction, Slot};

use super::decoded::{DecodedFile, DecodedFunction, Line};
use super::heap::Heap;
use super::observer::Observer;
use super::stack::{Labels, Stack};
use super::stop::{Step, Stop};
use super::view::{FrameView, View};
use crate::fault_state::FaultState;
use crate::output::Output;
use crate::{Allocation, Error, Failure, Fault, Limit, Options, Site, Value};

/// The bytes that a run sets aside for explaining that it has used up all memory.
const RESERVE: usize = 64 << 10;

/// What follows from an instruction.
pub(super) enum Action {
    Next,
    /// The destination gets a value, or becomes undefined.
    Assign(Value),
    /// The shadow of a variable gets a value.
    Shadow(Slot, Value),
    Jump,
    Branch(bool),
    Abort,
    Call,
    /// The value is unset if there is none.
    Return(Value),
}

/// What changes as a program runs.
#[derive(Clone)]
pub(super) struct State {
    pub heap: Heap,
    pub stack: Stack,
    pub site: Site,
    pub labels: Labels,
    pub steps: u64,
}

impl State {
    /// Returns the state at the start of `function`, which has no frame yet.
    pub(super) fn new(function: FunctionId, heap: Heap, stack: Stack) -> Self {
        Self { heap, stack, site: Site { function, index: 0 }, labels: Labels::NONE, steps: 0 }
    }
}

/// A [`State`] that is being run, unpacked for speed.
pub(super) struct Evaluator<'a, 'file, 'out> {
    pub decoded: &'a DecodedFile<'file>,
    pub options: &'a Options,
    pub output: &'a mut Output<'out>,
    pub heap: Heap,
    pub stack: Stack,
    /// The running function, and its place.
    pub running: &'a DecodedFunction<'file>,
    pub index: usize,
    pub labels: Labels,
    /// The instructions executed.
    pub steps: u64,
    /// The number of them at which to pause, and the lesser of that and the step limit.
    pause_at: u64,
    stop_at: u64,
    pub was_asked_to_pause: bool,
    /// Whether a `call` or a `ret` has failed after it was counted.
    has_counted_a_fault: bool,
}

impl<'a, 'file, 'out> Evaluator<'a, 'file, 'out> {
    pub(super) fn new(
        decoded: &'a DecodedFile<'file>,
        options: &'a Options,
        output: &'a mut Output<'out>,
        state: State,
    ) -> Result<Self, Error> {
        let State { heap, stack, site, labels, steps } = state;
        Ok(Self {
            decoded,
            options,
            output,
            heap,
            stack,
            running: decoded.get(site.function)?,
            index: site.index as usize,
            labels,
            steps,
            pause_at: u64::MAX,
            stop_at: u64::MAX,
            was_asked_to_pause: false,
            has_counted_a_fault: false,
        })
    }

    /// Returns the state, in which an instruction that has failed is not counted.
    pub(super) fn into_state(self) -> State {
        let (site, steps) = (self.site(), self.steps - u64::from(self.has_counted_a_fault));
        State { heap: self.heap, stack: self.stack, site, labels: self.labels, steps }
    }

    /// Runs the function as `@main`, and returns the number of instructions executed.
    pub(super) fn run(
        mut self,
        args: &[Value],
        observer: &mut impl Observer,
    ) -> Result<u64, Error> {
        self.stack.start(self.running, args)?;
        observer.enter(self.function(), 0)?;
        let stop = self.run_until(u64::MAX, observer);
        self.conclude(stop)
    }

    /// Runs until the program ends or fails, `observer` asks for a pause, or `until` instructions
    /// have been executed in all.
    #[inline(never)]
    pub(super) fn run_until(&mut self, until: u64, observer: &mut impl Observer) -> Stop {
        let reserve = black_box(Vec::<u8>::with_capacity(RESERVE));
        self.pause_at = until.max(self.steps);
        self.stop_at = self.pause_at.min(self.options.max_steps.unwrap_or(u64::MAX));
        let stop = loop {
            if let Err(stop) = self.step(observer) {
                break *stop;
            }
            if observer.arrive(&self.view()) {
                (self.pause_at, self.stop_at, self.was_asked_to_pause) =
                    (self.steps, self.steps, true);
            }
        };
        drop(reserve);
        observer.stop(&self.view());
        stop
    }

    /// Returns the number of instructions executed, or what is wrong with a run that has stopped.
    pub(super) fn conclude(&mut self, stop: Stop) -> Result<u64, Error> {
        let failure = match stop {
            Stop::Pause => return Ok(self.steps),
            Stop::End => {
                // A `ret` of `@main` has been counted, and must not run again.
                self.index = self.running.lines.len();
                if self.options.allow_leaks || self.heap.is_empty() {
                    return Ok(self.steps);
                }
                Failure::of_leaks(self.heap.live())
            }
            Stop::Fault(diagnosis) => {
                let view = self.view();
                let frames = view.frames_from(view.depth()).enumerate().peekable();
                Failure::new(&self.decoded.file, diagnosis, &mut Stopped { view, frames })?
            }
            Stop::Error(error) => return Err(error),
        };
        Err(Error::Failed(Box::new(failure)))
    }

    /// Runs whatever is current: an instruction, a label, or the end of the function. After a
    /// fault, the evaluator stands where it stood.
    #[inline(always)]
    pub(super) fn step(&mut self, observer: &mut impl Observer) -> Step<()> {
        let Some(line) = self.running.lines.get(self.index) else {
            if self.stack.is_speculating() {
                return Err(Fault::ImplicitReturn.into());
            }
            return self.leave(Value::UNSET, observer);
        };
        let Some(opcode) = line.opcode else {
            line.label.into_iter().for_each(|label| self.labels.pass(label));
            if line.input.is_some() {
                self.read_phi_inputs();
            }
            observer.label(&self.view());
            self.index += 1;
            return Ok(());
        };
        if self.steps == self.stop_at {
            return Err(self.out_of_steps());
        }
        observer.before(&self.view());
        if line.has_wrong_arity {
            let expected = opcode.shape().map_or(0, |shape| shape.args.len());
            let found = line.arity as usize;
            return Err(Fault::Arity { opcode, expected, found }.into());
        }
        match self.execute(opcode, line)? {
            Action::Next => self.proceed(Value::UNSET, observer),
            Action::Assign(value) => {
                if let Some(dest) = line.dest {
                    self.stack[dest] = value;
                }
                self.proceed(value, observer);
            }
            Action::Shadow(slot, value) => {
                let shadow = self.shadow(slot);
                self.stack[shadow] = value;
                self.proceed(value, observer);
            }
            Action::Jump => self.jump(self.target(line, 0)?, None, observer),
            Action::Branch(true) => self.jump(self.target(line, 0)?, Some(0), observer),
            Action::Branch(false) => self.jump(self.target(line, 1)?, Some(1), observer),
            Action::Abort => {
                if !self.stack.is_speculating() && !self.instruction().labels().is_empty() {
                    return Err(Fault::NotSpeculating("abort").into());
                }
                let target = self.target(line, 0)?;
                self.jump(target, Some(0), observer);
                self.labels = self.stack.abort(self.function());
            }
            Action::Call => {
                self.count(Value::UNSET, None, observer);
                self.call(line, observer).inspect_err(|_| self.has_counted_a_fault = true)?;
            }
            Action::Return(value) => {
                self.count(value, None, observer);
                let is_fault = |stop: &Stop| !matches!(stop, Stop::End);
                self.leave(value, observer)
                    .inspect_err(|it| self.has_counted_a_fault = is_fault(it))?;
            }
        }
        Ok(())
    }

    #[cold]
    fn out_of_steps(&self) -> Box<Stop> {
        if self.steps == self.pause_at {
            Stop::Pause.into()
        } else {
            Fault::Limit(Limit::Steps(self.steps)).into()
        }
    }

    /// Counts the current instruction, which has produced `value` and gone to its label `taken`.
    #[inline(always)]
    fn count(&mut self, value: Value, taken: Option<usize>, observer: &mut impl Observer) {
        observer.after(&self.view(), value.datum(), taken);
        self.steps += 1;
    }

    #[inline(always)]
    fn proceed(&mut self, value: Value, observer: &mut impl Observer) {
        self.count(value, None, observer);
        self.index += 1;
    }

    #[inline(always)]
    fn jump(&mut self, target: usize, taken: Option<usize>, observer: &mut impl Observer) {
        self.count(Value::UNSET, taken, observer);
        self.index = target;
    }

    /// Returns where label `which` of the current instruction leads.
    #[inline(always)]
    fn target(&self, line: &Line, which: usize) -> Step<usize> {
        match line.targets[which] {
            NONE => Err(self.missing_label(which).into()),
            target => Ok(target as usize),
        }
    }

    #[cold]
    fn missing_label(&self, which: usize) -> Fault {
        let (labels, [_, _, present]) = (self.instruction().labels(), self.instruction().lists());
        let found = present.then_some(labels.len());
        match labels.get(which) {
            Some(label) => Fault::NoLabel(self.function().label_name(label).into()),
            None => Fault::ShortList { list: "labels", expected: which + 1, found },
        }
    }

    #[inline(always)]
    fn view(&self) -> View<'_, 'file> {
        let Self { decoded, running, ref heap, ref stack, index, labels, steps, .. } = *self;
        View { decoded, running, heap, stack, index, labels, steps }
    }

    #[inline(always)]
    pub(super) fn function(&self) -> &'a Function<'file> {
        &self.running.function
    }

    #[inline(always)]
    pub(super) fn instruction(&self) -> Instruction<'file> {
        self.function().instruction(self.index)
    }

    #[inline]
    pub(super) fn site(&self) -> Site {
        Site { function: self.function().id(), index: self.index as u32 }
    }

    /// Returns the shadow of `slot`, which exists if the function has a `set`.
    #[inline]
    pub(super) fn shadow(&self, slot: Slot) -> Slot {
        Slot(self.function().variable_count() as u32 + slot.0)
    }
}

/// A run that has met a fault, and the frames whose variables have not been asked for yet.
struct Stopped<'a, 'file, Frames: Iterator> {
    view: View<'a, 'file>,
    frames: Peekable<Frames>,
}

impl<'a, 'file: 'a, Frames> FaultState for Stopped<'a, 'file, Frames>
where
    Frames: Iterator<Item = (usize, FrameView<'a, 'file>)>,
{
    fn depth(&self) -> usize {
        self.view.depth() + 1
    }

    #[inline]
    fn site(&self, depth: usize) -> Site {
        if depth == 0 {
            self.view.site()
        } else {
            self.view.stack.caller(self.view.depth() - depth)
        }
    }

    fn variable(&mut self, depth: usize, slot: Slot) -> Value {
        while self.frames.next_if(|&(at, _)| at < depth).is_some() {}
        self.frames.peek().map_or(Value::UNSET, |(_, frame)| frame.value(slot))
    }

    fn block(&self, number: u64) -> Option<Allocation> {
        self.view.block(number)
    }
}
