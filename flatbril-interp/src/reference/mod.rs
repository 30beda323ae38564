//! The reference engine (`--engine checked`), which walks the source array with tagged values.
//!
//! It runs any program, produces every error message, and is the oracle for the fast engine. Start
//! reading at `execute.rs`, which says what each opcode does.

mod calls;
mod execute;
mod heap;
mod machine;
mod operands;
mod routine;
mod snapshot;
mod stack;
mod stop;
mod watch;

use std::io;

use flatbril_format::{File, FunctionId};

use self::heap::Heap;
use self::machine::Machine;
use self::routine::Routines;
pub(crate) use self::snapshot::{Snapshot, diagnose};
pub use self::watch::Observer;
pub(crate) use self::watch::Watch;
use crate::output::Output;
use crate::{Engine, Error, Options, Outcome, Run, Value};

/// Runs the program to its end or to its first fault.
pub(crate) fn run<'run>(
    run: &mut Run<'run>,
    options: &Options,
    watch: Watch<'run>,
) -> Result<Outcome, Error> {
    let Run { file, main, args, output, .. } = run;
    let mut result = attempt(file, main.id(), args, options, output, watch, None);
    if let Err(Error::Failed(failure)) = &mut result
        && let freed @ Some(_) = failure.forgotten_block().filter(|_| options.explain_freed)
    {
        let mut nowhere = io::sink();
        let output = &mut Output::new(&mut nowhere, false);
        let again = attempt(file, main.id(), args, options, output, Watch::Nothing, freed);
        if let Err(Error::Failed(again)) = again {
            failure.allocation = again.allocation;
        }
    }
    result.map(|instructions| Outcome { instructions, engine: Engine::Checked })
}

/// Runs the program once, and remembers the block `watched` after it is freed.
fn attempt<'run>(
    file: &File<'run>,
    main: FunctionId,
    args: &[Value],
    options: &Options,
    output: &mut Output<'run>,
    watch: Watch<'run>,
    watched: Option<u64>,
) -> Result<u64, Error> {
    let routines = Routines::new(*file, options);
    let main = routines.get(main)?;
    let heap = Heap::new(options.max_heap, watched);
    Machine::new(&routines, main, options, output, heap, watch).run(args)
}
