//! What machine code runs on: its pages, its stack, and the way in from the interpreter.
//!
//! Compiled functions keep their slots in registers, and call each other on a machine stack that
//! belongs to the run. Each still passes on its *room*: the words of Bril stack that are left. So
//! the stack limit falls where it does for the interpreter. The first room is also small enough for
//! the machine stack. A function that has too little goes to the interpreter, which needs none.

mod stack;

use std::cell::Cell;
use std::{mem, panic, ptr};

use corosensei::stack::Stack;
use flatbril_format::FunctionId;
use flatbril_lower::jit::{REFUSED, Region};

pub(super) use self::stack::MachineStack;
use super::compile::BYTES_PER_WORD;
use super::executable::Executable;
use super::job::{Addresses, Job};
use super::services::{self, Activation, Bail, RUNNING, Shared};
use super::trampoline::{self, Returned};
use crate::interpreter::journal::Journal;
use crate::interpreter::machine::{Machine, Registers};

/// The machine code of a region.
#[derive(Clone, Copy)]
pub(super) struct Target {
    address: usize,
    /// The function's extent, and the number of slots that the code takes as arguments.
    extent: usize,
    params: usize,
    /// For a loop, the bytecode in which the interpreter resumes after it.
    pub resumes_in: Option<*const u8>,
}

pub(super) struct Runtime {
    /// A box, held as a pointer since machine code writes to it.
    shared: *mut Shared,
    /// The address that machine code calls for each function.
    addresses: Box<[Cell<usize>]>,
    functions: foldhash::HashMap<u32, Target>,
    code: Vec<Executable>,
}

impl Runtime {
    pub(crate) fn new(functions: usize) -> Option<Self> {
        Some(Self {
            shared: Box::into_raw(Box::new(Shared::new(MachineStack::new()?))),
            addresses: vec![Cell::new(services::interpret as *const () as usize); functions].into(),
            functions: Default::default(),
            code: Vec::new(),
        })
    }

    pub(crate) fn shared(&self) -> *mut Shared {
        self.shared
    }

    pub(crate) fn addresses(&self, journal: &mut Journal) -> Addresses {
        fn array<T>(array: &mut Vec<T>) -> (usize, usize) {
            (array.as_mut_ptr().expose_provenance(), array.len())
        }
        Addresses {
            shared: self.shared.expose_provenance(),
            functions: self.addresses.as_ptr().expose_provenance(),
            state: array(&mut journal.state),
            log: array(&mut journal.log),
            runs: array(&mut journal.runs),
        }
    }

    /// Returns the code for a call of function `id`.
    pub(crate) fn function(&self, id: FunctionId) -> Option<Target> {
        self.functions.get(&id.0).copied()
    }

    /// Makes the result of `job` executable. Other machine code calls a function from then on.
    pub(crate) fn load(&mut self, job: &Job, bytes: &[u8]) -> Option<Target> {
        let code = Executable::new(bytes)?;
        let (address, extent) = (code.address(), job.bytecode.extent());
        let mut target = Target { address, extent, params: 0, resumes_in: None };
        self.code.push(code);
        if job.region == Region::Function {
            target.params = job.bytecode.params();
            self.addresses[job.bytecode.function().0 as usize].set(address);
            self.functions.insert(job.bytecode.function().0, target);
        }
        Some(target)
    }

    /// Runs `work` on the run's own stack, since the caller's thread may have little.
    pub(crate) fn on_own_stack<T>(&mut self, work: impl FnOnce() -> T) -> T {
        // SAFETY: no machine code runs during `work`, so nothing else uses the shared words.
        on_stack(unsafe { (*self.shared).stack.as_mut() }, work)
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        // SAFETY: `new` made this from a box.
        drop(unsafe { Box::from_raw(self.shared) });
    }
}

/// With no `stack`, the thread is on it already.
fn on_stack<T>(stack: Option<&mut MachineStack>, work: impl FnOnce() -> T) -> T {
    match stack {
        Some(stack) => corosensei::on_stack(stack, work),
        None => work(),
    }
}

/// Runs `target`, and leaves `registers` after the loop or after the call of the function. If the
/// machine stack is used up, it does nothing. Returns whether a loop's expectations have held, since
/// otherwise that does nothing either, or `None` after a bail.
///
/// # Safety
///
/// `registers` are valid for `machine`, and at the entry of the region for which the runtime of
/// `shared` has loaded `target`.
pub(super) unsafe fn transfer(
    shared: *mut Shared,
    machine: &mut Machine<'_, '_>,
    target: Target,
    registers: &mut Registers,
) -> Option<bool> {
    let (base, clock) = (machine.base_of(registers.frame), machine.clock(*registers)?);
    // SAFETY: machine code uses the shared words only during `enter`, and this is not used there.
    let words = unsafe { &mut *shared };
    let top = words.stack.as_ref().map_or((&raw const base).addr(), |stack| stack.base().get());
    let words_left = machine.max_words - base;
    let room = (top.saturating_sub(words.floor) / BYTES_PER_WORD).min(words_left);
    // Compiled code asks for twice its extent, which covers the calls that it has inlined.
    if room < 2 * target.extent {
        return Some(true);
    }
    // SAFETY: a function has no more parameters than slots, and a compiled one has room here.
    unsafe { registers.frame.copy_to(words.args.as_mut_ptr(), target.params) };
    let [a, b, c, d, ..] = words.args;
    let args = [room as u64, a, b, c, d, clock as u64];
    machine.suspend(*registers);
    (words.entries, words.mask) = machine.heap.table.raw();
    let activation = Activation {
        frame: registers.frame,
        landing: 0,
        machine: ptr::from_mut(machine).cast(),
        base,
        top: base + target.extent,
        withheld: words_left - room,
    };
    let (mut stack, outer) = (words.stack.take(), mem::replace(&mut words.activation, activation));
    let outer_run = RUNNING.replace(shared);
    // SAFETY: the code touches only what the interpreter would, and the shared words. It takes no
    // more stack than its room stands for, and reaches the machine only through the activation.
    let Returned(result, clock) = on_stack(stack.as_mut(), || unsafe {
        trampoline::enter(target.address, &args, &raw mut (*shared).activation.landing)
    });
    RUNNING.set(outer_run);
    // SAFETY: as above.
    let words = unsafe { &mut *shared };
    (words.stack, words.activation) = (stack, outer);
    if let Some(payload) = words.panic.take() {
        panic::resume_unwind(payload);
    }
    if clock >= 0 {
        match result {
            _ if result == Bail::StepLimit as u64 => machine.journal.overrun(clock),
            _ if result == Bail::FarPointer as u64 => machine.expects_far_pointers = true,
            _ => {}
        }
        return None;
    }
    machine.set_clock(registers, clock, machine.until_tick);
    registers.frame = machine.frame_at(base);
    match target.resumes_in {
        Some(_) if result == REFUSED as u64 => return Some(false),
        // A loop returns the offset of an op of its function.
        Some(bytecode) => registers.ip = bytecode.wrapping_add(result as usize),
        // SAFETY: the frame is the same one, moved, and nothing has written its link.
        None => unsafe { registers.leave(result) },
    }
    Some(true)
}
