//! The shape that passes expect of `phi`s, and how to bring a function into it.

use foldhash::{HashMap, HashSet};

use crate::program::{Flow, Function, Instr, Line, Name, Op};

/// Gives every block a label, by which a `phi` can name it. Nothing jumps to the first.
pub(crate) fn label_every_block(function: &mut Function) {
    let mut labels = (1..).map(|number| Instr::label(Name::new("from", number)));
    let mut code = Vec::from_iter(labels.next());
    for instr in std::mem::take(&mut function.code) {
        if !instr.is_label() && code.last().is_some_and(|last| !last.falls_through()) {
            code.extend(labels.next());
        }
        code.push(instr);
    }
    function.code = code;
}

/// Removes each `phi` that has only one value to choose, and with `copies` each `id` too. That
/// makes the live ranges of a variable's versions overlap, which leaving SSA form must allow for.
pub(crate) fn propagate_copies(function: &mut Function, copies: bool) {
    for at in (0..function.code.len()).rev() {
        let instr = &function.code[at];
        let Some((dest, _)) = instr.def() else { continue };
        let mut sources = instr.args.iter().copied().filter(|&arg| arg != dest);
        let only_source = sources.next().filter(|&first| sources.all(|other| other == first));
        let is_copy = instr.is_phi() || (copies && instr.op == Op::Id);
        let Some(source) = only_source.filter(|_| is_copy) else { continue };
        let mut shorter = function.clone();
        shorter.code.remove(at);
        shorter.variables_mut().filter(|name| **name == dest).for_each(|name| *name = source);
        if are_independent(&shorter) {
            *function = shorter;
        }
    }
}

/// Drops the arguments of each `phi` for labels that are not, or no longer, its predecessors.
pub(crate) fn drop_stale_arguments(function: &mut Function) {
    for (at, predecessors) in predecessors_of_phis(function) {
        let phi = &mut function.code[at];
        let pairs = phi.args.iter().zip(&phi.labels);
        (phi.args, phi.labels) = pairs.filter(|it| predecessors.contains(&Some(*it.1))).unzip();
    }
}

/// Returns whether each `phi` is at the top of its block and has one argument for each predecessor.
pub(crate) fn are_well_placed(function: &Function) -> bool {
    predecessors_of_phis(function).into_iter().all(|(at, predecessors)| {
        let (above, labels) = (function.code[..at].last(), &function.code[at].labels);
        above.is_some_and(|above| above.is_label() || above.is_phi())
            && !labels.is_empty()
            && labels.len() == predecessors.len()
            && predecessors.iter().all(|from| from.is_some_and(|from| labels.contains(&from)))
    })
}

/// Returns whether no `phi` reads another of its block. It then does not matter whether they run
/// in order, as interpreters have it, or all at once, as textbooks do.
pub(crate) fn are_independent(function: &Function) -> bool {
    function.code.split(|instr| !instr.is_phi()).all(|phis| {
        let reads = |phi: &Instr, other: &Instr| phi.args.iter().any(|&arg| other.writes(arg));
        phis.iter().all(|phi| phis.iter().all(|it| std::ptr::eq(it, phi) || !reads(phi, it)))
    })
}

/// Returns the line of each `phi`, with the labels of its block's predecessors. The entry and a
/// block without a label are `None`.
fn predecessors_of_phis(function: &Function) -> HashMap<usize, HashSet<Option<Name>>> {
    let code = &function.code;
    if !code.iter().any(Instr::is_phi) {
        return HashMap::default();
    }
    let graph = function.flow_graph();
    let mut starts = vec![0; code.len()];
    for at in 1..code.len() {
        let is_start = code[at].is_label() || !code[at - 1].falls_through();
        starts[at] = if is_start { at } else { starts[at - 1] };
    }
    let label_of = |at: usize| code[starts[at]].is_label().then(|| code[starts[at]].labels[0]);
    let of_phi = |at: usize| {
        let labels = graph.predecessors(starts[at]).iter().map(|&from| label_of(from));
        (at, labels.chain((starts[at] == 0).then_some(None)).collect())
    };
    (0..code.len()).filter(|&at| code[at].is_phi()).map(of_phi).collect()
}
