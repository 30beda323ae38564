//! Moving a run between the interpreter and machine code, as its [`Policy`] chooses.

use std::cell::RefCell;
use std::sync::Arc;
use std::{mem, slice};

use flatbril_format::FunctionId;
use flatbril_lower::jit::{Region, Settings};

use super::activity::Activity;
use super::background::Worker;
use super::compile::{Compiled, Compiler, Refusal};
use super::function::{Place, Status};
use super::job::Job;
use super::log::Log;
use super::policy::{Landing, Policy, Scene};
use super::registry::Registry;
use super::runtime::{self, Runtime, Target};
use crate::Options;
use crate::interpreter::machine::{Jit, Machine, Registers};

/// The JIT of one run. It is never borrowed while machine code runs.
pub(super) struct Tiering {
    policy: Box<dyn Policy>,
    functions: Registry,
    has_step_limit: bool,
    compiler: Compiler,
    /// These two are made when they are first needed.
    runtime: Option<Runtime>,
    worker: Option<Worker>,
    /// Code that is held back: the ticks that it has still to wait, its job and the result.
    held: Vec<(u32, Arc<Job>, Compiled)>,
    /// Whether any code was compiled that bails on a far pointer.
    assumes_near_pointers: bool,
    /// Whether the system has refused the stack that machine code needs.
    has_given_up: bool,
    activity: Activity,
    log: Log,
}

impl Jit for RefCell<Tiering> {
    unsafe fn call(
        &self,
        machine: &mut Machine<'_, '_>,
        id: FunctionId,
        registers: &mut Registers,
    ) -> Option<()> {
        let mut this = self.borrow_mut();
        this.set_next_tick(machine, registers)?;
        if let Some(region) = this.choose_at_call(machine, id, machine.base_of(registers.frame)) {
            this.compile(machine, id, region);
            registers.ip = this.functions.with_breakpoints(registers.ip);
        }
        let target = this.runtime.as_ref().and_then(|runtime| runtime.function(id));
        let Some(target) = target.filter(|_| this.policy.enters()) else { return Some(()) };
        this.activity.calls += 1;
        drop(this);
        // SAFETY: the target is this function's code, and the registers are at its start.
        unsafe { transfer(self, machine, target, registers) }.map(drop)
    }

    unsafe fn tick(
        &self,
        machine: &mut Machine<'_, '_>,
        invoked: FunctionId,
        registers: &mut Registers,
    ) -> Option<()> {
        let mut this = self.borrow_mut();
        this.set_next_tick(machine, registers)?;
        this.install_finished(machine);
        this.functions.notice_loaded(machine);
        let instructions = machine.instructions(*registers);
        let (id, place) = match this.functions.locate(registers.ip) {
            Some((id, function, offset)) => {
                let slots = machine.loaded[function.index].code.slots();
                // SAFETY: the frame is that of this function, all of the stack is initialised, and
                // no op runs while the policy looks at it.
                let frame = unsafe { slice::from_raw_parts(registers.frame, slots) };
                (id, Place { offset, frame, instructions })
            }
            // `invoked` has just returned to machine code.
            None => (invoked, Place { offset: usize::MAX, frame: &[], instructions }),
        };
        this.compile_at_tick(machine, id, place);
        machine.ops_to_record = this.policy.ops_to_record();
        registers.ip = this.functions.with_breakpoints(registers.ip);
        Some(())
    }

    unsafe fn breakpoint(
        &self,
        machine: &mut Machine<'_, '_>,
        registers: &mut Registers,
    ) -> Option<()> {
        let mut this = self.borrow_mut();
        // A forged file can have a `Halt` of its own, which is no breakpoint.
        let (id, breakpoint) = this.functions.breakpoint_at(registers.ip)?;
        // If the machine code is not entered, the op under the breakpoint runs instead.
        registers.ip = breakpoint.hidden;
        if !this.policy.enters() {
            return Some(());
        }
        this.activity.loop_entries += 1;
        drop(this);
        // SAFETY: the target is the code of the loop whose header this is.
        if !unsafe { transfer(self, machine, breakpoint.target, registers) }? {
            self.borrow_mut().miss_expectations(machine, id, breakpoint.region);
        }
        Some(())
    }
}

/// Runs `target`, and notes if a far pointer has made it bail.
///
/// # Safety
///
/// As for [`runtime::transfer`].
unsafe fn transfer(
    jit: &RefCell<Tiering>,
    machine: &mut Machine<'_, '_>,
    target: Target,
    registers: &mut Registers,
) -> Option<bool> {
    let shared = jit.borrow().runtime.as_ref()?.shared();
    // SAFETY: the caller's promise is passed on, and the runtime lasts as long as the JIT.
    let result = unsafe { runtime::transfer(shared, machine, target, registers) };
    if result.is_none() {
        let mut this = jit.borrow_mut();
        this.log.bailed();
        match (machine.heap.has_far_pointers(), this.assumes_near_pointers) {
            (true, true) => machine.expects_far_pointers = true,
            (true, false) => this.activity.far_bails += 1,
            (false, _) => {}
        }
    }
    result
}

impl Tiering {
    pub(crate) fn new(policy: Box<dyn Policy>, options: &Options) -> Self {
        Self {
            functions: Registry::default(),
            has_step_limit: options.max_steps.is_some(),
            compiler: Compiler::new(policy.backend()),
            runtime: None,
            worker: None,
            held: Vec::new(),
            assumes_near_pointers: false,
            has_given_up: false,
            activity: Activity::default(),
            log: Log::new(),
            policy,
        }
    }

