//! The checked engine's call stack, and the checks on calls and returns.

use std::cell::OnceCell;

use flatbril_format::{File, Function, FunctionId, Type};

use super::Observer;
use super::activation::{Activation, Exit, Labels, Step, Stop, World, stop, undefined};
use super::heap::Heap;
use crate::fault::spell;
use crate::output::Output;
use crate::value::Cell;
use crate::{CallStack, Error, Failure, Fault, Limit, Options, Site, Value};

/// The functions that the run has needed so far.
struct Functions<'run> {
    file: File<'run>,
    loaded: Vec<OnceCell<Box<Function<'run>>>>,
}

impl<'run> Functions<'run> {
    #[inline(always)]
    fn get(&self, id: FunctionId) -> Step<&Function<'run>> {
        self.loaded[id.index()].get().map_or_else(|| self.load(id), |function| Ok(function))
    }

    #[cold]
    fn load(&self, id: FunctionId) -> Step<&Function<'run>> {
        let function = self.file.function(id).map_err(|error| Stop::Error(error.into()))?;
        Ok(self.loaded[id.index()].get_or_init(|| Box::new(function)))
    }
}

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
    /// The variables of those calls.
    values: Vec<Value>,
}

/// The words of a frame that are not variables.
const FRAME_OVERHEAD: usize = 2;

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
        let file = self.world.file;
        let functions = Functions { file, loaded: vec![OnceCell::new(); file.directory().len()] };
        match self.run_calls(&functions, main, args, observer).map_err(|stop| *stop) {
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

    fn run_calls<'f>(
        &mut self,
        functions: &'f Functions<'run>,
        main: &'f Function<'run>,
        args: &[Value],
        observer: &mut impl Observer,
    ) -> Step<u64> {
        let max_steps = self.world.options.max_steps.unwrap_or(u64::MAX);
        let mut steps_left = max_steps;
        let mut function = main;
        self.reserve(main)?;
        for ((slot, _), &value) in main.params().zip(args).filter(|(_, value)| value.is_set()) {
            self.values[slot.index()] = value;
        }
        self.enter(main, observer)?;
        while let Some(frame) = self.frames.last_mut() {
            let base = self.values.len() - (function.frame_words() - FRAME_OVERHEAD);
            let (index, labels) = (frame.site.index as usize, frame.labels);
            let variables = &mut self.values[base..];
            let mut activation = Activation { function, variables, index, labels, steps_left };
            let exit = activation.run(&mut self.world, observer);
            *frame = Frame { site: activation.site(), labels: activation.labels };
            steps_left = activation.steps_left;
            let index = activation.index;
            match exit? {
                Exit::Call => {
                    function = self.call(functions, function, index, base)?;
                    self.enter(function, observer)?;
                }
                Exit::Return(value) => {
                    observer.leave();
                    self.frames.pop();
                    self.values.truncate(base);
                    let Some(frame) = self.frames.last_mut() else { break };
                    let caller = functions.get(frame.site.function)?;
                    let base = base - (caller.frame_words() - FRAME_OVERHEAD);
                    let index = frame.site.index as usize;
                    receive(caller, index, &mut self.values[base..], function, value)?;
                    frame.site.index += 1;
                    function = caller;
                }
            }
        }
        Ok(max_steps - steps_left)
    }

    /// Checks the `call` at `index` of `caller`, whose variables start at `base`, and sets up the
    /// variables of the callee.
    #[inline(always)]
    fn call<'f>(
        &mut self,
        functions: &'f Functions<'run>,
        caller: &Function<'_>,
        index: usize,
        base: usize,
    ) -> Step<&'f Function<'run>> {
        let instruction = caller.instruction(index);
        let Some(callee) = instruction.funcs().get(0) else {
            let [_, present, _] = instruction.lists();
            let found = present.then_some(0);
            return Err(Fault::ShortList { list: "functions", expected: 1, found }.into());
        };
        let callee = functions.get(caller.callee(callee))?;
        if !functions.file.defines(callee.id()) {
            return Err(Fault::NoFunction(callee.name().into()).into());
        }
        if callee.is_ambiguous() {
            return Err(Fault::AmbiguousFunction(callee.name().into()).into());
        }
        let args = instruction.args();
        if args.len() != callee.params().len() {
            let (expected, found) = (callee.params().len(), args.len());
            return Err(Fault::CallArity { expected, found }.into());
        }
        let callee_base = self.values.len();
        self.reserve(callee)?;
        for (arg, (param, ty)) in args.iter().zip(callee.params()) {
            let value = self.values[base + arg.index()];
            if !value.is_set() {
                return Err(undefined(caller, arg));
            }
            if !has_type(value, ty, callee)? {
                return Err(Fault::CallArgumentType.into());
            }
            self.values[callee_base + param.index()] = value;
        }
        Ok(callee)
    }

    /// Adds the variables of `function` to the stack, all undefined.
    #[inline(always)]
    fn reserve(&mut self, function: &Function<'_>) -> Step<()> {
        let options = self.world.options;
        let used = self.values.len() + self.frames.len() * FRAME_OVERHEAD;
        if function.frame_words() > options.stack_words() - used {
            return Err(Fault::Limit(Limit::Stack(options.max_stack)).into());
        }
        let count = function.frame_words() - FRAME_OVERHEAD;
        grow(&mut self.values, count)?;
        grow(&mut self.frames, 1)?;
        self.values.resize(self.values.len() + count, Value::UNSET);
        Ok(())
    }

    #[inline(always)]
    fn enter(&mut self, function: &Function<'_>, observer: &mut impl Observer) -> Step<()> {
        let site = Site { function: function.id(), index: 0 };
        self.frames.push(Frame { site, labels: Labels::NONE });
        observer.enter(function).map_err(|error| stop(Error::Observer, error))
    }
}

