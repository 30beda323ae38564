//! What each op of the graph becomes. It is as sound for any operands as the interpreter's handlers.

use std::mem::offset_of;

use flatbril_format::Type;
use flatbril_format::code::Kind;
use flatbril_lower::jit::{Op, Value};

use super::builder::{Builder, check, is_zero, not};
use crate::heap::BlockEntry;
use crate::jit::lir::Operand::Constant;
use crate::jit::lir::{self, Access, Class, IntOp, Test};
use crate::jit::services::{self, Bail, Service, Shared};

impl Builder<'_> {
    /// Translates the node `value`. There is no result if the region must stay interpreted.
    pub(crate) fn node(&mut self, value: Value) -> Option<()> {
        let (node, uses) = (&self.graph[value], self.uses[value]);
        let [a, b, c, d] = [0, 1, 2, 3].map(|at| node.args.get(at).copied().unwrap_or_default());
        let cell = |is_bool| Access {
            bytes: if is_bool { 1 } else { 8 },
            shift: if is_bool { 0 } else { 3 },
            offset: 0,
        };
        let bytes = 8 * self.function.words(Class::Vector);
        let cells = |offset: u8| Access { bytes, shift: 3, offset: offset.into() };
        let result = match node.op {
            Op::Add => self.binary(IntOp::Add, a, b),
            Op::Sub => self.binary(IntOp::Sub, a, b),
            Op::Mul => self.multiply(a, b),
            Op::Div => self.binary(IntOp::Div(self.width(a)), a, b),
            Op::Rem => self.binary(IntOp::Rem(self.width(a)), a, b),
            Op::DivPow2(shift) => self.divide_by_shift(a, shift, false),
            Op::RemPow2(shift) => self.divide_by_shift(a, shift, true),
            Op::DivMagic(shift) => self.divide_by_reciprocal(a, b, shift),
            Op::BitAnd => self.binary(IntOp::And, a, b),
            Op::BitOr => self.binary(IntOp::Or, a, b),
            Op::BitXor => self.binary(IntOp::Xor, a, b),
            Op::FAdd | Op::FSub | Op::FMul | Op::FDiv => {
                let args = [self.float(a), self.float(b)];
                self.emit(Class::Float, lir::Op::Lanes(node.op.lanes()?), &args)
            }
            // A branch repeats the comparison, so that the two can be fused.
            Op::Eq | Op::Lt | Op::Le | Op::Below | Op::FEq | Op::FLt | Op::FLe => {
                let Some((condition, operands)) = self.compare(value).filter(|_| uses.as_data)
                else {
                    return Some(());
                };
                self.emit(Class::Int, lir::Op::Flag(condition), &operands)
            }
            Op::Select => {
                let (check, yes, no) = (self.condition(a), self.int(b), self.int(c));
                self.select(check, yes, no)
            }

            Op::Guard => {
                let holds = self.condition(a);
                return self.bail_if(not(holds), Bail::Fault);
            }
            Op::NonZero => {
                let tested = self.int(a);
                self.bail_if(is_zero(tested), Bail::Fault).map(|()| tested)?
            }
            Op::ToChar => {
                // Nearly all text lies below the surrogates.
                let number = self.int(a);
                self.rarely(not(check(Test::Below, number, Constant(0xD800))), &[], |this| {
                    let beyond = this.with(IntOp::Sub, number, 0xE000);
                    let is_char = check(Test::Below, beyond, Constant(0x11_0000 - 0xE000));
                    this.bail_if(not(is_char), Bail::Fault).map(|()| Vec::new())
                });
                number
            }
            Op::CheckIndex => {
                let (index, bound) = (self.int(a), self.int(b));
                self.bail_if(not(check(Test::Below, index, bound)), Bail::Fault).map(|()| index)?
            }
            Op::CheckNear => {
                let (moved, pointer) = (self.int(a), self.int(b));
                let is_far = self.have_other_ids(moved, pointer);
                return self.bail_if(is_far, Bail::FarPointer);
            }

            Op::PtrAdd if !uses.for_real => return Some(()),
            Op::PtrAdd => self.move_pointer(a, b),
            Op::Table => self.load_word(self.shared(), offset_of!(Shared, entries)),
            Op::LookUp => self.look_up(a, b),
            Op::BlockStart => self.block_start(a, b),
            Op::OwnEntry => self.own_entry(a, b),
            Op::BlockCells => self.word_of(a, offset_of!(BlockEntry, cells)),
            Op::WrittenPrefix => self.word_of(a, offset_of!(BlockEntry, written)),
            Op::BlockLength => self.count_of(a, offset_of!(BlockEntry, length)),
            Op::BlockSize => self.count_of(a, offset_of!(BlockEntry, size)),
            Op::CheckWritten | Op::MarkWritten => {
                let (index, entry) = (self.int(a), self.int(b));
                match node.op {
                    Op::CheckWritten => self.check_written(index, entry),
                    _ => self.mark_written(index, entry),
                }
                index
            }
            Op::AreWritten => {
                let walk = [a, b, c, d].map(|it| self.int(it));
                self.serve(services::are_written, &walk)
            }
            Op::MarkAllWritten => {
                let walk = [a, b, c, d].map(|it| self.int(it));
                self.mark_all_written(walk);
                return Some(());
            }
            Op::LoadCell(is_bool) => {
                let is_float = !is_bool && uses.as_float && !uses.as_int;
                self.load(if is_float { Class::Float } else { Class::Int }, cell(is_bool), a, b)
            }
            Op::StoreCell(is_bool) => {
                let stored = if is_bool { self.int(c) } else { self.word(c) };
                return self.store(cell(is_bool), a, b, stored);
            }
            Op::Alloc => {
                let size = self.int(a);
                self.alloc(size, node.ty.and_then(Type::pointee) == Some(Type::BOOL))
            }
            Op::Free => {
                let handle = self.int(a);
                self.free(handle);
                return Some(());
            }

            Op::Splat => {
                let word = self.int(a);
                self.emit(Class::Vector, lir::Op::Convert, &[word])
            }
            Op::LoadVector(offset) => self.load(Class::Vector, cells(offset), a, b),
            Op::StoreVector(offset) => return self.store(cells(offset), a, b, self.word(c)),
            Op::Vector(op) => {
                self.emit(Class::Vector, lir::Op::Lanes(op), &[self.word(a), self.word(b)])
            }

            Op::Print(end) => {
                let service: Service = match node.ty {
                    None => services::print_line,
                    Some(Type::BOOL) => services::print::<bool>,
                    Some(Type::FLOAT) => services::print::<f64>,
                    Some(Type::CHAR) => services::print::<char>,
                    Some(_) => services::print::<i64>,
                };
                let args = [self.int(a), Constant(end.into())];
                let result = self.serve(service, &args);
                return self.bail_if(is_zero(result), Bail::Fault);
            }
            Op::Call(callee, _) => self.call(Some(callee), &node.args)?,
            Op::Interpret => self.call(None, &node.args)?,

            Op::Slot(slot) => {
                let frame = self.load_word(self.shared(), offset_of!(Shared, activation.frame));
                self.load_word(frame, 8 * usize::from(slot))
            }
            Op::SetSlot(slot) => {
                let frame = self.load_word(self.shared(), offset_of!(Shared, activation.frame));
                self.store_word(frame, 8 * usize::from(slot), self.word(a));
                return Some(());
            }
            Op::Count => {
                match self.int(a) {
                    Constant(instructions) => self.count(instructions),
                    instructions => self.effect(lir::Op::AddToClock, &[instructions]),
                }
                return Some(());
            }
            Op::CheckSteps => {
                self.check_steps();
                return Some(());
            }

            Op::Selected(Kind::Keep, [to, _]) => return self.keep(a, to as usize),
            Op::Selected(Kind::Step, [probe, _]) => return self.probe(probe as u32),
            Op::Selected(Kind::Enter, [words, args]) => {
                return self.note_call(words as u32, args as usize);
            }
            Op::Selected(Kind::Leave, [words, args]) => {
                return self.note_return(words as u32, args.into());
            }
            Op::Selected(Kind::Log, [function, change]) => {
                return self.log(function as u32, change);
            }

            // Lifting makes none of these, or a pass has replaced them.
            Op::Const(_)
            | Op::Unset
            | Op::Undef
            | Op::Param
            | Op::Pin
            | Op::Read(_)
            | Op::Write(_) => return None,
            Op::Not | Op::And | Op::Or | Op::Cast | Op::Load | Op::Store | Op::ShortCircuit(_) => {
                return None;
            }
            Op::SameBlock
            | Op::Require(_)
            | Op::Source(_)
            | Op::Selected(..)
            | Op::Materialise(_) => return None,
        };
        self.define(value, result);
        Some(())
    }

    fn word_of(&mut self, entry: Value, offset: usize) -> lir::Operand {
        let entry = self.int(entry);
        self.load_word(entry, offset)
    }

    fn count_of(&mut self, entry: Value, offset: usize) -> lir::Operand {
        let entry = self.int(entry);
        self.load_count(entry, offset)
    }
}