    fn set_next_tick(
        &mut self,
        machine: &mut Machine<'_, '_>,
        registers: &mut Registers,
    ) -> Option<()> {
        if let Some(instructions) = self.policy.next_tick() {
            let clock = machine.clock(*registers)?;
            machine.set_clock(registers, clock, instructions);
        }
        Some(())
    }

    fn choose_at_call(
        &mut self,
        machine: &Machine<'_, '_>,
        id: FunctionId,
        depth: usize,
    ) -> Option<Region> {
        if self.has_given_up {
            return None;
        }
        let chosen = self
            .policy
            .at_call(Scene { id, functions: &mut self.functions, machine, log: &self.log }, depth);
        if self.functions.is_due(id) { Some(Region::Function) } else { chosen }
    }

    fn compile_at_tick(&mut self, machine: &mut Machine<'_, '_>, id: FunctionId, place: Place<'_>) {
        if self.has_given_up {
            return;
        }
        match self
            .policy
            .at_tick(Scene { id, functions: &mut self.functions, machine, log: &self.log }, place)
        {
            Some(Region::Function) => self.functions.make_due(machine, id),
            Some(region) => self.compile(machine, id, region),
            None => {}
        }
    }

    /// Compiles a region of function `id`, or has another thread start on it.
    fn compile(&mut self, machine: &mut Machine<'_, '_>, id: FunctionId, region: Region) {
        if self.runtime.is_none() {
            self.runtime = Runtime::new(machine.function_count());
        }
        self.functions.collect_branches(machine);
        let (Some(runtime), Some(function)) = (&mut self.runtime, self.functions.get_mut(id))
        else {
            self.has_given_up = true;
            self.log.gave_up();
            return machine.intercept(id, false);
        };
        let bytecode = function.bytecode(machine);
        let mut settings = Settings {
            branches: function.branches.clone(),
            has_step_limit: self.has_step_limit,
            counts_probes: !machine.journal.runs.is_empty(),
            has_far_pointers: machine.expects_far_pointers || machine.heap.has_far_pointers(),
            calls_keep_table: self.functions.calls_keep_table(machine, id, region),
            has_wide_vectors: self.policy.backend().has_wide_vectors(),
            ..Settings::default()
        };
        let scene = Scene { id, functions: &mut self.functions, machine, log: &self.log };
        let landing = self.policy.plan(scene, region, &mut settings);
        self.functions.start(machine, id, region);
        self.assumes_near_pointers |= !settings.has_far_pointers;
        let addresses = runtime.addresses(&mut machine.journal);
        let job = Arc::new(Job { bytecode, region, settings, addresses });
        self.log.started(machine, &job, landing == Landing::AtOnce);

        if landing == Landing::Background && self.worker.is_none() {
            let spawned = Worker::spawn(self.policy.backend());
            self.worker = spawned.inspect_err(|_| self.policy.lose_background()).ok();
        }
        if let (Landing::Background, Some(worker)) = (landing, &mut self.worker) {
            worker.submit(job);
            let scene = Scene { id, functions: &mut self.functions, machine, log: &self.log };
            for callee in self.policy.companions(scene, region) {
                // This callee may have been compiled along with an earlier one.
                let status = self.functions.get(callee).map(|it| it.status(Region::Function));
                if matches!(status, Some(Status::Interpreted | Status::Due)) {
                    self.compile(machine, callee, Region::Function);
                }
            }
            return;
        }
        let compiled = runtime.on_own_stack(|| self.compiler.compile(&job));
        match landing {
            Landing::AfterTicks(ticks) => self.held.push((ticks, job, compiled)),
            Landing::AtOnce | Landing::Background => self.install(machine, &job, compiled),
        }
    }

    /// Notes that a compiled loop has turned the interpreter away.
    fn miss_expectations(&mut self, machine: &Machine<'_, '_>, id: FunctionId, region: Region) {
        self.activity.loop_entries -= 1;
        self.activity.missed_expectations += 1;
        if self.functions.miss_expectations(id, region)
            && let Some(bytecode) = self.functions.get(id).and_then(|it| it.bytecode.as_ref())
        {
            self.log.missed_expectations(machine, bytecode, region);
        }
    }

    /// Installs the code that another thread has finished, or that has been held back long enough.
    fn install_finished(&mut self, machine: &mut Machine<'_, '_>) {
        while let Some((job, compiled)) = self.worker.as_mut().and_then(Worker::finished) {
            self.install(machine, &job, compiled);
        }
        for (ticks, job, compiled) in mem::take(&mut self.held) {
            match ticks {
                ..=1 => self.install(machine, &job, compiled),
                _ => self.held.push((ticks - 1, job, compiled)),
            }
        }
    }

    /// Makes the interpreter enter the code for `job`. A region that has none is not tried again.
    fn install(&mut self, machine: &mut Machine<'_, '_>, job: &Job, compiled: Compiled) {
        let id = job.bytecode.function();
        let bytes = compiled.code.as_ref().map_or(0, Vec::len);
        let target = compiled.code.and_then(|bytes| {
            let loaded = self.runtime.as_mut().and_then(|runtime| runtime.load(job, &bytes));
            loaded.ok_or(Refusal::ExecutableMemory)
        });
        self.log.finished(
            machine,
            job,
            self.policy.backend(),
            compiled.time,
            target.map(|_| bytes),
        );
        match target {
            Ok(_) => self.activity.compiled += 1,
            Err(refusal) => self.activity.refusals.push(refusal),
        }
        self.functions.finish(machine, id, job.region, target.ok());
        self.policy.landed(id);
    }
}

impl Drop for Tiering {
    fn drop(&mut self) {
        self.log.ended(&self.activity);
        mem::take(&mut self.activity).report();
    }
}
