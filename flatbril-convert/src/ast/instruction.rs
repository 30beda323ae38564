//! One line of a function.

use std::ops::Range;

use flatbril_format::{Constant, Reads};

use super::extra::{Extra, Kept};
use super::name::{Name, Role};
use super::op::{Op, opcode_of};
use super::types::{Base, Literal, Type};

/// An instruction or a label. It displays as Bril text.
///
/// Nothing ties the other fields to `op`, so it can hold whatever a broken pass has written.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Instruction<N = Name> {
    /// What it does.
    pub op: Op,
    /// The variable that it assigns.
    pub dest: Option<N>,
    /// The type that it claims for `dest`.
    pub ty: Option<Type<N>>,
    /// The variables that it names. [`Instruction::reads`] has those that it may read.
    pub args: Vec<N>,
    /// The functions that it names.
    pub funcs: Vec<N>,
    /// The labels that it names or, for [`Op::Label`], defines.
    pub labels: Vec<N>,
    /// The value of a `const` as it is written. [`Instruction::value`] has what that means.
    pub literal: Option<Literal<N>>,
    /// Its position, and the keys that Bril does not define.
    pub extra: Extra,
}

impl<N: Clone> Instruction<N> {
    /// Returns an instruction that has only an opcode and arguments.
    pub fn new(op: Op, args: &[N]) -> Self {
        let (dest, ty, funcs, labels, literal, extra) = Default::default();
        Self { op, dest, ty, args: args.to_vec(), funcs, labels, literal, extra }
    }

    /// Does as [`Instruction::new`] for the opcode that `name` spells, known or not.
    pub fn named(name: &str, args: &[N]) -> Self {
        let op = Op::from_name(name);
        let unknown_op = (op == Op::Unknown).then(|| name.into());
        Self { extra: Extra::new(Kept { unknown_op, ..Kept::default() }), ..Self::new(op, args) }
    }

    /// Returns `dest: type = const literal`, with the type that the literal has.
    pub fn constant(dest: N, literal: Literal<N>) -> Self {
        let assignment = Self::new(Op::Const, &[]).with_dest(dest, literal.ty());
        Self { literal: Some(literal), ..assignment }
    }

    /// Returns the line that defines the label `name`.
    pub fn label(name: N) -> Self {
        Self::new(Op::Label, &[]).with_labels(&[name])
    }

    /// Returns `jmp .target`.
    pub fn jump(target: N) -> Self {
        Self::new(Op::Jmp, &[]).with_labels(&[target])
    }

    /// Sets the destination and its type.
    #[must_use]
    pub fn with_dest(self, dest: N, ty: Type<N>) -> Self {
        Self { dest: Some(dest), ty: Some(ty), ..self }
    }

    /// Sets the labels.
    #[must_use]
    pub fn with_labels(self, labels: &[N]) -> Self {
        Self { labels: labels.to_vec(), ..self }
    }

    /// Sets the one function that is named.
    #[must_use]
    pub fn with_callee(self, callee: N) -> Self {
        Self { funcs: vec![callee], ..self }
    }

    /// Returns an `id` of `source`, with the destination, type and position of this instruction.
    #[must_use]
    pub fn to_copy(&self, source: N) -> Self {
        self.replacement(Op::Id, &[source])
    }

    /// Returns a `const`, with the destination, type and position of this instruction.
    #[must_use]
    pub fn to_constant(&self, literal: Literal<N>) -> Self {
        Self { literal: Some(literal), ..self.replacement(Op::Const, &[]) }
    }

    fn replacement(&self, op: Op, args: &[N]) -> Self {
        let (dest, ty, extra) = (self.dest.clone(), self.ty.clone(), self.extra.only_position());
        Self { dest, ty, extra, ..Self::new(op, args) }
    }
}

impl<N> Instruction<N> {
    /// Returns the name of the opcode, known or not. That of a label is `label`.
    pub fn op_name(&self) -> &str {
        let unknown = self.extra.unknown_op().filter(|_| self.op == Op::Unknown);
        unknown.map_or(self.op.name(), Name::as_str)
    }

    /// Returns whether the line is a label.
    pub fn is_label(&self) -> bool {
        self.op == Op::Label
    }

    /// Returns the label that the line defines.
    pub fn defined_label(&self) -> Option<&N> {
        let is_blank = || self.extra.kept().is_some_and(|kept| kept.is_blank);
        self.labels.first().filter(|_| self.is_label() && !is_blank())
    }

    /// Returns the labels that the line names, unless it is a label itself.
    pub fn targets(&self) -> &[N] {
        if self.is_label() { &[] } else { &self.labels }
    }

    /// Returns the function that it calls.
    pub fn callee(&self) -> Option<&N> {
        self.funcs.first()
    }

    /// Returns whether control can go on to the next line.
    pub fn falls_through(&self) -> bool {
        !self.op.is_terminator()
    }

    /// Returns the variables that it may read. The shadow variable of a `set` is not among them.
    pub fn reads(&self) -> &[N] {
        &self.args[self.read_positions()]
    }

    /// Does as [`Instruction::reads`], for changing them.
    pub fn reads_mut(&mut self) -> &mut [N] {
        let positions = self.read_positions();
        &mut self.args[positions]
    }

    fn read_positions(&self) -> Range<usize> {
        match opcode_of(self.op).map_or(Reads::Nothing, |opcode| opcode.reads()) {
            Reads::Incoming => 0..self.args.len(),
            reads => reads.args(self.args.len()),
        }
    }

    /// Returns the value that a `const` produces: `x: float = const 1` gives a float. It is never
    /// [`Literal::Json`].
    pub fn value(&self) -> Option<Literal<N>> {
        let base = self.ty.as_ref().filter(|ty| !ty.is_pointer()).map(|ty| &ty.base);
        match (self.literal.as_ref().filter(|_| self.op == Op::Const)?, base) {
            (Literal::Int(value), Some(Base::Float)) => Some(Literal::Float(*value as f64)),
            (Literal::Float(value), Some(Base::Float | Base::Any)) => Some(Literal::Float(*value)),
            (Literal::Float(value), _) => match Constant::floor(*value) {
                Constant::Int(value) => Some(Literal::Int(value)),
                _ => None,
            },
            (Literal::Int(value), _) => Some(Literal::Int(*value)),
            (Literal::Bool(value), _) => Some(Literal::Bool(*value)),
            (Literal::Char(value), _) => Some(Literal::Char(*value)),
            (Literal::Json(_), _) => None,
        }
    }

    /// Returns a copy in which `change` has replaced each name.
    pub fn map_names<M>(&self, mut change: impl FnMut(&N, Role) -> M) -> Instruction<M> {
        Instruction {
            op: self.op,
            dest: self.dest.as_ref().map(|dest| change(dest, Role::Variable)),
            ty: self.ty.as_ref().map(|ty| ty.map_json(|json| change(json, Role::Json))),
            args: self.args.iter().map(|arg| change(arg, Role::Variable)).collect(),
            funcs: self.funcs.iter().map(|callee| change(callee, Role::Function)).collect(),
            labels: self.labels.iter().map(|label| change(label, Role::Label)).collect(),
            literal: self.literal.as_ref().map(|it| it.map_json(|json| change(json, Role::Json))),
            extra: self.extra.clone(),
        }
    }
}
