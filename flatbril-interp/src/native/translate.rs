//! What each op becomes. It is the twin of `fast/handlers.rs`, and is as sound for any operands.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::condcodes::IntCC::{
    self, Equal, NotEqual, SignedGreaterThan, SignedGreaterThanOrEqual, SignedLessThan,
    SignedLessThanOrEqual, UnsignedLessThan,
};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{AliasRegion, Block, InstBuilder, MemFlags, Value};
use flatbril_format::code::{Kind, UNWRITTEN, field, ops};
use zerocopy::FromBytes;

use super::builder::{Builder, OWN};
use super::plan::Step;
use super::runtime::{self, Service};
use crate::fast::heap::{PLACE_SHIFT, Place};

const CELL: MemFlags = MemFlags::trusted().with_alias_region(Some(AliasRegion::Heap));

/// A place never changes between two fetches of the table, and is reached only from the latest.
/// So it counts as a pure function of that and the handle, which Cranelift shares and hoists.
const PLACE: MemFlags = MemFlags::trusted().with_readonly().with_can_move();

/// Emits nested instructions, innermost first. `{ … }` is any Rust expression.
macro_rules! emit {
    ($cpu:ident, $name:ident($($arg:tt $(($($inner:tt)*))?),*)) => {{
        let args = ($(emit!($cpu, $arg $(($($inner)*))?),)*);
        emit!(@apply $cpu $name args $($arg)*)
    }};
    ($cpu:ident, $value:tt) => {{
        #[allow(unused_braces, reason = "the braces make one token of an expression")]
        let value = $value;
        value
    }};
    (@apply $cpu:ident int $args:ident $a:tt) => { $cpu.int($args.0) };
    (@apply $cpu:ident float $args:ident $a:tt) => { $cpu.float($args.0) };
    (@apply $cpu:ident imm $args:ident $a:tt) => { $cpu.constant($args.0.get()) };
    (@apply $cpu:ident $name:ident $args:ident $a:tt) => { $cpu.ins().$name($args.0) };
    (@apply $cpu:ident $name:ident $args:ident $a:tt $b:tt) => { $cpu.ins().$name($args.0, $args.1) };
    (@apply $cpu:ident $name:ident $args:ident $a:tt $b:tt $c:tt) => {
        $cpu.ins().$name($args.0, $args.1, $args.2)
    };
}

/// Emits an instruction, and puts its result in a slot.
macro_rules! set {
    ($cpu:ident, $dest:ident, $($value:tt)*) => {{
        let value = emit!($cpu, $($value)*);
        $cpu.set($dest, value)
    }};
}

/// Defines [`translate`]. A `?` in a body leaves the function to the interpreter.
macro_rules! translations {
    (|$cpu:ident| $($name:ident { $($operand:ident),* } => $body:expr,)*) => {
        pub(super) fn translate($cpu: &mut Builder<'_>, step: &Step) -> Option<()> {
            match step.kind {$(
                Kind::$name => {
                    let (ops::$name { $($operand,)* .. }, _) =
                        ops::$name::read_from_prefix(&step.bytes).ok()?;
                    $body;
                }
            )*}
            Some(())
        }
    };
}

