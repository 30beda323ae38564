//! What any instruction does, in either form.

use flatbril_format::{Function, Instruction, Label, Opcode, Type};

use super::Observer;
use super::activation::{Activation, Exit, Step, World, stop, undefined};
use super::operands::Operands;
use crate::fault::spell;
use crate::value::Cell;
use crate::{Datum, Error, Fault, Value};

impl Activation<'_> {
    /// Runs the current instruction, and moves on unless it leaves the function.
    #[inline(always)]
    pub(super) fn execute(
        &mut self,
        opcode: Opcode,
        instruction: &Instruction<'_>,
        world: &mut World<'_, '_>,
        observer: &mut impl Observer,
    ) -> Step<Option<Exit>> {
        let (exit, value) = match opcode {
            Opcode::Call | Opcode::Ret if !world.speculations.is_empty() => {
                return Err(Fault::DuringSpeculation(opcode).into());
            }
            Opcode::Call => (Exit::Call, Value::UNSET),
            Opcode::Ret => {
                let args = instruction.args();
                let value = match args.len() {
                    0 => Value::UNSET,
                    1 => self.read(args.at(0))?,
                    found => return Err(Fault::ReturnArity(found).into()),
                };
                (Exit::Return(value), value)
            }
            _ => return self.execute_within(opcode, world, observer).map(|()| None),
        };
        self.report(value, observer)?;
        Ok(Some(exit))
    }

    /// Runs the current instruction, which is neither `call` nor `ret`, and moves on.
    #[inline(never)]
    fn execute_within(
        &mut self,
        opcode: Opcode,
        world: &mut World<'_, '_>,
        observer: &mut impl Observer,
    ) -> Step<()> {
        let function = self.function;
        let instruction = &function.instruction(self.index);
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
                let label = self.label(instruction, 0)?;
                self.labels = world.abort(&mut self.variables[own_variables])?;
                return self.jump(label, observer);
            }
            _ if self.execute_simple(opcode, instruction, world, observer)? => return Ok(()),
            _ => {
                let name = function.op_name(self.index).unwrap_or_default();
                return Err(Fault::UnknownOpcode(name.into()).into());
            }
        }
        self.proceed(value, observer)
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
