//! Mistakes that keep a program well typed, so that only a check at run time can catch them.

use super::Mutator;
use flatbril_generator::program::{CHAR, INT, Instr, Literal, Name, Op, Type};

impl Mutator<'_> {
    /// Returns a line with one of `ops`, its pointer operand and that operand's type.
    fn pointer_use(&mut self, ops: &[Op]) -> Option<(usize, Name, Type)> {
        let (at, instr) = self.with_op(ops)?;
        let pointer = *instr.args.first()?;
        Some((at, pointer, self.type_of(pointer)?))
    }

    /// Moves the pointer operand of a line with one of `ops` by one of `distances`.
    fn displace(&mut self, ops: &[Op], distances: &[i64]) -> Option<()> {
        let (at, pointer, ty) = self.pointer_use(ops)?;
        let distance = Literal::Int(self.choices.pick(distances));
        let ((distance, definition), moved) = (self.constant(distance), self.name());
        self.code()[at].args[0] = moved;
        self.insert(
            at,
            [definition, Instr::new(Op::PtrAdd, &[pointer, distance]).with_dest(moved, ty)],
        );
        Some(())
    }
}

/// Drops a `free`, doubles it, or gives it a pointer to the inside of the block.
pub(crate) fn wrong_free(m: &mut Mutator) -> Option<()> {
    let (at, free) = m.with_op(&[Op::Free])?;
    match m.choices.below(3) {
        0 => drop(m.code().remove(at)),
        1 => m.insert(at, [free]),
        _ => m.displace(&[Op::Free], &[1, -1, 1 << 32])?,
    }
    Some(())
}

/// Loads from a freed block, sometimes after a new block could have taken its place.
pub(crate) fn use_after_free(m: &mut Mutator) -> Option<()> {
    let (at, pointer, ty) = m.pointer_use(&[Op::Free])?;
    let element = ty.pointee()?;
    let mut lines = Vec::new();
    if m.choices.one_in(2) {
        let (size, definition) = m.constant(Literal::Int(2));
        lines.extend([definition, Instr::new(Op::Alloc, &[size]).with_dest(m.name(), ty)]);
    }
    let value = m.name();
    let load = Instr::new(Op::Load, &[pointer]).with_dest(value, element);
    if m.choices.one_in(2) {
        // The same load before the `free` tempts an optimiser to reuse its value.
        let store = Instr::new(Op::Store, &[pointer, value]);
        lines.push(if m.choices.one_in(2) { store } else { load.clone() });
        m.insert(at + 1, lines);
        m.insert(at, [load]);
    } else {
        lines.push(load);
        m.insert(at + 1, lines);
    }
    Some(())
}

/// Misses by a little, or by an amount that a truncated offset would hide.
pub(crate) fn out_of_bounds(m: &mut Mutator) -> Option<()> {
    m.displace(&[Op::Load, Op::Store], &[1, -1, 2, 12, -12, 1 << 31, 1 << 32, -(1 << 32)])
}

/// Drops the first store after an `alloc`.
pub(crate) fn uninitialised_load(m: &mut Mutator) -> Option<()> {
    let (at, _) = m.with_op(&[Op::Alloc])?;
    let store = at + m.code()[at..].iter().position(|it| it.op == Op::Store)?;
    m.code().remove(store);
    Some(())
}

/// Gives `div`, `alloc` or `int2char` a number that it must refuse, even if the result is unused.
pub(crate) fn bad_number(m: &mut Mutator) -> Option<()> {
    let (op, ty, values): (_, _, &[i64]) = m.choices.pick(&[
        (Op::Div, INT, &[0][..]),
        (Op::Alloc, INT.pointer(), &[0, 0, -1]),
        (Op::IntToChar, CHAR, &[-1, 0xd800, 0xdfff, 0x11_0000, (1 << 32) + 97]),
    ]);
    let value = Literal::Int(m.choices.pick(values));
    let (bad, definition) = m.constant(value);
    if let Some((at, _)) = m.with_op(&[op]).filter(|_| !m.choices.one_in(4)) {
        *m.code()[at].args.last_mut()? = bad;
        m.insert(at, [definition]);
    } else {
        let ((at, _), arity) = (m.instruction()?, if op == Op::Div { 2 } else { 1 });
        let unused = Instr::new(op, &[bad; 2][..arity]).with_dest(m.name(), ty);
        m.insert(at, [definition, unused]);
    }
    Some(())
}

/// Reaches a call, a return or the end of the function while speculating.
pub(crate) fn escape_speculation(m: &mut Mutator) -> Option<()> {
    if let Some((at, _)) = m.with_op(&[Op::Commit]).filter(|_| m.choices.one_in(2)) {
        // Any later region is now a nested one.
        m.differs(true);
        m.code().remove(at);
    } else {
        let exit = m.with_op(&[Op::Call, Op::Ret]).filter(|_| !m.choices.one_in(4));
        let at = exit.map_or(m.code().len(), |(at, _)| at);
        m.insert(at, [Instr::new(Op::Speculate, &[])]);
    }
    Some(())
}

/// Commits or aborts while not speculating.
pub(crate) fn stray_speculation(m: &mut Mutator) -> Option<()> {
    if let Some((at, _)) = m.with_op(&[Op::Speculate]) {
        m.code().remove(at);
        return Some(());
    }
    let (at, _) = m.instruction()?;
    if m.choices.one_in(2) {
        m.insert(at, [Instr::new(Op::Commit, &[])]);
    } else {
        let ((never, definition), label) = (m.constant(Literal::Bool(false)), [m.name()]);
        let guard = Instr::new(Op::Guard, &[never]).with_labels(&label);
        m.insert(at, [definition, guard, Instr::label(label[0])]);
    }
    Some(())
}
