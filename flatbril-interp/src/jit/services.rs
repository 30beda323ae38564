//! What machine code shares with the runtime: some words of memory, and the functions that it calls.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::ptr;

use flatbril_format::FunctionId;

use super::runtime::MachineStack;
use super::trampoline::{REGISTERS, Returned, escaping};
use crate::heap::{BlockEntry, Walk};
use crate::interpreter::machine::Machine;
use crate::value::Scalar;

/// The arguments that travel in registers, besides the room and the clock.
pub(super) const REGISTER_ARGS: usize = REGISTERS - 2;
/// The most arguments that a compiled function or call may have.
pub(super) const MOST_ARGS: usize = 256;

/// The offset that [`far_start`] gives a pointer into no live block. No true offset is so far out.
pub(super) const NO_OFFSET: i64 = i64::MIN;

/// Why machine code bails.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Bail {
    /// A check has failed. The trampolines give this as zero.
    Fault = 0,
    StepLimit,
    /// A pointer has moved too far for code that was compiled not to expect that.
    FarPointer,
}

/// One entry into machine code from the interpreter.
#[repr(C)]
pub(super) struct Activation {
    /// The interpreter's frame, whose slots a loop reads on entry and writes on exit.
    pub frame: *mut u64,
    /// The stack pointer to which a bail escapes.
    pub landing: usize,
    pub machine: *mut (),
    /// Where that frame starts and ends in the Bril stack.
    pub base: usize,
    pub top: usize,
    /// The words that the stack limit allows beyond the room that the code was given.
    pub withheld: usize,
}

/// The words that machine code reads and writes by their address.
#[repr(C)]
pub(super) struct Shared {
    /// The block table and its mask, as of the last return to machine code.
    pub entries: *mut BlockEntry,
    pub mask: usize,
    /// The innermost one.
    pub activation: Activation,
    /// The function that is being called.
    pub callee: u64,
    /// Its arguments, of which the first are in registers instead.
    pub args: [u64; MOST_ARGS],
    /// The result of the latest service that Cranelift's code has called from a cold block.
    pub served: u64,
    /// An entry with no cells, for a pointer into no live block.
    pub empty_entry: BlockEntry,
    /// The machine stack. It is taken while the run is on it.
    pub stack: Option<MachineStack>,
    /// The address below which that stack is spare.
    pub floor: usize,
    /// A panic cannot pass through machine code, so it waits here while that bails.
    pub panic: Option<Box<dyn Any + Send>>,
}

impl Shared {
    pub(crate) fn new(stack: MachineStack) -> Self {
        let (frame, machine, entries, landing, base, top, withheld) = Default::default();
        Self {
            entries,
            mask: 0,
            activation: Activation { frame, landing, machine, base, top, withheld },
            callee: 0,
            served: 0,
            args: [0; MOST_ARGS],
            empty_entry: zerocopy::FromZeros::new_zeroed(),
            floor: stack.floor(),
            stack: Some(stack),
            panic: None,
        }
    }
}

thread_local! {
    /// The shared words of the machine code that this thread is in.
    pub(super) static RUNNING: Cell<*mut Shared> = const { Cell::new(ptr::null_mut()) };
}

/// Does `work` for machine code, which must bail if there is no result.
///
/// # Safety
///
/// The caller has been called by the machine code whose words are `shared`.
#[inline(always)]
unsafe fn serve<T>(
    shared: *mut Shared,
    work: impl FnOnce(&mut Machine<'_, '_>) -> Option<T>,
) -> Option<T> {
    // SAFETY: the activation has been lent the machine, and nothing else runs until this returns.
    unsafe {
        let machine = &mut *(*shared).activation.machine.cast::<Machine<'_, '_>>();
        panic::catch_unwind(AssertUnwindSafe(|| work(machine))).unwrap_or_else(|payload| {
            (*shared).panic = Some(payload);
            None
        })
    }
}

escaping! {
    /// Stands in for any function that machine code cannot call itself.
    ///
    /// # Safety
    ///
    /// Only machine code calls this, as it would the function that `Shared::callee` names.
    interpret => interpret_callee
}

