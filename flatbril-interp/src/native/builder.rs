//! A function in Cranelift's form: its blocks, its slots, and its ways in and out.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{
    AbiParam, AliasRegion, Block, ExtFuncData, ExternalName, Function, InstBuilder,
    InstructionData, MemFlags, Opcode, Signature, Type, UserExternalName, Value,
};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FuncInstBuilder, FunctionBuilder, FunctionBuilderContext, Variable};
use flatbril_format::code::{Kind, field};
use foldhash::HashMap;

use super::plan::{Plan, reach};
use super::runtime::{self, Compiled, MOST_ARGS, REGISTER_ARGS, Service, Shared};
use super::translate::translate;

/// An access to the shared words or to a frame.
pub(super) const OWN: MemFlags = MemFlags::trusted().with_alias_region(Some(AliasRegion::Vmctx));

/// The twin of the interpreter's `Cpu`, whose methods emit what those do.
pub(super) struct Builder<'a> {
    pub plan: &'a Plan,
    pub function: FunctionBuilder<'a>,
    slots: Vec<Variable>,
    clock: Variable,
    /// What the clock has yet to get, here and at the start of each block. The first edge into a
    /// block decides its debt, and so needs no code.
    debt: i64,
    debts: HashMap<Block, i64>,
    /// The heap's table and its mask, if any op needs them.
    pub table: Option<[Variable; 2]>,
    room: Value,
    bail: Block,
    /// Where the current op jumps to, and whether that can be a way round a loop.
    target: Option<(Block, bool)>,
    /// What `Pass` ops have left for the next call, by the distance from this frame.
    passed: Vec<(u32, Value)>,
}

/// Translates the plan. There is no result if a call has more arguments than machine code passes.
pub(super) fn build(plan: &Plan, convention: CallConv) -> Option<Function> {
    let (mut function, mut context) = (Function::new(), FunctionBuilderContext::new());
    let arity = if plan.start.is_some() { 1 } else { plan.params.min(REGISTER_ARGS) };
    function.signature = signature(convention, 2 + arity, 2);
    let mut builder = Builder::new(plan, FunctionBuilder::new(&mut function, &mut context));

    // Node `count + index` is an op, and node `index` is its peeled copy.
    let (count, peeled) = (plan.steps.len(), plan.peeled());
    let node = |from: usize, to: usize| if from < count && peeled[to] { to } else { count + to };
    let first = node(0, plan.start.unwrap_or(0));
    let next = |from: usize| plan.successors(from % count).map(move |to| node(from, to));
    let reached = reach(2 * count, first, next);
    let nodes = || (0..2 * count).filter(|&from| reached[from]);
    let mut blocks = vec![None; 2 * count];
    for from in nodes() {
        let jumps_to = plan.steps[from % count].target.map(|to| node(from, to));
        for to in next(from).filter(|&to| to != from + 1).chain(jumps_to).chain([first]) {
            blocks[to].get_or_insert_with(|| builder.function.create_block());
        }
    }
    let start = *blocks[first].get_or_insert_with(|| builder.function.create_block());
    builder.go_to(start);
    for from in nodes() {
        let (index, step) = (from % count, &plan.steps[from % count]);
        if let Some(block) = blocks[from] {
            builder.function.switch_to_block(block);
            builder.debt = *builder.debts.entry(block).or_default();
            builder.passed.clear();
        }
        builder.target =
            step.target.and_then(|to| Some((blocks[node(from, to)]?, to <= index + 1)));
        translate(&mut builder, step)?;
        if step.kind.falls_through()
            && let Some(block) = blocks[node(from, index + 1)]
        {
            builder.go_to(block);
        }
    }
    builder.finish();
    Some(function)
}

fn signature(convention: CallConv, params: usize, returns: usize) -> Signature {
    let words = |count| vec![AbiParam::new(I64); count];
    Signature { params: words(params), returns: words(returns), call_conv: convention }
}

impl<'a> Builder<'a> {
    /// Starts the function, up to the jump to its first op.
    fn new(plan: &'a Plan, mut function: FunctionBuilder<'a>) -> Self {
        let (entry, bail) = (function.create_block(), function.create_block());
        function.append_block_params_for_function_params(entry);
        function.switch_to_block(entry);
        function.seal_block(entry);
        function.set_cold_block(bail);
        let params = function.block_params(entry).to_vec();
        let types = plan.floats.iter().map(|&is_float| if is_float { F64 } else { I64 });
        let slots = types.map(|ty| function.declare_var(ty)).collect();
        let clock = function.declare_var(I64);
        function.def_var(clock, params[1]);
        use Kind::{Load, LoadBool, LoadIndexed, Store, StoreBool, StoreIndexed};
        let accesses = [Load, LoadIndexed, LoadBool, Store, StoreIndexed, StoreBool];
        let has_table = plan.steps.iter().any(|step| accesses.contains(&step.kind));
        let table = has_table.then(|| [(); 2].map(|()| function.declare_var(I64)));
        let (room, target, passed) = (params[0], None, Vec::new());
        let (debt, debts) = Default::default();
        let mut builder =
            Self { plan, function, slots, clock, debt, debts, table, room, bail, target, passed };
        if plan.start.is_some() {
            for slot in 0..plan.floats.len() {
                let word = builder.ins().load(I64, OWN, params[2], 8 * slot as i32);
                builder.define(slot, word);
            }
        } else {
            builder.receive(&params);
        }
        builder.reload_table();
        builder
    }

