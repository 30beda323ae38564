//! Calls and returns, with their checks.

use flatbril_format::{Function, Type};

use super::decoded::{DecodedFunction, Line};
use super::evaluator::Evaluator;
use super::observer::Observer;
use super::stack::{Caller, Labels};
use super::stop::{Step, Stop};
use crate::fault::spell;
use crate::fault_state::Diagnosis;
use crate::value::Cell;
use crate::{Fault, Value};

impl<'a, 'file> Evaluator<'a, 'file, '_> {
    /// Enters the function that `line`, the current `call`, names.
    #[inline(always)]
    pub(super) fn call(&mut self, line: &Line, observer: &mut impl Observer) -> Step<()> {
        let callee = self.callee(line)?;
        let (expected, found) = (callee.function.params().len(), line.arity as usize);
        if expected != found {
            return Err(Fault::CallArity { expected, found }.into());
        }
        let base = self.stack.prepare(callee)?;
        self.pass_arguments(line, &callee.function, base)
            .inspect_err(|_| self.stack.discard(callee))?;
        if let Some(slot) = callee.called_at {
            self.stack.pass(base, slot, (self.steps - 1).cast_signed().into());
        }
        observer.enter(&callee.function, self.steps)?;
        self.stack.push(Caller { site: self.site(), labels: self.labels }, base);
        (self.running, self.index, self.labels) = (callee, 0, Labels::NONE);
        Ok(())
    }

    /// Checks the arguments of `call`, and copies them to the frame that is prepared at `base`.
    #[inline(always)]
    fn pass_arguments(&mut self, call: &Line, callee: &Function<'_>, base: usize) -> Step<()> {
        for (index, (parameter, ty)) in callee.params().enumerate() {
            let slot = call.args.get(index).copied();
            let slot = slot.unwrap_or_else(|| self.instruction().args().at(index));
            let value = self.stack[slot];
            if !value.is_set() {
                return Err(Fault::Undefined(self.function().variable_name(slot).into()).into());
            }
            if !cell_of(ty).accepts(value) {
                return Err(mismatch(ty, callee, Fault::CallArgumentType).into());
            }
            self.stack.pass(base, parameter, value);
        }
        Ok(())
    }

    #[inline(always)]
    fn callee(&self, call: &Line) -> Step<&'a DecodedFunction<'file>> {
        let Some(callee) = call.callee else {
            let [_, present, _] = self.instruction().lists();
            let found = present.then_some(0);
            return Err(Fault::ShortList { list: "functions", expected: 1, found }.into());
        };
        let decoded = self.decoded.get(callee)?;
        let callee = &decoded.function;
        if !self.decoded.file.defines(callee.id()) {
            return Err(Fault::NoFunction(callee.name().into()).into());
        }
        if callee.is_ambiguous() {
            return Err(Fault::AmbiguousFunction(callee.name().into()).into());
        }
        Ok(decoded)
    }

    /// Ends the running function with `value`, which is unset if there is none.
    #[inline(always)]
    pub(super) fn leave(&mut self, value: Value, observer: &mut impl Observer) -> Step<()> {
        let Some(Caller { site, labels }) = self.stack.innermost_caller() else {
            observer.leave(self.function(), self.steps);
            return Err(Stop::End.into());
        };
        let caller = self.decoded.get(site.function)?;
        let call = &caller.lines[site.index as usize];
        check_result(value, self.function(), &caller.function, call)
            .map_err(Diagnosis::of_result)?;
        observer.leave(self.function(), self.steps);
        self.stack.pop(self.running, caller);
        if let Some(dest) = call.dest {
            self.stack[dest] = value;
        }
        (self.running, self.index, self.labels) = (caller, site.index as usize + 1, labels);
        Ok(())
    }
}

/// Checks that `value` is what both `callee` and the `call` of `caller` say it is.
#[inline(always)]
fn check_result(
    value: Value,
    callee: &Function<'_>,
    caller: &Function<'_>,
    call: &Line,
) -> Result<(), Fault> {
    Err(match (call.dest, call.ty, callee.return_type()) {
        (None, ..) if value.is_set() => Fault::UnexpectedResult,
        (None, _, None) => return Ok(()),
        (Some(_), None, _) => Fault::UntypedCall,
        (.., declared) if !value.is_set() => Fault::MissingResult(spell(callee, declared)),
        (_, ty, _) if !cell_of(ty).accepts(value) => mismatch(ty, caller, Fault::ResultType),
        (.., None) => Fault::VoidCallee,
        (_, Some(ty), Some(declared)) if are_compatible(ty, declared) => return Ok(()),
        _ => Fault::DeclaredResultType,
    })
}

/// Returns what `ty` accepts. An absent type, like a foreign one, accepts nothing.
#[inline]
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
#[inline]
fn are_compatible(mut a: Type, mut b: Type) -> bool {
    while let (Some(inner_a), Some(inner_b)) = (a.pointee(), b.pointee()) {
        (a, b) = (inner_a, inner_b);
    }
    a == Type::ANY || b == Type::ANY || a == b && a.primitive_base().is_some()
}