unsafe extern "C" fn interpret_callee(
    room: usize,
    a: u64,
    b: u64,
    c: u64,
    d: u64,
    clock: i64,
) -> Returned {
    let shared = RUNNING.get();
    // SAFETY: machine code is calling, and its activation has the highest interpreted frame. The
    // arguments are copied to the callee's frame before any other machine code runs.
    unsafe {
        let returned = serve(shared, |machine| {
            let Activation { base, top, withheld, .. } = (*shared).activation;
            let (callee, args) = (FunctionId((*shared).callee as u32), &raw mut (*shared).args);
            args.cast::<[u64; REGISTER_ARGS]>().write([a, b, c, d]);
            let args =
                ptr::slice_from_raw_parts(args.cast(), machine.params(callee)?.min(MOST_ARGS));
            let returned = machine.invoke((callee, args), clock, top, room + withheld);
            // The callee may have moved both the stack and the block table.
            (*shared).activation.frame = machine.frame_at(base);
            ((*shared).entries, (*shared).mask) = machine.heap.table.raw();
            returned
        });
        let (result, clock) = returned.unwrap_or(((*shared).activation.landing as u64, 0));
        Returned(result, clock)
    }
}

/// What machine code calls for an op that it does not do itself. Unless the service says otherwise,
/// a result of zero is a bail. The code need not pass the arguments that a service ignores.
pub(super) type Service = unsafe extern "C" fn(*mut Shared, u64, u64, u64, u64) -> u64;

macro_rules! services {
    ($(
        $(#[$doc:meta])*
        $name:ident$(<$generic:ident>)?: |$shared:ident, $machine:ident, $args:pat_param| $body:expr;
    )*) => {$(
        $(#[$doc])*
        pub(super) unsafe extern "C" fn $name$(<$generic: Scalar>)?(
            $shared: *mut Shared,
            a: u64,
            b: u64,
            c: u64,
            d: u64,
        ) -> u64 {
            let $args = [a, b, c, d];
            // SAFETY: only machine code calls a service, with its own shared words. An entry that it
            // passes is one that it has looked up since the table last changed.
            unsafe { serve($shared, |$machine| $body) }.unwrap_or(0)
        }
    )*};
}

services! {
    alloc: |shared, machine, [size, for_bools, ..]| {
        let handle = machine.heap.alloc(size as i64, for_bools != 0, machine.journal.probe());
        ((*shared).entries, (*shared).mask) = machine.heap.table.raw();
        handle
    };
    free: |shared, machine, [handle, ..]| machine.heap.free(handle, machine.journal.probe()).and(Some(1));
    /// Returns a bool, and never bails.
    are_written: |shared, _machine, [entry, rest @ ..]| {
        Some((*entry_at(entry)).has_words(walk(rest)).into())
    };
    /// It never bails.
    mark_all_written: |shared, machine, [entry, rest @ ..]| {
        machine.heap.note_written((*entry_at(entry)).start, walk(rest));
        Some(1)
    };
    /// Moves a pointer by any distance. It never bails.
    move_far: |shared, machine, [handle, cells, ..]| Some(machine.heap.moved(handle, cells as i64));
    /// Returns the address of the entry of the block that a far pointer points into. It never bails.
    far_entry: |shared, machine, [handle, ..]| {
        let entry = machine.heap.far_entry(handle).map(|(entry, _)| ptr::from_mut(entry));
        Some(entry.unwrap_or(&raw mut (*shared).empty_entry).expose_provenance() as u64)
    };
    /// Returns a far pointer less its true offset. It never bails.
    far_start: |shared, machine, [handle, ..]| {
        let offset = machine.heap.far_entry(handle).map_or(NO_OFFSET, |(_, offset)| offset);
        Some(handle.wrapping_sub(offset as u64))
    };
    make_room: |shared, machine, [words, ..]| machine.journal.make_room(words as usize).and(Some(1));
    flush_log: |shared, machine, _| machine.flush_log().and(Some(1));
    print<T>: |shared, machine, [word, end, ..]| machine.print::<T>(word, end as u16).and(Some(1));
    print_line: |shared, machine, _| machine.print_line().and(Some(1));
}

fn entry_at(address: u64) -> *const BlockEntry {
    ptr::with_exposed_provenance(address as usize)
}

fn walk(words: [u64; 3]) -> Walk {
    let [first, step, last_trip] = words.map(u64::cast_signed);
    Walk { first, step, count: last_trip.wrapping_add(1) }
}
