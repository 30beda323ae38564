//! Puts a generated function in SSA form, with `set` and `get` or with `phi`.

use flatbril_analysis::{Adjacency, Direction, Solver};
use foldhash::HashMap;

use crate::phis;
use crate::program::{Flow, Function, Instr, Line, Name, Op, Type};

/// A variable that is live at a label, and the name of its `get` there.
struct Merge {
    variable: Name,
    ty: Type,
    version: Name,
}

/// Does as [`with_set_and_get`], but merges values with `phi`. Returns `None` if a `guard` would
/// abort to a `phi`, for which there is no predecessor to name.
pub(crate) fn with_phi(function: &mut Function) -> Option<()> {
    phis::label_every_block(function);
    with_set_and_get(function);
    let (mut incoming, mut block) = (HashMap::<Name, Vec<(Name, Name)>>::default(), None);
    for instr in &function.code {
        if instr.is_label() {
            block = Some(instr.labels[0]);
        } else if instr.op == Op::Set {
            incoming.entry(instr.args[0]).or_default().push((instr.args[1], block?));
        }
    }
    function.code.retain(|instr| instr.op != Op::Set);
    for get in function.code.iter_mut().filter(|instr| instr.op == Op::Get) {
        get.op = Op::Phi;
        (get.args, get.labels) = incoming.remove(&get.def()?.0)?.into_iter().unzip();
    }
    let labels = function.label_lines();
    let has_phi = |label| function.code.get(labels[label] + 1).is_some_and(Instr::is_phi);
    let guards = function.code.iter().filter(|instr| instr.op == Op::Guard);
    (!guards.flat_map(|guard| &guard.labels).any(has_phi)).then_some(())
}

/// Gives each assignment its own variable. No path may read a variable before it is assigned.
pub(crate) fn with_set_and_get(function: &mut Function) {
    move_aborts_to_speculate(function);
    let reassigned = function.reassigned();
    let mut count = 0;
    let mut fresh = || {
        count += 1;
        Name::new("s", count)
    };
    let merges = merges(function, &reassigned, &mut fresh);
    let merges_at = |label: Name| merges.get(&label).into_iter().flatten();

    // The first definition keeps the name, which matters to a `get` and to a parameter.
    let mut versions: HashMap<Name, Name> =
        function.inputs().map(|(name, _)| (name, name)).collect();
    let mut named: Vec<Name> = versions.keys().copied().collect();
    let mut falls_in = true;
    for mut instr in std::mem::take(&mut function.code) {
        let version = |name: Name| *versions.get(&name).unwrap_or(&name);
        let mut targets = instr.labels.clone();
        targets.dedup();
        if instr.op != Op::Guard && (falls_in || !instr.is_label()) {
            let send = |it: &Merge| Instr::new(Op::Set, &[it.version, version(it.variable)]);
            function.code.extend(targets.iter().flat_map(|&label| merges_at(label)).map(send));
        }
        instr.reads_mut().iter_mut().for_each(|name| *name = version(*name));
        if let Some(dest) = &mut instr.dest {
            let version = if named.contains(dest) { fresh() } else { *dest };
            named.push(*dest);
            versions.insert(std::mem::replace(dest, version), version);
        }
        if instr.op == Op::Speculate {
            instr.labels.clear();
        }
        falls_in = instr.falls_through();
        let label = instr.is_label().then(|| targets[0]);
        function.code.push(instr);
        for merge in label.into_iter().flat_map(merges_at) {
            versions.insert(merge.variable, merge.version);
            function.code.push(Instr::new(Op::Get, &[]).with_dest(merge.version, merge.ty));
        }
    }
}

/// Gives each `speculate` the label of its guards, until `convert` has placed the `set`s: after an
/// abort, the variables have the values that they had at the `speculate`.
fn move_aborts_to_speculate(function: &mut Function) {
    let mut start = 0;
    for at in 0..function.code.len() {
        match function.code[at].op {
            Op::Speculate => start = at,
            Op::Guard => function.code[start].labels = function.code[at].labels.clone(),
            _ => {}
        }
    }
}

/// Returns those of `variables` that are live at each label that is jumped to.
fn merges(
    function: &Function,
    variables: &[(Name, Type)],
    fresh: &mut impl FnMut() -> Name,
) -> HashMap<Name, Vec<Merge>> {
    let code = &function.code;
    // An abort restores the variables, so its edge leaves the `speculate` and not the `guard`.
    let mut edges = function.edges();
    edges.retain(|&(from, to)| code[from].op != Op::Guard || to == from + 1);
    let labels = function.label_lines();
    for (at, instr) in code.iter().enumerate().filter(|(_, instr)| instr.op == Op::Speculate) {
        edges.extend(instr.labels.iter().map(|label| (at, labels[label])));
    }
    let graph = Adjacency::new(code.len(), &edges);
    let mut liveness = Solver::new(&graph, Direction::Backward);
    let lines_where = |test: &dyn Fn(&Instr) -> bool| -> Vec<usize> {
        (0..code.len()).filter(|&at| test(&code[at])).collect()
    };
    let mut merges: HashMap<Name, Vec<Merge>> = HashMap::default();
    for &(variable, ty) in variables {
        let reads = lines_where(&|instr| instr.reads().contains(&variable));
        liveness.solve(&reads, &lines_where(&|instr| instr.writes(variable)));
        for (at, instr) in code.iter().enumerate() {
            // Where control only falls in, the versions of the line above still hold.
            let is_target = graph.predecessors(at).iter().any(|&from| from + 1 != at);
            if instr.is_label() && liveness.holds_at_output(at) && is_target {
                let merge = Merge { variable, ty, version: fresh() };
                merges.entry(instr.labels[0]).or_default().push(merge);
            }
        }
    }
    merges
}
