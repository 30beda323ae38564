//! Clean-ups that cannot change the output: dead-code elimination and CFG simplification.

use flatbril_analysis::{Adjacency, Direction, Solver};
use flatbril_format::Effects;
use foldhash::{HashMap, HashSet};

use super::edit::{Edit, all_lines, edit};
use super::size::{lines, size};
use crate::program::{Flow, Function, Instr, Line, MAIN, Name, Op, Program};
use crate::simplify::{keep, unreachable_code};

pub(super) type Cleanup = fn(&mut Program);

const CLEANUPS: &[Cleanup] = &[
    |program| program.functions.iter_mut().for_each(unused_values),
    |program| program.functions.iter_mut().for_each(unread_allocations),
    uncalled_functions,
    |program| program.functions.iter_mut().for_each(unreachable_code),
    |program| program.functions.iter_mut().for_each(redundant_jumps),
    |program| program.functions.iter_mut().for_each(unused_labels),
    unread_parameters,
];

/// The cleanups that leave dead assignments, which many bugs need.
pub(super) const OF_STRUCTURE: &[Cleanup] = CLEANUPS.split_at(2).1;

/// Lists all the cleanups together, then those of structure, and then each alone.
pub(super) fn cleanups(_: &Program) -> Vec<Edit> {
    let choices = [CLEANUPS, OF_STRUCTURE].into_iter().chain(CLEANUPS.chunks(1));
    choices.map(|cleanups| edit(move |program, _| to_fixed_point(program, cleanups))).collect()
}

/// Repeats `cleanups` until they find nothing.
pub(super) fn to_fixed_point(program: &mut Program, cleanups: &[Cleanup]) {
    loop {
        let before = lines(program);
        cleanups.iter().for_each(|cleanup| cleanup(program));
        if lines(program) == before {
            return;
        }
    }
}

/// Returns the cleanups that find nothing in `program`.
pub(super) fn with_no_effect(program: &Program) -> Vec<Cleanup> {
    let finds_nothing = |cleanup: &Cleanup| {
        let mut cleaned = program.clone();
        cleanup(&mut cleaned);
        size(&cleaned) == size(program)
    };
    CLEANUPS.iter().copied().filter(finds_nothing).collect()
}

fn uncalled_functions(program: &mut Program) {
    let indexed = program.functions.iter().enumerate().rev();
    let indexes: HashMap<Name, usize> = indexed.map(|(index, it)| (it.name, index)).collect();
    let index = |name: Name| indexes.get(&name).copied();
    let calls =
        all_lines(program).filter_map(|(caller, _, it)| Some((caller, index(*it.callee()?)?)));
    let graph = Adjacency::new(program.functions.len(), &calls.collect::<Vec<_>>());
    let mut reach = Solver::new(&graph, Direction::Forward);
    reach.solve(index(MAIN).as_slice(), &[]);
    let called = (0..program.functions.len()).map(|it| reach.holds_at_output(it)).collect();
    keep(&mut program.functions, called);
}

/// Removes each parameter that its function never names, and the arguments for it.
fn unread_parameters(program: &mut Program) {
    let mut needed: HashMap<Name, Vec<bool>> = HashMap::default();
    for function in program.functions.iter_mut().filter(|it| !it.params.is_empty()) {
        let named = function.code.iter().flat_map(|it| it.args.iter().chain(&it.dest));
        let named: HashSet<&Name> = named.collect();
        let flags: Vec<bool> = function.params.iter().map(|it| named.contains(&it.name)).collect();
        if flags.contains(&false) {
            keep(&mut function.params, flags.clone());
            needed.insert(function.name, flags);
        }
    }
    for call in program.functions.iter_mut().flat_map(|function| &mut function.code) {
        if let Some(flags) = call.callee().and_then(|callee| needed.get(callee)) {
            keep(&mut call.args, flags.clone());
        }
    }
    if let Some(flags) = needed.remove(&MAIN) {
        keep(&mut program.args, flags);
    }
}

/// Removes a jump to where control would fall anyway.
fn redundant_jumps(function: &mut Function) {
    // The labels from here to the next instruction that stays, and whether there is such a one.
    let (mut below, mut is_last) = (HashSet::default(), true);
    let mut needed = vec![true; function.code.len()];
    for (instr, needed) in function.code.iter().zip(&mut needed).rev() {
        match instr.op {
            Op::Label => _ = below.insert(instr.labels[0]),
            Op::Jmp | Op::Br if instr.labels.iter().all(|it| below.contains(it)) => *needed = false,
            Op::Ret if instr.args.is_empty() && is_last => *needed = false,
            _ => (below, is_last) = (HashSet::default(), false),
        }
    }
    keep(&mut function.code, needed);
}

fn unused_labels(function: &mut Function) {
    let used: HashSet<Name> = function.code.iter().flat_map(Instr::targets).copied().collect();
    function.code.retain(|instr| !instr.is_label() || used.contains(&instr.labels[0]));
}

/// Removes each assignment on which no effect depends, however long the chain of them.
fn unused_values(function: &mut Function) {
    let code = &function.code;
    // The lines that are needed if a variable is, and those that are needed anyway.
    let (mut assignments, mut pending) = (HashMap::<Name, Vec<usize>>::default(), Vec::new());
    for (at, instr) in code.iter().enumerate().filter(|(_, instr)| instr.op != Op::Nop) {
        let variable = if instr.op == Op::Set { instr.args.first().copied() } else { instr.dest };
        match variable.filter(|_| !instr.has(Effects::PRINT)) {
            Some(variable) => assignments.entry(variable).or_default().push(at),
            None => pending.push(at),
        }
    }
    let mut needed = vec![false; code.len()];
    while let Some(at) = pending.pop() {
        needed[at] = true;
        pending.extend(code[at].reads().iter().filter_map(|it| assignments.remove(it)).flatten());
    }
    keep(&mut function.code, needed);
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
