//! Into SSA form, and out of it.

use std::collections::{BTreeSet, HashMap};

use flatbril::ast::{Function, Instruction, Name, Op};

use super::Optimiser;

/// Gives each assignment a variable of its own, `x.ssa3` for one to `x`, with `set` and `get` where
/// paths meet. Unreachable blocks go. A function that uses SSA or speculation stays as it is.
pub(super) fn enter(function: &mut Function) {
    let is_special = |op| matches!(op, Op::Set | Op::Get | Op::Phi | Op::Speculate | Op::Guard);
    if function.code.iter().any(|it| is_special(it.op)) {
        return;
    }
    // An empty block comes first, so that no jump goes to the entry.
    let mut blocks = vec![Vec::new()];
    blocks.extend(function.blocks().map(<[_]>::to_vec));
    let successors = successors(&blocks);
    let order = reached(&successors);
    let live = live_in(&blocks, &successors);
    let dests = function.code.iter().filter_map(|it| Some((it.dest.clone()?, it.ty.clone())));
    let params = function.params.iter().map(|it| (it.name.clone(), it.ty.clone()));
    let types: HashMap<_, _> = dests.chain(params).collect();
    let mut count = 0;
    let mut fresh = |name: &Name| {
        count += 1;
        Name::from(format!("{name}.ssa{count}"))
    };
    let define = |op, variable: &Name, version: &Name| {
        let (dest, ty) = (Some(version.clone()), types.get(variable).cloned().flatten());
        Instruction { dest, ty, ..Instruction::new(op, &[]) }
    };

    // For each block, the variables that are merged at its top and the versions that they get.
    let mut merges = vec![Vec::new(); blocks.len()];
    for &block in &order {
        if order.iter().filter(|&&from| successors[from].contains(&block)).count() > 1 {
            merges[block] = live[block].iter().map(|it| (it.clone(), fresh(it))).collect();
        }
    }
    let mut code = vec![Vec::new(); blocks.len()];
    let mut at_entry = vec![HashMap::new(); blocks.len()];
    for name in live[0].iter().filter(|&name| function.params.iter().all(|it| it.name != *name)) {
        at_entry[0].insert(name.clone(), fresh(name));
        code[0].push(define(Op::Undef, name, &at_entry[0][name]));
    }
    for &block in &order {
        let (mut versions, code) = (at_entry[block].clone(), &mut code[block]);
        versions.extend(merges[block].iter().cloned());
        let (label, body) =
            blocks[block].split_at(blocks[block].iter().take_while(|it| it.is_label()).count());
        code.extend_from_slice(label);
        code.extend(merges[block].iter().map(|(name, version)| define(Op::Get, name, version)));
        for mut instr in body.iter().cloned() {
            instr.args.iter_mut().for_each(|arg| *arg = versions.get(arg).unwrap_or(arg).clone());
            if let Some(dest) = &mut instr.dest {
                let version = fresh(dest);
                versions.insert(std::mem::replace(dest, version.clone()), version);
            }
            code.push(instr);
        }
        let terminator = code.pop_if(|it| !it.falls_through());
        for &next in &successors[block] {
            for (name, merged) in &merges[next] {
                let value = versions.get(name).unwrap_or(name).clone();
                code.push(Instruction::new(Op::Set, &[merged.clone(), value]));
            }
            at_entry[next].clone_from(&versions);
        }
        code.extend(terminator);
    }
    function.code = code.concat();
}

fn successors(blocks: &[Vec<Instruction>]) -> Vec<BTreeSet<usize>> {
    let starts = blocks.iter().enumerate().rev();
    let starts: HashMap<_, _> =
        starts.filter_map(|(at, block)| Some((block.first()?.defined_label()?, at))).collect();
    let of_block = |(at, block): (usize, &Vec<Instruction>)| match block.last() {
        Some(last) if !last.falls_through() => {
            last.labels.iter().filter_map(|label| starts.get(label).copied()).collect()
        }
        _ => (at + 1..blocks.len()).take(1).collect(),
    };
    blocks.iter().enumerate().map(of_block).collect()
}

/// Returns the blocks that the entry reaches, each after one of its predecessors.
fn reached(successors: &[BTreeSet<usize>]) -> Vec<usize> {
    let (mut order, mut pending) = (Vec::new(), vec![0]);
    while let Some(block) = pending.pop() {
        if !order.contains(&block) {
            order.push(block);
            pending.extend(&successors[block]);
        }
    }
    order
}

fn live_in(blocks: &[Vec<Instruction>], successors: &[BTreeSet<usize>]) -> Vec<BTreeSet<Name>> {
    let (mut live, mut has_grown) = (vec![BTreeSet::new(); blocks.len()], true);
    while std::mem::take(&mut has_grown) {
        for (at, block) in blocks.iter().enumerate().rev() {
            let mut names: BTreeSet<Name> =
                successors[at].iter().flat_map(|&next| &live[next]).cloned().collect();
            for instr in block.iter().rev() {
                instr.dest.iter().for_each(|dest| _ = names.remove(dest));
                names.extend(instr.args.iter().cloned());
            }
            has_grown |= names.len() > live[at].len();
            live[at] = names;
        }
    }
    live
}

/// Makes each shadow variable an ordinary one. An `undef` stays.
pub(super) fn leave(function: &mut Function) {
    let shadow = |name: &Name| Name::from(format!("%shadow.{name}"));
    let gets = function.code.iter().filter(|it| it.op == Op::Get);
    let types: HashMap<_, _> = gets.map(|it| (it.dest.clone().unwrap(), it.ty.clone())).collect();
    function.code.retain(|it| it.op != Op::Set || types.contains_key(&it.args[0]));
    for instr in &mut function.code {
        if instr.op == Op::Get {
            *instr = instr.to_copy(shadow(instr.dest.as_ref().unwrap()));
        } else if instr.op == Op::Set {
            let (dest, ty) = (Some(shadow(&instr.args[0])), types[&instr.args[0]].clone());
            *instr = Instruction { dest, ty, ..instr.to_copy(instr.args[1].clone()) };
        }
    }
}

impl Optimiser<'_> {
    /// Replaces each `phi` with copies at the ends of its predecessors.
    pub(super) fn unphi(&self, function: &mut Function) {
        let phis: Vec<_> = function.code.iter().filter(|it| it.op == Op::Phi).cloned().collect();
        let carrier = |phi: &Instruction| {
            let prefix = if self.has("loses-copies") { "" } else { "%" };
            Name::from(format!("{prefix}{}", phi.dest.as_ref().unwrap()))
        };
        let mut code = Vec::new();
        for block in function.blocks() {
            let replace = |it: &Instruction| match it.op {
                Op::Phi => it.to_copy(carrier(it)),
                _ => it.clone(),
            };
            code.extend(block.iter().map(replace));
            let terminator = code.pop_if(|it| !it.falls_through());
            for phi in &phis {
                let from_here = |(_, label): &(_, &Name)| block[0].defined_label() == Some(label);
                let incoming = phi.args.iter().zip(&phi.labels).find(from_here);
                let copy = |(arg, _): (&Name, _)| Instruction {
                    dest: Some(carrier(phi)),
                    ..phi.to_copy(arg.clone())
                };
                code.extend(incoming.map(copy));
            }
            code.extend(terminator);
        }
        function.code = code;
    }
}
