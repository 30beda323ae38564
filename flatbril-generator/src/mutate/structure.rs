//! Mistakes in the shape of instructions, and in labels and functions.

use super::Mutator;
use crate::program::{INT, LABEL, Literal, MAIN};

/// Drops an operand or a label, or adds an operand.
pub fn wrong_arity(m: &mut Mutator) -> Option<()> {
    let (at, mut instr) = m.line(|it| !matches!(it.op, LABEL | "const" | "print" | "phi"))?;
    if m.choices.one_in(2) {
        instr.labels.pop().or_else(|| instr.args.pop())?;
    } else {
        let earlier = m.definitions(at);
        instr.args.push(earlier.last()?.0);
    }
    m.code()[at] = instr;
    Some(())
}

pub fn unknown_opcode(m: &mut Mutator) -> Option<()> {
    let (at, mut instr) = m.instruction()?;
    instr.op = m.choices.pick(&["mod", "neg", "ne", "shl", "mov", "fsqrt"]);
    instr.literal = None;
    m.code()[at] = instr;
    Some(())
}

/// Deletes a label that some instruction names.
pub fn missing_label(m: &mut Mutator) -> Option<()> {
    let (_, jump) = m.with_op(&["jmp", "br", "guard"])?;
    let label = m.choices.any(jump.labels)?;
    m.code().retain(|it| it.op != LABEL || it.labels != [label]);
    Some(())
}

/// Repeats a label: usually later, where it must be ignored, and otherwise just before.
pub fn duplicate_label(m: &mut Mutator) -> Option<()> {
    let (at, label) = m.with_op(&[LABEL])?;
    let to = if m.choices.one_in(4) {
        let may_differ = m.speculates() || m.function().recursive;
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
pub fn missing_function(m: &mut Mutator) -> Option<()> {
    spare_main(m)?;
    m.function().name = m.name();
    Some(())
}

pub fn duplicate_function(m: &mut Mutator) -> Option<()> {
    spare_main(m)?;
    let copy = m.function().clone();
    m.program.functions.push(copy);
    Some(())
}

/// Mostly declines if the target is `@main`, without which nothing at all would run.
fn spare_main(m: &mut Mutator) -> Option<()> {
    (m.function().name != MAIN || m.choices.one_in(10)).then_some(())
}

/// Takes the value from a `ret`, or gives it one more.
pub fn wrong_return(m: &mut Mutator) -> Option<()> {
    let (at, instr) = m.with_op(&["ret"])?;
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
pub fn wrong_call(m: &mut Mutator) -> Option<()> {
    let (at, mut call) = m.with_op(&["call"])?;
    match m.choices.below(4) {
        0 => call.callee = None,
        1 => call.args.truncate(call.args.len().checked_sub(1)?),
        _ => call.dest = call.dest.xor(Some((m.name(), INT))),
    }
    m.code()[at] = call;
    Some(())
}