    /// Takes the arguments of a call, or hands it to the interpreter if there is too little room.
    fn receive(&mut self, params: &[Value]) {
        let (room, extent) = (self.room, self.plan.extent as i64);
        let is_cramped = self.ins().icmp_imm(IntCC::UnsignedLessThan, room, extent);
        let roomy = self.fork(is_cramped, true);
        self.name_callee(self.plan.id.0);
        let interpret = self.constant(runtime::interpret as Compiled as usize as i64);
        let results = self.call_address(interpret, params, 2);
        self.ins().return_(&results);
        self.function.switch_to_block(roomy);
        for slot in 0..self.plan.params {
            let arg = match params.get(2 + slot) {
                Some(&arg) => arg,
                None => self.shared(offset_of!(Shared, args) + 8 * slot),
            };
            self.define(slot, arg);
        }
    }

    fn finish(mut self) {
        self.function.switch_to_block(self.bail);
        let zero = self.constant(0);
        self.ins().return_(&[zero, zero]);
        self.function.seal_all_blocks();
        self.function.finalize();
    }

    pub fn ins(&mut self) -> FuncInstBuilder<'_, 'a> {
        self.function.ins()
    }

    pub fn constant(&mut self, value: impl Into<i64>) -> Value {
        self.ins().iconst(I64, value.into())
    }

    /// Goes on in a block for when `condition` holds, and returns the block for when it does not.
    pub fn fork(&mut self, condition: Value, is_rare: bool) -> Block {
        let (yes, no) = (self.function.create_block(), self.function.create_block());
        self.ins().brif(condition, yes, &[], no, &[]);
        self.function.seal_block(yes);
        self.function.seal_block(no);
        if is_rare {
            self.function.set_cold_block(yes);
        }
        self.function.switch_to_block(yes);
        no
    }

    /// Bails unless `condition` is other than zero.
    pub fn require(&mut self, condition: Value) {
        let (next, bail) = (self.function.create_block(), self.bail);
        self.ins().brif(condition, next, &[], bail, &[]);
        self.function.seal_block(next);
        self.function.switch_to_block(next);
    }

    pub fn bail(&mut self) {
        let bail = self.bail;
        self.ins().jump(bail, &[]);
    }

    /// Returns the bits of `value` as a `ty`, undoing an earlier cast where there was one.
    fn cast(&mut self, value: Value, ty: Type) -> Value {
        let graph = &self.function.func.dfg;
        let value = graph.resolve_aliases(value);
        match graph.value_def(value).inst().map(|inst| graph.insts[inst]) {
            _ if graph.value_type(value) == ty => value,
            Some(InstructionData::LoadNoOffset { opcode: Opcode::Bitcast, arg, .. }) => arg,
            _ => self.ins().bitcast(ty, MemFlags::new(), value),
        }
    }

    fn define(&mut self, slot: usize, value: Value) {
        let value = self.cast(value, if self.plan.floats[slot] { F64 } else { I64 });
        self.function.def_var(self.slots[slot], value);
    }

    pub fn set(&mut self, slot: field::Dest, value: Value) {
        let is_narrow = self.function.func.dfg.value_type(value).bits() < 64;
        let value = if is_narrow { self.ins().uextend(I64, value) } else { value };
        self.define(slot.get().into(), value);
    }

    /// Returns the slot as whichever type it has.
    pub fn word(&mut self, slot: field::Src) -> Value {
        self.function.use_var(self.slots[usize::from(slot.get())])
    }

    pub fn int(&mut self, slot: field::Src) -> Value {
        let word = self.word(slot);
        self.cast(word, I64)
    }

    pub fn float(&mut self, slot: field::Src) -> Value {
        let word = self.word(slot);
        self.cast(word, F64)
    }

    /// Returns the clock with its debt paid, and `more` added.
    pub fn clock(&mut self, more: i64) -> Value {
        let (clock, due) = (self.function.use_var(self.clock), self.debt + more);
        if due == 0 { clock } else { self.ins().iadd_imm(clock, due) }
    }

    fn go_to(&mut self, block: Block) {
        let debt = *self.debts.entry(block).or_insert(self.debt);
        let clock = self.clock(-debt);
        self.function.def_var(self.clock, clock);
        self.ins().jump(block, &[]);
    }

    fn require_running(&mut self, clock: Value) {
        let is_running = self.ins().icmp_imm(IntCC::SignedLessThan, clock, 0);
        self.require(is_running);
    }

    /// Counts instructions. If the run has a step limit, a `checkpoint` bails beyond it.
    pub fn count(&mut self, count: field::Count, is_checkpoint: bool) {
        self.debt += i64::from(count.get());
        if self.plan.is_limited && is_checkpoint {
            let clock = self.clock(0);
            self.require_running(clock);
        }
    }

