//! Edits that keep only a few lines in a row. Most bugs show in so few, and one such edit then does
//! the work of a dozen that each remove a half.

use std::ops::Range;

use foldhash::HashSet;

use super::cleanup;
use super::edit::{Edit, edit};
use super::lines::cut;
use super::size::lines;
use super::values::{Values, plain};
use crate::program::{Argument, Flow, Function, Instr, Line, MAIN, Name, Op, Program};

/// The fewest lines that are worth a window.
const NARROWEST: usize = 8;
/// A program with more lines is halved first. Trying its windows would take longer than that.
const LARGEST: usize = 600;

/// Lists windows of a sixteenth, an eighth and a quarter of the program, which overlap by half.
pub(super) fn keep_windows(program: &Program) -> Vec<Edit> {
    let total = lines(program);
    let mut widths = [16, 8, 4].map(|share| NARROWEST.max(total / share)).to_vec();
    widths.dedup();
    let mut edits = Vec::new();
    for width in widths.into_iter().filter(|width| (3 * width..=LARGEST).contains(&total)) {
        for (index, function) in program.functions.iter().enumerate() {
            let ends = (width / 2..=function.code.len()).rev().step_by(width / 2);
            edits.extend(ends.map(|end| {
                let window = end.saturating_sub(width)..end;
                edit(move |program, values| _ = keep_window(program, values, index, &window))
            }));
        }
    }
    edits
}

/// Makes a `@main` of the lines in `window` of function number `index`. What they read becomes
/// constants, and what they compute for the lines below is printed.
fn keep_window(
    program: &mut Program,
    values: &Values,
    index: usize,
    window: &Range<usize>,
) -> Option<()> {
    let main = program.functions.iter().position(|function| function.name == MAIN)?;
    let mut function = program.functions[index].clone();
    let mut read_below: HashSet<Name> =
        function.code[window.end..].iter().flat_map(Instr::reads).copied().collect();
    let computed = function.code[window.clone()].iter().filter(|it| it.op != Op::Const);
    let shown = computed.filter_map(Line::def).filter(|&(_, ty)| !plain(ty).is_empty());
    let shown: Vec<Name> = shown.map(|it| it.0).filter(|name| read_below.remove(name)).collect();
    // The lines above keep their numbers, by which their values are known.
    let prints = !shown.is_empty();
    if prints {
        function.code.insert(window.end, Instr::new(Op::Print, &shown));
    }
    let kept = window.start..window.end + usize::from(prints);
    if index != main {
        drop_returned_values(&mut function, &kept);
    }
    cut(&mut function, values, |at, _| !kept.contains(&at));
    if index != main {
        let read = function.read_variables();
        function.params.retain(|param| read.contains(&param.name));
        let value = |param| Some(values.at(function.name, None, param)?.argument());
        program.args = function.inputs().map(value).collect::<Option<_>>()?;
    }
    program.functions[main] = Function { name: MAIN, ..function };
    cleanup::to_fixed_point(program, cleanup::OF_STRUCTURE);
    Some(())
}

/// Makes `function` return nothing. A `ret` in `window` prints its value instead.
fn drop_returned_values(function: &mut Function, window: &Range<usize>) {
    let is_printable = function.result.take().is_some_and(|ty| !plain(ty).is_empty());
    for (at, instr) in function.code.iter_mut().enumerate().filter(|(_, it)| it.op == Op::Ret) {
        if is_printable && window.contains(&at) {
            instr.op = Op::Print;
        } else {
            instr.args.clear();
        }
    }
}
