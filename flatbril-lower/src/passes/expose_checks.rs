//! Splits each heap access into its look-up, its checks and the access itself, so that other passes
//! can share, hoist or remove each part.
//!
//! A look-up depends on the block table, which `alloc`, `free` and calls may change. The table is
//! therefore an SSA value that is defined anew after each of those, and a look-up is a pure function
//! of that and a pointer.

use flatbril_analysis::{Dominators, IdVec, LoopForest};
use flatbril_format::Type;
use flatbril_format::code::Kind;
use foldhash::{HashMap, HashSet};

use crate::ir::{BlockId, Cfg, Graph, Op, Value};

/// What accesses must allow for, and may rely on. The JIT's `Settings` describes each field.
pub(crate) struct Assumptions<'a> {
    pub has_far_pointers: bool,
    pub calls_keep_table: bool,
    pub first_cells: &'a [usize],
}

pub(crate) fn run(graph: &mut Graph, assumed: &Assumptions<'_>) {
    let has_far_pointers = assumed.has_far_pointers;
    // A far pointer has another id than the pointer that it came from.
    let roots = if has_far_pointers { graph.nodes.ids().collect() } else { roots(graph) };
    let near = (!has_far_pointers).then(|| surely_near(graph));
    let is_access = |&value: &Value| matches!(graph[value].op, Op::Load | Op::Store);
    if graph.blocks.iter().any(|block| block.body.iter().any(is_access)) {
        let fixed_indexes =
            if has_far_pointers { HashSet::default() } else { fixed_indexes(graph, &roots) };
        for block in graph.block_ids() {
            expose_block(graph, block, &roots, &fixed_indexes, assumed);
        }
    }
    for value in graph[BlockId::ENTRY].body.clone() {
        if graph[value].op == Op::SameBlock {
            graph.replace(value, graph[value].args[1]);
        }
    }
    if let Some(near) = near {
        expose_pointer_arithmetic(graph, &near);
    }
}

/// Returns, for each value, the earliest one from which it is derived by `ptradd` alone. Both then
/// point into the same block. Parameters are solved optimistically, so a pointer that walks through
/// a block has a root outside its loop.
fn roots(graph: &Graph) -> IdVec<Value, Value> {
    const MAX_ROUNDS: usize = 16;
    let cfg = Cfg::new(graph);
    let mut roots: IdVec<Value, _> = graph.nodes.ids().map(Some).collect();
    for block in graph.blocks.iter().skip(1) {
        let moved = block.body.iter().filter(|&&value| graph[value].op == Op::PtrAdd);
        block.params.iter().chain(moved).for_each(|&value| roots[value] = None);
    }
    for _ in 0..MAX_ROUNDS {
        let mut changed = false;
        for (id, block) in graph.blocks.entries() {
            for (position, &param) in block.params.iter().enumerate() {
                let edges = cfg.edges_into(id).iter();
                let mut inputs = edges.filter_map(|&edge| roots[graph.edge(edge).args[position]]);
                let first = inputs.next();
                // Once a parameter is its own root it stays so, which makes this converge.
                let is_own = roots[param] == Some(param) || inputs.any(|it| Some(it) != first);
                let root = if is_own { Some(param) } else { first };
                changed |= std::mem::replace(&mut roots[param], root) != root;
            }
            for &value in
                block.body.iter().filter(|&&it| matches!(graph[it].op, Op::PtrAdd | Op::SameBlock))
            {
                roots[value] = roots[graph[value].args[0]];
            }
        }
        if !changed {
            return roots.entries().map(|(value, root)| root.unwrap_or(value)).collect();
        }
    }
    graph.nodes.ids().collect()
}

/// Returns the `ptradd`s whose block changes from trip to trip of their loop, while their index does
/// not, as in a walk down a column of an array of arrays.
fn fixed_indexes(graph: &Graph, roots: &IdVec<Value, Value>) -> HashSet<Value> {
    let cfg = Cfg::new(graph);
    let (loops, homes) =
        (LoopForest::natural(&cfg, &Dominators::new(&cfg)), graph.defining_blocks());
    let around = |value: Value| loops.innermost(homes[value]);
    let is_fixed = |&value: &Value| match (graph[value].op, &graph[value].args[..]) {
        (Op::PtrAdd, &[_, index]) => {
            around(value) == around(roots[value])
                && loops.depth(homes[index]) < loops.depth(homes[value])
        }
        _ => false,
    };
    graph.blocks.iter().flat_map(|block| &block.body).copied().filter(is_fixed).collect()
}

/// Returns whether `pointer` is a slot that was found on entry to point to a block's first cell.
fn is_first_cell(graph: &Graph, pointer: Value, assumed: &Assumptions<'_>) -> bool {
    match graph[pointer].op {
        Op::SameBlock => is_first_cell(graph, graph[pointer].args[1], assumed),
        Op::Slot(slot) => assumed.first_cells.contains(&slot.into()),
        _ => false,
    }
}

