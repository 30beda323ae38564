//! The fast engine's interpreter, which runs bytecode in place over untagged slots.
//!
//! It is sound for any bytes that [`Code`](flatbril_format::code::Code) has verified. A forged
//! file can pass any word as a pointer, so a pointer is a handle that every access checks.

mod dispatch;
mod drive;
mod handlers;
pub(crate) mod journal;
pub(crate) mod machine;

use flatbril_format::File;
use flatbril_format::code::Kind;

use self::journal::Journal;
use self::machine::{BELOW_INVOKED, Machine, Registers};
use crate::heap::Heap;
use crate::{Calls, Engine, Error, Options, Outcome, Run, Value};

/// The instruction count of a run that has reached its end. There is none after a bail.
type Ended = Result<Option<u64>, Error>;

/// Runs the bytecode in `file`. A leak counts as a bail.
pub(crate) fn run(run: &mut Run<'_>, file: File<'_>) -> Result<Option<Outcome>, Error> {
    let jit = (run.new_jit)(run.options);
    let mut machine = Machine::new(file, run.options, &mut run.output);
    (machine.jit, machine.expects_far_pointers) = (jit.as_deref(), run.has_far_pointers);
    let count = machine.run(&run.args, None)?;
    let count = count.filter(|_| run.options.allow_leaks || machine.heap.is_empty());
    let is_surprised = machine.expects_far_pointers && !run.has_far_pointers;
    drop(machine);
    if is_surprised {
        run.has_far_pointers = true;
        return self::run(run.again()?, file);
    }
    Ok(count.map(|instructions| Outcome { instructions, engine: Engine::Fast }))
}

/// Does as [`run`] with no JIT, but also bails before any op that `proceed` refuses.
pub(crate) fn step(run: &mut Run<'_>, proceed: &mut dyn FnMut(Kind) -> bool) -> Ended {
    let mut machine = Machine::new(run.file, run.options, &mut run.output);
    let count = machine.run(&run.args, Some(proceed))?;
    Ok(count.filter(|_| run.options.allow_leaks || machine.heap.is_empty()))
}

/// Runs the instrumented code in `file`, and hands back the heap and the journal, which tell how it
/// ended. If this sets `run.has_far_pointers`, they tell nothing, and it must run again.
pub(crate) fn run_instrumented(
    run: &mut Run<'_>,
    file: File<'_>,
    (heap, journal): (Heap, Journal),
    calls: Option<&mut (dyn Calls + '_)>,
) -> Result<Option<(Option<u64>, Heap, Journal)>, Error> {
    run.output.rewind().map_err(Error::Write)?;
    // The journal applies the stack limit. This one only bounds what the frames really take.
    let max_stack = run.options.max_stack.saturating_mul(2).saturating_add(1 << 20);
    let options = Options { max_stack, ..*run.options };
    let jit = (run.new_jit)(&options);
    let mut machine = Machine::new(file, &options, &mut run.output);
    (machine.jit, machine.expects_far_pointers) = (jit.as_deref(), run.has_far_pointers);
    (machine.heap, machine.journal) = (heap, journal);
    machine.listener = calls.map(|calls| calls as _);
    let count = machine.run(&run.args, None)?;
    run.has_far_pointers = machine.expects_far_pointers;
    Ok(machine.flush_log().map(|()| (count, machine.heap, machine.journal)))
}

impl Machine<'_, '_> {
    /// Runs `@main`, one op at a time if there is something to ask whether to `proceed`.
    fn run(&mut self, args: &[Value], mut proceed: Option<&mut dyn FnMut(Kind) -> bool>) -> Ended {
        let start = self.first_clock;
        // SAFETY: there is no other frame yet, and `drive` passes valid registers.
        let mut to_end = || unsafe {
            let dispatch = |machine: &mut Self, at: Registers| match &mut proceed {
                Some(proceed) => _ = dispatch::step(machine, at, proceed),
                None => dispatch::run(machine, at),
            };
            let words = args.iter().map(|arg| arg.is_set().then_some(arg.bits));
            let (main, args) = (self.prepare()?, words.collect::<Option<Vec<_>>>()?);
            let registers = self.start(main, BELOW_INVOKED, &args)?;
            self.drive(main, registers, start, dispatch)
        };
        let count = to_end().map(|(_, clock)| clock.wrapping_sub(start).cast_unsigned());
        self.error.take().map_or(Ok(count), Err)
    }
}
