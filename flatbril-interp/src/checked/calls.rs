//! The checks on calls and returns. What no run can change is worked out once for each `call`.

use std::cell::OnceCell;

use flatbril_format::{File, Function, FunctionId, Slot, Type};

use super::activation::{Step, Stop, undefined};
use crate::fault::spell;
use crate::value::Cell;
use crate::{Fault, Site, Value};

/// The words of a frame that are not variables.
pub(super) const FRAME_OVERHEAD: usize = 2;

/// The functions that the run has needed so far.
pub(super) struct Routines<'run> {
    file: File<'run>,
    loaded: Vec<OnceCell<Box<Routine<'run>>>>,
}

/// A function, and the calls that it has made so far.
pub(super) struct Routine<'run> {
    pub function: Function<'run>,
    /// The number of its variables, shadows included.
    pub variables: usize,
    /// By the index of the instruction. Empty if the function names no callee.
    calls: Vec<OnceCell<Box<Call<'run>>>>,
}

/// A `call` of a function that exists and takes as many arguments.
pub(super) struct Call<'run> {
    pub caller: &'run Routine<'run>,
    pub callee: &'run Routine<'run>,
    pub index: usize,
    args: Vec<Argument>,
    result: Expected,
}

struct Argument {
    from: Slot,
    to: Slot,
    ty: Option<Type>,
    cell: Cell,
}

/// What the callee must return.
#[derive(Clone, Copy)]
enum Expected {
    Nothing,
    Value(Slot, Cell),
    /// The call and the callee disagree, whatever it returns.
    Impossible,
}

impl<'run> Routines<'run> {
    pub fn new(file: File<'run>) -> Self {
        Self { file, loaded: file.directory().iter().map(|_| OnceCell::new()).collect() }
    }

    #[inline(always)]
    pub fn get(&'run self, id: FunctionId) -> Step<&'run Routine<'run>> {
        self.loaded[id.index()].get().map_or_else(|| self.load(id), |routine| Ok(routine))
    }

    #[cold]
    fn load(&'run self, id: FunctionId) -> Step<&'run Routine<'run>> {
        let function = self.file.function(id).map_err(|error| Stop::Error(error.into()))?;
        let places = if function.callees().len() == 0 { 0 } else { function.nodes().len() };
        let calls = (0..places).map(|_| OnceCell::new()).collect();
        let routine =
            Routine { variables: function.frame_words() - FRAME_OVERHEAD, function, calls };
        Ok(self.loaded[id.index()].get_or_init(|| Box::new(routine)))
    }

    /// Returns the `call` at `index` of `caller`.
    #[inline(always)]
    pub fn call(&'run self, caller: &'run Routine<'run>, index: usize) -> Step<&'run Call<'run>> {
        let known = caller.calls.get(index).and_then(OnceCell::get);
        known.map_or_else(|| self.resolve(caller, index), |call| Ok(call))
    }

    #[cold]
    fn resolve(&'run self, caller: &'run Routine<'run>, index: usize) -> Step<&'run Call<'run>> {
        let instruction = caller.function.instruction(index);
        let Some(callee) = instruction.funcs().get(0) else {
            let [_, present, _] = instruction.lists();
            let found = present.then_some(0);
            return Err(Fault::ShortList { list: "functions", expected: 1, found }.into());
        };
        let routine = self.get(caller.function.callee(callee))?;
        let callee = &routine.function;
        if !self.file.defines(callee.id()) {
            return Err(Fault::NoFunction(callee.name().into()).into());
        }
        if callee.is_ambiguous() {
            return Err(Fault::AmbiguousFunction(callee.name().into()).into());
        }
        let (expected, found) = (callee.params().len(), instruction.args().len());
        if expected != found {
            return Err(Fault::CallArity { expected, found }.into());
        }
        let pairs = instruction.args().iter().zip(callee.params());
        let args = pairs.map(|(from, (to, ty))| Argument { from, to, ty, cell: cell_of(ty) });
        let result = match (instruction.dest(), instruction.ty(), callee.return_type()) {
            (None, _, None) => Expected::Nothing,
            (Some(dest), Some(ty), Some(declared)) if are_compatible(ty, declared) => {
                Expected::Value(dest, Cell::of(ty))
            }
            _ => Expected::Impossible,
        };
        let call = Call { caller, callee: routine, index, args: args.collect(), result };
        Ok(caller.calls[index].get_or_init(|| Box::new(call)))
    }
}

impl Call<'_> {
    pub fn site(&self) -> Site {
        Site { function: self.caller.function.id(), index: self.index as u32 }
    }

    /// Gives the callee its arguments. `variables` are the caller's, and then the callee's.
    #[inline(always)]
    pub fn pass(&self, variables: &mut [Value]) -> Step<()> {
        let Self { caller, callee, .. } = self;
        let callee_start = caller.variables;
        for arg in &self.args {
            let value = variables[arg.from.index()];
            if !value.is_set() {
                return Err(undefined(&caller.function, arg.from));
            }
            if !arg.cell.accepts(value) {
                return Err(mismatch(arg.ty, &callee.function, Fault::CallArgumentType).into());
            }
            variables[callee_start + arg.to.index()] = value;
        }
        Ok(())
    }

    /// Gives the caller, which has `variables`, the `value` that the callee has returned.
    #[inline(always)]
    pub fn receive(&self, value: Value, variables: &mut [Value]) -> Step<()> {
        match (self.result, value.is_set()) {
            (Expected::Nothing, false) => {}
            (Expected::Value(dest, cell), true) if cell.accepts(value) => {
                variables[dest.index()] = value;
            }
            _ => return Err(self.wrong_result(value).into()),
        }
        Ok(())
    }

    /// Says why `value` is not what is expected.
    #[cold]
    fn wrong_result(&self, value: Value) -> Fault {
        let (caller, callee) = (&self.caller.function, &self.callee.function);
        let (instruction, declared) = (caller.instruction(self.index), callee.return_type());
        match (instruction.dest(), instruction.ty()) {
            (None, _) if value.is_set() => Fault::UnexpectedResult,
            (Some(_), None) => Fault::UntypedCall,
            _ if !value.is_set() => Fault::MissingResult(spell(callee, declared)),
            (_, ty) if !cell_of(ty).accepts(value) => mismatch(ty, caller, Fault::ResultType),
            _ if declared.is_none() => Fault::VoidCallee,
            _ => Fault::DeclaredResultType,
        }
    }
}

/// Returns what `ty` accepts. An absent type, like a foreign one, accepts nothing.
fn cell_of(ty: Option<Type>) -> Cell {
    ty.map_or(Cell::FOREIGN, Cell::of)
}

/// Returns the fault for a value that `ty` of `function` does not accept, which is `usual` if Bril
/// defines that type.
#[cold]
fn mismatch(ty: Option<Type>, function: &Function<'_>, usual: Fault) -> Fault {
    if cell_of(ty) == Cell::FOREIGN { Fault::UnknownType(spell(function, ty)) } else { usual }
}

/// Returns whether two types are the same but for `any`. A type that Bril does not define is
/// the same as no other.
fn are_compatible(mut a: Type, mut b: Type) -> bool {
    while let (Some(inner_a), Some(inner_b)) = (a.pointee(), b.pointee()) {
        (a, b) = (inner_a, inner_b);
    }
    a == Type::ANY || b == Type::ANY || a == b && a.primitive_base().is_some()
}
