//! Running a Bril program within limits, in a way that an interrupt can cut short.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use flatbril_interp::{Fault, Limit};

use crate::{Error, Program, RunOptions, Tier};

/// The stack and the heap that a run may use. Several go on at once, and some are miscompiled.
pub(crate) const MAX_MEMORY: u64 = 256 << 20;
/// A run of up to this many instructions ends too soon to be worth interrupting.
const FIRST_TRY: u64 = 200_000_000;
/// Up to this many instructions, the reference engine is done sooner than the optimiser would be.
const TINY_RUN: u64 = 100_000;

/// The limits of a run, and what stops it.
#[derive(Clone, Copy)]
pub(crate) struct Limits<'a> {
    pub steps: u64,
    /// How many bytes of output are kept. The run fails with a write error if it prints more.
    pub output: usize,
    pub interrupt: Option<&'a AtomicBool>,
}

/// What a run printed, and how many instructions it executed if it succeeded.
pub(crate) struct Run {
    pub output: Vec<u8>,
    pub executed: Result<u64, Error>,
}

/// Runs `program`. Returns `None` if it is interrupted.
///
/// The fast engine stops only at a step limit. So a long run starts again with twice the limit
/// each time, and an interrupt is noticed between two tries.
pub(crate) fn run(program: &Program, args: &[String], limits: Limits<'_>) -> Option<Run> {
    let Limits { steps, output, interrupt } = limits;
    let mut allowed = if interrupt.is_some() { FIRST_TRY } else { steps };
    loop {
        let run = run_here(program, args, allowed.min(steps), output);
        let fault = run.executed.as_ref().err().and_then(Error::fault);
        if allowed >= steps || !matches!(fault, Some(Fault::Limit(Limit::Steps(_)))) {
            return Some(run);
        } else if interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return None;
        }
        allowed = allowed.saturating_mul(2);
    }
}

/// Runs `program` for at most `steps` instructions and `output` bytes.
pub(crate) fn run_here(program: &Program, args: &[String], steps: u64, output: usize) -> Run {
    let options = RunOptions::new().max_stack(MAX_MEMORY).max_heap(MAX_MEMORY).max_steps(steps);
    let options = options.checked(steps <= TINY_RUN);
    let args: Vec<_> = args.iter().map(String::as_str).collect();
    let mut out = LimitedOutput { bytes: Vec::new(), limit: output };
    let outcome = program.run(&args, &options.tier(Tier::Interpreted), &mut out);
    Run { output: out.bytes, executed: outcome.map(|outcome| outcome.instructions()) }
}

/// A writer that keeps `limit` bytes, and then fails.
struct LimitedOutput {
    bytes: Vec<u8>,
    limit: usize,
}

impl Write for LimitedOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let room = self.limit - self.bytes.len();
        self.bytes.extend(&bytes[..room.min(bytes.len())]);
        if room < bytes.len() {
            return Err(io::Error::other(format!("it is longer than {} MiB", self.limit >> 20)));
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
