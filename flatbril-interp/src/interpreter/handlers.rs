//! What each op does.

use flatbril_format::code::{Op, eval, field, ops};

use super::machine::{Machine, Pause, Registers};
use crate::Event;
use crate::heap::{Heap, moved_near};
use crate::value::Scalar;

/// Where control goes after an op.
pub(super) enum Flow {
    /// To the op after it.
    Next,
    /// To wherever the registers now point.
    Elsewhere,
    /// To the loop around the handlers.
    Pause(Pause),
}

/// The meaning of an op.
pub(super) trait Handler: Op {
    /// Runs the op. There is no flow if it bails.
    fn run(&self, cpu: &mut Cpu<'_, '_, '_>) -> Option<Flow>;
}

/// A handler's access to the machine. Its methods take only operands of the running op.
pub(super) struct Cpu<'m, 'a, 'run> {
    registers: &'m mut Registers,
    machine: &'m mut Machine<'a, 'run>,
    /// Whether this is the slow path, on which pointers may be far. It is a constant in each handler.
    is_far: bool,
}

/// Runs the op at `registers.ip`, and leaves the registers valid unless it bails.
///
/// A chain passes the `dest` of its first op as `first_source`. Once both are inlined, `rustc` sees
/// a store and a load of one slot, and keeps the value in a register.
///
/// # Safety
///
/// `registers` are valid for `machine`, the op is a `H`, and `first_source` lies in the frame.
#[inline(always)]
pub(super) unsafe fn execute<H: Handler>(
    registers: &mut Registers,
    machine: &mut Machine<'_, '_>,
    first_source: Option<field::Src>,
    is_far: bool,
) -> Option<Flow> {
    let start = registers.ip;
    // SAFETY: the whole op lies in the code array, and any bytes at any address are a `H`.
    let op = unsafe {
        registers.ip = start.add(size_of::<H>());
        &*start.cast::<H>()
    };
    let cpu = &mut Cpu { registers, machine, is_far };
    let flow = match first_source {
        Some(slot) => op.reading(slot).run(cpu),
        None => op.run(cpu),
    }?;
    if let Flow::Pause(Pause::Call | Pause::Far | Pause::Halt) = flow {
        registers.ip = start;
    }
    Some(flow)
}

