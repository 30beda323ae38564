//! Edits that remove functions, parameters and results.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::edit::{Edit, all_lines, edit, halves};
use super::lines::{cut, is_printable};
use super::values::{Values, plain};
use crate::program::{ANY, Argument, Flow, Instr, Line, MAIN, Name, Op, Program};

/// Returns the index and the name of each function but `@main`.
fn helpers(program: &Program) -> impl Iterator<Item = (usize, Name)> {
    let names = program.functions.iter().map(|function| function.name);
    names.enumerate().filter(|&(_, name)| name != MAIN)
}

fn calls_of(program: &mut Program, callee: Name) -> impl Iterator<Item = &mut Instr> {
    let code = program.functions.iter_mut().flat_map(|function| &mut function.code);
    code.filter(move |instr| instr.calls(callee))
}

/// Removes functions and their calls: all but `@main`, then half of them, and so on.
pub(super) fn remove(program: &Program) -> Vec<Edit> {
    let some = |range: Range<usize>| {
        edit(move |program, values| {
            let removed = helpers(program).skip(range.start).take(range.len());
            let removed: HashSet<Name> = removed.map(|(_, name)| name).collect();
            program.functions.retain(|function| !removed.contains(&function.name));
            for function in &mut program.functions {
                cut(function, values, |_, it| it.callee().is_some_and(|it| removed.contains(it)));
            }
        })
    };
    halves(helpers(program).count(), 1).map(some).collect()
}

/// Makes `@main` do nothing but repeat the first call of a function, and print the result.
pub(super) fn call_directly(program: &Program) -> Vec<Edit> {
    let one = |(index, name): (usize, Name)| {
        edit(move |program, values| {
            let callee = program.functions[index].clone();
            let value = |param| Some(values.at(name, None, param)?.argument());
            let args = callee.inputs().map(value).collect();
            let main = program.functions.iter_mut().find(|function| function.name == MAIN);
            let (Some(main), Some(args)) = (main, args) else { return };
            let names: Vec<_> = callee.params.iter().map(|param| param.name).collect();
            let dest = callee.result.map(|ty| (Name::new("result", 0), ty));
            let printed = dest.filter(|it| !plain(it.1).is_empty());
            main.code = vec![Instr::new(Op::Call, &names).with_callee(name).with_def(dest)];
            main.code.extend(printed.map(|(result, _)| Instr::new(Op::Print, &[result])));
            (main.params, main.result, program.args) = (callee.params, None, args);
        })
    };
    helpers(program).map(one).collect()
}

/// Puts a function in the place of its only call.
pub(super) fn inline(program: &Program) -> Vec<Edit> {
    let mut calls: HashMap<Name, Vec<(usize, usize)>> = HashMap::default();
    for (caller, at, instr) in all_lines(program) {
        instr.callee().inspect(|&&name| calls.entry(name).or_default().push((caller, at)));
    }
    let one = |(callee, name)| {
        let &[(caller, at)] = &calls.get(&name)?[..] else { return None };
        (caller != callee).then(|| edit(move |program, _| inline_call(program, caller, at, callee)))
    };
    helpers(program).filter_map(one).collect()
}

fn inline_call(program: &mut Program, caller: usize, at: usize, callee: usize) {
    let mut body = program.functions[callee].clone();
    let host = &mut program.functions[caller];
    let call = host.code[at].clone();
    let numbers =
        host.variables_mut().map(|it| it.copy).max().max(host.labels_mut().map(|it| it.copy).max());
    let own_numbers =
        body.variables_mut().map(|it| it.copy).max().max(body.labels_mut().map(|it| it.copy).max());
    // A number above all of the caller's keeps the two sets of names apart.
    let shift = numbers.unwrap_or(0) + 1;
    body.variables_mut().for_each(|name| name.copy += shift);
    body.labels_mut().for_each(|name| name.copy += shift);
    let end = Name { copy: shift + own_numbers.unwrap_or(0) + 1, ..Name::new("end", 0) };

    let copy = |(dest, ty), source| Instr::new(Op::Id, &[source]).with_dest(dest, ty);
    let mut lines: Vec<_> =
        body.inputs().zip(&call.args).map(|(param, &arg)| copy(param, arg)).collect();
    for instr in body.code {
        if instr.op == Op::Ret {
            lines
                .extend(call.def().zip(instr.args.first()).map(|(dest, &value)| copy(dest, value)));
            lines.push(Instr::jump(end));
        } else {
            lines.push(instr);
        }
    }
    lines.push(Instr::label(end));
    host.code.splice(at..=at, lines);
    program.functions.remove(callee);
}

/// Removes parameters and their arguments: all of a function's, then half of them, and so on.
pub(super) fn remove_parameters(program: &Program) -> Vec<Edit> {
    let mut edits = Vec::new();
    for (index, function) in program.functions.iter().enumerate() {
        let count = function.params.len();
        edits.extend(halves(count, 1).map(|places| {
            edit(move |program, values| {
                for place in (places.start..places.end.min(count)).rev() {
                    remove_parameter(program, values, index, place);
                }
            })
        }));
    }
    edits
}

/// Removes parameter number `place` of function number `index`. If it is read, it becomes a constant.
fn remove_parameter(program: &mut Program, values: &Values, index: usize, place: usize) {
    let function = &mut program.functions[index];
    let (name, param) = (function.name, function.params.remove(place));
    let is_read = function.read_variables().contains(&param.name);
    let value = values.at(name, None, (param.name, param.ty.unwrap_or(ANY))).filter(|_| is_read);
    function.code.splice(..0, value.map(|literal| Instr::constant(param.name, literal)));
    for call in calls_of(program, name).filter(|call| place < call.args.len()) {
        call.args.remove(place);
    }
    if name == MAIN && place < program.args.len() {
        program.args.remove(place);
    }
}

/// Makes a function return nothing, and perhaps print what it returned.
pub(super) fn remove_results(program: &Program) -> Vec<Edit> {
    let one = |(index, name): (usize, Name), prints: bool| {
        edit(move |program, _| {
            let function = &mut program.functions[index];
            function.result = None;
            for at in (0..function.code.len()).rev() {
                if function.code[at].op == Op::Ret {
                    let value = function.code[at].args.pop();
                    let value = value.filter(|&it| prints && is_printable(function, it));
                    function.code.splice(at..at, value.map(|it| Instr::new(Op::Print, &[it])));
                }
            }
            for function in &mut program.functions {
                let calls = function.code.iter_mut().filter(|it| it.calls(name));
                let results: Vec<_> = calls.filter_map(|call| call.dest.take()).collect();
                let is_shown = |it: &Instr| {
                    it.op == Op::Print && it.args.iter().any(|it| results.contains(it))
                };
                function.code.retain(|instr| !is_shown(instr));
            }
        })
    };
    helpers(program).flat_map(|helper| [one(helper, false), one(helper, true)]).collect()
}
