//! What any instruction does, in either form.

use flatbril_format::{Function, Label, Opcode, Type};

use super::Observer;
use super::activation::{Activation, Exit, Step, stop, undefined};
use super::operands::Operands;
use super::simple::Done;
use super::world::World;
use crate::fault::spell;
use crate::value::Cell;
use crate::{Datum, Error, Fault, Limit, Value};

impl Activation<'_> {
    /// Runs whatever is current: an instruction, a label, or the end of the function. It moves on
    /// unless that leaves the function.
    #[inline(never)]
    pub(super) fn execute(
        &mut self,
        world: &mut World<'_, '_>,
        observer: &mut impl Observer,
    ) -> Step<Option<Exit>> {
        let function = self.function;
        if self.index >= function.nodes().len() {
            if !world.speculations.is_empty() {
                return Err(Fault::ImplicitReturn.into());
            }
            return Ok(Some(Exit::Return(Value::UNSET)));
        }
        let instruction = &function.instruction(self.index);
        let Some(opcode) = instruction.opcode() else {
            instruction.label().into_iter().for_each(|label| self.labels.pass(label));
            self.index += 1;
            return Ok(None);
        };
        let limit = || Fault::Limit(Limit::Steps(world.options.max_steps.unwrap_or(u64::MAX)));
        self.steps_left = self.steps_left.checked_sub(1).ok_or_else(limit)?;
        let found = instruction.args().len();
        if let Some(expected) = opcode.shape().map(|shape| shape.args.len())
            && found != expected
            && opcode != Opcode::Const
        {
            return Err(Fault::Arity { opcode, expected, found }.into());
        }
        let own_variables = ..function.variable_count();
        let mut value = Value::UNSET;
        match opcode {
            Opcode::Print => print(function, self.index, self.variables, world)?,
            Opcode::Alloc => {
                let (size, ty) = (self.scalar(instruction, 0)?, instruction.ty());
                let cell = ty.and_then(Type::pointee).map(Cell::of);
                let cell = cell.ok_or_else(|| Fault::AllocType(spell(function, ty)))?;
                value = world.heap.alloc(size, cell, self.site())?;
                self.assign(instruction, value);
            }
            Opcode::Free => world.heap.free(self.pointer(instruction)?, self.site())?,
            Opcode::Phi => {
                let labels = instruction.labels();
                if found != labels.len() {
                    return Err(Fault::PhiArity.into());
                }
                if let Some(at) = labels.iter().position(|it| it == Label(self.labels.previous)) {
                    value = self.variables[instruction.arg(at).index()];
                }
                self.assign(instruction, value);
            }
            Opcode::Speculate => world.speculate(&self.variables[own_variables], self.labels)?,
            Opcode::Commit => world.commit(&self.variables[own_variables])?,
            Opcode::Guard if self.scalar(instruction, 0)? => {}
            Opcode::Guard => {
                self.label(instruction, 0)?;
                self.labels = world.abort(&mut self.variables[own_variables])?;
                return self.jump(instruction, 0, observer).map(|()| None);
            }
            _ => {
                return match self.execute_simple(opcode, instruction, world, observer)? {
                    Done::Next => Ok(None),
                    Done::Leave(exit) => Ok(Some(exit)),
                    Done::Nothing => {
                        let name = function.op_name(self.index).unwrap_or_default();
                        Err(Fault::UnknownOpcode(name.into()).into())
                    }
                };
            }
        }
        self.proceed(value, observer).map(|()| None)
    }
}

/// Runs the `print` at `index`, which prints nothing if any argument is at fault.
fn print(
    function: &Function<'_>,
    index: usize,
    variables: &[Value],
    world: &mut World<'_, '_>,
) -> Step<()> {
    let args = function.instruction(index).args();
    for slot in args.iter() {
        if variables[slot.index()].datum().ok_or_else(|| undefined(function, slot))? == Datum::Undef
        {
            return Err(Fault::PrintOfUndef.into());
        }
    }
    let data = args.iter().filter_map(|slot| variables[slot.index()].datum());
    let printed = if args.is_empty() {
        world.output.end(b'\n')
    } else {
        data.enumerate().try_for_each(|(at, datum)| {
            world.output.print(datum, if at + 1 == args.len() { b'\n' } else { b' ' })
        })
    };
    printed.map_err(|error| stop(Error::Write, error))
}
