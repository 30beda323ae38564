//! The ways into and out of compiled code: its arguments, its calls and its bails.
//!
//! Compiled code takes the room and its first arguments in registers, and the others in the shared
//! words. A callee may therefore take more or fewer arguments than it is given.

use std::mem::offset_of;

use flatbril_format::FunctionId;
use flatbril_lower::jit::{self, BlockId, Region, Value};

use super::builder::{Builder, Check, check};
use crate::jit::lir::Operand::Constant;
use crate::jit::lir::{Class, IntOp, Op, Operand, Terminator, Test};
use crate::jit::services::{self, Bail, MOST_ARGS, REGISTER_ARGS, Service, Shared};

impl Builder<'_> {
    /// Defines the parameters of the entry block.
    pub(crate) fn receive(&mut self) {
        for (at, &param) in self.graph[BlockId::ENTRY].params.iter().enumerate() {
            let arg = match at <= REGISTER_ARGS {
                true => self.add_param(self.block, Class::Int),
                false => self.load_word(self.shared(), offset_of!(Shared, args) + 8 * (at - 1)),
            };
            self.define(param, arg);
        }
    }

    /// Calls `callee`, or has the interpreter run this function. The first argument is the room.
    pub(crate) fn call(&mut self, callee: Option<FunctionId>, args: &[Value]) -> Option<Operand> {
        (args.len() <= 1 + MOST_ARGS).then_some(())?;
        self.write_journal();
        self.path.unwritten.clear();
        for (slot, &arg) in args[1..].iter().enumerate().skip(REGISTER_ARGS) {
            self.store_word(self.shared(), offset_of!(Shared, args) + 8 * slot, self.word(arg));
        }
        let own = self.job.bytecode.function();
        let is_recursive = callee == Some(own) && self.job.region == Region::Function;
        if !is_recursive {
            let id = Constant(callee.unwrap_or(own).0.into());
            self.store_word(self.shared(), offset_of!(Shared, callee), id);
        }
        let mut operands = vec![match callee {
            Some(_) if is_recursive => Constant(0),
            Some(callee) => self.load_word(
                Constant(self.job.addresses.functions as i64 + 8 * i64::from(callee.0)),
                0,
            ),
            None => Constant(services::interpret as *const () as i64),
        }];
        operands.push(self.room_of_callee(args[0]));
        operands.extend(args[1..].iter().take(REGISTER_ARGS).map(|&arg| self.int(arg)));
        self.settle(0);
        let result = self.emit(Class::Int, Op::Call { is_recursive }, &operands);
        if self.job.settings.has_step_limit {
            self.check_steps();
        }
        Some(result)
    }

    /// Computes `room` anew for each call. Shared between calls, it would be one more value to spill.
    fn room_of_callee(&mut self, room: Value) -> Operand {
        match (self.graph[room].op, &self.graph[room].args[..]) {
            (jit::Op::Add, &[own, advance]) => self.binary(IntOp::Add, own, advance),
            _ => self.int(room),
        }
    }

    /// Calls `service`, and returns its result.
    pub(crate) fn serve(&mut self, service: Service, args: &[Operand]) -> Operand {
        let operands = [&[Constant(service as usize as i64), self.shared()], args].concat();
        self.emit(Class::Int, Op::Serve, &operands)
    }

    /// Bails if `check` holds. It always has a result, for the sake of its callers.
    pub(crate) fn bail_if(&mut self, check: Check, reason: Bail) -> Option<()> {
        if self.path.unwritten.is_empty() {
            self.effect(Op::BailIf(check.0, reason), &check.1);
        } else {
            self.rarely(check, &[], |this| this.bail(reason));
        }
        Some(())
    }

    /// Ends the block with a bail, and so has no arguments for another.
    fn bail(&mut self, reason: Bail) -> Option<Vec<Operand>> {
        self.write_journal();
        self.end(Terminator::Bail(reason));
        None
    }

    /// Bails if the clock has passed the step limit.
    pub(crate) fn check_steps(&mut self) {
        let (pending, clock) = (self.path.pending, self.emit(Class::Int, Op::Clock, &[]));
        self.rarely(check(Test::Le, Constant(pending.wrapping_neg()), clock), &[], |this| {
            this.settle(0);
            this.bail(Bail::StepLimit)
        });
        self.path.pending = pending;
    }
}
