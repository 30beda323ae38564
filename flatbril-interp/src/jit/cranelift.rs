//! The back end for AArch64, which hands the low-level IR to Cranelift instruction by instruction.
//! The feature `cranelift` builds it for x86-64 too, where it can be tested and timed.
//!
//! Cranelift only selects instructions and allocates registers. Its own optimiser would add a third
//! to the time, and find next to nothing. The clock is in its pinned register, `x21` or `r15`.

#[cfg(target_arch = "x86_64")]
use cranelift::{codegen as cranelift_codegen, native as cranelift_native};
use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::{CondCode, FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, F64X2, I64, I64X2};
use cranelift_codegen::ir::{
    self, AbiParam, BlockArg, InstBuilder, MemFlagsData, Signature, Type, UserExternalNameRef,
    Value,
};
use cranelift_codegen::isa::{CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, FinalizedRelocTarget};
use flatbril_analysis::IdVec;

use super::lir::{
    Access, Block, Body, Class, Condition, Edge, Function, Instruction, IntOp, Lanes, MachineCode,
    Op, Operand, Terminator, Test, Var,
};
use super::services::{Bail, Shared};
use super::trampoline;

/// An access that cannot trap. No load is `readonly` or `can_move`, since all this memory changes.
const MEMORY: MemFlagsData = MemFlagsData::new().with_notrap();
/// The most bytes that a frame takes for its return address and saved registers.
const SAVED_BYTES: usize = 192;
/// The numbers of the two functions that code calls by name: itself, and [`preserving_call`].
const OWN: u32 = 0;
const STUB: u32 = 1;
/// The shared words, and four more.
const SERVICE_ARGS: usize = 5;
const SERVED: i32 = std::mem::offset_of!(Shared, served) as i32;

/// Cranelift, set up for this processor. Its memory is reused from one function to the next.
pub(super) struct Backend {
    isa: OwnedTargetIsa,
    context: Context,
    /// The code of [`preserving_call`], once a function has needed it.
    preserving_call: Option<Vec<u8>>,
}

impl Backend {
    /// How long compiling takes with this back end, relative to others.
    pub(super) const COST: u64 = 4;

