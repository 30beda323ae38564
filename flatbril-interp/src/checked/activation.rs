//! The running function: its variables, its place, and its speculation.

use std::io;

use flatbril_format::layout::{NONE, Node};
use flatbril_format::{File, Function, Label, Opcode, Slot};

use super::Observer;
use super::heap::Heap;
use super::operands::Operands;
use crate::output::Output;
use crate::value::Scalar;
use crate::{Error, Fault, Limit, Options, Site, Value};

/// The number of slots that an inline node can name.
pub(super) const INLINE_SLOTS: usize = 1 << 16;

/// The two labels that a function executed last, or [`NONE`]. `phi` reads the earlier one.
#[derive(Clone, Copy)]
pub(super) struct Labels {
    pub previous: u32,
    current: u32,
}

impl Labels {
    pub const NONE: Self = Self { previous: NONE, current: NONE };

    #[inline]
    pub fn pass(&mut self, label: Label) {
        *self = Self { previous: self.current, current: label.0 };
    }
}

/// What outlives any one call.
pub(super) struct World<'a, 'run> {
    pub file: File<'run>,
    pub options: &'a Options,
    pub output: &'a mut Output<'run>,
    pub heap: Heap,
    /// The labels at each open `speculate`. Calls are not allowed there, so all belong to the
    /// running function.
    pub speculations: Vec<Labels>,
    /// The variables at each open `speculate`, one copy after the other.
    pub saved: Vec<Value>,
    /// The block that the fault is about, where the fault itself does not say.
    pub suspect: Option<u64>,
}

/// How control leaves the running function, which stays at the instruction that did it.
#[derive(Clone, Copy)]
pub(super) enum Exit {
    Call,
    /// The value is unset if there is none.
    Return(Value),
}

/// Why a run cannot go on.
pub(super) enum Stop {
    Fault(Fault),
    Error(Error),
}

impl From<Fault> for Box<Stop> {
    #[cold]
    fn from(fault: Fault) -> Self {
        Self::new(Stop::Fault(fault))
    }
}

/// Wraps the error of a writer.
#[cold]
pub(super) fn stop(wrap: fn(io::Error) -> Error, error: io::Error) -> Box<Stop> {
    Box::new(Stop::Error(wrap(error)))
}

/// The result of a step. The error is boxed to keep the good case in registers.
pub(super) type Step<T> = Result<T, Box<Stop>>;

pub(super) struct Activation<'a> {
    pub function: &'a Function<'a>,
    /// The variables, then their shadows if the function has any, and then stale values. There are
    /// at least [`INLINE_SLOTS`] in all, so a slot of an inline node needs no bounds check.
    pub variables: &'a mut [Value],
    pub index: usize,
    pub labels: Labels,
    /// How many more instructions the step limit allows.
    pub steps_left: u64,
}

