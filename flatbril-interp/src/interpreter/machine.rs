//! The fast engine's state: its registers, its stack and its table of functions.
//!
//! Frames lie one above the other in one array of words. The two words below a frame's slots are
//! its link: the address after the call op, and the distance back to the caller's frame. No op can
//! write a live link, because slots lie below the next frame's link and arguments above it.

use std::ptr;

use flatbril_format::code::{Code, Kind, LINK_WORDS, field};
use flatbril_format::{File, FunctionId};
use foldhash::HashMap;
use zerocopy::FromZeros;

use super::journal::Journal;
use crate::heap::Heap;
use crate::output::Output;
use crate::value::Scalar;
use crate::{Calls, Datum, Error, Options, Value};

/// The instructions in a *tick*, after which the interpreter pauses so that the JIT can sample it.
pub(crate) const TICK: u32 = 20_000;

/// What handlers keep in machine registers.
///
/// Between ops, the registers are *valid* for their machine: `ip` is at the start of an op of
/// verified code, and `frame` has that code's extent of stack from it and a link below it.
#[derive(Clone, Copy)]
pub(crate) struct Registers {
    pub ip: *const u8,
    pub frame: *mut u64,
    /// A part of the [clock](Machine::clock). The interpreter pauses when it is no longer negative.
    pub count: i64,
}

impl Registers {
    /// Returns whether the function that was [started](Machine::start) has returned.
    pub(crate) fn has_returned(&self) -> bool {
        ptr::addr_eq(self.ip, &EPILOGUE[1])
    }

    /// Returns `result` from the running function.
    ///
    /// # Safety
    ///
    /// `frame` is that of valid registers.
    #[inline(always)]
    pub(crate) unsafe fn leave(&mut self, result: u64) {
        // SAFETY: the link is as the call wrote it, and the op before its address ends in a slot
        // of the caller's frame.
        unsafe {
            self.ip = ptr::with_exposed_provenance(self.frame.sub(2).read() as usize);
            self.frame = self.frame.sub(self.frame.sub(1).read() as usize);
            let dest = self.ip.cast::<field::Dest>().sub(1).read();
            self.frame.add(dest.get().into()).write(result);
        }
    }
}

/// Why the handlers have stopped, if the run can go on.
#[derive(Clone, Copy)]
pub(super) enum Pause {
    /// The call op at `ip` needs more than its handler does.
    Call,
    /// A tick has passed, or the step limit.
    Tick,
    /// The op at `ip` has a pointer that is out of bounds or far, and only the slow path can tell.
    Far,
    /// The op at `ip` is a `Halt`.
    Halt,
}

/// All that the interpreter knows of the JIT, which it consults when it pauses.
///
/// Each method may run machine code, and then leaves `registers` valid at the op where the
/// interpreter is to go on. It returns `None` if that code bails. Machine code can call back into
/// the interpreter, so the methods are re-entrant.
///
/// Every method has the same safety condition: `registers` are valid for `machine`, and the JIT
/// serves no other machine.
#[allow(clippy::missing_safety_doc, reason = "the condition is stated once")]
pub(crate) trait Jit {
    /// Function `id` is about to start. This is called for its first call, for every call from
    /// machine code, and for every call once the JIT has asked to [`Machine::intercept`] them.
    unsafe fn call(
        &self,
        machine: &mut Machine<'_, '_>,
        id: FunctionId,
        registers: &mut Registers,
    ) -> Option<()>;

    /// The interpreter has run for a tick. `invoked` is the outermost function that it is in.
    unsafe fn tick(
        &self,
        machine: &mut Machine<'_, '_>,
        invoked: FunctionId,
        registers: &mut Registers,
    ) -> Option<()>;

    /// The interpreter is at a `Halt` op, which the JIT puts at the header of a compiled loop.
    unsafe fn breakpoint(
        &self,
        machine: &mut Machine<'_, '_>,
        registers: &mut Registers,
    ) -> Option<()>;
}

/// A function whose code is verified, or zeros for one that has not been called yet.
#[derive(Clone, Copy, FromZeros)]
struct Entry {
    first_op: usize,
    extent: u32,
    /// The extent that a call's handler tests for room. It is zero if every call is to pause.
    quick_extent: u32,
    params: u32,
}

