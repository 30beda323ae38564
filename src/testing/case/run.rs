//! Running a Bril program within limits, and confirming a run on the reference engine.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use flatbril_interp::{Fault, Limit};

use super::remarks::{EngineFault, Remarks};
use crate::session::Status;
use crate::text::counted;
use crate::{Error, ErrorKind, PhiOrder, Program, RunOptions, Tier};

/// The stack and the heap that a run may use. Several go on at once, and some are miscompiled.
pub(crate) const MAX_MEMORY: u64 = 256 << 20;
/// Up to this many instructions, the reference engine is done sooner than the optimiser would be.
const TINY_RUN: u64 = 100_000;
/// A run of up to this many instructions ends too soon to be worth interrupting.
const SHORT_RUN: u64 = 200_000_000;
/// How many instructions the reference engine executes between two looks for an interrupt.
const SLICE: u64 = 1_000_000;

/// The limits of a run.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub steps: u64,
    /// How many bytes of output are kept. The run fails with a write error if it prints more.
    pub output: usize,
}

/// What a run printed, and how many instructions it executed if it succeeded.
pub(crate) struct Run {
    pub output: Vec<u8>,
    pub executed: Result<u64, Error>,
    /// Whether the reference engine made this run.
    pub is_confirmed: bool,
}

/// Runs a program on the fast engine. Tests put a faulty one in its place.
pub(crate) type FastEngine =
    fn(&Program, &[&str], &RunOptions, &mut dyn Write) -> Result<u64, Error>;

/// The rules by which programs run in one test.
#[derive(Clone)]
pub(crate) struct Runner<'a> {
    pub allow_leaks: bool,
    pub phi_order: Option<PhiOrder>,
    pub interrupt: Option<&'a AtomicBool>,
    pub fast_engine: FastEngine,
    /// Shared by all the copies of a runner.
    remarks: Arc<Mutex<Remarks>>,
}

impl Default for Runner<'_> {
    fn default() -> Self {
        Self {
            allow_leaks: false,
            phi_order: None,
            interrupt: None,
            fast_engine: |program, args, options, mut out| {
                program.run(args, options, &mut out).map(|outcome| outcome.instructions())
            },
            remarks: Arc::default(),
        }
    }
}

impl Runner<'_> {
    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    pub(crate) fn remarks(&self) -> MutexGuard<'_, Remarks> {
        self.remarks.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns the same rules, but with the `phi`s of a block read at once.
    pub(crate) fn with_parallel_phis(&self) -> Self {
        Self { phi_order: Some(PhiOrder::Parallel), ..self.clone() }
    }

    /// Runs `program` on whichever engine is done sooner. Returns `None` if it is interrupted.
    pub(crate) fn run(&self, program: &Program, args: &[String], limits: Limits) -> Option<Run> {
        let mut steps = limits.steps.min(TINY_RUN);
        let mut run = self.on_reference_engine(program, args, Limits { steps, ..limits })?;
        // The fast engine stops only at a step limit. So a long run starts again with twice the
        // limit each time, and an interrupt is noticed between two tries.
        while steps < limits.steps && run.is_out_of_steps() {
            if self.is_interrupted() {
                return None;
            }
            let next = self.interrupt.map_or(u64::MAX, |_| steps.saturating_mul(2).max(SHORT_RUN));
            steps = next.min(limits.steps);
            let mut out = LimitedOutput { bytes: Vec::new(), limit: limits.output };
            let executed =
                (self.fast_engine)(program, &words(args), &self.options(steps), &mut out);
            run = Run { output: out.bytes, executed, is_confirmed: false };
        }
        Some(run)
    }

    /// Returns the reference engine's version of `run`, which `program` made within `limits`. If the
    /// two differ, that is recorded as a fault of flatbril. Returns `None` if it is interrupted.
    pub(crate) fn confirm(
        &self,
        run: Run,
        program: &Arc<Program>,
        args: &[String],
        limits: Limits,
    ) -> Option<Run> {
        if run.is_confirmed {
            return Some(run);
        }
        let reference = self.on_reference_engine(program, args, limits)?;
        if let Some(difference) = difference(&run, &reference) {
            let (program, args) = (Arc::clone(program), args.to_vec());
            self.remarks().add(EngineFault { program, args, difference });
        }
        Some(reference)
    }

    fn on_reference_engine(
        &self,
        program: &Program,
        args: &[String],
        limits: Limits,
    ) -> Option<Run> {
        let mut out = LimitedOutput { bytes: Vec::new(), limit: limits.output };
        let executed = match program.session(&words(args), &self.options(limits.steps)) {
            Err(error) => Err(error),
            Ok(mut session) => loop {
                match session.run(SLICE, &mut out) {
                    Ok(Status::Paused) if self.is_interrupted() => return None,
                    Ok(Status::Paused) => {}
                    Ok(Status::Ended(outcome)) => break Ok(outcome.instructions()),
                    Err(error) => break Err(error),
                }
            },
        };
        Some(Run { output: out.bytes, executed, is_confirmed: true })
    }

    pub(crate) fn options(&self, steps: u64) -> RunOptions {
        let options = RunOptions::new().max_stack(MAX_MEMORY).max_heap(MAX_MEMORY).max_steps(steps);
        // The JIT may start a thread, and most runs end before it would pay.
        let options = options.allow_leaks(self.allow_leaks).tier(Tier::Interpreted);
        self.phi_order.into_iter().fold(options, RunOptions::phi_order)
    }
}

impl Run {
    pub(crate) fn is_out_of_steps(&self) -> bool {
        let fault = self.executed.as_ref().err().and_then(Error::fault);
        matches!(fault, Some(Fault::Limit(Limit::Steps(_))))
    }

    /// Returns whether a limit on steps, memory or output ended the run.
    pub(crate) fn is_cut_short(&self) -> bool {
        let kind = self.executed.as_ref().err().map(Error::kind);
        matches!(kind, Some(ErrorKind::Limit | ErrorKind::Write))
    }
}

/// Returns a clause on how the fast engine's run differs from the reference engine's, if it does.
fn difference(fast: &Run, reference: &Run) -> Option<String> {
    let ending = |run: &Run| match &run.executed {
        Ok(count) => format!("ends after {}", counted(*count, "instruction")),
        Err(_) if run.is_cut_short() => "meets a limit".into(),
        Err(error) => format!("fails with \"{error}\""),
    };
    let common = fast.output.iter().zip(&reference.output).take_while(|(a, b)| a == b).count();
    // Output is written in pieces, so a run that is cut short may have lost its last lines.
    let lengths = [fast.output.len(), reference.output.len()];
    let is_same_output = match fast.is_cut_short() || reference.is_cut_short() {
        true => lengths.contains(&common),
        false => lengths == [common; 2],
    };
    if !is_same_output {
        let line = 1 + fast.output[..common].iter().filter(|&&byte| byte == b'\n').count();
        return Some(format!("the two engines differ in line {line} of the output"));
    }
    let (fast, reference) = (ending(fast), ending(reference));
    (fast != reference)
        .then(|| format!("the fast engine {fast}, but the reference engine {reference}"))
}

pub(crate) fn words(args: &[String]) -> Vec<&str> {
    args.iter().map(String::as_str).collect()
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
