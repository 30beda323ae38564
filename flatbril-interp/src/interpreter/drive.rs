//! The loop around the handlers. They pause for anything rare, which is done here.

use flatbril_format::FunctionId;
use flatbril_format::code::{DIRECT_ARGS, field, ops, split_opcode};

use super::dispatch;
use super::machine::{Machine, Pause, Registers, TICK};

/// How many instructions a switch to or from machine code counts as, towards the next tick. This
/// makes a function hot that does little but switch.
const SWITCH_COST: i64 = 100;

impl Machine<'_, '_> {
    /// Records how far the next tick is, as the interpreter is left for machine code.
    pub(crate) fn suspend(&mut self, registers: Registers) {
        let left = -registers.count.saturating_add(SWITCH_COST);
        self.until_tick = left.clamp(1, TICK.into()) as u32;
    }

    /// Runs function `id` for machine code, with `words` of stack left under the limit. Returns its
    /// result and the clock, unless it bails.
    ///
    /// # Safety
    ///
    /// No live frame reaches above word `top` of the stack, and `args` can be read at the start.
    #[cfg(native)]
    pub(crate) unsafe fn invoke(
        &mut self,
        (id, args): (FunctionId, *const [u64]),
        clock: i64,
        top: usize,
        words: usize,
    ) -> Option<(u64, i64)> {
        // Compiled frames count against the limit but lie elsewhere, so the limit moves down.
        let base = top + super::machine::BELOW_INVOKED;
        let limit = self.limit_stack(base.saturating_add(words));
        // SAFETY: the new frame and its link lie above `top`, and `drive` passes valid registers.
        let returned = unsafe {
            let registers = self.start(id, base, &*args)?;
            self.drive(id, registers, clock, |machine, at| dispatch::run(machine, at))
        };
        self.limit_stack(limit);
        returned
    }

    /// Runs function `id` to its end, with `dispatch` to run the handlers from valid registers.
    /// Returns its result and the clock, unless it bails.
    ///
    /// # Safety
    ///
    /// `registers` are what [`Machine::start`] has just returned for that function.
    pub(super) unsafe fn drive(
        &mut self,
        id: FunctionId,
        mut registers: Registers,
        clock: i64,
        mut dispatch: impl FnMut(&mut Self, Registers),
    ) -> Option<(u64, i64)> {
        let (base, jit) = (self.base_of(registers.frame), self.jit);
        // SAFETY: the registers are valid, and each step keeps them so.
        unsafe {
            self.set_clock(&mut registers, clock, self.until_tick);
            jit.map_or(Some(()), |jit| jit.call(self, id, &mut registers))?;
            loop {
                if self.ops_to_record == 0 || dispatch::record(self, &mut registers) {
                    dispatch(self, registers);
                }
                let pause;
                (pause, registers) = self.paused.take()?;
                let clock = self.clock(registers)?;
                match pause {
                    Pause::Halt if registers.has_returned() => {
                        self.suspend(registers);
                        return Some((self.result(base), clock));
                    }
                    Pause::Halt => jit?.breakpoint(self, &mut registers)?,
                    Pause::Call => {
                        let callee = self.finish_call(&mut registers)?;
                        jit.map_or(Some(()), |jit| jit.call(self, callee, &mut registers))?;
                    }
                    Pause::Far => dispatch::retry_far(self, &mut registers)?,
                    Pause::Tick => {
                        self.heap.tick();
                        self.set_clock(&mut registers, clock, TICK);
                        jit.map_or(Some(()), |jit| jit.tick(self, id, &mut registers))?;
                    }
                }
            }
        }
    }

    /// Makes the call that its handler could not, and returns the callee.
    ///
    /// # Safety
    ///
    /// `registers` are valid, and at a call op.
    unsafe fn finish_call(&mut self, registers: &mut Registers) -> Option<FunctionId> {
        // SAFETY: no call op starts a superinstruction. Each has its arguments after its opcode,
        // and ends in the operands of `Call0`, so its last bytes can be read as one.
        unsafe {
            let words = registers.ip.cast::<field::Src>();
            let (kind, _) = split_opcode(words.read().get())?;
            let count = (kind.size() - size_of::<ops::Call0>()) / size_of::<field::Src>();
            let mut args = [0; DIRECT_ARGS];
            for (at, arg) in args[..count].iter_mut().enumerate() {
                *arg = registers.frame.add(words.add(1 + at).read().get().into()).read();
            }
            registers.ip = registers.ip.add(kind.size());
            let call = registers.ip.cast::<ops::Call0>().sub(1).read();
            let callee = FunctionId(call.callee.get());
            self.call_slowly(registers, callee, call.advance.get(), &args[..count])?;
            Some(callee)
        }
    }
}
