//! The lines that `FLATBRIL_JIT_LOG` asks for, on standard error.

use std::cell::OnceCell;
use std::fmt::{self, Display};
use std::io::{self, Write};
use std::time::{Duration, Instant};

use flatbril_lower::jit::{Bytecode, Region};

use super::activity::Activity;
use super::backend::Backend;
use super::compile::Refusal;
use super::job::Job;
use crate::interpreter::machine::Machine;

/// The log of one attempt at a run.
pub(super) struct Log {
    start: Instant,
    /// Looked up for the first line, since most runs have none.
    is_on: OnceCell<bool>,
}

impl Log {
    pub(super) fn new() -> Self {
        Self { start: Instant::now(), is_on: OnceCell::new() }
    }

    fn line(&self, text: impl Display) {
        let is_set =
            || std::env::var_os("FLATBRIL_JIT_LOG").is_some_and(|it| !it.is_empty() && it != "0");
        if *self.is_on.get_or_init(is_set) {
            let line = format!("[jit {:>11}] {text}\n", milliseconds(self.start.elapsed()));
            // A log that cannot be written must not change the run.
            _ = io::stderr().write_all(line.as_bytes());
        }
    }

    pub(super) fn started(&self, machine: &Machine<'_, '_>, job: &Job, is_waited_for: bool) {
        let region = name(machine, &job.bytecode, job.region);
        let manner = if is_waited_for { "" } else { " in the background" };
        self.line(format_args!("{region}: compiling{manner}"));
    }

    /// Tells how a job has ended, in so many bytes of code or in a refusal.
    pub(super) fn finished(
        &self,
        machine: &Machine<'_, '_>,
        job: &Job,
        backend: Backend,
        time: Duration,
        bytes: Result<usize, Refusal>,
    ) {
        let region = name(machine, &job.bytecode, job.region);
        let time = fmt::from_fn(|f| f.write_str(&milliseconds(time)));
        match bytes {
            Ok(bytes) => {
                self.line(format_args!("{region}: compiled by {backend} in {time}, {bytes} bytes"));
            }
            Err(refusal) => self.line(format_args!("{region}: refused after {time}: {refusal}")),
        }
    }

    /// Tells that a hot region will never be compiled, for a `reason` that is known beforehand.
    pub(super) fn passed_over(
        &self,
        machine: &Machine<'_, '_>,
        bytecode: &Bytecode,
        region: Region,
        reason: &str,
    ) {
        self.line(format_args!("{}: refused: {reason}", name(machine, bytecode, region)));
    }

    pub(super) fn missed_expectations(
        &self,
        machine: &Machine<'_, '_>,
        bytecode: &Bytecode,
        region: Region,
    ) {
        let region = name(machine, bytecode, region);
        self.line(format_args!("{region}: not entered: its pointers are not as they were sampled"));
    }

    pub(super) fn bailed(&self) {
        self.line("machine code bails, so the run starts again");
    }

    pub(super) fn gave_up(&self) {
        self.line("the system refuses a stack for machine code, so nothing is compiled");
    }

    pub(super) fn ended(&self, activity: &Activity) {
        let Activity { compiled, refusals, loop_entries, calls, .. } = activity;
        if *compiled > 0 || !refusals.is_empty() {
            self.line(format_args!(
                "end: compiled {compiled}, refused {}, entries at a loop {loop_entries}, at a call {calls}",
                refusals.len()
            ));
        }
    }
}

fn milliseconds(time: Duration) -> String {
    format!("{}.{:03} ms", time.as_millis(), time.as_micros() % 1000)
}

/// Names a region. A loop goes by the offset of its header, as `flatbril inspect -f` lists it.
fn name(machine: &Machine<'_, '_>, bytecode: &Bytecode, region: Region) -> impl Display {
    fmt::from_fn(move |f| {
        let function = machine.file.function(bytecode.function());
        write!(f, "@{}", function.as_ref().map_or("?", |it| it.name()).escape_debug())?;
        match region {
            Region::Function => Ok(()),
            Region::Loop(_) => write!(f, ", loop at {}", bytecode.entry(region)),
        }
    })
}