impl Cpu<'_, '_, '_> {
    #[inline(always)]
    fn word(&self, slot: field::Src) -> u64 {
        // SAFETY: the verifier has checked that the slot lies in the frame.
        unsafe { self.registers.frame.add(slot.get().into()).read() }
    }

    #[inline(always)]
    fn int(&self, slot: field::Src) -> i64 {
        self.word(slot) as i64
    }

    #[inline(always)]
    fn float(&self, slot: field::Src) -> f64 {
        f64::from_bits(self.word(slot))
    }

    #[inline(always)]
    fn set(&mut self, slot: field::Dest, value: impl Scalar) -> Flow {
        // SAFETY: the verifier has checked that the slot lies in the frame.
        unsafe { self.registers.frame.add(slot.get().into()).write(value.to_word()) };
        Flow::Next
    }

    /// Does `access` to the cell `index` past `pointer`, and puts its result in `dest`. If it has no
    /// result, the op is tried again on the slow path, and there it bails.
    #[inline(always)]
    fn access(
        &mut self,
        dest: Option<field::Dest>,
        (pointer, index): (field::Src, i64),
        access: impl FnOnce(&mut Heap, u64, i32) -> Option<u64>,
    ) -> Option<Flow> {
        let (handle, heap) = (self.word(pointer), &mut self.machine.heap);
        let result = match self.is_far {
            true => Some(access(heap, heap.locate(handle, index)?, 0)?),
            false => i32::try_from(index).ok().and_then(|index| access(heap, handle, index)),
        };
        Some(match (result, dest) {
            (Some(word), Some(dest)) => self.set(dest, word as i64),
            (Some(_), None) => Flow::Next,
            (None, _) => Flow::Pause(Pause::Far),
        })
    }

    #[inline(always)]
    fn load(&mut self, dest: field::Dest, cell: (field::Src, i64)) -> Option<Flow> {
        self.access(Some(dest), cell, Heap::load)
    }

    #[inline(always)]
    fn store(&mut self, word: u64, cell: (field::Src, i64)) -> Option<Flow> {
        self.access(None, cell, |heap, handle, index| {
            heap.store(handle, index, word).map(|()| word)
        })
    }

    #[inline(always)]
    fn move_pointer(&mut self, dest: field::Dest, handle: u64, cells: i64) -> Flow {
        let moved = match self.is_far {
            true => Some(self.machine.heap.moved(handle, cells)),
            false => moved_near(handle, cells),
        };
        moved.map_or(Flow::Pause(Pause::Far), |moved| self.set(dest, moved as i64))
    }

    #[inline(always)]
    fn jump_if(&mut self, condition: bool, target: field::Target, count: field::Count) -> Flow {
        if !condition {
            return Flow::Next;
        }
        // This keeps the branch from becoming a conditional move, which would make every later
        // op wait for the condition.
        std::hint::black_box(());
        // SAFETY: the verifier has checked that the target is an op of this code array.
        self.registers.ip = unsafe { self.registers.ip.offset(target.get() as isize) };
        self.count(count)
    }

    #[inline(always)]
    fn count(&mut self, count: field::Count) -> Flow {
        self.registers.count = self.registers.count.wrapping_add(count.get().into());
        if self.registers.count < 0 { Flow::Elsewhere } else { Flow::Pause(Pause::Tick) }
    }

    #[inline(always)]
    fn call(&mut self, callee: field::Callee, advance: field::Advance, args: &[u64]) -> Flow {
        // SAFETY: only the handlers of call ops come here, with their own operands.
        let entered =
            unsafe { self.machine.call(self.registers, callee.get(), advance.get(), args) };
        if entered { Flow::Elsewhere } else { Flow::Pause(Pause::Call) }
    }

    #[inline(always)]
    fn pass(&mut self, to: field::Outgoing, words: [u64; 2]) -> Flow {
        // SAFETY: the verifier has checked that both words lie within the extent.
        unsafe { self.registers.frame.add(to.get() as usize).cast::<[u64; 2]>().write(words) };
        Flow::Next
    }

    #[inline(always)]
    fn leave(&mut self, result: i64, count: field::Count) -> Flow {
        // SAFETY: the frame is the running function's.
        unsafe { self.registers.leave(result as u64) };
        self.count(count)
    }

    #[inline(always)]
    fn print<T: Scalar>(&mut self, slot: field::Src, end: field::Short) -> Option<Flow> {
        self.machine.print::<T>(self.word(slot), end.get()).map(|()| Flow::Next)
    }
}

#[inline(always)]
fn imm(value: field::Imm) -> i64 {
    value.get().into()
}

/// Implements [`Handler`] for each op. A `?` in a body bails.
macro_rules! handlers {
    (|$cpu:ident| $($name:ident { $($operand:ident),* } => $body:expr,)*) => {$(
        impl Handler for ops::$name {
            #[inline(always)]
            #[allow(unused_variables, reason = "a few ops have no use for the machine")]
            fn run(&self, $cpu: &mut Cpu<'_, '_, '_>) -> Option<Flow> {
                let Self { $($operand,)* .. } = *self;
                Flow::into_option($body)
            }
        }
    )*};
}

impl Flow {
    /// Lets a handler's body be a flow or an optional one.
    #[inline(always)]
    fn into_option(flow: impl Into<Option<Self>>) -> Option<Self> {
        flow.into()
    }
}