    /// Returns the back end, unless Cranelift does not support the processor.
    pub(super) fn new() -> Option<Self> {
        let mut flags = settings::builder();
        flags.set("opt_level", "none").ok()?;
        flags.set("unwind_info", "false").ok()?;
        flags.set("enable_pinned_reg", "true").ok()?;
        flags.set("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }).ok()?;
        let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        Some(Self { isa, context: Context::new(), preserving_call: None })
    }

    pub(super) fn compile(&mut self, function: &Function) -> Option<MachineCode> {
        let is_cold_service =
            |it: &Body| it.is_cold && it.instructions.iter().any(|it| matches!(it.op, Op::Serve));
        let needs_stub = function.blocks.iter().any(is_cold_service);
        if needs_stub && self.preserving_call.is_none() {
            self.context.clear();
            preserving_call(&mut self.context.func, self.isa.default_call_conv());
            let compiled = self.context.compile(&*self.isa, &mut Default::default()).ok()?;
            self.preserving_call = Some(compiled.code_buffer().to_vec());
        }
        self.context.clear();
        self.context.func.signature.call_conv = self.isa.default_call_conv();
        let names = [OWN, STUB].map(|index| {
            self.context.func.declare_imported_user_function(ir::UserExternalName::new(0, index))
        });
        Translator::new(function, &mut self.context.func, names).run();
        let compiled = self.context.compile(&*self.isa, &mut Default::default());
        debug_assert!(compiled.is_ok(), "{:?}", compiled.err());
        let compiled = compiled.ok()?;
        let mut bytes = compiled.code_buffer().to_vec();
        let stub = bytes.len().next_multiple_of(16);
        if let Some(code) = self.preserving_call.as_ref().filter(|_| needs_stub) {
            bytes.resize(stub, 0);
            bytes.extend(code);
        }
        // The only relocations are for calls of the stub, and of the function itself at offset 0.
        for call in compiled.buffer.relocs() {
            let stub_name = ir::ExternalName::user(names[STUB as usize]);
            let is_of_stub = call.target == FinalizedRelocTarget::ExternalName(stub_name);
            let target = if is_of_stub { stub as i64 } else { 0 };
            let word = bytes.get_mut(call.offset as usize..)?.first_chunk_mut()?;
            let distance = i32::try_from(target + call.addend - i64::from(call.offset)).ok()?;
            let patched = match call.kind {
                Reloc::X86CallPCRel4 => distance,
                Reloc::Arm64Call if distance.unsigned_abs() < 1 << 27 => {
                    i32::from_le_bytes(*word) | (distance >> 2) & ((1 << 26) - 1)
                }
                _ => return None,
            };
            *word = patched.to_le_bytes();
        }
        let frame_bytes = compiled.buffer.frame_layout()?.frame_to_fp_offset as usize + SAVED_BYTES;
        Some(MachineCode { bytes, frame_bytes })
    }
}

/// Writes a stub that calls a service and preserves every register, with its result in
/// `Shared::served`. It takes the service's address, and then its five arguments.
///
/// Cranelift's register allocator takes no account of cold blocks. An ordinary call in one makes it
/// keep the values of the loops around it in memory.
fn preserving_call(function: &mut ir::Function, call_conv: CallConv) {
    function.signature = signature(1 + SERVICE_ARGS, CallConv::PreserveAll);
    let (block, service) =
        (function.dfg.make_block(), function.import_signature(signature(SERVICE_ARGS, call_conv)));
    let args = [(); 1 + SERVICE_ARGS].map(|()| function.dfg.append_block_param(block, I64));
    function.layout.append_block(block);
    let mut cursor = FuncCursor::new(function).at_bottom(block);
    let call = cursor.ins().call_indirect(service, args[0], &args[1..]);
    let result = cursor.func.dfg.first_result(call);
    cursor.ins().store(MEMORY, result, args[1], SERVED);
    cursor.ins().return_(&[]);
}

/// Every argument is a word in a register, so a callee may take more or fewer than it is given.
fn signature(params: usize, call_conv: CallConv) -> Signature {
    let word = AbiParam::new(I64);
    let returns = if call_conv == CallConv::PreserveAll { Vec::new() } else { vec![word] };
    Signature { params: vec![word; params], returns, call_conv }
}

/// Puts the arguments of compiled code in the order of the C convention's registers. On x86-64 the
/// third goes in `r9`, which is the sixth there, and `unused` makes what fills the gaps.
fn in_c_order<T: Copy>(mut args: Vec<T>, unused: impl FnOnce() -> T) -> Vec<T> {
    if cfg!(target_arch = "x86_64") && args.len() > 2 {
        args.resize(6, unused());
        args.swap(2, 5);
    }
    args
}

fn type_of(class: Class) -> Type {
    match class {
        Class::Int => I64,
        Class::Float => F64,
        Class::Vector => I64X2,
    }
}

struct Translator<'a> {
    function: &'a Function,
    cursor: FuncCursor<'a>,
    blocks: IdVec<Block, ir::Block>,
    values: IdVec<Var, Option<Value>>,
    /// The block that bails, for each reason that has needed one.
    bails: Vec<(Bail, ir::Block)>,
    /// Indexed by [`OWN`] and [`STUB`].
    names: [UserExternalNameRef; 2],
}

impl<'a> Translator<'a> {
    fn new(
        function: &'a Function,
        target: &'a mut ir::Function,
        names: [UserExternalNameRef; 2],
    ) -> Self {
        let blocks: IdVec<Block, _> =
            function.blocks.iter().map(|_| target.dfg.make_block()).collect();
        let mut values = IdVec::filled(None, function.classes.len());
        for (block, body) in function.blocks.entries() {
            let mut params: Vec<_> = body.params.iter().copied().map(Some).collect();
            if block == Block(0) {
                params = in_c_order(params, || None);
            }
            for param in params {
                let ty = param.map_or(I64, |param| type_of(function.classes[param]));
                let value = target.dfg.append_block_param(blocks[block], ty);
                param.into_iter().for_each(|param| values[param] = Some(value));
            }
        }
        let params = target.dfg.num_block_params(blocks[Block(0)]);
        let this = Self {
            function,
            cursor: FuncCursor::new(target),
            blocks,
            values,
            bails: Vec::new(),
            names,
        };
        this.cursor.func.signature = signature(params, this.cursor.func.signature.call_conv);
        this
    }

