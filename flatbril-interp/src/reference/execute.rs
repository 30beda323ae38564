//! What each opcode does.

use flatbril_format::layout::NONE;
use flatbril_format::{Constant, Label, Opcode, Primitive, Slot, Type};

use super::decoded::Line;
use super::evaluator::{Action, Evaluator};
use super::operands::Operands;
use super::stack::Speculation;
use super::stop::{Step, Stop};
use crate::fault::{OBJECT, spell};
use crate::fault_state::Diagnosis;
use crate::value::{Cell, to_char};
use crate::{Datum, Error, Fault, Value};

impl Evaluator<'_, '_, '_> {
    /// Executes `line`, which has as many arguments as `opcode` takes, and returns what is
    /// to follow. A fault leaves the variables and the heap as they were.
    #[inline(always)]
    pub(super) fn execute(&mut self, opcode: Opcode, line: &Line) -> Step<Action> {
        let (function, slots) = (self.function(), line.args);
        let args = Operands { function, opcode, slots, stack: &self.stack };
        let result: Value = match opcode {
            Opcode::Const => match line.constant {
                Constant::Int(value) => value.into(),
                Constant::Bool(value) => value.into(),
                Constant::Float(value) => value.into(),
                Constant::Char(value) => value.into(),
                Constant::Absent => Value::UNSET,
                Constant::OutOfRange => Value::WIDE,
                Constant::Null => Value::NULL,
                Constant::NotOneChar => return Err(Fault::NotOneChar.into()),
                Constant::Compound => return Err(Fault::CompoundConstant.into()),
            },
            Opcode::Id => args.any(0)?,
            Opcode::Nop => return Ok(Action::Next),
            Opcode::Print => return self.print().map(|()| Action::Next),

            Opcode::Add => args.int(0)?.wrapping_add(args.int(1)?).into(),
            Opcode::Sub => args.int(0)?.wrapping_sub(args.int(1)?).into(),
            Opcode::Mul => args.int(0)?.wrapping_mul(args.int(1)?).into(),
            Opcode::Div => match (args.int(0)?, args.int(1)?) {
                (_, 0) => return Err(Fault::DivisionByZero.into()),
                (a, b) => a.wrapping_div(b).into(),
            },
            Opcode::Eq => (args.int(0)? == args.int(1)?).into(),
            Opcode::Lt => (args.int(0)? < args.int(1)?).into(),
            Opcode::Gt => (args.int(0)? > args.int(1)?).into(),
            Opcode::Le => (args.int(0)? <= args.int(1)?).into(),
            Opcode::Ge => (args.int(0)? >= args.int(1)?).into(),
            Opcode::Not => (!args.bool(0)?).into(),
            Opcode::And => (args.bool(0)? && args.bool(1)?).into(),
            Opcode::Or => (args.bool(0)? || args.bool(1)?).into(),

            Opcode::Jmp => return Ok(Action::Jump),
            Opcode::Br => return Ok(Action::Branch(args.bool(0)?)),
            Opcode::Call | Opcode::Ret if self.stack.is_speculating() => {
                return Err(Fault::DuringSpeculation(opcode).into());
            }
            Opcode::Call => return Ok(Action::Call),
            Opcode::Ret => match line.arity {
                0 => return Ok(Action::Return(Value::UNSET)),
                1 => return Ok(Action::Return(args.any(0)?)),
                found => return Err(Fault::ReturnArity(found as usize).into()),
            },

            Opcode::Alloc => {
                let (size, ty) = (args.int(0)?, line.ty);
                let cell = ty.and_then(Type::pointee).map(Cell::of);
                let cell = cell.ok_or_else(|| Fault::AllocType(spell(function, ty)))?;
                self.heap.alloc(size, cell, self.site())?
            }
            Opcode::Free => {
                self.heap.free(args.pointer(0)?, self.site())?;
                return Ok(Action::Next);
            }
            Opcode::Store => {
                let (pointer, value) = (args.pointer(0)?, args.any(1)?);
                if !pointer.cell().accepts(value) {
                    return Err(self.wrong_store(pointer));
                }
                self.heap.store(pointer, value)?;
                return Ok(Action::Next);
            }
            Opcode::Load => {
                let pointer = args.pointer(0)?;
                let value = self.heap.load(pointer)?;
                if !value.is_set() {
                    let fault = Fault::Uninitialised(function.variable_name(slots[0]).into());
                    return Err(Diagnosis::of_block(fault, pointer).into());
                }
                value
            }
            Opcode::PtrAdd => args.pointer(0)?.moved(args.int(1)?),

            Opcode::FAdd => (args.float(0)? + args.float(1)?).into(),
            Opcode::FSub => (args.float(0)? - args.float(1)?).into(),
            Opcode::FMul => (args.float(0)? * args.float(1)?).into(),
            Opcode::FDiv => (args.float(0)? / args.float(1)?).into(),
            Opcode::FEq => (args.float(0)? == args.float(1)?).into(),
            Opcode::FLt => (args.float(0)? < args.float(1)?).into(),
            Opcode::FGt => (args.float(0)? > args.float(1)?).into(),
            Opcode::FLe => (args.float(0)? <= args.float(1)?).into(),
            Opcode::FGe => (args.float(0)? >= args.float(1)?).into(),
            Opcode::FloatToBits => args.float(0)?.to_bits().cast_signed().into(),
            Opcode::BitsToFloat => f64::from_bits(args.int(0)?.cast_unsigned()).into(),

            Opcode::CEq => (args.char(0)? == args.char(1)?).into(),
            Opcode::CLt => (args.char(0)? < args.char(1)?).into(),
            Opcode::CGt => (args.char(0)? > args.char(1)?).into(),
            Opcode::CLe => (args.char(0)? <= args.char(1)?).into(),
            Opcode::CGe => (args.char(0)? >= args.char(1)?).into(),
            Opcode::CharToInt => (args.char(0)? as i64).into(),
            Opcode::IntToChar => {
                let number = args.int(0)?;
                to_char(number).ok_or(Fault::NotAChar(number))?.into()
            }

            Opcode::Undef => Value::UNDEF,
            Opcode::Set => return Ok(Action::Shadow(slots[0], args.any(1)?)),
            Opcode::Get => {
                let dest = line.dest;
                let shadow =
                    dest.filter(|_| function.has_shadows()).map(|it| self.stack[self.shadow(it)]);
                let name = || dest.map_or("undefined", |dest| function.variable_name(dest)).into();
                shadow.filter(|value| value.is_set()).ok_or_else(|| Fault::NoShadow(name()))?
            }
            Opcode::Phi => {
                if self.instruction().args().len() != self.instruction().labels().len() {
                    return Err(Fault::PhiArity.into());
                }
                if self.labels.previous == NONE && self.options.phi_order.is_some() {
                    return Err(Fault::NoLastLabel.into());
                }
                let input = line.input.or_else(|| self.phi_argument(self.index));
                input.map_or(Value::UNSET, |slot| self.stack[slot])
            }

            Opcode::Speculate => {
                self.stack
                    .speculate(function, Speculation { labels: self.labels, step: self.steps })?;
                return Ok(Action::Next);
            }
            Opcode::Commit => {
                self.stack.commit(function)?;
                return Ok(Action::Next);
            }
            Opcode::Guard => return Ok(if args.bool(0)? { Action::Next } else { Action::Abort }),

            Opcode::Unknown => {
                let name = function.op_name(self.index).unwrap_or_default();
                return Err(Fault::UnknownOpcode(name.into()).into());
            }
        };
        Ok(Action::Assign(result))
    }

    /// Returns the argument of the `phi` at `index` for the label from which control came.
    fn phi_argument(&self, index: usize) -> Option<Slot> {
        self.running.phi_argument(index, Label(self.labels.previous))
    }

    /// Reads the arguments of the parallel `phi`s in the block that starts at the current label.
    #[inline(never)]
    pub(super) fn read_phi_inputs(&mut self) {
        let below = self.running.lines.iter().enumerate().skip(self.index + 1);
        for (index, line) in below.take_while(|(_, line)| line.label.is_none()) {
            if let Some(input) = line.input {
                self.stack[input] =
                    self.phi_argument(index).map_or(Value::UNSET, |it| self.stack[it]);
            }
        }
    }

    /// Runs the current `print`, which prints nothing if any argument is at fault.
    fn print(&mut self) -> Step<()> {
        let (function, slots) = (self.function(), self.instruction().args());
        for slot in slots.iter() {
            let (value, name) = (self.stack[slot], || function.variable_name(slot).into());
            match value.datum() {
                None => return Err(Fault::Undefined(name()).into()),
                Some(_) if value.is_wide() => return Err(Fault::IntOutOfRange(name()).into()),
                Some(_) if value.is_null() => return Err(Fault::PrintOfNull(name()).into()),
                Some(Datum::Undef) => return Err(Fault::PrintOfUndef.into()),
                Some(_) => {}
            }
        }
        let data = slots.iter().filter_map(|slot| self.stack[slot].datum());
        let printed = match slots.len() {
            0 => self.output.end(b'\n'),
            count => data.enumerate().try_for_each(|(at, datum)| {
                self.output.print(datum, if at + 1 == count { b'\n' } else { b' ' })
            }),
        };
        Ok(printed.map_err(Error::Write)?)
    }

    /// Says why `pointer` does not accept a value.
    #[cold]
    fn wrong_store(&self, pointer: Value) -> Box<Stop> {
        let (allocation, offset) = (pointer.allocation(), pointer.offset());
        let fault = if pointer.cell() == Cell::FOREIGN {
            // Only the `alloc` has the name of a type that Bril does not define.
            let name = self.heap.origin(allocation).and_then(|origin| {
                let function = &self.decoded.get(origin.site.function).ok()?.function;
                let ty = function.instruction(origin.site.index as usize).ty()?;
                Some(spell(function, ty.pointee()))
            });
            name.map_or(Fault::BadAccess { allocation, offset }, Fault::UnknownType)
        } else {
            let expected = pointer.cell().primitive().map_or(OBJECT, Primitive::name);
            Fault::ArgumentType { opcode: Opcode::Store, index: 1, expected }
        };
        Diagnosis::of_block(fault, pointer).into()
    }
}
