//! The fast engine's state: its registers, its stack and its table of functions.
//!
//! Frames lie one above the other in one array of words. The two words below a frame's slots are
//! its link: the address after the call op, and the distance back to the caller's frame. No op can
//! write a live link, because slots lie below the next frame's link and arguments above it.

use std::ptr;

use flatbril_format::code::{Kind, LINK_WORDS};
use flatbril_format::{File, FunctionId};
use zerocopy::FromZeros;

use super::heap::Heap;
use crate::output::Output;
use crate::value::Scalar;
use crate::{Datum, Error, Options, Value};

/// What handlers keep in machine registers.
///
/// Between ops, the registers are *valid* for their machine: `ip` is at the start of an op of
/// verified code, and `frame` has that code's extent of stack from it and a link below it.
#[derive(Clone, Copy)]
pub(super) struct Registers {
    pub ip: *const u8,
    pub frame: *mut u64,
    /// The instructions executed, less what the code has yet to add for those since the last jump.
    pub count: i64,
}

/// A function whose code is verified, or zeros for one that has not been called yet.
#[derive(Clone, Copy, FromZeros)]
struct Entry {
    first_op: usize,
    extent: usize,
}

/// What `@main` returns to: the `dest` that ends a call op, and then a `Halt`.
static EPILOGUE: [u16; 2] = [0, (Kind::Halt as u16).to_le()];

pub(super) struct Machine<'a, 'run> {
    pub heap: Heap,
    /// The address past the last word of `stack`.
    stack_end: usize,
    /// Reached only through [`Registers::frame`] while the program runs. All of it is initialised.
    stack: Vec<u64>,
    max_words: usize,
    /// One for each function of the directory. Untouched pages of it cost nothing.
    entries: Vec<Entry>,
    file: File<'run>,
    output: &'a mut Output<'run>,
    /// The instruction count, once the program has ended.
    pub halted: Option<i64>,
    error: Option<Error>,
}

impl<'a, 'run> Machine<'a, 'run> {
    pub fn new(file: File<'run>, options: &Options, output: &'a mut Output<'run>) -> Self {
        Self {
            heap: Heap::new(options.max_heap),
            stack_end: 0,
            stack: Vec::new(),
            max_words: options.stack_words(),
            entries: Vec::new(),
            file,
            output,
            halted: None,
            error: None,
        }
    }

    /// Returns valid registers for the start of `main`, unless the engine cannot run it.
    pub fn start(&mut self, main: FunctionId, args: &[Value]) -> Option<Registers> {
        self.entries = Entry::new_vec_zeroed(self.file.directory().len()).ok()?;
        let entry = self.load(main)?;
        // Below the link lies a frame of one slot, for the result.
        let base = 1 + LINK_WORDS;
        self.grow(base + entry.extent.max(args.len()))?;
        self.stack[base - 2] = EPILOGUE.as_ptr().wrapping_add(1).expose_provenance() as u64;
        self.stack[base - 1] = base as u64;
        for (slot, arg) in self.stack[base..].iter_mut().zip(args) {
            *slot = arg.is_set().then_some(arg.bits)?;
        }
        let frame = self.stack.as_mut_ptr().wrapping_add(base);
        Some(Registers { ip: ptr::with_exposed_provenance(entry.first_op), frame, count: 0 })
    }

    /// Returns the instruction count of a program that ended well, and nothing after a bail.
    pub fn finish(self) -> Result<Option<u64>, Error> {
        let count = self.halted.filter(|_| self.heap.is_empty()).map(i64::cast_unsigned);
        self.error.map_or(Ok(count), Err)
    }

    /// Enters function `callee` with `args` in its first slots, if that needs no preparation.
    ///
    /// # Safety
    ///
    /// `registers` are valid but that `ip` is past a call op, whose operands these are.
    #[inline(always)]
    pub unsafe fn call(
        &mut self,
        registers: &mut Registers,
        callee: u32,
        advance: u32,
        args: &[u64],
    ) -> bool {
        // SAFETY: the callee is in the directory. The new frame and its link lie within the
        // caller's extent, and the callee's extent, which has room for the arguments, is checked.
        unsafe {
            let entry = *self.entries.get_unchecked(callee as usize);
            let frame = registers.frame.add(advance as usize);
            // An extent of zero wraps around, and so fails this too.
            if entry.extent.wrapping_sub(1) >= (self.stack_end - frame.addr()) / size_of::<u64>() {
                return false;
            }
            frame.sub(2).write(registers.ip.expose_provenance() as u64);
            frame.sub(1).write(advance.into());
            for (slot, &arg) in args.iter().enumerate() {
                frame.add(slot).write(arg);
            }
            registers.ip = ptr::with_exposed_provenance(entry.first_op);
            registers.frame = frame;
        }
        true
    }

    /// Loads `callee` and grows the stack, so that the call from `frame` can go ahead. Returns
    /// where that frame is now.
    #[cold]
    #[inline(never)]
    pub fn prepare_call(&mut self, frame: *mut u64, callee: u32, advance: u32) -> Option<*mut u64> {
        let entry = self.load(FunctionId(callee))?;
        let base = (frame.addr() - self.stack.as_ptr().addr()) / size_of::<u64>();
        self.grow(base.checked_add(advance as usize)?.checked_add(entry.extent)?)?;
        Some(self.stack.as_mut_ptr().wrapping_add(base))
    }

    fn load(&mut self, id: FunctionId) -> Option<Entry> {
        if self.entries[id.index()].extent == 0 {
            let code = self.file.function(id).and_then(|function| self.file.code(&function));
            let code = code.map_err(|error| self.error = Some(error.into())).ok()??;
            let first_op = code.ops().as_ptr().expose_provenance();
            self.entries[id.index()] = Entry { first_op, extent: code.extent() };
        }
        Some(self.entries[id.index()])
    }

    /// Makes the stack at least `words` long, if the limit and the system allow.
    fn grow(&mut self, words: usize) -> Option<()> {
        const MOST_AT_ONCE: usize = 1 << 15;
        if words > self.max_words {
            return None;
        }
        if words > self.stack.len() {
            // Words are zeroed only as they come near, so spare capacity is never touched.
            let length = (words + words.min(MOST_AT_ONCE)).min(self.max_words);
            if length > self.stack.capacity() {
                self.stack.try_reserve_exact(length + length / 4 - self.stack.len()).ok()?;
            }
            self.stack.resize(length, 0);
            self.stack_end = self.stack.as_ptr_range().end.addr();
        }
        Some(())
    }

    /// Prints `word` as a `T`, and then the byte `end`. It is never inlined, because a handler
    /// with a buffer on its stack cannot end in a tail call.
    #[inline(never)]
    pub fn print<T: Scalar>(&mut self, word: u64, end: u16) -> Option<()> {
        let datum = Value::from(T::from_word(word)).datum().unwrap_or(Datum::Undef);
        let result = self.output.print(datum, end as u8);
        result.map_err(|error| self.error = Some(Error::Write(error))).ok()
    }

    #[inline(never)]
    pub fn print_line(&mut self) -> Option<()> {
        self.output.end(b'\n').map_err(|error| self.error = Some(Error::Write(error))).ok()
    }
}
