//! Clean-ups that cannot change the output: dead-code elimination and CFG simplification.

use flatbril_analysis::{Adjacency, Direction, Solver};
use flatbril_format::Effects;
use foldhash::HashSet;

use super::{Edit, all_lines, edit, size};
use crate::program::{Flow, Function, Instr, Line, MAIN, Name, Op, Program};
use crate::simplify::{keep, unreachable_code};

pub type Cleanup = fn(&mut Program);

const CLEANUPS: &[Cleanup] = &[
    uncalled_functions,
    |program| program.functions.iter_mut().for_each(unreachable_code),
    |program| program.functions.iter_mut().for_each(redundant_jumps),
    |program| program.functions.iter_mut().for_each(unused_labels),
    |program| program.functions.iter_mut().for_each(unused_values),
    |program| program.functions.iter_mut().for_each(unread_allocations),
];

/// Lists all the cleanups together, and then each alone.
pub fn cleanups(_: &Program) -> Vec<Edit> {
    let choices = [CLEANUPS].into_iter().chain(CLEANUPS.chunks(1));
    choices.map(|cleanups| edit(move |program, _| to_fixed_point(program, cleanups))).collect()
}

/// Repeats `cleanups` until they find nothing.
pub fn to_fixed_point(program: &mut Program, cleanups: &[Cleanup]) {
    let lines = |it: &Program| it.functions.iter().map(|it| it.code.len() + 1).sum::<usize>();
    loop {
        let before = lines(program);
        cleanups.iter().for_each(|cleanup| cleanup(program));
        if lines(program) == before {
            return;
        }
    }
}

/// Returns the cleanups that find nothing in `program`.
pub fn with_no_effect(program: &Program) -> Vec<Cleanup> {
    let finds_nothing = |cleanup: &Cleanup| {
        let mut cleaned = program.clone();
        cleanup(&mut cleaned);
        size(&cleaned) == size(program)
    };
    CLEANUPS.iter().copied().filter(finds_nothing).collect()
}

fn uncalled_functions(program: &mut Program) {
    let index = |name: Name| program.functions.iter().position(|it| it.name == name);
    let calls =
        all_lines(program).filter_map(|(caller, _, it)| Some((caller, index(*it.callee()?)?)));
    let graph = Adjacency::new(program.functions.len(), &calls.collect::<Vec<_>>());
    let mut reach = Solver::new(&graph, Direction::Forward);
    reach.solve(index(MAIN).as_slice(), &[]);
    let called = (0..program.functions.len()).map(|it| reach.holds_at_output(it)).collect();
    keep(&mut program.functions, called);
}

/// Removes a jump to where control would fall anyway.
fn redundant_jumps(function: &mut Function) {
    let code = &function.code;
    let is_redundant = |at: usize| {
        let below = || code[at + 1..].iter().take_while(|instr| instr.is_label());
        let is_below = |target: &Name| below().any(|label| label.labels == [*target]);
        match code[at].op {
            Op::Jmp | Op::Br => code[at].labels.iter().all(is_below),
            Op::Ret => code[at].args.is_empty() && at + 1 + below().count() == code.len(),
            _ => false,
        }
    };
    let needed = (0..code.len()).map(|at| !is_redundant(at)).collect();
    keep(&mut function.code, needed);
}

fn unused_labels(function: &mut Function) {
    let used: HashSet<Name> = function.code.iter().flat_map(Instr::targets).copied().collect();
    function.code.retain(|instr| !instr.is_label() || used.contains(&instr.labels[0]));
}

fn unused_values(function: &mut Function) {
    let read = function.read_variables();
    function.code.retain(|instr| match (instr.op, instr.def()) {
        (Op::Nop, _) => false,
        (Op::Set, _) => instr.args.first().is_some_and(|shadow| read.contains(shadow)),
        _ if instr.has(Effects::PRINT) => true,
        (_, None) => true,
        (_, Some((dest, _))) => read.contains(&dest),
    });
}

/// Removes an allocation that is only stored to and freed.
fn unread_allocations(function: &mut Function) {
    let allocations = function.code.iter().filter(|instr| instr.op == Op::Alloc);
    let mut unread: HashSet<Name> = allocations.filter_map(|instr| Some(instr.def()?.0)).collect();
    let is_store_or_free = |instr: &Instr| matches!(instr.op, Op::Store | Op::Free);
    let reads =
        function.code.iter().flat_map(|it| it.args.iter().skip(is_store_or_free(it).into()));
    for name in reads.copied().chain(function.reassigned().iter().map(|it| it.0)) {
        unread.remove(&name);
    }
    function.code.retain(|instr| {
        !(is_store_or_free(instr) && instr.args.first().is_some_and(|block| unread.contains(block)))
    });
    function.code.retain(|instr| instr.def().is_none_or(|(dest, _)| !unread.contains(&dest)));
}