translations! { |cpu|
    Move { dest, a } => set!(cpu, dest, { cpu.word(a) }),
    Const { dest, value } => set!(cpu, dest, imm(value)),
    ConstWide { dest, value } => set!(cpu, dest, imm(value)),

    Add { dest, a, b } => set!(cpu, dest, iadd(int(a), int(b))),
    Sub { dest, a, b } => set!(cpu, dest, isub(int(a), int(b))),
    Mul { dest, a, b } => set!(cpu, dest, imul(int(a), int(b))),
    Div { dest, a, b } => set!(cpu, dest, { cpu.divide(a, b, false) }),
    Rem { dest, a, b } => set!(cpu, dest, { cpu.divide(a, b, true) }),
    AddImm { dest, a, value } => set!(cpu, dest, iadd(int(a), imm(value))),
    MulAdd { dest, a, b, c } => set!(cpu, dest, iadd(imul(int(a), int(b)), int(c))),
    MulAddImm { dest, a, factor, value } => {
        set!(cpu, dest, iadd(imul(int(a), imm(factor)), imm(value)))
    },
    DivPow2 { dest, a, shift } => set!(cpu, dest, sshr({ cpu.biased(a, shift) }, imm(shift))),
    RemPow2 { dest, a, shift } => {
        let mask = (-1_i64).wrapping_shl(shift.get().into());
        set!(cpu, dest, isub(int(a), band_imm({ cpu.biased(a, shift) }, mask)))
    },
    DivMagic { dest, a, magic, shift } => set!(cpu, dest, { cpu.quotient(a, magic, shift) }),
    RemMagic { dest, a, magic, shift, divisor } => {
        set!(cpu, dest, isub(int(a), imul({ cpu.quotient(a, magic, shift) }, imm(divisor))))
    },

    Eq { dest, a, b } => set!(cpu, dest, icmp(Equal, int(a), int(b))),
    Lt { dest, a, b } => set!(cpu, dest, icmp(SignedLessThan, int(a), int(b))),
    Le { dest, a, b } => set!(cpu, dest, icmp(SignedLessThanOrEqual, int(a), int(b))),
    Not { dest, a } => set!(cpu, dest, icmp_imm(Equal, int(a), 0)),
    And { dest, a, b } => set!(cpu, dest, band(int(a), int(b))),
    Or { dest, a, b } => set!(cpu, dest, bor(int(a), int(b))),
    ToChar { dest, a } => {
        // This moves the surrogates to the bottom, and then off it.
        let moved = emit!(cpu, iadd_imm(bxor_imm(int(a), 0xD800), { -0x800 }));
        let is_char = emit!(cpu, icmp_imm(UnsignedLessThan, moved, { 0x11_0000 - 0x800 }));
        cpu.require(is_char);
        set!(cpu, dest, int(a))
    },

    FAdd { dest, a, b } => set!(cpu, dest, fadd(float(a), float(b))),
    FSub { dest, a, b } => set!(cpu, dest, fsub(float(a), float(b))),
    FMul { dest, a, b } => set!(cpu, dest, fmul(float(a), float(b))),
    FDiv { dest, a, b } => set!(cpu, dest, fdiv(float(a), float(b))),
    FMulAdd { dest, a, b, c } => set!(cpu, dest, fadd(fmul(float(a), float(b)), float(c))),
    FMulSub { dest, a, b, c } => set!(cpu, dest, fsub(float(c), fmul(float(a), float(b)))),
    FEq { dest, a, b } => set!(cpu, dest, fcmp({ FloatCC::Equal }, float(a), float(b))),
    FLt { dest, a, b } => set!(cpu, dest, fcmp({ FloatCC::LessThan }, float(a), float(b))),
    FLe { dest, a, b } => set!(cpu, dest, fcmp({ FloatCC::LessThanOrEqual }, float(a), float(b))),

    Alloc { dest, a, for_bools } => {
        set!(cpu, dest, { cpu.serve_with(runtime::alloc, a, for_bools) });
        cpu.reload_table()
    },
    Free { pointer } => {
        cpu.serve_with(runtime::free, pointer, 0.into());
        cpu.reload_table()
    },
    PtrAdd { dest, pointer, index } => set!(cpu, dest, { cpu.moved(pointer, index) }),
    Load { dest, pointer, offset } => {
        let cell = cpu.cell(pointer, Index::Near(offset), false)?;
        cpu.load(dest, cell)
    },
    LoadIndexed { dest, pointer, index } => {
        let cell = cpu.cell(pointer, Index::Any(index), false)?;
        cpu.load(dest, cell)
    },
    LoadBool { dest, pointer, index } => {
        let cell = cpu.cell(pointer, Index::Any(index), true)?;
        let byte = cpu.ins().uload8(I64, CELL, cell, 0);
        cpu.require(byte);
        set!(cpu, dest, iadd_imm(byte, { -1 }))
    },
    StoreBool { pointer, a, index } => {
        let (cell, byte) = (cpu.cell(pointer, Index::Any(index), true)?, emit!(cpu, iadd_imm(int(a), 1)));
        cpu.ins().istore8(CELL, byte, cell, 0)
    },
    Store { pointer, a, offset } => {
        let cell = cpu.cell(pointer, Index::Near(offset), false)?;
        cpu.store(a, cell)
    },
    StoreIndexed { pointer, a, index } => {
        let cell = cpu.cell(pointer, Index::Any(index), false)?;
        cpu.store(a, cell)
    },

    Jump { count } => cpu.jump(count),
    JumpEq { a, b, count } => cpu.compare(Equal, a, b, count),
    JumpNe { a, b, count } => cpu.compare(NotEqual, a, b, count),
    JumpLt { a, b, count } => cpu.compare(SignedLessThan, a, b, count),
    JumpLe { a, b, count } => cpu.compare(SignedLessThanOrEqual, a, b, count),
    JumpGt { a, b, count } => cpu.compare(SignedGreaterThan, a, b, count),
    JumpGe { a, b, count } => cpu.compare(SignedGreaterThanOrEqual, a, b, count),
    JumpEqImm { a, value, count } => cpu.compare_imm(Equal, a, value, count),
    JumpNeImm { a, value, count } => cpu.compare_imm(NotEqual, a, value, count),
    JumpLtImm { a, value, count } => cpu.compare_imm(SignedLessThan, a, value, count),
    JumpGeImm { a, value, count } => cpu.compare_imm(SignedGreaterThanOrEqual, a, value, count),
    JumpFEq { a, b, sense, count } => cpu.compare_floats(FloatCC::Equal, [a, b], sense, count),
    JumpFLt { a, b, sense, count } => cpu.compare_floats(FloatCC::LessThan, [a, b], sense, count),
    JumpFLe { a, b, sense, count } => {
        cpu.compare_floats(FloatCC::LessThanOrEqual, [a, b], sense, count)
    },

    Call0 { callee, advance, dest } => cpu.call(dest, callee, advance, &[])?,
    Call1 { a, callee, advance, dest } => cpu.call(dest, callee, advance, &[a])?,
    Call2 { a, b, callee, advance, dest } => cpu.call(dest, callee, advance, &[a, b])?,
    Call3 { a, b, c, callee, advance, dest } => cpu.call(dest, callee, advance, &[a, b, c])?,
    Pass { a, b, to } => cpu.pass(to, [a, b]),
    Return { a, count } => {
        let result = cpu.int(a);
        cpu.leave(result, count)
    },
    ReturnImm { value, count } => {
        let result = emit!(cpu, imm(value));
        cpu.leave(result, count)
    },

    PrintInt { a, end } => cpu.serve_with(runtime::print::<i64>, a, end),
    PrintBool { a, end } => cpu.serve_with(runtime::print::<bool>, a, end),
    PrintFloat { a, end } => cpu.serve_with(runtime::print::<f64>, a, end),
    PrintChar { a, end } => cpu.serve_with(runtime::print::<char>, a, end),
    PrintLine {} => cpu.serve(runtime::print_line, &[]),

    Guard { a } => {
        let condition = cpu.int(a);
        cpu.require(condition)
    },
    Keep { a, to } => {
        let (word, kept) = (cpu.word(a), cpu.element(cpu.plan.addresses.latest, 1 + u32::from(to.get()))?);
        cpu.ins().store(OWN, word, kept, 0)
    },
    Step { point, instructions } => {
        let runs = cpu.element(cpu.plan.addresses.runs, point.get() as u32)?;
        let latest = cpu.element(cpu.plan.addresses.latest, 0)?;
        let before = cpu.ins().load(I64, OWN, runs, 0);
        let (after, point) = (emit!(cpu, iadd_imm(before, 1)), emit!(cpu, imm(point)));
        cpu.ins().store(OWN, after, runs, 0);
        cpu.ins().store(OWN, point, latest, 0);
        cpu.count(instructions, true)
    },
    Enter {} => cpu.note(runtime::note_call),
    Leave {} => cpu.note(runtime::note_return),
    Bail {} => cpu.bail(),
    Halt {} => cpu.bail(),
}

