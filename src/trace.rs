//! Following a run, one instruction at a time.
//!
//! ```
//! use flatbril::{Program, RunOptions, Value};
//!
//! let program = Program::from_source("@main(n: int) { n: int = add n n; print n; }")?;
//! let (mut results, mut lines) = (Vec::new(), Vec::new());
//! program.trace(&["21"], &RunOptions::new(), &mut std::io::sink(), |step| {
//!     results.push(step.result);
//!     step.write_json(&mut lines)
//! })?;
//! assert_eq!(results, [Some(Value::Int(42)), None]);
//! assert!(lines.ends_with(b"\"op\":\"print\",\"function\":\"main\",\"index\":1}\n"));
//! # Ok::<(), flatbril::Error>(())
//! ```

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::io::{self, Write};

use flatbril_convert::item_json;
use flatbril_format::Label;
use flatbril_interp::{Datum, Observer};
use serde_json::value::RawValue;

use crate::error::Error;
use crate::program::Program;
use crate::run::{Outcome, RunOptions};
use crate::value::Value;
use crate::views::{Function, Instruction};

/// The keys that a trace adds to an instruction, in place of any that it has.
const TRACE_KEYS: [&str; 4] = ["function", "index", "result", "taken"];

impl Program {
    /// Runs as [`Program::run`] does, on the reference engine, and calls `on_step` after each
    /// instruction. A `call` comes before the steps of its callee. An instruction that fails has no
    /// step, unless it is a call or a return that fails once control has been transferred.
    ///
    /// # Errors
    ///
    /// As for [`Program::run`]. An error of `on_step` ends the run, with
    /// [`ErrorKind::Write`](crate::ErrorKind::Write).
    pub fn trace(
        &self,
        args: &[&str],
        options: &RunOptions,
        out: &mut impl Write,
        on_step: impl FnMut(Step<'_>) -> io::Result<()>,
    ) -> Result<Outcome, Error> {
        let (file, functions) = (self.linked()?, self.linked_functions()?);
        let mut tracer = Tracer { prefixes: vec![Vec::new(); functions.len()], functions, on_step };
        self.conclude(flatbril_interp::observe(&file, args, &options.0, out, &mut tracer), &file)
    }
}

/// One executed instruction.
#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    /// The function that is running.
    pub function: &'a Function<'a>,
    /// The instruction's index in `instrs`, with labels counted.
    pub index: usize,
    /// The value that the instruction assigned, set or returned.
    pub result: Option<Value>,
    /// The label that a `br` went to, or a `guard` that failed.
    pub taken: Option<&'a str>,
    /// The cached [`json_prefix`] of the instruction.
    prefix: &'a OnceCell<Box<str>>,
}

impl<'a> Step<'a> {
    /// Returns the instruction.
    pub fn instruction(&self) -> Instruction<'a, 'a> {
        self.function.instruction(self.index)
    }

    /// Writes the step as a line of JSON, as `flatbril run --trace` does. `out` should be buffered.
    pub fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(
            self.prefix.get_or_init(|| json_prefix(self.function, self.index)).as_bytes(),
        )?;
        if let Some(value) = self.result {
            out.write_all(b",\"result\":")?;
            write_value(out, value)?;
        }
        if let Some(label) = self.taken {
            out.write_all(b",\"taken\":")?;
            serde_json::to_writer(&mut *out, label)?;
        }
        out.write_all(b"}\n")
    }
}

struct Tracer<'a, F> {
    functions: Vec<Function<'a>>,
    /// By function id and index, each instruction's [`Step::prefix`].
    prefixes: Vec<Vec<OnceCell<Box<str>>>>,
    on_step: F,
}

impl<F: FnMut(Step<'_>) -> io::Result<()>> Observer for Tracer<'_, F> {
    fn executed(
        &mut self,
        record: &flatbril_format::Function<'_>,
        index: usize,
        value: Option<Datum>,
        taken: Option<Label>,
    ) -> io::Result<()> {
        let id = record.id().index();
        self.prefixes[id].resize(record.nodes().len(), OnceCell::new());
        (self.on_step)(Step {
            function: &self.functions[id],
            index,
            result: value.map(Value::new),
            taken: taken.map(|label| record.label_name(label)),
            prefix: &self.prefixes[id][index],
        })
    }
}

/// Returns the instruction's JSON with `function` and `index`, and without the closing brace.
fn json_prefix(function: &Function<'_>, index: usize) -> Box<str> {
    let mut item = function.instruction(index).item();
    item.extra = item.extra.and_then(|extra| without_trace_keys(&extra)).map(Into::into);
    let mut json = item_json(&item);
    json.pop();
    let name = serde_json::Value::from(function.name());
    format!("{json},\"function\":{name},\"index\":{index}").into()
}

fn without_trace_keys(object: &str) -> Option<String> {
    let mut keys: BTreeMap<String, &RawValue> = serde_json::from_str(object).ok()?;
    keys.retain(|key, _| !TRACE_KEYS.contains(&key.as_str()));
    serde_json::to_string(&keys).ok()
}

fn write_value(out: &mut impl Write, value: Value) -> io::Result<()> {
    match value {
        Value::Undef => write!(out, "null"),
        Value::Int(value) => write!(out, "{value}"),
        Value::Bool(value) => write!(out, "{value}"),
        Value::Float(f64::INFINITY) => write!(out, "\"Infinity\""),
        Value::Float(f64::NEG_INFINITY) => write!(out, "\"-Infinity\""),
        Value::Float(value) if value.is_nan() => write!(out, "\"NaN\""),
        Value::Float(value) => Ok(serde_json::to_writer(out, &value)?),
        Value::Char(value) => Ok(serde_json::to_writer(out, &value)?),
        Value::Pointer { allocation, offset } => {
            write!(out, "{{\"allocation\":{allocation},\"offset\":{offset}}}")
        }
    }
}