/// A function that has been called.
#[derive(Clone, Copy)]
#[cfg_attr(not(native), allow(dead_code, reason = "only the JIT reads these"))]
pub(crate) struct Loaded<'a> {
    pub id: FunctionId,
    pub code: Code<'a>,
    pub params: usize,
}

/// What an invoked function returns to: the `dest` that ends a call op, and then a `Halt`.
static EPILOGUE: [u16; 2] = [0, (Kind::Halt as u16).to_le()];

/// The words below an invoked function's frame: its link, and a frame of one slot for its result.
pub(super) const BELOW_INVOKED: usize = 1 + LINK_WORDS;

pub(crate) struct Machine<'a, 'run> {
    pub heap: Heap,
    pub journal: Journal,
    /// The profiler, which receives the calls and returns that instrumented code logs.
    pub listener: Option<&'a mut dyn Calls>,
    pub(super) first_clock: i64,
    /// The address past the last word of `stack` that is within the limit.
    stack_end: usize,
    /// Reached only through raw pointers while the program runs. All of it is initialised.
    stack: Vec<u64>,
    pub max_words: usize,
    /// One for each function of the directory. Untouched pages of it cost nothing.
    entries: Vec<Entry>,
    /// In the order of their first calls.
    pub loaded: Vec<Loaded<'a>>,
    pub file: File<'a>,
    output: &'a mut Output<'run>,
    /// The clock minus the `count` of the registers.
    clock_base: i64,
    /// The instructions until the next tick, while the interpreter is suspended.
    pub until_tick: u32,
    /// How many more ops the JIT wants run slowly, so that their jumps are counted in `branches`.
    pub ops_to_record: u32,
    /// For the address of a conditional jump, how often it was seen to be taken and not to be.
    pub branches: HashMap<usize, [u32; 2]>,
    pub(super) paused: Option<(Pause, Registers)>,
    pub(super) error: Option<Error>,
    pub(super) jit: Option<&'a dyn Jit>,
    /// Whether machine code has to allow for far pointers. If code that did not meets one, it sets
    /// this and bails, and the program runs again.
    pub expects_far_pointers: bool,
}

impl<'a, 'run> Machine<'a, 'run> {
    pub(super) fn new(file: File<'a>, options: &Options, output: &'a mut Output<'run>) -> Self {
        Self {
            journal: Journal::default(),
            listener: None,
            first_clock: options.first_clock(),
            heap: Heap::new(options.max_heap),
            stack_end: 0,
            stack: Vec::new(),
            max_words: options.stack_words(),
            entries: Vec::new(),
            loaded: Vec::new(),
            file,
            output,
            clock_base: 0,
            until_tick: TICK,
            ops_to_record: 0,
            branches: HashMap::default(),
            paused: None,
            error: None,
            jit: None,
            expects_far_pointers: false,
        }
    }

    /// Makes the table of functions, and returns `@main`.
    pub(super) fn prepare(&mut self) -> Option<FunctionId> {
        self.entries = Entry::new_vec_zeroed(self.file.directory().len()).ok()?;
        self.file.entry()
    }

    /// Returns the *clock*, unless the step limit is passed. The clock counts instructions from
    /// `-1 - limit`, so that it is negative within the limit. It lacks those since the last jump.
    pub(crate) fn clock(&mut self, registers: Registers) -> Option<i64> {
        let clock = registers.count.wrapping_add(self.clock_base);
        if clock >= 0 {
            self.journal.overrun(clock);
        }
        (clock < 0).then_some(clock)
    }

    /// Returns about how many instructions have run.
    #[cfg(native)]
    pub(crate) fn instructions(&self, registers: Registers) -> u64 {
        registers.count.wrapping_add(self.clock_base).wrapping_sub(self.first_clock) as u64
    }

    /// Sets the clock, so that the interpreter pauses after `instructions` or at the step limit.
    pub(crate) fn set_clock(&mut self, registers: &mut Registers, clock: i64, instructions: u32) {
        registers.count = clock.max(-i64::from(instructions));
        self.clock_base = clock - registers.count;
    }

