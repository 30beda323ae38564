//! Edits that remove instructions, and repair what depended on them.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::Range;

use flatbril_format::Effects;
use foldhash::HashSet;

use super::edit::{Edit, all_lines, edit, edit_function, halves};
use super::values::{Values, plain};
use crate::program::{Flow, Function, Instr, Line, Name, Op, Program};

/// Removes the lines for which `is_removed` holds, and those that use a pointer which goes with them.
///
/// A first definition that is still read becomes a constant, with the value that it had. Labels,
/// returns of a value, and the `free` of a block that stays stay too.
pub(super) fn cut(
    function: &mut Function,
    values: &Values,
    is_removed: impl Fn(usize, &Instr) -> bool,
) {
    let mut defined: HashSet<Name> = function.params.iter().map(|it| it.name).collect();
    let mut lost = HashSet::default();
    let (mut kept, mut constants) = (Vec::new(), HashSet::default());
    for (at, instr) in std::mem::take(&mut function.code).into_iter().enumerate() {
        let must_stay = instr.is_label()
            || instr.op == Op::Free
            || (instr.op == Op::Ret && !instr.args.is_empty());
        let is_first = instr.def().is_some_and(|(dest, _)| defined.insert(dest));
        let reads_lost_pointer = instr.reads().iter().any(|name| lost.contains(name));
        if !reads_lost_pointer && (must_stay || !is_removed(at, &instr)) {
            kept.push(instr);
        } else if let Some(dest) = instr.def().filter(|_| is_first) {
            if let Some(literal) = instr.literal.or(values.at(function.name, Some(at), dest)) {
                constants.insert(kept.len());
                kept.push(Instr::constant(dest.0, literal).with_dest(dest.0, dest.1));
            } else {
                lost.insert(dest.0);
            }
        }
    }
    function.code = kept;
    let read = function.read_variables();
    let is_needed = |(at, instr): &(usize, Instr)| {
        !constants.contains(at) || instr.def().is_some_and(|(dest, _)| read.contains(&dest))
    };
    let lines = std::mem::take(&mut function.code).into_iter().enumerate();
    function.code = lines.filter(is_needed).map(|(_, instr)| instr).collect();
}

fn cut_range(index: usize, range: Range<usize>) -> Edit {
    edit(move |program, values| {
        cut(&mut program.functions[index], values, |at, _| range.contains(&at));
    })
}

/// Cuts the body of each function, its halves, its quarters and so on, the longest ranges first.
pub(super) fn cut_ranges(program: &Program) -> Vec<Edit> {
    let functions = program.functions.iter().enumerate();
    let mut ranges: Vec<_> = functions
        .flat_map(|(index, it)| halves(it.code.len(), 3).map(move |range| (index, range)))
        .collect();
    ranges.sort_by_key(|(_, range)| Reverse(range.len()));
    ranges.into_iter().map(|(index, range)| cut_range(index, range)).collect()
}

/// Cuts each line, or makes it a constant, or has it print its operands instead, with or without
/// the lines below.
pub(super) fn cut_singly(program: &Program) -> Vec<Edit> {
    let mut edits = Vec::new();
    for (index, at, instr) in all_lines(program).rev() {
        edits.push(cut_range(index, at..at + 1));
        edits.push(edit_function(index, move |function| drop(function.code.remove(at))));
        if let Some(dest) = instr.def().filter(|_| instr.literal.is_none()) {
            let constant = move |literal| Instr::constant(dest.0, literal);
            edits.push(edit(move |program, values| {
                let function = &mut program.functions[index];
                if let Some(literal) = values.at(function.name, Some(at), dest) {
                    function.code[at] = constant(literal);
                }
            }));
            for &literal in plain(dest.1) {
                edits.push(edit_function(index, move |it| it.code[at] = constant(literal)));
            }
        }
        if matches!(instr.op, Op::Br | Op::Store | Op::Call | Op::Guard) {
            edits.push(edit_function(index, move |function| {
                let mut operands = function.code[at].args.clone();
                operands.retain(|&name| is_printable(function, name));
                if !operands.is_empty() {
                    function.code[at] = Instr::new(Op::Print, &operands);
                }
            }));
        }
        if instr.op != Op::Print && !instr.args.is_empty() {
            edits.push(edit(move |program, values| {
                let function = &mut program.functions[index];
                let mut operands = function.code[at].args.clone();
                operands.retain(|&name| is_printable(function, name));
                if !operands.is_empty() {
                    function.code.insert(at, Instr::new(Op::Print, &operands));
                    cut(function, values, |line, _| line > at);
                }
            }));
        }
        if instr.op == Op::Speculate {
            edits.push(edit_function(index, move |function| {
                let length = function.code[at..].iter().position(|it| it.op == Op::Commit);
                let region = at..=at + length.unwrap_or(0);
                cut(function, &Values::default(), |at, it| {
                    region.contains(&at) && it.has(Effects::SPECULATION)
                });
            }));
        }
    }
    edits
}

/// Makes all the instructions with one opcode constants, for a bug that needs two of them to be alike.
pub(super) fn fold_opcode(program: &Program) -> Vec<Edit> {
    let computed =
        all_lines(program).filter(|line| line.2.def().is_some() && line.2.op != Op::Const);
    let ops: BTreeSet<Op> = computed.map(|line| line.2.op).collect();
    let one = |op| {
        edit(move |program, values| {
            for Function { name, code, .. } in &mut program.functions {
                for (at, instr) in code.iter_mut().enumerate().filter(|(_, it)| it.op == op) {
                    let value = instr.def().and_then(|dest| values.at(*name, Some(at), dest));
                    if let Some(((dest, _), literal)) = instr.def().zip(value) {
                        *instr = Instr::constant(dest, literal);
                    }
                }
            }
        })
    };
    ops.into_iter().map(one).collect()
}

/// Prints one value where it is made, and nothing else, which frees all that only passed it on.
pub(super) fn print_one_value(program: &Program) -> Vec<Edit> {
    let is_computed = |instr: &Instr| instr.literal.is_none();
    let one = |(index, at, instr): (usize, usize, &Instr)| {
        let (dest, _) = instr.def().filter(|it| is_computed(instr) && !plain(it.1).is_empty())?;
        Some(edit(move |program, _| {
            let above = &program.functions[index].code[..=at];
            let place = above.iter().filter(|instr| instr.op != Op::Print).count();
            for function in &mut program.functions {
                function.code.retain(|instr| instr.op != Op::Print);
            }
            program.functions[index].code.insert(place, Instr::new(Op::Print, &[dest]));
        }))
    };
    all_lines(program).filter_map(one).collect()
}

/// Returns whether `name` is a scalar. How a pointer prints is up to the interpreter.
pub(super) fn is_printable(function: &Function, name: Name) -> bool {
    function.definitions().any(|(defined, ty)| defined == name && !plain(ty).is_empty())
}
