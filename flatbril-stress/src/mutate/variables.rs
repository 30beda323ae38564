//! Mistakes in definitions, operands and types.

use super::Mutator;
use flatbril_generator::program::{
    ANY, BOOL, CHAR, FLOAT, INT, Instr, Line, Literal, MAIN, Name, Op, Type,
};

const LITERALS: &[Literal] =
    &[Literal::Int(1), Literal::Bool(true), Literal::Float(2.5), Literal::Char('x')];

impl Mutator<'_> {
    /// Returns a definition whose loss gives a fault or a stale value, but no runaway counter.
    fn dispensable_definition(&mut self) -> Option<(usize, Instr)> {
        let (at, instr) = self.line(|it| it.def().is_some())?;
        let ((name, _), end) = (instr.def()?, self.code().len());
        let only = self.definitions(end).iter().filter(|it| it.0 == name).count() == 1;
        (only || self.is_data(name)).then_some((at, instr))
    }

    /// Returns a line that reads a data variable, and that variable.
    fn data_use(&mut self) -> Option<(usize, Name, Type)> {
        let data = self.facts().data.clone();
        let (name, ty) = self.choices.any(data)?;
        let (at, _) = self.line(|it| it.op != Op::Phi && it.args.contains(&name))?;
        Some((at, name, ty))
    }

    fn other_type(&mut self, ty: Type) -> Type {
        let types = [INT, BOOL, FLOAT, CHAR, ANY, ANY, INT.pointer(), ANY.pointer()];
        self.choices.any(types.into_iter().filter(|&it| it != ty)).unwrap_or(ANY)
    }
}

pub(crate) fn delete_definition(m: &mut Mutator) -> Option<()> {
    let (at, _) = m.dispensable_definition()?;
    m.code().remove(at);
    Some(())
}

/// Hoists a definition above its operands, or sinks it below its uses.
pub(crate) fn move_definition(m: &mut Mutator) -> Option<()> {
    let (at, instr) = m.dispensable_definition()?;
    let last = m.code().len() as i64 - 1;
    let to = (at as i64 + m.choices.between(-8, 8)).clamp(0, last) as usize;
    let (name, _) = instr.def().filter(|_| to != at)?;
    // A call that is hoisted above the test of its fuel recurses for ever.
    let harmless = instr.op == Op::Const || (m.is_data(name) && instr.op != Op::Call);
    m.differs(!harmless);
    m.code().remove(at);
    m.insert(to, [instr]);
    Some(())
}

/// Replaces an operand by a variable defined shortly before, of any type.
pub(crate) fn wrong_operand(m: &mut Mutator) -> Option<()> {
    // A wrong size could exhaust the memory of the test.
    let (at, instr) = m.line(|it| !it.args.is_empty() && it.op != Op::Alloc)?;
    let index = m.choices.below(instr.args.len());
    let old = m.type_of(instr.args[index])?;
    let earlier = m.definitions(at).into_iter().rev().take(12);
    let (name, new) = m.choices.any(earlier.filter(|it| it.0 != instr.args[index]))?;
    let only_data = instr.op == Op::Print || instr.def().is_some_and(|(dest, _)| m.is_data(dest));
    if old == INT && new == INT && !only_data {
        return None;
    }
    // `brili` prints pointers differently, and crashes on following anything else.
    let passes_on =
        matches!(instr.op, Op::Print | Op::Id | Op::Set | Op::Call | Op::Ret | Op::Store);
    let confused = old.is_pointer() != new.is_pointer() && (old.is_pointer() || passes_on);
    let unbounded = old == new && (!only_data || matches!(instr.op, Op::Call | Op::IntToChar));
    m.differs(confused || (unbounded && !old.is_pointer()) || (old.is_pointer() && old != new));
    m.code()[at].args[index] = name;
    Some(())
}

/// Changes or removes an annotation, favouring the instructions to which it matters.
pub(crate) fn wrong_annotation(m: &mut Mutator) -> Option<()> {
    let op =
        m.choices.pick(&[None, Some(Op::Const), Some(Op::Call), Some(Op::Call), Some(Op::Alloc)]);
    let (at, instr) = m.line(|it| it.def().is_some() && op.is_none_or(|op| it.op == op))?;
    let (_, old) = m.definition(&instr)?;
    let new = m.other_type(old);
    // `brili` turns the float into an int, even if that is huge or the type is `any`.
    m.differs(matches!(instr.literal, Some(Literal::Float(it)) if it.abs() > 1e15 || new == ANY));
    m.code()[at].ty = (!m.choices.one_in(3)).then_some(new);
    Some(())
}

/// Changes the type of a parameter or of the result.
pub(crate) fn wrong_signature(m: &mut Mutator) -> Option<()> {
    let (count, is_main) = (m.function().params.len(), m.function().name == MAIN);
    let index = m.choices.below(count + 1);
    if index == count {
        let old = m.function().result;
        let new = m.other_type(old.unwrap_or(ANY));
        m.function().result = (old.is_none() || !m.choices.one_in(3)).then_some(new);
    } else if is_main {
        return None;
    } else {
        let old = m.function().params[index].ty?;
        m.function().params[index].ty = Some(m.other_type(old));
    }
    Some(())
}

pub(crate) fn change_type(m: &mut Mutator) -> Option<()> {
    let (at, name, ty) = m.data_use()?;
    let literal = m.choices.any(LITERALS.iter().filter(|it| it.ty() != ty))?;
    m.insert(at, [Instr::constant(name, *literal)]);
    Some(())
}

pub(crate) fn use_undef(m: &mut Mutator) -> Option<()> {
    let (at, name, ty) = m.data_use()?;
    m.insert(at, [Instr::new(Op::Undef, &[]).with_dest(name, ty)]);
    Some(())
}

/// Drops the first `set` of a shadow variable, or adds a `get` that never had one.
pub(crate) fn get_without_set(m: &mut Mutator) -> Option<()> {
    if let Some((_, set)) = m.line(|it| it.op == Op::Set && it.args.len() == 2) {
        let first = m
            .code()
            .iter()
            .position(|it| it.op == Op::Set && it.args.first() == set.args.first())?;
        m.code().remove(first);
    } else {
        let (at, name, ty) = m.data_use()?;
        m.insert(at, [Instr::new(Op::Get, &[]).with_dest(name, ty)]);
    }
    Some(())
}
