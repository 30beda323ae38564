//! The checked engine's call stack.

use flatbril_format::Function;
use zerocopy::FromZeros;

use super::Observer;
use super::activation::{Activation, Exit, INLINE_SLOTS, Labels, Step, Stop, stop};
use super::calls::{Call, FRAME_OVERHEAD, Routine, Routines};
use super::world::World;
use crate::{CallStack, Error, Failure, Fault, Limit, Site, Value};

/// How many values the stack gains beyond those that it needs.
const GROWTH: usize = 4096;

/// A call that has not returned.
#[derive(Clone, Copy)]
struct Frame<'f> {
    call: &'f Call<'f>,
    /// The caller's.
    labels: Labels,
}

struct Machine<'f, 'a, 'run> {
    world: World<'a, 'run>,
    /// Outermost first.
    frames: Vec<Frame<'f>>,
    /// The variables of each function that has not ended, and then at least [`INLINE_SLOTS`] more.
    values: Vec<Value>,
    /// Where the innermost function stopped last, unless none is running.
    site: Option<Site>,
}

/// Runs `main`, and returns the number of instructions executed.
pub(super) fn run(
    world: World<'_, '_>,
    main: &Function<'_>,
    args: &[Value],
    observer: &mut impl Observer,
) -> Result<u64, Error> {
    let routines = Routines::new(world.file);
    let mut machine = Machine { world, frames: Vec::new(), values: Vec::new(), site: None };
    let failure = match machine.run(&routines, main, args, observer).map_err(|stop| *stop) {
        Ok(instructions) => match machine.world.heap.leaks() {
            leaks if leaks.is_empty() || machine.world.options.allow_leaks => {
                return Ok(instructions);
            }
            leaks => Failure { leaks, ..machine.explain(Fault::Leak) },
        },
        Err(Stop::Fault(fault)) => machine.explain(fault),
        Err(Stop::Error(error)) => return Err(error),
    };
    Err(Error::Failed(Box::new(failure)))
}

impl<'f> Machine<'f, '_, '_> {
    fn explain(self, fault: Fault) -> Failure {
        let Self { world, frames, values, site } = self;
        let block = fault.allocation().or(world.suspect);
        let allocation = block.and_then(|number| world.heap.origin(number));
        // The fault may be that memory has run out.
        drop((world, values));
        let stack = CallStack::fold(frames.len() + usize::from(site.is_some()), |depth| {
            site.filter(|_| depth == 0).unwrap_or_else(|| frames[frames.len() - depth].call.site())
        });
        Failure { fault, stack, allocation, leaks: Vec::new() }
    }

    fn run(
        &mut self,
        routines: &'f Routines<'f>,
        main: &Function<'_>,
        args: &[Value],
        observer: &mut impl Observer,
    ) -> Step<u64> {
        let max_steps = self.world.options.max_steps.unwrap_or(u64::MAX);
        let mut routine = routines.get(main.id())?;
        // The running function's variables start at `base`.
        let (mut base, mut index, mut labels, mut steps_left) = (0, 0, Labels::NONE, max_steps);
        self.values = Value::new_vec_zeroed(INLINE_SLOTS + GROWTH)
            .map_err(|_| Fault::Limit(Limit::SystemStack))?;
        self.reserve(routine, base, 1)?;
        for ((slot, _), &value) in main.params().zip(args).filter(|(_, value)| value.is_set()) {
            self.values[slot.index()] = value;
        }
        observer.enter(main).map_err(|error| stop(Error::Observer, error))?;
        loop {
            let (function, variables) = (&routine.function, &mut self.values[base..]);
            let mut activation = Activation { function, variables, index, labels, steps_left };
            let exit = activation.run(&mut self.world, observer);
            Activation { index, labels, steps_left, .. } = activation;
            let stopped = Site { function: function.id(), index: index as u32 };
            match exit.inspect_err(|_| self.site = Some(stopped))? {
                Exit::Call => {
                    let top = base + routine.variables;
                    let call = self.prepare(routines, routine, index, base);
                    let call = call.inspect_err(|_| self.site = Some(stopped))?;
                    self.frames.push(Frame { call, labels });
                    (routine, base, index, labels) = (call.callee, top, 0, Labels::NONE);
                    let entered = observer.enter(&routine.function);
                    entered.map_err(|error| stop(Error::Observer, error))?;
                }
                Exit::Return(value) => {
                    observer.leave();
                    let Some(frame @ Frame { call, .. }) = self.frames.pop() else {
                        return Ok(max_steps - steps_left);
                    };
                    base -= call.caller.variables;
                    let received = call.receive(value, &mut self.values[base..]);
                    received.inspect_err(|_| self.site = Some(call.site()))?;
                    (routine, index, labels) = (call.caller, call.index + 1, frame.labels);
                }
            }
        }
    }

    /// Checks the `call` at `index` of `caller`, whose variables start at `base`, and sets up the
    /// variables of the callee.
    #[inline(always)]
    fn prepare(
        &mut self,
        routines: &'f Routines<'f>,
        caller: &'f Routine<'f>,
        index: usize,
        base: usize,
    ) -> Step<&'f Call<'f>> {
        let call = routines.call(caller, index)?;
        self.reserve(call.callee, base + caller.variables, self.frames.len() + 2)?;
        call.pass(&mut self.values[base..]).map(|()| call)
    }

    /// Puts the variables of `routine` on the stack at `base`, all undefined. With it, `depth`
    /// functions are running.
    #[inline(always)]
    fn reserve(&mut self, routine: &Routine<'_>, base: usize, depth: usize) -> Step<()> {
        let (options, top) = (self.world.options, base + routine.variables);
        if top + depth * FRAME_OVERHEAD > options.stack_words() {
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
}
