//! Edits that simplify control flow.

use super::edit::{Edit, all_lines, edit_function};
use crate::program::{Flow, Function, Instr, Name, Op, Program};

/// Makes each branch a jump to either of its targets, and each jump back go on instead.
pub(super) fn straighten(program: &Program) -> Vec<Edit> {
    let mut edits = Vec::new();
    for (index, at, instr) in all_lines(program) {
        for &target in instr.labels.iter().filter(|_| instr.op == Op::Br) {
            edits.push(edit_function(index, move |it| it.code[at] = Instr::jump(target)));
            // Where this is a loop's test, the body then runs once.
            let other = instr.labels.iter().copied().find(|&label| label != target);
            edits.extend(
                other.map(|exit| edit_function(index, move |it| run_once(it, at, target, exit))),
            );
        }
    }
    edits
}

/// Enters `body` from the branch at `test`, and leaves for `exit` instead of coming back.
fn run_once(function: &mut Function, test: usize, body: Name, exit: Name) {
    function.code[test] = Instr::jump(body);
    let header = function.code[..test].iter().rfind(|it| it.is_label()).map(|it| it.labels[0]);
    for instr in function.code[test + 1..].iter_mut().filter(|it| !it.is_label()) {
        instr.labels.iter_mut().filter(|it| Some(**it) == header).for_each(|it| *it = exit);
    }
}

/// Skips the blocks that only jump, and puts a block in place of a jump to it.
pub(super) fn merge(program: &Program) -> Vec<Edit> {
    let mut edits = Vec::new();
    for (index, at, instr) in all_lines(program) {
        let code = &program.functions[index].code;
        let next = code.get(at + 1).filter(|it| it.is_label() || it.op == Op::Jmp);
        if let Some(&onward) = next.filter(|_| instr.is_label()).and_then(|it| it.labels.first()) {
            let label = instr.labels[0];
            edits.push(edit_function(index, move |function| {
                function.code.remove(at);
                let targets = function.code.iter_mut().flat_map(|instr| &mut instr.labels);
                targets.filter(|it| **it == label).for_each(|it| *it = onward);
            }));
        }
        if instr.op == Op::Jmp {
            edits.push(edit_function(index, move |function| _ = pull_target(function, at)));
        }
    }
    edits
}

/// Moves the lines from the target of `jump` up to a terminator into the place of the jump.
fn pull_target(function: &mut Function, jump: usize) -> Option<()> {
    let start = *function.label_lines().get(function.code[jump].labels.first()?)?;
    let length = function.code[start..].iter().position(|instr| !instr.falls_through());
    let end = length.map_or(function.code.len(), |length| start + length + 1);
    if length.is_none() && start > jump {
        function.code.push(Instr::new(Op::Ret, &[]));
        function.code[jump + 1..].rotate_left(start - jump - 1);
        function.code.remove(jump);
    } else if start > jump {
        function.code[jump + 1..end].rotate_left(start - jump - 1);
        function.code.remove(jump);
    } else if end <= jump {
        function.code.remove(jump);
        function.code[start..jump].rotate_left(end - start);
    }
    Some(())
}
