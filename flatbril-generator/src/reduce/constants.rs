//! Edits that make constants and arguments plainer.

use super::edit::{Edit, all_lines, edit, edit_function};
use super::values::{parse, plain};
use crate::program::{Argument, Flow, Literal, Program};

/// Returns values to try in place of `literal`, the plainest first.
fn plainer(literal: Literal) -> Vec<Literal> {
    let mut values = plain(literal.ty()).to_vec();
    match literal {
        Literal::Int(value) => {
            let power = value.signum() << value.unsigned_abs().max(1).ilog2();
            values.extend(
                [
                    2,
                    -1,
                    3,
                    -2,
                    -3,
                    value % 10,
                    value >> 16,
                    value / 1024,
                    value / 16,
                    value / 2,
                    power,
                ]
                .map(Literal::Int),
            );
        }
        Literal::Float(value) => {
            values.extend([2.0, -1.0, 0.1, value.trunc(), value.abs()].map(Literal::Float));
        }
        _ => {}
    }
    values
}

pub(super) fn plain_constants(program: &Program) -> Vec<Edit> {
    let mut edits = Vec::new();
    for (index, at, instr) in all_lines(program) {
        for literal in instr.literal.into_iter().flat_map(plainer) {
            edits.push(edit_function(index, move |it| it.code[at].literal = Some(literal)));
        }
    }
    edits
}

pub(super) fn plain_arguments(program: &Program) -> Vec<Edit> {
    let mut edits = Vec::new();
    for (at, (arg, (_, ty))) in
        program.args.iter().zip(program.main().into_iter().flat_map(Flow::inputs)).enumerate()
    {
        for literal in parse(arg, ty).map_or_else(|| plain(ty).to_vec(), plainer) {
            edits.push(edit(move |program, _| program.args[at] = literal.argument()));
        }
    }
    edits
}
