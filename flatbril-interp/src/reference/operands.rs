//! Reading the arguments of an instruction, with their checks.

use flatbril_format::{Function, Opcode, Primitive, Slot};

use super::stack::Stack;
use super::stop::{Step, Stop};
use crate::value::Scalar;
use crate::{Fault, Value};

/// The first two arguments of one instruction, and the variables that they name.
pub(super) struct Operands<'a> {
    pub function: &'a Function<'a>,
    pub opcode: Opcode,
    pub slots: [Slot; 2],
    pub stack: &'a Stack,
}

impl Operands<'_> {
    /// Returns argument `index`, which must have a value.
    #[inline(always)]
    pub(super) fn any(&self, index: usize) -> Step<Value> {
        self.checked(index, "any", Value::is_set)
    }

    #[inline(always)]
    pub(super) fn int(&self, index: usize) -> Step<i64> {
        self.scalar(index)
    }

    #[inline(always)]
    pub(super) fn bool(&self, index: usize) -> Step<bool> {
        self.scalar(index)
    }

    #[inline(always)]
    pub(super) fn float(&self, index: usize) -> Step<f64> {
        self.scalar(index)
    }

    #[inline(always)]
    pub(super) fn char(&self, index: usize) -> Step<char> {
        self.scalar(index)
    }

    #[inline(always)]
    pub(super) fn pointer(&self, index: usize) -> Step<Value> {
        self.checked(index, "Pointer", Value::is_pointer)
    }

    #[inline(always)]
    fn scalar<T: Scalar>(&self, index: usize) -> Step<T> {
        let value = self.checked(index, const { T::TYPE.name() }, |value| value.is(T::TYPE))?;
        Ok(T::from_word(value.bits))
    }

    /// Returns argument `index`, which must pass `test`, the test for the type `expected`.
    #[inline(always)]
    fn checked(
        &self,
        index: usize,
        expected: &'static str,
        test: fn(Value) -> bool,
    ) -> Step<Value> {
        let slot = self.slots[index];
        let value = self.stack[slot];
        if !test(value) {
            return Err(refusal(self.function, slot, value, self.opcode, index, expected));
        }
        Ok(value)
    }
}

/// Says why `value`, which is in `slot`, will not do as argument `index` of `opcode`.
#[cold]
fn refusal(
    function: &Function<'_>,
    slot: Slot,
    value: Value,
    opcode: Opcode,
    index: usize,
    expected: &'static str,
) -> Box<Stop> {
    let name = function.variable_name(slot).into();
    if !value.is_set() {
        Fault::Undefined(name).into()
    } else if value.is_wide() && expected == Primitive::Int.name() {
        Fault::IntOutOfRange(name).into()
    } else {
        Fault::ArgumentType { opcode, index, expected }.into()
    }
}
