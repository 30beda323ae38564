//! The fast engine, which runs the code array in place over untagged slots.
//!
//! It is sound for any bytes that [`Code`](flatbril_format::code::Code) has verified. A forged
//! file can pass any word as a pointer, so a pointer is a handle that every access checks.

mod dispatch;
mod handlers;
mod heap;
mod machine;
mod pool;

use flatbril_format::code::Kind;

use self::machine::{Machine, Registers};
use crate::{Error, Run};

/// Runs the program, and returns its instruction count. There is none if the engine bails.
pub(crate) fn run(run: &mut Run<'_>) -> Result<Option<u64>, Error> {
    // SAFETY: `with_machine` passes the registers that the machine has just set up.
    with_machine(run, |machine, registers| unsafe { dispatch::run(machine, registers) })
}

/// Does as [`run`], but also bails before any op that `proceed` refuses.
pub(crate) fn step(
    run: &mut Run<'_>,
    proceed: &mut dyn FnMut(Kind) -> bool,
) -> Result<Option<u64>, Error> {
    // SAFETY: `with_machine` passes the registers that the machine has just set up.
    with_machine(run, |machine, registers| unsafe { dispatch::step(machine, registers, proceed) })
}

fn with_machine<Ended>(
    run: &mut Run<'_>,
    dispatch: impl FnOnce(&mut Machine<'_, '_>, Registers) -> Ended,
) -> Result<Option<u64>, Error> {
    let mut machine = Machine::new(run.file, run.options, &mut run.output);
    if let Some(registers) = machine.start(run.main.id(), &run.args) {
        dispatch(&mut machine, registers);
    }
    machine.finish()
}
