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
//! assert!(lines.ends_with(b"\"function\":\"main\",\"index\":1,\"operands\":[42]}\n"));
//! # Ok::<(), flatbril::Error>(())
//! ```

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::{Bound, Range, RangeBounds};

use flatbril_convert::item_json;
use flatbril_format::Opcode;
use flatbril_interp::{Datum, Observer, View};
use serde_json::value::RawValue;

use crate::error::{Cause, Error};
use crate::program::Program;
use crate::run::{Outcome, RunOptions};
use crate::session::Progress;
use crate::value::Value;
use crate::views::{Function, Instruction};

/// The keys that a trace adds to an instruction, in place of any that it has.
const TRACE_KEYS: [&str; 6] = ["function", "index", "operands", "result", "step", "taken"];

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
        self.trace_only(&Filter::new(), args, options, out, on_step)
    }

    /// Does as [`Program::trace`] for the steps that `filter` chooses. The whole program still runs.
    ///
    /// # Errors
    ///
    /// As for [`Program::trace`].
    pub fn trace_only(
        &self,
        filter: &Filter,
        args: &[&str],
        options: &RunOptions,
        out: &mut impl Write,
        mut on_step: impl FnMut(Step<'_>) -> io::Result<()>,
    ) -> Result<Outcome, Error> {
        let mut session = self.session(args, options)?;
        let functions = session.functions().to_vec();
        let mut tracer = Tracer {
            functions: functions
                .iter()
                .map(|it| filter.admits(it).then(|| (it, Vec::new())))
                .collect(),
            is_filtered: *filter != Filter::new(),
            operands: Vec::new(),
            on_step: &mut on_step,
            error: None,
        };
        session.observe(filter.steps.start, out, &mut ())?;
        let traced = session.observe(filter.steps.end, out, &mut tracer);
        if let Some(error) = tracer.error {
            return Err(Error::new(Cause::Write(error)));
        }
        let mut progress = traced?;
        loop {
            match progress {
                Progress::Ended(outcome) => return Ok(outcome),
                _ => progress = session.observe(u64::MAX, out, &mut ())?,
            }
        }
    }
}

/// A choice of the steps to trace.
///
/// ```
/// use flatbril::trace::Filter;
/// use flatbril::{Program, RunOptions};
///
/// let program = Program::from_source("@main { call @f; call @f; } @f { nop; nop; }")?;
/// let (filter, mut steps) = (Filter::new().function("f").steps(2..), Vec::new());
/// program.trace_only(&filter, &[], &RunOptions::new(), &mut std::io::sink(), |step| {
///     Ok(steps.push(step.number))
/// })?;
/// assert_eq!(steps, [2, 4, 5]);
/// # Ok::<(), flatbril::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Filter {
    functions: Vec<String>,
    steps: Range<u64>,
}

impl Default for Filter {
    fn default() -> Self {
        Self { functions: Vec::new(), steps: 0..u64::MAX }
    }
}

impl Filter {
    /// Returns the choice of every step.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps only the instructions of the function `name`, without the `@`, and of any others that
    /// are chosen this way.
    pub fn function(mut self, name: impl Into<String>) -> Self {
        self.functions.push(name.into());
        self
    }

    /// Keeps only the steps whose [numbers](Step::number) are in `range`.
    pub fn steps(self, range: impl RangeBounds<u64>) -> Self {
        let start = match range.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(start) => start.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match range.end_bound() {
            Bound::Included(end) => end.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => u64::MAX,
        };
        Self { steps: start..end, ..self }
    }

    /// Returns the chosen names that no function of `program` has, imported ones included.
    ///
    /// # Errors
    ///
    /// If a function is damaged, or an import cannot be linked.
    pub fn unknown_functions(&self, program: &Program) -> Result<Vec<&str>, Error> {
        let functions = program.linked_functions()?;
        let names = self.functions.iter().map(String::as_str);
        Ok(names.filter(|&name| functions.iter().all(|it| it.name() != name)).collect())
    }

    fn admits(&self, function: &Function<'_>) -> bool {
        self.functions.is_empty() || self.functions.iter().any(|name| name == function.name())
    }
}

/// One executed instruction.
#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    /// The number of instructions that were executed before this one.
    pub number: u64,
    /// The function that is running.
    pub function: &'a Function<'a>,
    /// The instruction's index in `instrs`, with labels counted.
    pub index: usize,
    /// The values of the arguments of a `store`, a `print` or a `call`. Others have none here.
    pub operands: &'a [Value],
    /// The value that the instruction assigned, set or returned.
    pub result: Option<Value>,
    /// The label that a `br` went to, or a `guard` that failed.
    pub taken: Option<&'a str>,
    /// The cached [`json_prefix`] of the instruction.
    prefix: &'a OnceCell<Box<str>>,
    /// Whether steps are left out, so that counting lines does not tell the number.
    is_filtered: bool,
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
        if self.is_filtered {
            write!(out, ",\"step\":{}", self.number)?;
        }
        for (position, &value) in self.operands.iter().enumerate() {
            out.write_all(if position == 0 { b",\"operands\":[" } else { b"," })?;
            write_value(out, value)?;
        }
        if !self.operands.is_empty() {
            out.write_all(b"]")?;
        }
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

/// A function that is traced, and the [`Step::prefix`] of each of its instructions.
type Traced<'a> = (&'a Function<'a>, Vec<OnceCell<Box<str>>>);

struct Tracer<'a> {
    /// By id.
    functions: Vec<Option<Traced<'a>>>,
    is_filtered: bool,
    operands: Vec<Value>,
    on_step: &'a mut dyn FnMut(Step<'_>) -> io::Result<()>,
    error: Option<io::Error>,
}

impl Observer for Tracer<'_> {
    #[inline(never)]
    fn after(&mut self, at: &View<'_, '_>, result: Option<Datum>, taken: Option<usize>) {
        let (record, index) = (at.function(), at.site().index as usize);
        let Some((function, prefixes)) = &mut self.functions[record.id().index()] else { return };
        prefixes.resize(record.nodes().len(), OnceCell::new());
        self.operands.clear();
        if let Some(Opcode::Store | Opcode::Print | Opcode::Call) = at.opcode() {
            let value = |slot| at.variable(slot).map_or(Value::Undef, Value::new);
            self.operands.extend(record.instruction(index).args().iter().map(value));
        }
        let step = Step {
            number: at.steps(),
            function,
            index,
            operands: &self.operands,
            result: result.map(Value::new),
            taken: taken
                .map(|which| record.label_name(record.instruction(index).labels().at(which))),
            prefix: &prefixes[index],
            is_filtered: self.is_filtered,
        };
        self.error = (self.on_step)(step).err();
    }

    #[inline]
    fn arrive(&mut self, _: &View<'_, '_>) -> bool {
        self.error.is_some()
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