    fn run(mut self) {
        for &block in &self.function.order {
            let body = &self.function.blocks[block];
            self.switch_to(self.blocks[block], body.is_cold);
            for instruction in &body.instructions {
                let result = self.instruction(instruction, body.is_cold);
                instruction.dest.into_iter().for_each(|dest| self.values[dest] = result);
            }
            self.terminator(&body.terminator);
        }
        for (reason, block) in std::mem::take(&mut self.bails) {
            self.switch_to(block, true);
            let [escape, reason, landing] = [
                trampoline::escape as *const () as i64,
                reason as i64,
                self.function.landing as i64,
            ]
            .map(|constant| self.cursor.ins().iconst(I64, constant));
            let landing = self.cursor.ins().load(I64, MEMORY, landing, 0);
            self.call(Some(escape), &[reason, landing]);
            self.cursor.ins().trap(ir::TrapCode::unwrap_user(1));
        }
    }

    fn switch_to(&mut self, block: ir::Block, is_cold: bool) {
        self.cursor.func.layout.append_block(block);
        if is_cold {
            self.cursor.func.layout.set_cold(block);
        }
        self.cursor.goto_bottom(block);
    }

    /// Returns `operand` as a `ty`, of the same size.
    fn value(&mut self, operand: Operand, ty: Type) -> Value {
        let value = match operand {
            Operand::Constant(bits) if ty == F64 => {
                self.cursor.ins().f64const(f64::from_bits(bits as u64))
            }
            Operand::Constant(bits) => self.cursor.ins().iconst(I64, bits),
            Operand::Var(var) => self.values[var].expect("a definition comes before its uses"),
        };
        self.cast(value, ty)
    }

    fn cast(&mut self, value: Value, ty: Type) -> Value {
        let flags = MemFlagsData::new().with_endianness(ir::Endianness::Little);
        if self.cursor.func.dfg.value_type(value) == ty {
            value
        } else {
            self.cursor.ins().bitcast(ty, flags, value)
        }
    }

    fn ints(&mut self, operands: &[Operand]) -> Vec<Value> {
        operands.iter().map(|&operand| self.value(operand, I64)).collect()
    }

    fn instruction(
        &mut self,
        Instruction { op, dest, args }: &Instruction,
        is_cold: bool,
    ) -> Option<Value> {
        let ty = dest.map_or(I64, |dest| type_of(self.function.classes[dest]));
        Some(match *op {
            Op::Int(op) => self.int(op, args),
            Op::Lanes(op) => self.lanes(op, ty, args),
            Op::Convert if ty == I64X2 => {
                let word = self.value(args[0], I64);
                self.cursor.ins().splat(ty, word)
            }
            Op::Convert => self.value(args[0], ty),
            Op::Load(access @ Access { bytes, offset, .. }) => {
                match (self.address(access, args), bytes) {
                    (address, 1) => self.cursor.ins().uload8(I64, MEMORY, address, offset),
                    (address, 4) => self.cursor.ins().uload32(MEMORY, address, offset),
                    (address, _) => self.cursor.ins().load(ty, MEMORY, address, offset),
                }
            }
            Op::Store(access @ Access { bytes, offset, .. }) => {
                let ty = args[2].var().map_or(I64, |var| type_of(self.function.classes[var]));
                match (self.address(access, args), self.value(args[2], ty), bytes) {
                    (address, value, 1) => {
                        self.cursor.ins().istore8(MEMORY, value, address, offset)
                    }
                    (address, value, _) => self.cursor.ins().store(MEMORY, value, address, offset),
                };
                return None;
            }
            Op::Flag(condition) => {
                let holds = self.condition(condition, args);
                self.cursor.ins().uextend(I64, holds)
            }
            Op::Select(condition) => {
                let (arms, holds) = (self.ints(&args[2..]), self.condition(condition, args));
                self.cursor.ins().select(holds, arms[0], arms[1])
            }
            Op::BailIf(condition, reason) => {
                let (holds, bail, next) = (
                    self.condition(condition, args),
                    self.bail(reason),
                    self.cursor.func.dfg.make_block(),
                );
                self.cursor.ins().brif(holds, bail, &[], next, &[]);
                self.switch_to(next, is_cold);
                return None;
            }
            Op::Clock => self.cursor.ins().get_pinned_reg(I64),
            Op::AddToClock => {
                let (count, clock) =
                    (self.value(args[0], I64), self.cursor.ins().get_pinned_reg(I64));
                let clock = self.cursor.ins().iadd(clock, count);
                self.cursor.ins().set_pinned_reg(clock);
                return None;
            }
            Op::Call { is_recursive } => {
                let address = (!is_recursive).then(|| self.value(args[0], I64));
                let args = in_c_order(self.ints(&args[1..]), || self.cursor.ins().iconst(I64, 0));
                self.call(address, &args)
            }
            Op::Serve if is_cold => {
                let args = self.ints(args);
                self.call_by_name(STUB, &args, CallConv::PreserveAll);
                self.cursor.ins().load(I64, MEMORY, args[1], SERVED)
            }
            Op::Serve => {
                let args = self.ints(args);
                self.call(Some(args[0]), &args[1..])
            }
        })
    }

