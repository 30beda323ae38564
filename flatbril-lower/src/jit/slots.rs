//! What the code around a region implies for its slots: which are live, and which hold constants.
//!
//! A function may have thousands of loops, so each search leaves the region by a bounded distance,
//! and assumes the worst of whatever lies beyond.

use flatbril_analysis::{Adjacency, Direction, Id, Recorder, Solver};
use flatbril_format::code::Field;
use foldhash::{HashMap, HashSet};

use super::bytecode::Bytecode;
use crate::ir::BlockId;

/// How many ops outside the region one search reads.
const MOST_OPS_OUTSIDE: usize = 2048;

/// Returns, for each of `blocks`, those of the `written` slots that may be live at its start.
pub(super) fn live_slots(
    bytecode: &Bytecode,
    blocks: &[BlockId],
    written: &[usize],
) -> Vec<Vec<usize>> {
    // The search has a graph of its own, which has `blocks` and then what follows them.
    let mut found = blocks.to_vec();
    let mut numbers: HashMap<_, _> =
        found.iter().copied().zip(BlockId::range(found.len())).collect();
    let (mut recorder, mut edges) = (Recorder::new(written.len()), Vec::new());
    let (mut unread, mut ops_outside, mut next) = (Vec::new(), 0, 0);
    while let Some(&block) = found.get(next) {
        let number = BlockId::from_index(next);
        next += 1;
        if next > blocks.len() {
            ops_outside += bytecode.instructions(block).len();
        }
        if ops_outside > MOST_OPS_OUTSIDE {
            unread.push(number);
            continue;
        }
        let place = |slot: i64| written.binary_search(&(slot as usize)).ok();
        for instruction in bytecode.instructions(block) {
            let [reads, writes] = [&[Field::Src], &[Field::Dest]]
                .map(|field| instruction.operands(field).filter_map(place));
            reads.for_each(|it| recorder.read(it, number));
            writes.for_each(|it| recorder.write(it, number));
        }
        for &to in bytecode.graph.successors(block) {
            let to = numbers.entry(to).or_insert_with(|| {
                found.push(to);
                BlockId::from_index(found.len() - 1)
            });
            edges.push((number, *to));
        }
    }
    let (accesses, graph) = (recorder.finish(), Adjacency::new(found.len(), &edges));
    let mut solver = Solver::new(&graph, Direction::Backward);
    let mut live = vec![Vec::new(); blocks.len()];
    for (place, &slot) in written.iter().enumerate() {
        solver.solve(&[accesses.reads(place), &unread].concat(), accesses.writes(place));
        for number in solver.outputs().iter().filter(|it| it.index() < blocks.len()) {
            live[number.index()].push(slot);
        }
    }
    live
}

/// Returns the constant that `slot` holds whenever the interpreter is at the op that starts `header`.
///
/// Node splitting may have copied that op, and the interpreter cannot tell the copies apart. So this
/// follows every path of the bytecode as it was written, and not those of the split graph.
pub(super) fn constant_at(bytecode: &Bytecode, header: BlockId, slot: usize) -> Option<i64> {
    if let Some(bits) = bytecode.only_constant(slot) {
        return Some(bits);
    }
    let (mut pending, mut seen) = (vec![bytecode.original(header)], HashSet::default());
    let (mut constant, mut ops_read) = (None, 0);
    while let Some(block) = pending.pop() {
        (block != BlockId::ENTRY).then_some(())?;
        for &from in
            bytecode.unsplit_graph().predecessors(block).iter().filter(|it| seen.insert(**it))
        {
            let mut ops = bytecode.instructions(from).iter().rev().inspect(|_| ops_read += 1);
            match ops.find(|it| it.operand(Field::Dest) == Some(slot as i64)) {
                Some(write) => {
                    let bits = write.constant()?;
                    (*constant.get_or_insert(bits) == bits).then_some(())?;
                }
                None => pending.push(from),
            }
            (ops_read <= MOST_OPS_OUTSIDE).then_some(())?;
        }
    }
    constant
}
