//! Edits that make instructions read other variables, so that some definitions become dead.

use foldhash::{HashMap, HashSet};

use super::edit::{Edit, all_lines, edit_function};
use super::lines::is_printable;
use crate::program::{Flow, Function, Instr, Line, Name, Op, Program, Type};

/// How many other variables are tried in the place of one.
const SUBSTITUTES: usize = 4;

/// Removes an assignment, and lets one of its operands stand for its destination.
pub(super) fn bypass(program: &Program) -> Vec<Edit> {
    let mut edits = Vec::new();
    for (index, function) in program.functions.iter().enumerate() {
        let variables: HashSet<(Name, Type)> = function.definitions().collect();
        let mut sent: HashMap<Name, Vec<Name>> = HashMap::default();
        for set in function.code.iter().filter(|it| it.op == Op::Set && !it.args.is_empty()) {
            sent.entry(set.args[0]).or_default().extend(set.reads());
        }
        for (at, instr) in function.code.iter().enumerate() {
            let Some((dest, ty)) = instr.def() else { continue };
            let operands = instr.args.iter().chain(sent.get(&dest).into_iter().flatten());
            let operands = operands.filter(|&&name| variables.contains(&(name, ty)));
            edits.extend(operands.map(|&operand| replace_definition(index, at, dest, operand)));
        }
    }
    edits
}

/// Removes an assignment in favour of an earlier variable, or changes a single operand to one.
pub(super) fn substitute(program: &Program) -> Vec<Edit> {
    let (mut edits, mut finer) = (Vec::new(), Vec::new());
    for (index, at, instr) in all_lines(program) {
        let function = &program.functions[index];
        if let Some(dest) = instr.def() {
            let others = earlier(function, at, dest).into_iter();
            edits.extend(others.map(|other| replace_definition(index, at, dest.0, other)));
        }
        for (place, &name) in instr.reads().iter().enumerate() {
            let Some(operand) = function.definitions().find(|it| it.0 == name) else { continue };
            for other in earlier(function, at, operand) {
                finer.push(edit_function(index, move |it| it.code[at].reads_mut()[place] = other));
            }
        }
    }
    edits.extend(finer);
    edits
}

/// Gives a reassignment a variable of its own, which the lines below read instead.
pub(super) fn split_variables(program: &Program) -> Vec<Edit> {
    let one = |(index, at, instr): (usize, usize, &Instr)| {
        let (function, (old, _)) = (&program.functions[index], instr.def()?);
        let is_reassignment = function.params.iter().any(|param| param.name == old)
            || function.code[..at].iter().any(|it| it.writes(old));
        is_reassignment.then(|| {
            edit_function(index, move |function| {
                let highest = function.variables_mut().map(|name| name.copy).max();
                let new = Name { copy: highest.unwrap_or(0) + 1, ..old };
                for (line, instr) in function.code.iter_mut().enumerate().skip(at) {
                    let dest = instr.dest.as_mut();
                    let names = instr.args.iter_mut().filter(|_| line > at).chain(dest);
                    names.filter(|name| **name == old).for_each(|name| *name = new);
                }
            })
        })
    };
    all_lines(program).filter_map(one).collect()
}

/// Drops an operand of a `print`, or prints what it was computed from.
pub(super) fn print_fewer(program: &Program) -> Vec<Edit> {
    let mut edits = Vec::new();
    for (index, at, instr) in all_lines(program).filter(|line| line.2.op == Op::Print) {
        let function = &program.functions[index];
        let mut print = |args: Vec<Name>| {
            edits.push(edit_function(index, move |it| it.code[at].args.clone_from(&args)));
        };
        for (place, &name) in instr.args.iter().enumerate() {
            print(vec![name]);
            let with =
                |names: &[Name]| [&instr.args[..place], names, &instr.args[place + 1..]].concat();
            if instr.args.len() > 1 {
                print(with(&[]));
            }
            let definition = function.code[..at].iter().rfind(|it| it.writes(name));
            let sources = definition.iter().flat_map(|it| it.reads());
            sources.filter(|&&it| is_printable(function, it)).for_each(|&it| print(with(&[it])));
        }
    }
    edits
}

/// Returns the newest variables above line `at` that could stand for `variable`.
fn earlier(function: &Function, at: usize, (variable, ty): (Name, Type)) -> Vec<Name> {
    let above = function.code[..at].iter().rev().filter_map(|instr| instr.def());
    let mut found = Vec::new();
    for (name, other_type) in above.chain(function.inputs()) {
        if other_type == ty
            && name != variable
            && !found.contains(&name)
            && found.len() < SUBSTITUTES
        {
            found.push(name);
        }
    }
    found
}

/// Removes line `at`, and renames `old` to `new` in the whole function.
fn replace_definition(index: usize, at: usize, old: Name, new: Name) -> Edit {
    edit_function(index, move |function| {
        function.code.remove(at);
        function.code.retain(|instr| instr.op != Op::Set || instr.args.first() != Some(&old));
        for instr in &mut function.code {
            let names = instr.args.iter_mut().chain(instr.dest.as_mut());
            names.filter(|name| **name == old).for_each(|name| *name = new);
        }
    })
}
