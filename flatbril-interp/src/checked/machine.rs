//! The checked engine's call stack.

use flatbril_format::{File, Function};
use zerocopy::FromZeros;

use super::Observer;
use super::activation::{Activation, Exit, INLINE_SLOTS, Labels, Step, Stop, World, stop};
use super::calls::{FRAME_OVERHEAD, Routine, Routines};
use super::heap::Heap;
use crate::output::Output;
use crate::{CallStack, Error, Failure, Fault, Limit, Options, Site, Value};

/// How many values the stack gains beyond those that it needs.
const GROWTH: usize = 4096;

/// Where a call stands, or stood when it last stopped.
#[derive(Clone, Copy)]
struct Frame {
    site: Site,
    labels: Labels,
}

pub(super) struct Machine<'a, 'run> {
    world: World<'a, 'run>,
    /// Every call that has not returned, outermost first.
    frames: Vec<Frame>,
    /// The variables of those calls, and then at least [`INLINE_SLOTS`] stale values.
    values: Vec<Value>,
}

impl<'a, 'run> Machine<'a, 'run> {
    /// `watched` is a block to remember after it is freed.
    pub fn new(
        file: File<'run>,
        options: &'a Options,
        output: &'a mut Output<'run>,
        watched: Option<u64>,
    ) -> Self {
        let heap = Heap::new(options.max_heap, watched);
        let (speculations, saved) = (Vec::new(), Vec::new());
        let world = World { file, options, output, heap, speculations, saved, suspect: None };
        Self { world, frames: Vec::new(), values: Vec::new() }
    }

    /// Runs `main`, and returns the number of instructions executed.
    pub fn run(
        mut self,
        main: &Function<'run>,
        args: &[Value],
        observer: &mut impl Observer,
    ) -> Result<u64, Error> {
        let routines = Routines::new(self.world.file);
        match self.run_calls(&routines, main, args, observer).map_err(|stop| *stop) {
            Ok(instructions) => match self.world.heap.leaks() {
                leaks if leaks.is_empty() => Ok(instructions),
                leaks => {
                    Err(Error::Failed(Box::new(Failure { leaks, ..self.explain(Fault::Leak) })))
                }
            },
            Err(Stop::Fault(fault)) => Err(Error::Failed(Box::new(self.explain(fault)))),
            Err(Stop::Error(error)) => Err(error),
        }
    }

    fn explain(self, fault: Fault) -> Failure {
        let Self { world, frames, values } = self;
        let block = fault.allocation().or(world.suspect);
        let allocation = block.and_then(|number| world.heap.origin(number));
        // The fault may be that memory has run out.
        drop((world, values));
        let stack = CallStack::fold(frames.len(), |at| frames[frames.len() - 1 - at].site);
        Failure { fault, stack, allocation, leaks: Vec::new() }
    }

    fn run_calls(
        &mut self,
        routines: &Routines<'run>,
        main: &Function<'run>,
        args: &[Value],
        observer: &mut impl Observer,
    ) -> Step<u64> {
        let max_steps = self.world.options.max_steps.unwrap_or(u64::MAX);
        let mut steps_left = max_steps;
        let mut routine = routines.get(main.id())?;
        // Where the variables of the running function start.
        let mut base = 0;
        self.values = Value::new_vec_zeroed(INLINE_SLOTS + GROWTH)
            .map_err(|_| Fault::Limit(Limit::SystemStack))?;
        self.reserve(routine, base)?;
        for ((slot, _), &value) in main.params().zip(args).filter(|(_, value)| value.is_set()) {
            self.values[slot.index()] = value;
        }
        self.enter(main, observer)?;
        while let Some(frame) = self.frames.last_mut() {
            let (index, labels) = (frame.site.index as usize, frame.labels);
            let (function, variables) = (&routine.function, &mut self.values[base..]);
            let mut activation = Activation { function, variables, index, labels, steps_left };
            let exit = activation.run(&mut self.world, observer);
            (frame.site.index, frame.labels) = (activation.index as u32, activation.labels);
            steps_left = activation.steps_left;
            match exit? {
                Exit::Call => {
                    let call = routines.call(routine, frame.site.index as usize)?;
                    let (callee, top) = (routines.get(call.callee)?, base + routine.variables);
                    self.reserve(callee, top)?;
                    call.pass(routine, callee, &mut self.values[base..])?;
                    self.enter(&callee.function, observer)?;
                    (routine, base) = (callee, top);
                }
                Exit::Return(value) => {
                    observer.leave();
                    self.frames.pop();
                    let Some(frame) = self.frames.last_mut() else { break };
                    let caller = routines.get(frame.site.function)?;
                    base -= caller.variables;
                    let call = routines.call(caller, frame.site.index as usize)?;
                    call.receive(caller, routine, value, &mut self.values[base..])?;
                    frame.site.index += 1;
                    routine = caller;
                }
            }
        }
        Ok(max_steps - steps_left)
    }

    /// Puts the variables of `routine` on the stack at `base`, all undefined.
    #[inline(always)]
    fn reserve(&mut self, routine: &Routine<'_>, base: usize) -> Step<()> {
        let (options, top) = (self.world.options, base + routine.variables);
        if top + (self.frames.len() + 1) * FRAME_OVERHEAD > options.stack_words() {
            return Err(Fault::Limit(Limit::Stack(options.max_stack)).into());
        }
        if self.values.len() < top + INLINE_SLOTS || self.frames.len() == self.frames.capacity() {
            self.grow(top + INLINE_SLOTS).ok_or(Fault::Limit(Limit::SystemStack))?;
        }
        self.values[base..top].fill(Value::UNSET);
        Ok(())
    }

    /// Makes `values` at least `length` long, and room for one more frame.
    #[cold]
    fn grow(&mut self, length: usize) -> Option<()> {
        // By a quarter, not by double, so that a deep stack fits under a cap on address space.
        fn make_room<T>(stack: &mut Vec<T>, length: usize) -> Option<()> {
            let more = if length > stack.capacity() { length + length / 4 + 64 } else { 0 };
            stack.try_reserve_exact(more.saturating_sub(stack.len())).ok()
        }
        let frames = self.frames.len() + 1;
        make_room(&mut self.frames, frames)?;
        if self.values.len() < length {
            make_room(&mut self.values, length + GROWTH)?;
            self.values.resize(length + GROWTH, Value::UNSET);
        }
        Some(())
    }

    #[inline(always)]
    fn enter(&mut self, function: &Function<'_>, observer: &mut impl Observer) -> Step<()> {
        let site = Site { function: function.id(), index: 0 };
        self.frames.push(Frame { site, labels: Labels::NONE });
        observer.enter(function).map_err(|error| stop(Error::Observer, error))
    }
}