/// Makes room for `more` elements. It grows by a quarter, not by double, so that a deep stack
/// fits under a cap on address space.
#[inline(always)]
fn grow<T>(stack: &mut Vec<T>, more: usize) -> Step<()> {
    if stack.capacity() - stack.len() < more {
        let room = stack.try_reserve_exact(more + stack.len() / 4 + 64);
        room.map_err(|_| Fault::Limit(Limit::SystemStack))?;
    }
    Ok(())
}

/// Returns whether `value` is of type `ty`, which `function` declares.
#[inline(always)]
fn has_type(value: Value, ty: Option<Type>, function: &Function<'_>) -> Step<bool> {
    match ty.map(Cell::of) {
        None | Some(Cell::FOREIGN) => Err(Fault::UnknownType(spell(function, ty)).into()),
        Some(cell) => Ok(cell.accepts(value)),
    }
}

/// Gives what `callee` returned to the `call` at `index` of `caller`.
#[inline(always)]
fn receive(
    caller: &Function<'_>,
    index: usize,
    variables: &mut [Value],
    callee: &Function<'_>,
    value: Value,
) -> Step<()> {
    let instruction = caller.instruction(index);
    let declared = callee.return_type();
    let missing = || Fault::MissingResult(spell(callee, declared));
    let fault = match (instruction.dest(), instruction.ty(), declared) {
        (None, ..) if value.is_set() => Fault::UnexpectedResult,
        (None, _, Some(_)) => missing(),
        (None, _, None) => return Ok(()),
        (Some(_), None, _) => Fault::UntypedCall,
        _ if !value.is_set() => missing(),
        (_, ty, _) if !has_type(value, ty, caller)? => Fault::ResultType,
        (.., None) => Fault::VoidCallee,
        (Some(dest), Some(ty), Some(declared)) if are_compatible(ty, declared) => {
            variables[dest.index()] = value;
            return Ok(());
        }
        _ => Fault::DeclaredResultType,
    };
    Err(fault.into())
}

/// Returns whether two types are the same but for `any`. A type that Bril does not define is
/// the same as no other.
#[inline]
fn are_compatible(mut a: Type, mut b: Type) -> bool {
    while let (Some(inner_a), Some(inner_b)) = (a.pointee(), b.pointee()) {
        (a, b) = (inner_a, inner_b);
    }
    a == Type::ANY || b == Type::ANY || a == b && a.primitive_base().is_some()
}
