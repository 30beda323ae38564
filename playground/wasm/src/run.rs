//! Running a program, with limits that suit a browser.

use std::io::{self, Write};

use flatbril::session::Status;
use flatbril::{Error, ErrorKind, Program, RunOptions};
use serde::Deserialize;
use serde_json::json;

use crate::host::{self, Message};
use crate::{Reply, load};

/// Some tens of seconds, after which an endless loop ends by itself.
const MAX_STEPS: u64 = 1_000_000_000;
/// The reference engine takes twice the bytes that these two count.
const MAX_HEAP: u64 = 128 << 20;
const MAX_STACK: u64 = 32 << 20;
const MAX_OUTPUT: usize = 4 << 20;
/// The page hears of a run after each slice of this many steps, about ten times a second.
const SLICE: u64 = 5_000_000;

pub(crate) fn options(max_steps: u64) -> RunOptions {
    RunOptions::new().max_steps(max_steps).max_heap(MAX_HEAP).max_stack(MAX_STACK)
}

/// Returns the explanation of a failure. That of a limit names a flag, which the page lacks.
pub(crate) fn explain(program: &Program, error: &Error) -> String {
    let mut text = program.explain(error).to_string();
    if error.kind() == ErrorKind::Limit {
        text += "note: the playground's limits are fixed, and those of `flatbril run` are higher\n";
    }
    text
}

#[derive(Deserialize)]
pub(crate) struct Run {
    source: String,
    args: String,
}

impl Run {
    pub(crate) fn answer(self) -> Reply {
        let (program, args) = (load::program(&self.source)?, load::split_args(&self.args)?);
        let mut session = program.session(&load::borrowed(&args), &options(MAX_STEPS))?;
        let mut output = Output::default();
        let failure = loop {
            let sent = output.0.len();
            let status = session.run(SLICE, &mut output);
            let value = json!({
                "output": String::from_utf8_lossy(&output.0[sent..]),
                "steps": session.steps(),
                "position": load::in_editor(&program, session.innermost().position()),
            });
            host::send(&Message::Progress { value });
            match status {
                Ok(Status::Paused) => {}
                Ok(_) => break None,
                Err(error) => break Some(explain(&program, &error)),
            }
        };
        Ok(json!({ "steps": session.steps(), "failure": failure }))
    }
}

/// What a program prints. Writing fails once that is more than the page can hold.
#[derive(Default)]
pub(crate) struct Output(pub(crate) Vec<u8>);

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() + bytes.len() > MAX_OUTPUT {
            let limit = MAX_OUTPUT >> 20;
            return Err(io::Error::other(format!("it is longer than the limit of {limit} MiB")));
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
