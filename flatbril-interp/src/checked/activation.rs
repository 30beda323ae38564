//! The running function: its variables and its place.

use std::io;

use flatbril_format::layout::{NONE, Node};
use flatbril_format::{Function, Label, Opcode, Slot};

use super::Observer;
use super::operands::Operands;
use super::world::World;
use crate::value::Scalar;
use crate::{Error, Fault, Site, Value};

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

    /// Ends the current instruction, and moves to its label `which`.
    #[inline(always)]
    pub fn jump<P: Operands>(
        &mut self,
        operands: P,
        which: usize,
        observer: &mut impl Observer,
    ) -> Result<(), P::Failure> {
        let (function, label) = (self.function, self.label(operands, which)?);
        let missing = || operands.fault(|| Fault::NoLabel(function.label_name(label).into()));
        let target = function.target(label).ok_or_else(missing)?;
        self.report(Value::UNSET, observer)?;
        self.index = target;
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

    /// Returns argument `index`, which must have a value.
    #[inline(always)]
    pub fn read<P: Operands>(&self, operands: P, index: usize) -> Result<Value, P::Failure> {
        let value = self.variables[operands.arg(index).index()];
        if !value.is_set() {
            return Err(operands.fault(|| undefined(self.function, operands.arg(index))));
        }
        Ok(value)
    }

    /// Returns argument `index`, which must pass `test`, the test for the type `expected`.
    #[inline(always)]
    fn argument<P: Operands>(
        &self,
        operands: P,
        index: usize,
        expected: &'static str,
        test: impl Fn(Value) -> bool,
    ) -> Result<Value, P::Failure> {
        let value = self.variables[operands.arg(index).index()];
        if test(value) {
            return Ok(value);
        }
        self.read(operands, index)?;
        Err(operands.fault(|| {
            let opcode = self.function.instruction(self.index).opcode().unwrap_or(Opcode::Unknown);
            Fault::ArgumentType { opcode, index, expected }
        }))
    }

    #[inline(always)]
    pub fn scalar<T: Scalar, P: Operands>(
        &self,
        operands: P,
        index: usize,
    ) -> Result<T, P::Failure> {
        let name = const { T::TYPE.name() };
        Ok(T::from_word(self.argument(operands, index, name, |value| value.is(T::TYPE))?.bits))
    }

    #[inline(always)]
    pub fn pointer<P: Operands>(&self, operands: P) -> Result<Value, P::Failure> {
        self.argument(operands, 0, "Pointer", Value::is_pointer)
    }

    #[inline(always)]
    pub fn label<P: Operands>(&self, operands: P, index: usize) -> Result<Label, P::Failure> {
        let short_list = || {
            let instruction = self.function.instruction(self.index);
            let [_, _, present] = instruction.lists();
            let found = present.then(|| instruction.labels().len());
            Fault::ShortList { list: "labels", expected: index + 1, found }
        };
        operands.label(index).ok_or_else(|| operands.fault(short_list))
    }
}

#[cold]
pub(super) fn undefined(function: &Function<'_>, slot: Slot) -> Box<Stop> {
    Fault::Undefined(function.variable_name(slot).into()).into()
}
