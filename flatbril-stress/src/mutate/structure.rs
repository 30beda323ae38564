//! Mistakes in the shape of instructions, and in labels and functions.

use super::Mutator;
use flatbril_generator::program::{INT, Instr, Line, Literal, MAIN, Op};

/// Drops an operand or a label, or adds an operand.
pub(crate) fn wrong_arity(m: &mut Mutator) -> Option<()> {
    let (at, mut instr) =
        m.line(|it| !matches!(it.op, Op::Label | Op::Const | Op::Print | Op::Phi))?;
    if m.choices.one_in(2) {
        instr.labels.pop().or_else(|| instr.args.pop())?;
    } else {
        let earlier = m.definitions(at);
        instr.args.push(earlier.last()?.0);
    }
    m.code()[at] = instr;
    Some(())
}

pub(crate) fn unknown_opcode(m: &mut Mutator) -> Option<()> {
    let (at, instr) = m.instruction()?;
    let name = m.choices.pick(&["mod", "neg", "ne", "shl", "mov", "fsqrt"]);
    let Instr { op, extra, .. } = Instr::named(name, &[]);
    m.code()[at] = Instr { op, extra, literal: None, ..instr };
    Some(())
}

/// Deletes a label that some instruction names.
pub(crate) fn missing_label(m: &mut Mutator) -> Option<()> {
    let (_, jump) = m.with_op(&[Op::Jmp, Op::Br, Op::Guard])?;
    let label = m.choices.any(jump.labels)?;
    m.code().retain(|it| it.op != Op::Label || it.labels != [label]);
    Some(())
}

/// Repeats a label: usually later, where it must be ignored, and otherwise just before.
pub(crate) fn duplicate_label(m: &mut Mutator) -> Option<()> {
    let (at, label) = m.with_op(&[Op::Label])?;
    let to = if m.choices.one_in(4) {
        let may_differ = m.speculates() || m.facts().is_recursive;
        m.differs(may_differ);
        at.saturating_sub(1 + m.choices.below(3))
    } else {
        let after = m.code().len() - at;
        at + 1 + m.choices.below(after)
    };
    m.insert(to, [label]);
    Some(())
}

/// Renames a function but not its calls.
pub(crate) fn missing_function(m: &mut Mutator) -> Option<()> {
    spare_main(m)?;
    m.function().name = m.name();
    Some(())
}

pub(crate) fn duplicate_function(m: &mut Mutator) -> Option<()> {
    spare_main(m)?;
    let copy = m.function().clone();
    m.program.functions.push(copy);
    m.facts.push(m.facts().clone());
    Some(())
}

/// Mostly declines if the target is `@main`, without which nothing at all would run.
fn spare_main(m: &mut Mutator) -> Option<()> {
    (m.function().name != MAIN || m.choices.one_in(10)).then_some(())
}

/// Takes the value from a `ret`, or gives it one more.
pub(crate) fn wrong_return(m: &mut Mutator) -> Option<()> {
    let (at, instr) = m.with_op(&[Op::Ret])?;
    if instr.args.is_empty() || m.choices.one_in(4) {
        let (extra, definition) = m.constant(Literal::Int(0));
        m.code()[at].args.push(extra);
        m.insert(at, [definition]);
    } else {
        m.code()[at].args.clear();
    }
    Some(())
}

/// Changes a call's operand count, loses its callee, or confuses a void call and a value call.
pub(crate) fn wrong_call(m: &mut Mutator) -> Option<()> {
    let (at, mut call) = m.with_op(&[Op::Call])?;
    match m.choices.below(4) {
        0 => call.funcs.clear(),
        1 => call.args.truncate(call.args.len().checked_sub(1)?),
        _ => {
            let dest = call.def().xor(Some((m.name(), INT)));
            call = call.with_def(dest);
        }
    }
    m.code()[at] = call;
    Some(())
}