/// How far past a handle a cell is.
enum Index {
    Near(field::Imm),
    Any(field::Src),
}

impl Builder<'_> {
    fn serve_with(&mut self, service: Service, slot: field::Src, number: field::Short) -> Value {
        let args = [self.int(slot), self.constant(number.get())];
        self.serve(service, &args)
    }

    fn note(&mut self, service: Service) {
        let clock = self.clock(0);
        self.serve(service, &[clock]);
    }

    /// Returns the address of word `index` of an array, if it has one.
    fn element(&mut self, (start, length): (usize, usize), index: u32) -> Option<Value> {
        ((index as usize) < length).then(|| self.constant(start as i64 + 8 * i64::from(index)))
    }

    fn compare(&mut self, test: IntCC, a: field::Src, b: field::Src, count: field::Count) {
        let holds = emit!(self, icmp(test, int(a), int(b)));
        self.jump_if(holds, count);
    }

    fn compare_imm(&mut self, test: IntCC, a: field::Src, b: field::Imm, count: field::Count) {
        let holds = emit!(self, icmp(test, int(a), imm(b)));
        self.jump_if(holds, count);
    }

    fn compare_floats(
        &mut self,
        test: FloatCC,
        [a, b]: [field::Src; 2],
        sense: field::Short,
        count: field::Count,
    ) {
        use cranelift_codegen::ir::condcodes::CondCode;
        let test = if sense == 0 { test.complement() } else { test };
        let holds = emit!(self, fcmp(test, float(a), float(b)));
        self.jump_if(holds, count);
    }

    /// Returns `a` plus what makes a shift right by `shift` round towards zero.
    fn biased(&mut self, a: field::Src, shift: field::Short) -> Value {
        let low_bits = !(-1_i64).wrapping_shl(shift.get().into());
        emit!(self, iadd(int(a), band_imm(sshr_imm(int(a), 63), low_bits)))
    }

    fn quotient(&mut self, a: field::Src, magic: field::Wide, shift: field::Short) -> Value {
        let high = emit!(self, iadd(smulhi(int(a), imm(magic)), int(a)));
        emit!(self, isub(sshr(high, imm(shift)), sshr_imm(int(a), 63)))
    }

    /// Divides, and never reaches Cranelift's traps for a divisor of 0 or for `MIN / -1`.
    fn divide(&mut self, a: field::Src, b: field::Src, wants_remainder: bool) -> Value {
        let (a, b) = (self.int(a), self.int(b));
        self.require(b);
        let done = self.function.create_block();
        let result = self.function.append_block_param(done, I64);
        // Many processors divide 32 bits far sooner.
        let is_narrow = emit!(self, icmp_imm(Equal, ushr_imm(bor(a, b), 32), 0));
        let wide = self.fork(is_narrow, false);
        let (x, y) = (emit!(self, ireduce(I32, a)), emit!(self, ireduce(I32, b)));
        let narrow =
            if wants_remainder { emit!(self, urem(x, y)) } else { emit!(self, udiv(x, y)) };
        let narrow = emit!(self, uextend(I64, narrow));
        self.hand_on(narrow, done, wide);
        let is_negation = emit!(self, icmp_imm(Equal, b, { -1 }));
        let general = self.fork(is_negation, true);
        let negated = if wants_remainder { self.constant(0) } else { emit!(self, ineg(a)) };
        self.hand_on(negated, done, general);
        let value = if wants_remainder { emit!(self, srem(a, b)) } else { emit!(self, sdiv(a, b)) };
        self.hand_on(value, done, done);
        self.function.seal_block(done);
        result
    }

    /// Moves a handle. A branch, unlike a selection, keeps the test off the way to the next load.
    fn moved(&mut self, pointer: field::Src, index: field::Src) -> Value {
        let moved = emit!(self, iadd(int(pointer), int(index)));
        let other_id = emit!(self, ushr_imm(bxor(moved, int(pointer)), 32));
        let done = self.function.create_block();
        let result = self.function.append_block_param(done, I64);
        let near = self.fork(other_id, true);
        let lost = self.constant(0);
        self.hand_on(lost, done, near);
        self.hand_on(moved, done, done);
        self.function.seal_block(done);
        result
    }

    /// Ends the block by passing `value` to block `done`, and goes on in `next`.
    fn hand_on(&mut self, value: Value, done: Block, next: Block) {
        self.ins().jump(done, &[value.into()]);
        self.function.switch_to_block(next);
    }

    /// Returns the address of a cell, and bails if there is none. All that depends on the handle
    /// alone comes first, so that a loop over one block is left with an addition and a comparison.
    fn cell(&mut self, pointer: field::Src, index: Index, is_bool: bool) -> Option<Value> {
        let [places, mask] = self.table?.map(|variable| self.function.use_var(variable));
        let handle = self.int(pointer);
        let place =
            emit!(self, iadd(places, band(ushr_imm(handle, { i64::from(PLACE_SHIFT) }), mask)));
        let start = self.ins().load(I64, PLACE, place, offset_of!(Place, start) as i32);
        let words = self.ins().load(I64, PLACE, place, offset_of!(Place, words) as i32);
        let bound = if is_bool { offset_of!(Place, size) } else { offset_of!(Place, length) };
        let bound = self.ins().load(I32, PLACE, place, bound as i32);
        let bound = emit!(self, uextend(I64, bound));
        let (index, bound) = match index {
            // As in the interpreter, the bounds check also checks the id.
            Index::Near(offset) => (emit!(self, imm(offset)), bound),
            Index::Any(index) => {
                let other_id = emit!(self, ushr_imm(bxor(handle, start), 32));
                (self.int(index), emit!(self, select(other_id, iconst(I64, 0), bound)))
            }
        };
        let index = emit!(self, iadd(isub(handle, start), index));
        let is_inside = emit!(self, icmp(UnsignedLessThan, index, bound));
        self.require(is_inside);
        Some(emit!(self, iadd(words, ishl_imm(index, { if is_bool { 0 } else { 3 } }))))
    }

    fn load(&mut self, dest: field::Dest, cell: Value) {
        let word = self.ins().load(I64, CELL, cell, 0);
        self.require(word);
        set!(self, dest, bxor_imm(word, { UNWRITTEN as i64 }));
    }

    fn store(&mut self, a: field::Src, cell: Value) {
        let word = emit!(self, bxor_imm(int(a), { UNWRITTEN as i64 }));
        self.ins().store(CELL, word, cell, 0);
    }
}
