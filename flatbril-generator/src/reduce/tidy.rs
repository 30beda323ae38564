//! Sweeps, which remove what cannot change the output.

use foldhash::HashSet;

use super::{Edit, edit, weight};
use crate::flow::reached;
use crate::program::{Function, Instr, MAIN, Name, Program};

pub type Sweep = fn(&mut Program);

const SWEEPS: &[Sweep] = &[
    uncalled_functions,
    |program| program.functions.iter_mut().for_each(unreachable_code),
    |program| program.functions.iter_mut().for_each(idle_jumps),
    |program| program.functions.iter_mut().for_each(unused_labels),
    |program| program.functions.iter_mut().for_each(unused_values),
    |program| program.functions.iter_mut().for_each(unread_blocks),
];

/// Lists all the sweeps together, and then each alone.
pub fn sweeps(_: &Program) -> Vec<Edit> {
    let choices = [SWEEPS].into_iter().chain(SWEEPS.chunks(1));
    choices.map(|sweeps| edit(move |program, _| settle(program, sweeps))).collect()
}

/// Repeats `sweeps` until they find nothing.
pub fn settle(program: &mut Program, sweeps: &[Sweep]) {
    let lines = |it: &Program| it.functions.iter().map(|it| it.code.len() + 1).sum::<usize>();
    loop {
        let before = lines(program);
        sweeps.iter().for_each(|sweep| sweep(program));
        if lines(program) == before {
            return;
        }
    }
}

/// Returns the sweeps that find nothing in `program`.
pub fn idle(program: &Program) -> Vec<Sweep> {
    let is_idle = |sweep: &Sweep| {
        let mut swept = program.clone();
        sweep(&mut swept);
        weight(&swept) == weight(program)
    };
    SWEEPS.iter().copied().filter(is_idle).collect()
}

/// Keeps the elements whose flag is set.
fn keep<T>(elements: &mut Vec<T>, flags: Vec<bool>) {
    let mut flags = flags.into_iter();
    elements.retain(|_| flags.next() == Some(true));
}

fn uncalled_functions(program: &mut Program) {
    let index = |name: Name| program.functions.iter().position(|it| it.name == name);
    let callees = |it: &Function| it.code.iter().filter_map(|it| index(it.callee?)).collect();
    let edges: Vec<_> = program.functions.iter().map(callees).collect();
    let called = reached(&edges, index(MAIN), |_| true);
    keep(&mut program.functions, called);
}

fn unreachable_code(function: &mut Function) {
    let runs = reached(&function.successors(), [0], |_| true);
    keep(&mut function.code, runs);
    let labels = function.label_lines();
    for phi in function.code.iter_mut().filter(|instr| instr.op == "phi") {
        let remains: Vec<_> = phi.labels.iter().map(|label| labels.contains_key(label)).collect();
        keep(&mut phi.args, remains.clone());
        keep(&mut phi.labels, remains);
    }
}

/// Removes a jump to where control would fall anyway.
fn idle_jumps(function: &mut Function) {
    let code = &function.code;
    let is_idle = |at: usize| {
        let below = || code[at + 1..].iter().take_while(|instr| instr.is_label());
        let is_below = |target: &Name| below().any(|label| label.labels == [*target]);
        match code[at].op {
            "jmp" | "br" => code[at].labels.iter().all(is_below),
            "ret" => code[at].args.is_empty() && at + 1 + below().count() == code.len(),
            _ => false,
        }
    };
    let needed = (0..code.len()).map(|at| !is_idle(at)).collect();
    keep(&mut function.code, needed);
}

fn unused_labels(function: &mut Function) {
    let used: HashSet<Name> = function.code.iter().flat_map(Instr::targets).copied().collect();
    function.code.retain(|instr| !instr.is_label() || used.contains(&instr.labels[0]));
}

fn unused_values(function: &mut Function) {
    let read = function.read_variables();
    function.code.retain(|instr| match (instr.op, instr.dest) {
        ("nop", _) => false,
        ("set", _) => instr.args.first().is_some_and(|shadow| read.contains(shadow)),
        ("call", _) | (_, None) => true,
        (_, Some((dest, _))) => read.contains(&dest),
    });
}

/// Removes an allocation that is only stored to and freed.
fn unread_blocks(function: &mut Function) {
    let allocations = function.code.iter().filter(|instr| instr.op == "alloc");
    let mut unread: HashSet<Name> = allocations.filter_map(|instr| Some(instr.dest?.0)).collect();
    let is_upkeep = |instr: &Instr| matches!(instr.op, "store" | "free");
    let reads = function.code.iter().flat_map(|it| it.args.iter().skip(is_upkeep(it).into()));
    for name in reads.copied().chain(function.reassigned().iter().map(|it| it.0)) {
        unread.remove(&name);
    }
    function.code.retain(|instr| {
        !(is_upkeep(instr) && instr.args.first().is_some_and(|block| unread.contains(block)))
    });
    function.code.retain(|instr| instr.dest.is_none_or(|(dest, _)| !unread.contains(&dest)));
}