    /// Returns the index of `frame` in the stack, which stays right when the stack moves.
    pub(crate) fn base_of(&self, frame: *mut u64) -> usize {
        (frame.addr() - self.stack.as_ptr().addr()) / size_of::<u64>()
    }

    pub(crate) fn frame_at(&mut self, base: usize) -> *mut u64 {
        self.stack.as_mut_ptr().wrapping_add(base)
    }

    /// Sets up a call of function `id`, whose frame starts at word `base` and which returns to a
    /// `Halt`. The registers are valid once the caller has [set the clock](Self::set_clock).
    ///
    /// # Safety
    ///
    /// No live frame or link lies in the [`BELOW_INVOKED`] words below `base`, or above them.
    #[inline(always)]
    pub(super) unsafe fn start(
        &mut self,
        id: FunctionId,
        base: usize,
        args: &[u64],
    ) -> Option<Registers> {
        let entry = self.load(id)?;
        self.grow(base.checked_add(args.len().max(entry.extent as usize))?)?;
        let halt = EPILOGUE.as_ptr().wrapping_add(1).expose_provenance() as u64;
        self.stack[base - LINK_WORDS..base].copy_from_slice(&[halt, BELOW_INVOKED as u64]);
        self.stack[base..][..args.len()].copy_from_slice(args);
        let ip = ptr::with_exposed_provenance(entry.first_op);
        Some(Registers { ip, frame: self.frame_at(base), count: 0 })
    }

    /// Returns the result of the function that was started at `base`.
    pub(super) fn result(&self, base: usize) -> u64 {
        self.stack[base - BELOW_INVOKED]
    }

    /// Enters function `callee` with `args` in its first slots, if that needs no pause.
    ///
    /// # Safety
    ///
    /// `registers` are valid, except that `ip` has already moved past a call op. The other
    /// arguments are the operands of that op.
    #[inline(always)]
    pub(super) unsafe fn call(
        &mut self,
        registers: &mut Registers,
        callee: u32,
        advance: u32,
        args: &[u64],
    ) -> bool {
        // SAFETY: the callee is in the directory, the new frame starts within the caller's extent,
        // and the callee's extent is checked.
        unsafe {
            let entry = *self.entries.get_unchecked(callee as usize);
            let room = (self.stack_end - registers.frame.add(advance as usize).addr()) / 8;
            // A `quick_extent` of zero asks for a pause. Less one, it is too large for any room.
            let fits = (entry.quick_extent as usize).wrapping_sub(1) < room;
            if fits {
                enter(registers, entry, advance, args);
            }
            fits
        }
    }

    /// Does as [`call`](Self::call), but first loads the callee and grows the stack.
    ///
    /// # Safety
    ///
    /// As for `call`.
    pub(super) unsafe fn call_slowly(
        &mut self,
        registers: &mut Registers,
        callee: FunctionId,
        advance: u32,
        args: &[u64],
    ) -> Option<()> {
        let (entry, base) = (self.load(callee)?, self.base_of(registers.frame));
        self.grow(base.checked_add(advance as usize)?.checked_add(entry.extent as usize)?)?;
        registers.frame = self.frame_at(base);
        // SAFETY: the frame is the same one, moved, and the stack now holds the callee's extent.
        unsafe { enter(registers, entry, advance, args) };
        Some(())
    }

    #[inline(always)]
    fn load(&mut self, id: FunctionId) -> Option<Entry> {
        if self.entries[id.index()].extent == 0 {
            self.verify(id)?;
        }
        Some(self.entries[id.index()])
    }

    /// Verifies the code of function `id`, and fills in its entry.
    #[cold]
    fn verify(&mut self, id: FunctionId) -> Option<()> {
        let verified = self.file.function(id).and_then(|function| {
            Ok(self.file.code(&function)?.map(|code| (code, function.params().len())))
        });
        let (code, params) = verified.map_err(|error| self.error = Some(error.into())).ok()??;
        let (first_op, extent) = (code.ops().as_ptr().expose_provenance(), code.extent() as u32);
        self.entries[id.index()] =
            Entry { first_op, extent, quick_extent: extent, params: params as u32 };
        self.loaded.push(Loaded { id, code, params });
        Some(())
    }