    fn address(&mut self, access: Access, args: &[Operand]) -> Value {
        let base = self.value(args[0], I64);
        if args[1] == Operand::Constant(0) {
            return base;
        }
        let index = self.value(args[1], I64);
        let offset = if access.shift == 0 {
            index
        } else {
            self.cursor.ins().ishl_imm_s(index, i64::from(access.shift))
        };
        self.cursor.ins().iadd(base, offset)
    }

    fn int(&mut self, op: IntOp, args: &[Operand]) -> Value {
        let [a, b] = [0, 1].map(|at| self.value(args[at], I64));
        let ins = self.cursor.ins();
        match op {
            IntOp::Add => ins.iadd(a, b),
            IntOp::Sub => ins.isub(a, b),
            IntOp::Mul => ins.imul(a, b),
            IntOp::MulHigh => ins.smulhi(a, b),
            IntOp::And => ins.band(a, b),
            IntOp::Or => ins.bor(a, b),
            IntOp::Xor => ins.bxor(a, b),
            IntOp::ShiftLeft => ins.ishl(a, b),
            IntOp::ShiftRight => ins.ushr(a, b),
            IntOp::ShiftRightSigned => ins.sshr(a, b),
            IntOp::Rem(_) => ins.srem(a, b),
            // Cranelift traps at `MIN / -1`, which must wrap. So `a / -1` is done as `-a / 1`.
            IntOp::Div(_) => {
                let is_negation = ins.icmp_imm_s(IntCC::Equal, b, -1);
                let [a, b] = [a, b].map(|operand| {
                    let negated = self.cursor.ins().ineg(operand);
                    self.cursor.ins().select(is_negation, negated, operand)
                });
                self.cursor.ins().sdiv(a, b)
            }
        }
    }

    fn lanes(&mut self, op: Lanes, ty: Type, args: &[Operand]) -> Value {
        use Lanes::*;
        let is_float = matches!(op, FAdd | FSub | FMul | FDiv);
        let [a, b] =
            [0, 1].map(|at| self.value(args[at], if is_float && ty == I64X2 { F64X2 } else { ty }));
        let ins = self.cursor.ins();
        let result = match op {
            Add => ins.iadd(a, b),
            Sub => ins.isub(a, b),
            FAdd => ins.fadd(a, b),
            FSub => ins.fsub(a, b),
            FMul => ins.fmul(a, b),
            FDiv => ins.fdiv(a, b),
        };
        self.cast(result, ty)
    }