handlers! { |cpu|
    Move { dest, a } => cpu.set(dest, cpu.int(a)),
    Const { dest, value } => cpu.set(dest, imm(value)),
    ConstWide { dest, value } => cpu.set(dest, value.get()),

    Add { dest, a, b } => cpu.set(dest, eval::add(cpu.int(a), cpu.int(b))),
    Sub { dest, a, b } => cpu.set(dest, eval::sub(cpu.int(a), cpu.int(b))),
    Mul { dest, a, b } => cpu.set(dest, eval::mul(cpu.int(a), cpu.int(b))),
    Div { dest, a, b } => cpu.set(dest, eval::div(cpu.int(a), cpu.int(b))?),
    Rem { dest, a, b } => cpu.set(dest, eval::rem(cpu.int(a), cpu.int(b))?),
    AddImm { dest, a, value } => cpu.set(dest, eval::add(cpu.int(a), imm(value))),
    MulAdd { dest, a, b, c } => {
        cpu.set(dest, eval::add(eval::mul(cpu.int(a), cpu.int(b)), cpu.int(c)))
    },
    MulAddImm { dest, a, factor, value } => {
        cpu.set(dest, eval::add(eval::mul(cpu.int(a), imm(factor)), imm(value)))
    },
    DivPow2 { dest, a, shift } => cpu.set(dest, eval::div_pow2(cpu.int(a), shift.into())),
    RemPow2 { dest, a, shift } => cpu.set(dest, eval::rem_pow2(cpu.int(a), shift.into())),
    DivMagic { dest, a, magic, shift } => {
        cpu.set(dest, eval::div_magic(cpu.int(a), magic.get(), shift.into()))
    },
    RemMagic { dest, a, magic, shift, divisor } => {
        let quotient = eval::div_magic(cpu.int(a), magic.get(), shift.into());
        cpu.set(dest, eval::sub(cpu.int(a), eval::mul(quotient, imm(divisor))))
    },

    Eq { dest, a, b } => cpu.set(dest, eval::eq(cpu.int(a), cpu.int(b))),
    Lt { dest, a, b } => cpu.set(dest, eval::lt(cpu.int(a), cpu.int(b))),
    Le { dest, a, b } => cpu.set(dest, eval::le(cpu.int(a), cpu.int(b))),
    Not { dest, a } => cpu.set(dest, eval::not(cpu.int(a))),
    And { dest, a, b } => cpu.set(dest, eval::and(cpu.int(a), cpu.int(b))),
    Or { dest, a, b } => cpu.set(dest, eval::or(cpu.int(a), cpu.int(b))),
    ToChar { dest, a } => cpu.set(dest, eval::to_char(cpu.int(a))?),

    FAdd { dest, a, b } => cpu.set(dest, eval::fadd(cpu.float(a), cpu.float(b))),
    FSub { dest, a, b } => cpu.set(dest, eval::fsub(cpu.float(a), cpu.float(b))),
    FMul { dest, a, b } => cpu.set(dest, eval::fmul(cpu.float(a), cpu.float(b))),
    FDiv { dest, a, b } => cpu.set(dest, eval::fdiv(cpu.float(a), cpu.float(b))),
    FMulAdd { dest, a, b, c } => {
        cpu.set(dest, eval::fadd(eval::fmul(cpu.float(a), cpu.float(b)), cpu.float(c)))
    },
    FMulSub { dest, a, b, c } => {
        cpu.set(dest, eval::fsub(cpu.float(c), eval::fmul(cpu.float(a), cpu.float(b))))
    },
    FEq { dest, a, b } => cpu.set(dest, eval::feq(cpu.float(a), cpu.float(b))),
    FLt { dest, a, b } => cpu.set(dest, eval::flt(cpu.float(a), cpu.float(b))),
    FLe { dest, a, b } => cpu.set(dest, eval::fle(cpu.float(a), cpu.float(b))),

    Alloc { dest, a, for_bools } => {
        let handle = cpu.machine.alloc(cpu.int(a), for_bools != 0)?;
        cpu.set(dest, handle as i64)
    },
    Free { pointer } => cpu.machine.free(cpu.word(pointer)).map(|()| Flow::Next),
    PtrAdd { dest, pointer, index } => cpu.move_pointer(dest, cpu.word(pointer), cpu.int(index)),
    Load { dest, pointer, offset } => cpu.load(dest, (pointer, imm(offset))),
    LoadIndexed { dest, pointer, index } => cpu.load(dest, (pointer, cpu.int(index))),
    Store { pointer, a, offset } => cpu.store(cpu.word(a), (pointer, imm(offset))),
    StoreIndexed { pointer, a, index } => cpu.store(cpu.word(a), (pointer, cpu.int(index))),
    LoadBool { dest, pointer, index } => {
        cpu.access(Some(dest), (pointer, cpu.int(index)), Heap::load_bool)
    },
    StoreBool { pointer, a, index } => {
        let word = cpu.word(a);
        cpu.access(None, (pointer, cpu.int(index)), |heap, handle, index| {
            heap.store_bool(handle, index, word).map(|()| word)
        })
    },

    Jump { target, count } => cpu.jump_if(true, target, count),
    JumpEq { a, b, target, count } => cpu.jump_if(cpu.int(a) == cpu.int(b), target, count),
    JumpNe { a, b, target, count } => cpu.jump_if(cpu.int(a) != cpu.int(b), target, count),
    JumpLt { a, b, target, count } => cpu.jump_if(cpu.int(a) < cpu.int(b), target, count),
    JumpLe { a, b, target, count } => cpu.jump_if(cpu.int(a) <= cpu.int(b), target, count),
    JumpGt { a, b, target, count } => cpu.jump_if(cpu.int(a) > cpu.int(b), target, count),
    JumpGe { a, b, target, count } => cpu.jump_if(cpu.int(a) >= cpu.int(b), target, count),
    JumpEqImm { a, value, target, count } => cpu.jump_if(cpu.int(a) == imm(value), target, count),
    JumpNeImm { a, value, target, count } => cpu.jump_if(cpu.int(a) != imm(value), target, count),
    JumpLtImm { a, value, target, count } => cpu.jump_if(cpu.int(a) < imm(value), target, count),
    JumpGeImm { a, value, target, count } => cpu.jump_if(cpu.int(a) >= imm(value), target, count),
    JumpFEq { a, b, sense, target, count } => {
        cpu.jump_if(eval::feq(cpu.float(a), cpu.float(b)) == (sense != 0), target, count)
    },
    JumpFLt { a, b, sense, target, count } => {
        cpu.jump_if(eval::flt(cpu.float(a), cpu.float(b)) == (sense != 0), target, count)
    },
    JumpFLe { a, b, sense, target, count } => {
        cpu.jump_if(eval::fle(cpu.float(a), cpu.float(b)) == (sense != 0), target, count)
    },

    Call0 { callee, advance } => cpu.call(callee, advance, &[]),
    Call1 { a, callee, advance } => cpu.call(callee, advance, &[cpu.word(a)]),
    Call2 { a, b, callee, advance } => cpu.call(callee, advance, &[cpu.word(a), cpu.word(b)]),
    Call3 { a, b, c, callee, advance } => {
        cpu.call(callee, advance, &[cpu.word(a), cpu.word(b), cpu.word(c)])
    },
    Pass { a, b, to } => cpu.pass(to, [cpu.word(a), cpu.word(b)]),
    Return { a, count } => cpu.leave(cpu.int(a), count),
    ReturnImm { value, count } => cpu.leave(imm(value), count),

    PrintInt { a, end } => cpu.print::<i64>(a, end),
    PrintBool { a, end } => cpu.print::<bool>(a, end),
    PrintFloat { a, end } => cpu.print::<f64>(a, end),
    PrintChar { a, end } => cpu.print::<char>(a, end),
    PrintLine {} => cpu.machine.print_line().map(|()| Flow::Next),

    Guard { a } => (cpu.word(a) != 0).then_some(Flow::Next),
    Keep { a, to } => cpu.machine.journal.keep(to.get(), cpu.word(a)).map(|()| Flow::Next),
    Step { probe, instructions } => {
        cpu.machine.journal.step(probe.get() as u32)?;
        cpu.count(instructions)
    },
    Enter { words, args } => {
        cpu.machine.journal.enter(words.get() as u32, args.get().into()).map(|()| Flow::Next)
    },
    Leave { words, args } => {
        cpu.machine.journal.leave(words.get() as u32, args.get().into()).map(|()| Flow::Next)
    },
    Log { function, change } => {
        let instructions = cpu.machine.clock(*cpu.registers)? as u64;
        let event = Event { instructions, function: function.get() as u32, change: change.get() };
        if cpu.machine.journal.log(event)? {
            cpu.machine.flush_log()?;
        }
        Flow::Next
    },
    Bail {} => None,
    Halt {} => Flow::Pause(Pause::Halt),
}
