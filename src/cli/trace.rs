//! The flags that ask for a trace, and writing it.

use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::PathBuf;

use clap::Args;
use flatbril::trace::Filter;
use flatbril::{Error, Outcome, Program, RunOptions};

use super::destination::{BUFFER_BYTES, Destination};
use super::printer::Printer;
use super::stop::Stop;

#[derive(Args, Default)]
#[command(next_help_heading = "Tracing")]
pub(crate) struct Tracing {
    /// Write each executed instruction to FILE as a line of JSON
    #[arg(id = "trace", long, value_name = "FILE")]
    pub(crate) file: Option<PathBuf>,

    /// Trace only the instructions of this function (repeatable)
    #[arg(long, value_name = "NAME", requires = "trace")]
    trace_function: Vec<String>,

    /// Trace only from step A up to, but not including, step B. Steps count from 0; either may be left out
    #[arg(long, value_name = "A..B", requires = "trace", value_parser = parse_range)]
    trace_steps: Option<Range<u64>>,
}

impl Tracing {
    /// Runs `program`, and traces it if that is asked for. The inner error is that of the run.
    pub(crate) fn run(
        &self,
        program: &Program,
        args: &[&str],
        options: &RunOptions,
        out: &mut Printer,
    ) -> Result<Result<Outcome, Error>, Stop> {
        let Some(path) = &self.file else { return Ok(program.run(args, options, out)) };
        let filter = self.filter(program)?;
        let trace = Destination::open(Some(path))?;
        let mut lines = BufWriter::with_capacity(BUFFER_BYTES, trace.file());
        let (mut line, mut written) = (Vec::new(), Ok(()));
        let result = program.trace_only(&filter, args, options, out, |step| {
            // Lines are written whole, since the trace may share a stream with the program's output.
            line.clear();
            step.write_json(&mut line)?;
            // The file gets its name at the first step, when the arguments have been accepted.
            written = trace
                .publish()
                .and_then(|()| lines.write_all(&line).map_err(|it| trace.failed(&it)));
            if written.is_ok() { Ok(()) } else { Err(io::ErrorKind::Other.into()) }
        });
        written?;
        // A run may start, and then end or fail with no step.
        let has_started = |error: &Error| {
            error.explanation().is_some_and(|it| !it.stack.is_empty() || !it.leaks.is_empty())
        };
        if result.as_ref().err().is_none_or(has_started) {
            trace.publish()?;
        }
        lines.flush().map(|()| result).map_err(|error| trace.failed(&error))
    }

    fn filter(&self, program: &Program) -> Result<Filter, Stop> {
        let mut filter = self.trace_steps.clone().into_iter().fold(Filter::new(), Filter::steps);
        let exists = |name: &str| {
            Filter::new().function(name).unknown_functions(program).map(|names| names.is_empty())
        };
        for name in &self.trace_function {
            // In JSON, a function's own name may start with `@`.
            let name = if exists(name)? { name } else { name.strip_prefix('@').unwrap_or(name) };
            if !exists(name)? {
                return Err(Stop::failure(format!(
                    "{}: no function is named @{name}",
                    program.name()
                )));
            }
            filter = filter.function(name);
        }
        Ok(filter)
    }
}

fn parse_range(text: &str) -> Result<Range<u64>, &'static str> {
    let expected = "expected a range of steps, such as 100..200, 100.. or ..200";
    let number = |text: &str, open| if text.is_empty() { Ok(open) } else { text.parse() };
    let (start, end) = text.split_once("..").ok_or(expected)?;
    let range = number(start, 0).or(Err(expected))?..number(end, u64::MAX).or(Err(expected))?;
    if range.is_empty() { Err("the range is empty: its end is not included") } else { Ok(range) }
}