impl Activation<'_> {
    /// Runs instructions until one leaves the function or fails.
    #[inline(always)]
    pub fn run(&mut self, world: &mut World<'_, '_>, observer: &mut impl Observer) -> Step<Exit> {
        loop {
            if let Some(exit) = self.run_simple(world, observer)? {
                return Ok(exit);
            }
            // The copy lets `self` stay in registers.
            let mut copy = Activation { variables: self.variables, ..*self };
            let exit = copy.execute(world, observer);
            (self.index, self.labels, self.steps_left) = (copy.index, copy.labels, copy.steps_left);
            if let Some(exit) = exit? {
                return Ok(exit);
            }
        }
    }

    /// Tells the observer that the current instruction has produced `value`, which may be unset.
    #[inline(always)]
    pub fn report(&self, value: Value, observer: &mut impl Observer) -> Step<()> {
        if !observer.is_watching() {
            return Ok(());
        }
        let observed = observer.executed(self.function, self.index, value.datum());
        observed.map_err(|error| stop(Error::Observer, error))
    }

    /// Ends the current instruction, and moves to the next.
    #[inline(always)]
    pub fn proceed(&mut self, value: Value, observer: &mut impl Observer) -> Step<()> {
        self.report(value, observer)?;
        self.index += 1;
        Ok(())
    }

    /// Ends the current instruction, and moves to `label`.
    #[inline(always)]
    pub fn jump(&mut self, label: Label, observer: &mut impl Observer) -> Step<()> {
        self.report(Value::UNSET, observer)?;
        let function = self.function;
        self.index = function.target(label).ok_or_else(move || missing_label(function, label))?;
        // Passing the label here saves a dispatch.
        if function.nodes().get(self.index).is_some_and(|node| node.code == Node::LABEL) {
            self.labels.pass(label);
            self.index += 1;
        }
        Ok(())
    }

    #[inline(always)]
    pub fn assign(&mut self, operands: impl Operands, value: Value) {
        if let Some(dest) = operands.dest() {
            self.variables[dest.index()] = value;
        }
    }

    #[inline(always)]
    pub fn site(&self) -> Site {
        Site { function: self.function.id(), index: self.index as u32 }
    }

    /// Returns the value of a variable, which must have one.
    #[inline(always)]
    pub fn read(&self, slot: Slot) -> Step<Value> {
        let value = self.variables[slot.index()];
        if !value.is_set() {
            return Err(undefined(self.function, slot));
        }
        Ok(value)
    }

    /// Returns argument `index`, which must pass `test`, the test for the type `expected`.
    #[inline(always)]
    pub fn argument(
        &self,
        operands: impl Operands,
        index: usize,
        expected: &'static str,
        test: impl Fn(Value) -> bool,
    ) -> Step<Value> {
        let value = self.variables[operands.arg(index).index()];
        if !test(value) {
            return Err(wrong_argument(self.function, self.index, index, expected, value.is_set()));
        }
        Ok(value)
    }

    #[inline(always)]
    pub fn scalar<T: Scalar>(&self, operands: impl Operands, index: usize) -> Step<T> {
        let value =
            self.argument(operands, index, const { T::TYPE.name() }, |value| value.is(T::TYPE))?;
        Ok(T::from_word(value.bits))
    }

    #[inline(always)]
    pub fn pointer(&self, operands: impl Operands) -> Step<Value> {
        self.argument(operands, 0, "Pointer", Value::is_pointer)
    }

    #[inline(always)]
    pub fn label(&self, operands: impl Operands, index: usize) -> Step<Label> {
        operands.label(index).ok_or_else(|| {
            let instruction = self.function.instruction(self.index);
            let [_, _, present] = instruction.lists();
            let found = present.then(|| instruction.labels().len());
            Fault::ShortList { list: "labels", expected: index + 1, found }.into()
        })
    }
}

#[cold]
pub(super) fn undefined(function: &Function<'_>, slot: Slot) -> Box<Stop> {
    Fault::Undefined(function.variable_name(slot).into()).into()
}

#[cold]
fn missing_label(function: &Function<'_>, label: Label) -> Box<Stop> {
    Fault::NoLabel(function.label_name(label).into()).into()
}

/// Says why argument `index` of the instruction at `at` is not of the type `expected`.
#[cold]
fn wrong_argument(
    function: &Function<'_>,
    at: usize,
    index: usize,
    expected: &'static str,
    is_set: bool,
) -> Box<Stop> {
    let instruction = function.instruction(at);
    let opcode = instruction.opcode().unwrap_or(Opcode::Unknown);
    if is_set {
        Fault::ArgumentType { opcode, index, expected }.into()
    } else {
        undefined(function, instruction.args().at(index))
    }
}

impl World<'_, '_> {
    /// Opens a speculation. The copies may take as much again as the stack may.
    pub fn speculate(&mut self, variables: &[Value], labels: Labels) -> Result<(), Fault> {
        let words = self.saved.len() + variables.len() + self.speculations.len();
        if words > self.options.stack_words() {
            return Err(Fault::Limit(Limit::Stack(self.options.max_stack)));
        }
        let room = self.saved.try_reserve(variables.len()).and(self.speculations.try_reserve(1));
        room.map_err(|_| Fault::Limit(Limit::SystemStack))?;
        self.saved.extend_from_slice(variables);
        self.speculations.push(labels);
        Ok(())
    }

    /// Ends the innermost speculation, and keeps what it did to `variables`.
    pub fn commit(&mut self, variables: &[Value]) -> Result<(), Fault> {
        self.speculations.pop().ok_or(Fault::NotSpeculating("commit"))?;
        self.saved.truncate(self.saved.len() - variables.len());
        Ok(())
    }

    /// Ends the innermost speculation, restores `variables`, and returns the labels of its start.
    pub fn abort(&mut self, variables: &mut [Value]) -> Result<Labels, Fault> {
        let labels = self.speculations.pop().ok_or(Fault::NotSpeculating("abort"))?;
        let start = self.saved.len() - variables.len();
        variables.copy_from_slice(&self.saved[start..]);
        self.saved.truncate(start);
        Ok(labels)
    }
}