    /// Makes every later call of the loaded function `id` pause, or stops that.
    #[cfg(native)]
    pub(crate) fn intercept(&mut self, id: FunctionId, pauses: bool) {
        let entry = &mut self.entries[id.index()];
        entry.quick_extent = if pauses { 0 } else { entry.extent };
    }

    /// Has later calls of the loaded function `id` run `copy`.
    ///
    /// # Safety
    ///
    /// `copy` outlives the machine, and differs from that function's bytecode only in opcodes. Any
    /// opcode may be replaced by `Halt`, and that of a superinstruction by that of its first op.
    /// A superinstruction whose second op has become a `Halt` must be so replaced.
    #[cfg(native)]
    pub(crate) unsafe fn redirect(&mut self, id: FunctionId, copy: *const u8) {
        self.entries[id.index()].first_op = copy.expose_provenance();
    }

    /// Loads function `id`, and returns the number of its parameters.
    #[cfg(native)]
    pub(crate) fn params(&mut self, id: FunctionId) -> Option<usize> {
        self.load(id).map(|entry| entry.params as usize)
    }

    /// Returns the number of functions in the file.
    #[cfg(native)]
    pub(crate) fn function_count(&self) -> usize {
        self.entries.len()
    }

    /// Sets the stack limit to `words`, and returns the previous one.
    pub(super) fn limit_stack(&mut self, words: usize) -> usize {
        self.stack_end = self.stack[..words.min(self.stack.len())].as_ptr_range().end.addr();
        std::mem::replace(&mut self.max_words, words)
    }

    /// Makes the stack at least `words` long, if the limit and the system allow.
    fn grow(&mut self, words: usize) -> Option<()> {
        const MOST_AT_ONCE: usize = 1 << 15;
        if words > self.max_words {
            return None;
        }
        if words > self.stack.len() {
            // Words are zeroed only as they come near, so spare capacity is never touched.
            let length = words.saturating_add(words.min(MOST_AT_ONCE)).min(self.max_words);
            if length > self.stack.capacity() {
                let capacity = length.checked_add(length / 4)?;
                self.stack.try_reserve_exact(capacity - self.stack.len()).ok()?;
            }
            self.stack.resize(length, 0);
            self.limit_stack(self.max_words);
        }
        Some(())
    }

    #[inline(never)]
    pub(super) fn alloc(&mut self, size: i64, for_bools: bool) -> Option<u64> {
        self.heap.alloc(size, for_bools, self.journal.probe())
    }

    #[inline(never)]
    pub(super) fn free(&mut self, handle: u64) -> Option<()> {
        self.heap.free(handle, self.journal.probe())
    }

    /// Passes the calls that the journal has logged to the listener.
    #[inline(never)]
    pub(crate) fn flush_log(&mut self) -> Option<()> {
        self.journal.flush_log(self.listener.as_deref_mut(), self.first_clock)
    }

    /// Prints `word` as a `T`, and then the byte `end`. It is never inlined, because a handler
    /// with a buffer on its stack cannot end in a tail call.
    #[inline(never)]
    pub(crate) fn print<T: Scalar>(&mut self, word: u64, end: u16) -> Option<()> {
        let datum = Value::from(T::from_word(word)).datum().unwrap_or(Datum::Undef);
        let result = self.output.print(datum, end as u8);
        result.map_err(|error| self.error = Some(Error::Write(error))).ok()
    }

    #[inline(never)]
    pub(crate) fn print_line(&mut self) -> Option<()> {
        self.output.end(b'\n').map_err(|error| self.error = Some(Error::Write(error))).ok()
    }
}

/// # Safety
///
/// As for [`Machine::call`], and the stack holds the extent of `callee` from its new frame.
#[inline(always)]
unsafe fn enter(registers: &mut Registers, callee: Entry, advance: u32, args: &[u64]) {
    // SAFETY: the link lies within the caller's extent, and any extent has room for the arguments.
    unsafe {
        let frame = registers.frame.add(advance as usize);
        frame.sub(2).write(registers.ip.expose_provenance() as u64);
        frame.sub(1).write(advance.into());
        for (slot, &arg) in args.iter().enumerate() {
            frame.add(slot).write(arg);
        }
        registers.ip = ptr::with_exposed_provenance(callee.first_op);
        registers.frame = frame;
    }
}
