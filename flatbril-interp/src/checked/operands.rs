//! One way to read an instruction's operands, whichever form it has.

use flatbril_format::layout::Node;
use flatbril_format::{Constant, Instruction, Label, Slot};

use super::activation::Stop;

/// The operands of an instruction that has as many arguments as its opcode takes.
pub(super) trait Operands: Copy {
    type Failure: From<Box<Stop>>;

    /// Returns the failure for a fault of the program, which `explain` can word.
    fn fault<F: Into<Box<Stop>>>(self, explain: impl FnOnce() -> F) -> Self::Failure;

    /// Returns `usual`, or else what `general` works out.
    fn or_general<T>(
        self,
        usual: Option<T>,
        general: impl FnOnce() -> T,
    ) -> Result<T, Self::Failure>;

    fn dest(self) -> Option<Slot>;

    fn arg(self, index: usize) -> Slot;

    fn label(self, index: usize) -> Option<Label>;

    /// Returns how many arguments the instruction, a `ret`, has.
    fn returned(self) -> usize;

    /// Returns what the instruction, a `const`, produces, if that is quick to tell.
    fn usual_constant(self) -> Option<Constant>;
}

/// An inline node has exactly the operands of its opcode's shape, each in a fixed field.
impl Operands for &Node {
    /// `None` is a fault or anything else unusual, and has the node run again as an [`Instruction`].
    /// That keeps the wording of faults out of the handlers, which so need no stack frame.
    type Failure = Option<Box<Stop>>;

    #[inline(always)]
    fn fault<F: Into<Box<Stop>>>(self, _explain: impl FnOnce() -> F) -> Self::Failure {
        None
    }

    #[inline(always)]
    fn or_general<T>(
        self,
        usual: Option<T>,
        _general: impl FnOnce() -> T,
    ) -> Result<T, Self::Failure> {
        // `ok_or` would leave a call that drops the `None`.
        let Some(usual) = usual else { return Err(None) };
        Ok(usual)
    }

    #[inline(always)]
    fn dest(self) -> Option<Slot> {
        Some(Slot(self.a.get().into()))
    }

    #[inline(always)]
    fn arg(self, index: usize) -> Slot {
        Slot([self.b, self.c][index].get().into())
    }

    #[inline(always)]
    fn label(self, index: usize) -> Option<Label> {
        Some(Label([self.a, self.c][index].get().into()))
    }

    #[inline(always)]
    fn returned(self) -> usize {
        self.a.get().into()
    }

    #[inline(always)]
    fn usual_constant(self) -> Option<Constant> {
        None
    }
}

impl Operands for &Instruction<'_> {
    type Failure = Box<Stop>;

    fn fault<F: Into<Box<Stop>>>(self, explain: impl FnOnce() -> F) -> Self::Failure {
        explain().into()
    }

    #[inline(always)]
    fn or_general<T>(
        self,
        usual: Option<T>,
        general: impl FnOnce() -> T,
    ) -> Result<T, Self::Failure> {
        Ok(usual.unwrap_or_else(general))
    }

    #[inline(always)]
    fn dest(self) -> Option<Slot> {
        Instruction::dest(self)
    }

    fn arg(self, index: usize) -> Slot {
        self.args().at(index)
    }

    fn label(self, index: usize) -> Option<Label> {
        self.labels().get(index)
    }

    fn returned(self) -> usize {
        self.args().len()
    }

    #[inline(always)]
    fn usual_constant(self) -> Option<Constant> {
        None
    }
}