    fn condition(&mut self, Condition { test, is_negated }: Condition, args: &[Operand]) -> Value {
        let mut ints = |code: IntCC| {
            let [a, b] = [0, 1].map(|at| self.value(args[at], I64));
            let (a, b) = match test {
                Test::Overlap => (self.cursor.ins().band(a, b), self.cursor.ins().iconst(I64, 0)),
                Test::BelowWord(offset) => {
                    (a, self.cursor.ins().load(I64, MEMORY, b, i32::from(offset)))
                }
                _ => (a, b),
            };
            self.cursor.ins().icmp(if is_negated { code.complement() } else { code }, a, b)
        };
        let code = match test {
            Test::Eq => return ints(IntCC::Equal),
            Test::Lt => return ints(IntCC::SignedLessThan),
            Test::Le => return ints(IntCC::SignedLessThanOrEqual),
            Test::Below | Test::BelowWord(_) => return ints(IntCC::UnsignedLessThan),
            Test::Overlap => return ints(IntCC::NotEqual),
            Test::FEq => FloatCC::Equal,
            Test::FLt => FloatCC::LessThan,
            Test::FLe => FloatCC::LessThanOrEqual,
        };
        let [a, b] = [0, 1].map(|at| self.value(args[at], F64));
        let holds = self.cursor.ins().fcmp(code, a, b);
        // Cranelift has no AArch64 lowering for the opposites of `<` and `<=`, which hold for a NaN.
        if is_negated { self.cursor.ins().bxor_imm_u(holds, 1) } else { holds }
    }

    /// Calls `address`, or with none the function itself.
    fn call(&mut self, address: Option<Value>, args: &[Value]) -> Value {
        let call_conv = self.cursor.func.signature.call_conv;
        let call = match address {
            Some(address) => {
                let signature = self.cursor.func.import_signature(signature(args.len(), call_conv));
                self.cursor.ins().call_indirect(signature, address, args)
            }
            None => self.call_by_name(OWN, args, call_conv),
        };
        self.cursor.func.dfg.first_result(call)
    }

    fn call_by_name(&mut self, callee: u32, args: &[Value], call_conv: CallConv) -> ir::Inst {
        let signature = self.cursor.func.import_signature(signature(args.len(), call_conv));
        let name = ir::ExternalName::user(self.names[callee as usize]);
        let callee = ir::ExtFuncData { name, signature, colocated: true, patchable: false };
        let callee = self.cursor.func.import_function(callee);
        self.cursor.ins().call(callee, args)
    }

    fn bail(&mut self, reason: Bail) -> ir::Block {
        let known = self.bails.iter().find(|it| it.0 == reason).map(|it| it.1);
        known.unwrap_or_else(|| {
            self.bails.push((reason, self.cursor.func.dfg.make_block()));
            self.bails[self.bails.len() - 1].1
        })
    }

    fn edge(&mut self, edge: &Edge) -> (ir::Block, Vec<BlockArg>) {
        let function = self.function;
        let args = edge.args.iter().zip(&function.blocks[edge.to].params);
        let args = args
            .map(|(&arg, &param)| self.value(arg, type_of(function.classes[param])).into())
            .collect();
        (self.blocks[edge.to], args)
    }

    fn terminator(&mut self, terminator: &Terminator) {
        let edges: Vec<_> = terminator.edges().iter().map(|edge| self.edge(edge)).collect();
        match *terminator {
            Terminator::Jump(_) => self.cursor.ins().jump(edges[0].0, &edges[0].1),
            // Cranelift lays out the second successor next.
            Terminator::Branch(condition, operands, _) => {
                let holds = self.condition(condition, &operands);
                self.cursor.ins().brif(holds, edges[0].0, &edges[0].1, edges[1].0, &edges[1].1)
            }
            Terminator::Switch(index, _) => {
                let [index, last] = [index, Operand::Constant(edges.len() as i64 - 1)]
                    .map(|it| self.value(it, I64));
                let index = self.cursor.ins().umin(index, last);
                let index = self.cursor.ins().ireduce(ir::types::I32, index);
                let calls: Vec<_> = edges
                    .iter()
                    .map(|(to, args)| self.cursor.func.dfg.block_call(*to, args))
                    .collect();
                let table =
                    ir::JumpTableData::new(calls[calls.len() - 1], &calls[..calls.len() - 1]);
                let table = self.cursor.func.create_jump_table(table);
                self.cursor.ins().br_table(index, table)
            }
            Terminator::Return(result) => {
                let result = self.value(result, I64);
                self.cursor.ins().return_(&[result])
            }
            Terminator::Bail(reason) => {
                let bail = self.bail(reason);
                self.cursor.ins().jump(bail, &[])
            }
        };
    }
}
