//! What the simple opcodes do: those that need no help from other code unless they fail.

use flatbril_format::{Constant, Opcode, Primitive};

use super::Observer;
use super::activation::{Activation, Exit, Stop};
use super::operands::Operands;
use super::world::World;
use crate::fault::{OBJECT, spell};
use crate::value::{Cell, Scalar, to_char};
use crate::{Fault, Value};

/// What has come of an instruction.
pub(super) enum Done {
    /// It has run, and the activation has moved on.
    Next,
    /// It has run, and leaves the function.
    Leave(Exit),
    /// Its opcode is not simple.
    Nothing,
}

impl Activation<'_> {
    /// Runs the current instruction, if its opcode is simple.
    /// A fault leaves the variables and the heap as they were.
    #[inline(always)]
    pub(super) fn execute_simple<P: Operands>(
        &mut self,
        opcode: Opcode,
        operands: P,
        world: &mut World<'_, '_>,
        observer: &mut impl Observer,
    ) -> Result<Done, P::Failure> {
        let function = self.function;
        let bad_access = |pointer: Value| {
            let (allocation, offset) = (pointer.allocation(), pointer.offset());
            operands.fault(|| Fault::BadAccess { allocation, offset })
        };
        let constant = || function.constant(&function.instruction(self.index));
        let value: Value = match opcode {
            Opcode::Const => match operands.or_general(operands.usual_constant(), constant)? {
                Constant::Int(value) => value.into(),
                Constant::Bool(value) => value.into(),
                Constant::Float(value) => value.into(),
                Constant::Char(value) => value.into(),
                Constant::Absent => Value::UNSET,
                Constant::OutOfRange => return Err(operands.fault(|| Fault::IntOutOfRange)),
                Constant::NotOneChar => return Err(operands.fault(|| Fault::NotOneChar)),
                Constant::Compound => return Err(operands.fault(|| Fault::CompoundConstant)),
            },
            Opcode::Id => self.read(operands, 0)?,

            Opcode::Add => self.binary(operands, i64::wrapping_add)?,
            Opcode::Sub => self.binary(operands, i64::wrapping_sub)?,
            Opcode::Mul => self.binary(operands, i64::wrapping_mul)?,
            Opcode::Div => match (self.scalar::<i64, _>(operands, 0)?, self.scalar(operands, 1)?) {
                (_, 0) => return Err(operands.fault(|| Fault::DivisionByZero)),
                (a, b) => a.wrapping_div(b).into(),
            },
            Opcode::Eq => self.binary(operands, |a: i64, b| a == b)?,
            Opcode::Lt => self.binary(operands, |a: i64, b| a < b)?,
            Opcode::Gt => self.binary(operands, |a: i64, b| a > b)?,
            Opcode::Le => self.binary(operands, |a: i64, b| a <= b)?,
            Opcode::Ge => self.binary(operands, |a: i64, b| a >= b)?,
            Opcode::Not => (!self.scalar::<bool, _>(operands, 0)?).into(),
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
            Opcode::FloatToBits => (self.scalar::<f64, _>(operands, 0)?.to_bits() as i64).into(),
            Opcode::BitsToFloat => {
                f64::from_bits(self.scalar::<i64, _>(operands, 0)? as u64).into()
            }

            Opcode::CEq => self.binary(operands, |a: char, b| a == b)?,
            Opcode::CLt => self.binary(operands, |a: char, b| a < b)?,
            Opcode::CGt => self.binary(operands, |a: char, b| a > b)?,
            Opcode::CLe => self.binary(operands, |a: char, b| a <= b)?,
            Opcode::CGe => self.binary(operands, |a: char, b| a >= b)?,
            Opcode::CharToInt => (self.scalar::<char, _>(operands, 0)? as i64).into(),
            Opcode::IntToChar => {
                let number = self.scalar(operands, 0)?;
                to_char(number).ok_or_else(|| operands.fault(|| Fault::NotAChar(number)))?.into()
            }

            Opcode::Nop => {
                self.proceed(Value::UNSET, observer)?;
                return Ok(Done::Next);
            }
            Opcode::Jmp => {
                self.jump(operands, 0, observer)?;
                return Ok(Done::Next);
            }
            Opcode::Br if self.scalar(operands, 0)? => {
                self.jump(operands, 0, observer)?;
                return Ok(Done::Next);
            }
            Opcode::Br => {
                self.jump(operands, 1, observer)?;
                return Ok(Done::Next);
            }

            Opcode::Call | Opcode::Ret if !world.speculations.is_empty() => {
                return Err(operands.fault(|| Fault::DuringSpeculation(opcode)));
            }
            Opcode::Call => {
                self.report(Value::UNSET, observer)?;
                return Ok(Done::Leave(Exit::Call));
            }
            Opcode::Ret => {
                let value = match operands.returned() {
                    0 => Value::UNSET,
                    1 => self.read(operands, 0)?,
                    found => return Err(operands.fault(|| Fault::ReturnArity(found))),
                };
                self.report(value, observer)?;
                return Ok(Done::Leave(Exit::Return(value)));
            }

            Opcode::PtrAdd => {
                let (pointer, cells) = (self.pointer(operands)?, self.scalar(operands, 1)?);
                operands.or_general(pointer.moved_near(cells), || pointer.moved(cells))?
            }
            Opcode::Load => {
                let pointer = self.pointer(operands)?;
                let value = *world.heap.cell(pointer).ok_or_else(|| bad_access(pointer))?;
                if !value.is_set() {
                    world.suspect = Some(pointer.allocation());
                    let name = || function.variable_name(operands.arg(0)).into();
                    return Err(operands.fault(|| Fault::Uninitialised(name())));
                }
                value
            }
            Opcode::Store => {
                let (pointer, value) = (self.pointer(operands)?, self.read(operands, 1)?);
                if !pointer.cell().accepts(value) {
                    return Err(operands.fault(|| wrong_store(pointer, world)));
                }
                *world.heap.cell(pointer).ok_or_else(|| bad_access(pointer))? = value;
                self.proceed(Value::UNSET, observer)?;
                return Ok(Done::Next);
            }

            Opcode::Undef => Value::UNDEF,
            Opcode::Set => {
                let value = self.read(operands, 1)?;
                self.variables[function.variable_count() + operands.arg(0).index()] = value;
                self.proceed(value, observer)?;
                return Ok(Done::Next);
            }
            Opcode::Get => {
                let dest = operands.dest();
                let shadowed = dest.filter(|_| function.has_shadows());
                let shadow =
                    shadowed.map(|it| self.variables[function.variable_count() + it.index()]);
                let name = || dest.map_or("undefined", |dest| function.variable_name(dest)).into();
                let missing = || operands.fault(|| Fault::NoShadow(name()));
                shadow.filter(|value| value.is_set()).ok_or_else(missing)?
            }
            _ => return Ok(Done::Nothing),
        };
        self.assign(operands, value);
        self.proceed(value, observer)?;
        Ok(Done::Next)
    }

    #[inline(always)]
    fn binary<T: Scalar, R: Scalar, P: Operands>(
        &self,
        operands: P,
        operation: impl Fn(T, T) -> R,
    ) -> Result<Value, P::Failure> {
        Ok(operation(self.scalar(operands, 0)?, self.scalar(operands, 1)?).into())
    }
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