fn expose_block(
    graph: &mut Graph,
    block: BlockId,
    roots: &IdVec<Value, Value>,
    fixed_indexes: &HashSet<Value>,
    assumed: &Assumptions<'_>,
) {
    let &Assumptions { has_far_pointers: is_far, calls_keep_table, .. } = assumed;
    let body = std::mem::take(&mut graph[block].body);
    let mut table = match block {
        BlockId::ENTRY => graph.push(block, Op::Table, &[], None),
        _ => graph.add_param(block, None),
    };
    for value in body {
        let (op, is_bool) = (graph[value].op, graph[value].ty == Some(Type::BOOL));
        if !matches!(op, Op::Load | Op::Store) {
            graph[block].body.push(value);
            // Nothing but a return follows an `Interpret`.
            if matches!(op, Op::Alloc | Op::Free) || matches!(op, Op::Call(..)) && !calls_keep_table
            {
                table = graph.push(block, Op::Table, &[], None);
            }
            continue;
        }
        graph.resolve_args(value);
        let args = graph[value].args.clone();
        let (pointer, index) = match (graph[args[0]].op, &graph[args[0]].args[..]) {
            (Op::PtrAdd, &[pointer, index]) => (pointer, index),
            _ => (args[0], graph.constant(0)),
        };
        // A 32-bit offset cannot bridge two ids that share an entry, so after a small index the
        // bounds check also checks the id. Any other access needs `OwnEntry`.
        let mut is_small = graph.as_constant(index).is_some_and(|it| i32::try_from(it).is_ok());
        if !is_small && fixed_indexes.contains(&args[0]) {
            // Unlike `OwnEntry`, this check of the index can leave the loop.
            let [bias, zero] = [1 << 31, 0].map(|it| graph.constant(it));
            let biased = graph.push(block, Op::Add, &[index, bias], None);
            graph.push(block, Op::CheckNear, &[biased, zero], None);
            is_small = true;
        }
        let is_first = !is_far && is_first_cell(graph, pointer, assumed);
        let root = roots.get(pointer.0 as usize).copied().unwrap_or(pointer);
        // A cell holds a bool plus one, so that zero is unwritten.
        let [one, minus_one] = [1, -1].map(|it| graph.constant(it));
        let mut push = |op, args: &[Value]| graph.push(block, op, args, None);
        let entry = push(Op::LookUp, &[root, table]);
        let (start, cells) = (push(Op::BlockStart, &[entry, root]), push(Op::BlockCells, &[entry]));
        let entry = if is_small && !is_first && !is_far {
            entry
        } else {
            let distance = push(Op::Sub, &[root, start]);
            push(Op::OwnEntry, &[entry, distance])
        };
        let offset = if is_first {
            index
        } else {
            let offset = push(Op::Sub, &[pointer, start]);
            push(Op::Add, &[offset, index])
        };
        let offset = if is_bool {
            let size = push(Op::BlockSize, &[entry]);
            push(Op::CheckIndex, &[offset, size])
        } else {
            push(if op == Op::Store { Op::MarkWritten } else { Op::CheckWritten }, &[offset, entry])
        };
        if op == Op::Store {
            let stored = if is_bool { push(Op::Add, &[args[1], one]) } else { args[1] };
            push(Op::StoreCell(is_bool), &[cells, offset, stored]);
        } else {
            let mut loaded = push(Op::LoadCell(is_bool), &[cells, offset]);
            if is_bool {
                let written = push(Op::NonZero, &[loaded]);
                loaded = push(Op::Add, &[written, minus_one]);
            }
            graph.replace(value, loaded);
        }
    }
    graph[block].terminator.edges_mut().iter_mut().for_each(|edge| edge.args.push(table));
}

/// Returns the `ptradd`s that need no check of their own, because a bounds check covers them: one of
/// the same address, earlier or before any other effect, or an earlier one of a pointer that they move
/// by a little.
fn surely_near(graph: &Graph) -> HashSet<Value> {
    let dominators = Dominators::new(&Cfg::new(graph));
    let address = |pointer: Value| match (graph[pointer].op, &graph[pointer].args[..]) {
        (Op::PtrAdd, &[from, cells]) => (from, Some(cells)),
        _ => (pointer, None),
    };
    let is_little = |cells| graph.as_constant(cells).is_some_and(|it| i16::try_from(it).is_ok());
    // Each address that was accessed, with the block that does so.
    let (mut near, mut accessed) = (HashSet::default(), HashMap::default());
    for &block in dominators.order() {
        let mut unchecked = Vec::new();
        for &value in &graph[block].body {
            let is_in_bounds = |pointer| {
                accessed.get(&address(pointer)).is_some_and(|&it| dominators.dominates(it, block))
            };
            match (graph[value].op, &graph[value].args[..]) {
                (Op::PtrAdd, &[from, cells])
                    if is_in_bounds(value) || is_in_bounds(from) && is_little(cells) =>
                {
                    near.insert(value);
                }
                (Op::PtrAdd, _) => unchecked.push(value),
                (Op::Load | Op::Store, &[pointer, ..]) => {
                    if !is_in_bounds(pointer) {
                        accessed.insert(address(pointer), block);
                    }
                    near.extend(unchecked.drain(..).filter(|&it| address(it) == address(pointer)));
                }
                _ if !graph.is_pure(value) => unchecked.clear(),
                _ => {}
            }
        }
    }
    near
}

/// Turns each `ptradd` into an addition, with a check that the offset stays in the handle's low
/// half. One that only a probe uses is left as it is, to be computed on the way to a bail.
fn expose_pointer_arithmetic(graph: &mut Graph, near: &HashSet<Value>) {
    let mut is_used = IdVec::filled(false, graph.nodes.len());
    graph.blocks.iter().flat_map(|it| it.terminator.uses()).for_each(|it| is_used[it] = true);
    for &value in graph.blocks.iter().flat_map(|block| &block.body) {
        if !matches!(graph[value].op, Op::Selected(Kind::Keep, _)) {
            graph[value].args.iter().for_each(|&arg| is_used[arg] = true);
        }
    }
    for block in graph.block_ids() {
        for value in std::mem::take(&mut graph[block].body) {
            graph[block].body.push(value);
            if graph[value].op == Op::PtrAdd && is_used[value] {
                graph[value].op = Op::Add;
                if !near.contains(&value) {
                    graph.push(block, Op::CheckNear, &[value, graph[value].args[0]], None);
                }
            }
        }
    }
}
