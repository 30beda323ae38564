//! What each opcode does.

use flatbril_format::{Constant, Function, Label, Opcode, Primitive, Type};

use super::activation::{Activation, Next, Step, Stop, World, stop, undefined};
use super::operands::Operands;
use crate::fault::{OBJECT, spell};
use crate::value::{Cell, Scalar, to_char};
use crate::{Datum, Error, Fault, Value};

const NOTHING: Step<Next> = Ok(Next::Following(Value::UNSET));

impl Activation<'_> {
    /// Runs the current instruction. It is always inlined, so that the activation stays in
    /// registers, and for the same reason nothing that it calls out to borrows the activation.
    #[inline(always)]
    pub(super) fn execute(
        &mut self,
        opcode: Opcode,
        operands: impl Operands,
        world: &mut World<'_, '_>,
    ) -> Step<Next> {
        let function = self.function;
        let own_variables = ..function.variable_count();
        let value: Value = match opcode {
            Opcode::Const => match function.constant(&function.instruction(self.index)) {
                Constant::Int(value) => value.into(),
                Constant::Bool(value) => value.into(),
                Constant::Float(value) => value.into(),
                Constant::Char(value) => value.into(),
                Constant::Absent => Value::UNSET,
                Constant::OutOfRange => return Err(Fault::IntOutOfRange.into()),
                Constant::NotOneChar => return Err(Fault::NotOneChar.into()),
                Constant::Compound => return Err(Fault::CompoundConstant.into()),
            },
            Opcode::Id => self.read(operands.arg(0))?,

            Opcode::Add => self.binary(operands, i64::wrapping_add)?,
            Opcode::Sub => self.binary(operands, i64::wrapping_sub)?,
            Opcode::Mul => self.binary(operands, i64::wrapping_mul)?,
            Opcode::Div => match (self.scalar::<i64>(operands, 0)?, self.scalar(operands, 1)?) {
                (_, 0) => return Err(Fault::DivisionByZero.into()),
                (a, b) => a.wrapping_div(b).into(),
            },
            Opcode::Eq => self.binary(operands, |a: i64, b| a == b)?,
            Opcode::Lt => self.binary(operands, |a: i64, b| a < b)?,
            Opcode::Gt => self.binary(operands, |a: i64, b| a > b)?,
            Opcode::Le => self.binary(operands, |a: i64, b| a <= b)?,
            Opcode::Ge => self.binary(operands, |a: i64, b| a >= b)?,
            Opcode::Not => (!self.scalar::<bool>(operands, 0)?).into(),
            Opcode::And => (self.scalar(operands, 0)? && self.scalar(operands, 1)?).into(),
            Opcode::Or => (self.scalar(operands, 0)? || self.scalar(operands, 1)?).into(),

            Opcode::FAdd => self.binary(operands, |a: f64, b| a + b)?,
            Opcode::FSub => self.binary(operands, |a: f64, b| a - b)?,
            Opcode::FMul => self.binary(operands, |a: f64, b| a * b)?,
            Opcode::FDiv => self.binary(operands, |a: f64, b| a / b)?,
            Opcode::FEq => self.binary(operands, |a: f64, b| a == b)?,
            Opcode::FLt => self.binary(operands, |a: f64, b| a < b)?,
            Opcode::FGt => self.binary(operands, |a: f64, b| a > b)?,
            Opcode::FLe => self.binary(operands, |a: f64, b| a <= b)?,
            Opcode::FGe => self.binary(operands, |a: f64, b| a >= b)?,
            Opcode::FloatToBits => (self.scalar::<f64>(operands, 0)?.to_bits() as i64).into(),
            Opcode::BitsToFloat => f64::from_bits(self.scalar::<i64>(operands, 0)? as u64).into(),

            Opcode::CEq => self.binary(operands, |a: char, b| a == b)?,
            Opcode::CLt => self.binary(operands, |a: char, b| a < b)?,
            Opcode::CGt => self.binary(operands, |a: char, b| a > b)?,
            Opcode::CLe => self.binary(operands, |a: char, b| a <= b)?,
            Opcode::CGe => self.binary(operands, |a: char, b| a >= b)?,
            Opcode::CharToInt => (self.scalar::<char>(operands, 0)? as i64).into(),
            Opcode::IntToChar => {
                let number = self.scalar(operands, 0)?;
                to_char(number).ok_or(Fault::NotAChar(number))?.into()
            }

            Opcode::Nop => return NOTHING,
            Opcode::Jmp => return self.label(operands, 0),
            Opcode::Br if self.scalar(operands, 0)? => return self.label(operands, 0),
            Opcode::Br => return self.label(operands, 1),
            Opcode::Call | Opcode::Ret if !world.speculations.is_empty() => {
                return Err(Fault::DuringSpeculation(opcode).into());
            }
            Opcode::Call => return Ok(Next::Call),
            Opcode::Ret => {
                let args = function.instruction(self.index).args();
                return match args.len() {
                    0 => Ok(Next::Return(Value::UNSET)),
                    1 => Ok(Next::Return(self.read(args.at(0))?)),
                    found => Err(Fault::ReturnArity(found).into()),
                };
            }
            Opcode::Print => {
                return print(function, self.index, self.variables, world).and(NOTHING);
            }

            Opcode::Alloc => {
                let size = self.scalar(operands, 0)?;
                let ty = function.instruction(self.index).ty();
                let cell = ty.and_then(Type::pointee).map(Cell::of);
                let cell = cell.ok_or_else(|| Fault::AllocType(spell(function, ty)))?;
                world.heap.alloc(size, cell, self.site())?
            }
            Opcode::Free => {
                world.heap.free(self.pointer(operands)?, self.site())?;
                return NOTHING;
            }
            Opcode::PtrAdd => self.pointer(operands)?.moved(self.scalar(operands, 1)?),
            Opcode::Load => {
                let pointer = self.pointer(operands)?;
                let value = *world.heap.cell(pointer)?;
                if !value.is_set() {
                    world.suspect = Some(pointer.allocation());
                    let name = function.variable_name(operands.arg(0));
                    return Err(Fault::Uninitialised(name.into()).into());
                }
                value
            }
            Opcode::Store => {
                let (pointer, value) = (self.pointer(operands)?, self.read(operands.arg(1))?);
                if !pointer.cell().accepts(value) {
                    return Err(wrong_store(pointer, world));
                }
                *world.heap.cell(pointer)? = value;
                return NOTHING;
            }

            Opcode::Undef => Value::UNDEF,
            Opcode::Set => {
                let value = self.read(operands.arg(1))?;
                self.variables[function.variable_count() + operands.arg(0).index()] = value;
                return Ok(Next::Following(value));
            }
            Opcode::Get => {
                let dest = operands.dest();
                let shadows = &self.variables[function.variable_count()..];
                let shadow = dest.and_then(|dest| shadows.get(dest.index()));
                *shadow.filter(|value| value.is_set()).ok_or_else(|| {
                    Fault::NoShadow(dest.map_or("undefined", |d| function.variable_name(d)).into())
                })?
            }
            Opcode::Phi => {
                let instruction = function.instruction(self.index);
                let (args, labels) = (instruction.args(), instruction.labels());
                if args.len() != labels.len() {
                    return Err(Fault::PhiArity.into());
                }
                let from = labels.iter().position(|label| label == Label(self.labels.previous));
                let value = from.map_or(Value::UNSET, |at| self.variables[args.at(at).index()]);
                return self.assign(&instruction, value);
            }

            Opcode::Speculate => {
                world.speculate(&self.variables[own_variables], self.labels)?;
                return NOTHING;
            }
            Opcode::Commit => {
                world.commit(&self.variables[own_variables])?;
                return NOTHING;
            }
            Opcode::Guard if self.scalar(operands, 0)? => return NOTHING,
            Opcode::Guard => {
                let next = self.label(operands, 0)?;
                self.labels = world.abort(&mut self.variables[own_variables])?;
                return Ok(next);
            }

            Opcode::Unknown => {
                let name = function.op_name(self.index).unwrap_or_default();
                return Err(Fault::UnknownOpcode(name.into()).into());
            }
        };
        self.assign(operands, value)
    }

    #[inline(always)]
    fn assign(&mut self, operands: impl Operands, value: Value) -> Step<Next> {
        if let Some(dest) = operands.dest() {
            self.variables[dest.index()] = value;
        }
        Ok(Next::Following(value))
    }

    #[inline(always)]
    fn binary<T: Scalar, R: Scalar>(
        &self,
        operands: impl Operands,
        operation: impl Fn(T, T) -> R,
    ) -> Step<Value> {
        Ok(operation(self.scalar(operands, 0)?, self.scalar(operands, 1)?).into())
    }
}

/// Runs the `print` at `index`, which prints nothing if any argument is at fault.
#[inline(never)]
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

/// Says why `pointer` does not accept a value.
#[cold]
fn wrong_store(pointer: Value, world: &mut World<'_, '_>) -> Box<Stop> {
    let (allocation, offset) = (pointer.allocation(), pointer.offset());
    world.suspect = Some(allocation);
    if pointer.cell() != Cell::FOREIGN {
        let expected = pointer.cell().primitive().map_or(OBJECT, Primitive::name);
        return Fault::ArgumentType { opcode: Opcode::Store, index: 1, expected }.into();
    }
    // Only the `alloc` has the name of a type that Bril does not define.
    let name = world.heap.origin(allocation).and_then(|origin| {
        let function = world.file.function(origin.site.function).ok()?;
        let ty = function.instruction(origin.site.index as usize).ty()?;
        Some(spell(&function, ty.pointee()))
    });
    name.map_or(Fault::BadAccess { allocation, offset }, Fault::UnknownType).into()
}
