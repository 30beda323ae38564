//! The reference engine's state, and the loop that leads it from one instruction to the next.

use std::hint::black_box;

use flatbril_format::layout::NONE;
use flatbril_format::{Function, Instruction, Slot};

use super::heap::Heap;
use super::routine::{Line, Routine, Routines};
use super::stack::{Labels, Stack};
use super::stop::{Step, Stop};
use super::watch::Watch;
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

pub(super) struct Machine<'a, 'run> {
    pub routines: &'a Routines<'run>,
    pub options: &'a Options,
    pub output: &'a mut Output<'run>,
    pub heap: Heap,
    pub stack: Stack,
    pub watch: Watch<'run>,
    /// The running function, and its place.
    pub routine: &'a Routine<'run>,
    pub index: usize,
    pub labels: Labels,
    /// The instructions executed, and the most that may be.
    pub steps: u64,
    pub max_steps: u64,
}

impl<'a, 'run> Machine<'a, 'run> {
    /// Returns a machine at the start of `routine`, which has no frame yet.
    pub fn new(
        routines: &'a Routines<'run>,
        routine: &'a Routine<'run>,
        options: &'a Options,
        output: &'a mut Output<'run>,
        heap: Heap,
        watch: Watch<'run>,
    ) -> Self {
        let (stack, max_steps) = (Stack::new(options), options.max_steps.unwrap_or(u64::MAX));
        let (index, labels, steps) = (0, Labels::NONE, 0);
        Self {
            routines,
            options,
            output,
            heap,
            stack,
            watch,
            routine,
            index,
            labels,
            steps,
            max_steps,
        }
    }

    /// Runs the function as `@main`, and returns the number of instructions executed.
    pub fn run(mut self, args: &[Value]) -> Result<u64, Error> {
        let reserve = black_box(Vec::<u8>::with_capacity(RESERVE));
        self.start(args)?;
        let stop = self.run_to_end();
        drop(reserve);
        self.watch.end(self.steps, self.heap.counts);
        let failure = match stop {
            Stop::End if self.options.allow_leaks || self.heap.is_empty() => return Ok(self.steps),
            Stop::End => Failure::of_leaks(self.heap.live()),
            Stop::Fault(diagnosis) => {
                let (file, base) = (self.routines.file, self.stack.base());
                Failure::new(&file, diagnosis, &mut Stopped { machine: &self, depth: 0, base })?
            }
            Stop::Error(error) => return Err(error),
        };
        Err(Error::Failed(Box::new(failure)))
    }

    fn start(&mut self, args: &[Value]) -> Result<(), Fault> {
        self.stack.prepare(self.routine)?;
        for ((slot, _), &value) in self.function().params().zip(args) {
            if value.is_set() {
                self.stack[slot] = value;
            }
        }
        self.watch.enter(self.function(), 0)
    }

    fn run_to_end(&mut self) -> Stop {
        loop {
            if let Err(stop) = self.step() {
                return *stop;
            }
        }
    }

    /// Runs whatever is current: an instruction, a label, or the end of the function. After a
    /// fault, the machine stands where it stood.
    #[inline(always)]
    pub fn step(&mut self) -> Step<()> {
        let Some(line) = self.routine.lines.get(self.index) else {
            if self.stack.is_speculating() {
                return Err(Fault::ImplicitReturn.into());
            }
            return self.leave(Value::UNSET);
        };
        let Some(opcode) = line.opcode else {
            line.label.into_iter().for_each(|label| self.labels.pass(label));
            if line.input.is_some() {
                self.read_phi_inputs();
            }
            self.watch.label(self.function(), self.index);
            self.index += 1;
            return Ok(());
        };
        if self.steps == self.max_steps {
            return Err(Fault::Limit(Limit::Steps(self.max_steps)).into());
        }
        if line.has_wrong_arity {
            let expected = opcode.shape().map_or(0, |shape| shape.args.len());
            let found = line.arity as usize;
            return Err(Fault::Arity { opcode, expected, found }.into());
        }
        match self.execute(opcode, line)? {
            Action::Next => self.proceed(Value::UNSET)?,
            Action::Assign(value) => {
                if let Some(dest) = line.dest {
                    self.stack[dest] = value;
                }
                self.proceed(value)?;
            }
            Action::Shadow(slot, value) => {
                let shadow = self.shadow(slot);
                self.stack[shadow] = value;
                self.proceed(value)?;
            }
            Action::Jump => self.jump(self.target(line, 0)?, None)?,
            Action::Branch(true) => self.jump(self.target(line, 0)?, Some(0))?,
            Action::Branch(false) => self.jump(self.target(line, 1)?, Some(1))?,
            Action::Abort => {
                if !self.stack.is_speculating() && !self.instruction().labels().is_empty() {
                    return Err(Fault::NotSpeculating("abort").into());
                }
                let target = self.target(line, 0)?;
                self.labels = self.stack.abort(self.function());
                self.jump(target, Some(0))?;
            }
            Action::Call => {
                self.count(Value::UNSET, None)?;
                self.call(line)?;
            }
            Action::Return(value) => {
                self.count(value, None)?;
                return self.leave(value);
            }
        }
        Ok(())
    }

    /// Counts the current instruction, which has produced `value` and gone to its label `taken`.
    #[inline(always)]
    fn count(&mut self, value: Value, taken: Option<usize>) -> Step<()> {
        self.steps += 1;
        self.watch.executed(self.function(), self.index, value, taken)
    }

    #[inline(always)]
    fn proceed(&mut self, value: Value) -> Step<()> {
        self.count(value, None)?;
        self.index += 1;
        Ok(())
    }

    #[inline(always)]
    fn jump(&mut self, target: usize, taken: Option<usize>) -> Step<()> {
        self.count(Value::UNSET, taken)?;
        self.index = target;
        Ok(())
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
    pub fn function(&self) -> &'a Function<'run> {
        &self.routine.function
    }

    #[inline(always)]
    pub fn instruction(&self) -> Instruction<'run> {
        self.function().instruction(self.index)
    }

    #[inline]
    pub fn site(&self) -> Site {
        Site { function: self.function().id(), index: self.index as u32 }
    }

    /// Returns the shadow of `slot`, which exists if the function has a `set`.
    #[inline]
    pub fn shadow(&self, slot: Slot) -> Slot {
        Slot(self.function().variable_count() as u32 + slot.0)
    }
}

/// A machine that has met a fault, and where the variables of its frame at `depth` start.
struct Stopped<'m, 'a, 'run> {
    machine: &'m Machine<'a, 'run>,
    depth: usize,
    base: usize,
}

impl FaultState for Stopped<'_, '_, '_> {
    fn depth(&self) -> usize {
        self.machine.stack.callers().len() + 1
    }

    #[inline]
    fn site(&self, depth: usize) -> Site {
        let callers = self.machine.stack.callers();
        if depth == 0 { self.machine.site() } else { callers[callers.len() - depth].site }
    }

    fn variable(&mut self, depth: usize, slot: Slot) -> Value {
        while self.depth < depth {
            self.depth += 1;
            let caller = self.machine.routines.get(self.site(self.depth).function);
            self.base -= caller.map_or(0, |caller| caller.slots);
        }
        self.machine.stack.value(self.base + slot.index())
    }

    fn block(&self, number: u64) -> Option<Allocation> {
        self.machine.heap.origin(number)
    }
}