    pub fn jump(&mut self, count: field::Count) {
        let (target, may_loop) = self.target.expect("a jump has a target");
        self.count(count, may_loop);
        self.go_to(target);
    }

    pub fn jump_if(&mut self, condition: Value, count: field::Count) {
        let (debt, may_loop) = (self.debt, self.target.is_some_and(|(_, may_loop)| may_loop));
        let [taken, onward] = [(); 2].map(|()| self.function.create_block());
        // Cranelift lays the second successor out first, and a loop is likely to go round.
        if may_loop {
            let fails = self.ins().icmp_imm(IntCC::Equal, condition, 0);
            self.ins().brif(fails, onward, &[], taken, &[]);
        } else {
            self.ins().brif(condition, taken, &[], onward, &[]);
        }
        [taken, onward].into_iter().for_each(|block| self.function.seal_block(block));
        self.function.switch_to_block(taken);
        self.jump(count);
        self.function.switch_to_block(onward);
        self.debt = debt;
    }

    pub fn leave(&mut self, result: Value, count: field::Count) {
        let clock = self.clock(count.get().into());
        self.ins().return_(&[result, clock]);
    }

    pub fn pass(&mut self, to: field::Outgoing, slots: [field::Src; 2]) {
        let words = slots.map(|slot| self.int(slot));
        self.passed.extend((to.get()..=u32::MAX).zip(words));
    }

    pub fn call(
        &mut self,
        dest: field::Dest,
        callee: field::Callee,
        advance: field::Advance,
        direct: &[field::Src],
    ) -> Option<()> {
        let mut args: Vec<_> = direct.iter().map(|&slot| self.int(slot)).collect();
        for (to, word) in std::mem::take(&mut self.passed) {
            // Lowering passes arguments in order, and nothing else need be compiled.
            (to.checked_sub(advance.get())? as usize == args.len()).then(|| args.push(word))?;
        }
        for (place, &arg) in args.iter().enumerate().skip(REGISTER_ARGS) {
            (place < MOST_ARGS).then(|| self.share(offset_of!(Shared, args) + 8 * place, arg))?;
        }
        args.truncate(REGISTER_ARGS);
        let (room, clock) = (self.room, self.clock(0));
        args.splice(..0, [self.ins().iadd_imm(room, -i64::from(advance.get())), clock]);
        let arity = self.function.func.signature.params.len();
        let results = if callee.get() == self.plan.id.0 && self.plan.start.is_none() {
            args.resize(arity, clock);
            self.call_self(&args)
        } else {
            self.name_callee(callee.get());
            let entry = self.plan.addresses.functions + 8 * callee.get() as usize;
            let entry = self.constant(entry as i64);
            let address = self.ins().load(I64, OWN, entry, 0);
            self.call_address(address, &args, 2)
        };
        self.require_running(results[1]);
        self.function.def_var(self.clock, results[1]);
        self.debt = 0;
        self.set(dest, results[0]);
        self.reload_table();
        Some(())
    }

    fn call_self(&mut self, args: &[Value]) -> Vec<Value> {
        let name = self.function.func.declare_imported_user_function(UserExternalName::default());
        let signature = self.function.import_signature(self.function.func.signature.clone());
        let own = ExtFuncData { name: ExternalName::user(name), signature, colocated: true };
        let own = self.function.import_function(own);
        let call = self.ins().call(own, args);
        self.function.inst_results(call).to_vec()
    }

    /// Every argument is in a register, so a callee may take more or fewer than there are.
    fn call_address(&mut self, address: Value, args: &[Value], returns: usize) -> Vec<Value> {
        let signature = signature(self.function.func.signature.call_conv, args.len(), returns);
        let signature = self.function.import_signature(signature);
        let call = self.ins().call_indirect(signature, address, args);
        self.function.inst_results(call).to_vec()
    }

    /// Calls `service`, and returns its result unless it bails.
    pub fn serve(&mut self, service: Service, args: &[Value]) -> Value {
        let address = self.constant(service as usize as i64);
        let result = self.call_address(address, args, 1)[0];
        self.require(result);
        result
    }

    fn name_callee(&mut self, id: u32) {
        let id = self.ins().iconst(I32, i64::from(id));
        self.share(offset_of!(Shared, callee), id);
    }

    fn share(&mut self, offset: usize, value: Value) {
        let shared = self.constant(self.plan.addresses.shared as i64);
        self.ins().store(OWN, value, shared, offset as i32);
    }

    fn shared(&mut self, offset: usize) -> Value {
        let shared = self.constant(self.plan.addresses.shared as i64);
        self.ins().load(I64, OWN, shared, offset as i32)
    }

    /// Fetches the heap's table, at the start and after anything that may allocate or free.
    pub fn reload_table(&mut self) {
        let offsets = [offset_of!(Shared, places), offset_of!(Shared, mask)];
        for (variable, offset) in self.table.into_iter().flatten().zip(offsets) {
            let value = self.shared(offset);
            self.function.def_var(variable, value);
        }
    }
}
