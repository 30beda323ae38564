//! Coalescing with pins: ops work on a pin's slot directly, so reads and writes need no moves.

use flatbril_analysis::IdVec;

use crate::ir::{Graph, Op, Value};

/// Returns the values that can live in the slot of a pin, each with that pin. Only local values
/// qualify, because interference is checked within one block.
pub(crate) fn coalesce_with_pins(
    graph: &Graph,
    is_global: &IdVec<Value, bool>,
) -> Vec<(Value, Value)> {
    // For each value, the program points of its definition and its last use. Points are numbered
    // through the whole function, so no state needs resetting between blocks.
    let mut spans = IdVec::filled((0, 0), graph.nodes.len());
    let mut accesses = Vec::new();
    let mut point = 0;
    for block in &graph.blocks {
        for &value in &block.body {
            point += 1;
            spans[value] = (point, point);
            graph[value].args.iter().for_each(|&arg| spans[arg].1 = point);
            match graph[value].op {
                Op::Read(pin) => accesses.push((pin, point, value, false)),
                Op::Write(pin) => accesses.push((pin, point, graph[value].args[0], true)),
                _ => {}
            }
        }
        point += 1;
        block.terminator.operand().into_iter().for_each(|value| spans[value].1 = point);
    }

    // For each access, the next write of its pin, by which a value in the pin's slot must be dead.
    let mut next_writes = IdVec::filled(u32::MAX, graph.nodes.len());
    let mut deadlines = Vec::with_capacity(accesses.len());
    for &(pin, point, _, is_write) in accesses.iter().rev() {
        deadlines.push(next_writes[pin]);
        if is_write {
            next_writes[pin] = point;
        }
    }

    let mut coalesced = Vec::new();
    let mut has_slot = is_global.clone();
    // For each pin, the last point that needs what its slot holds.
    let mut busy_until = IdVec::filled(0, graph.nodes.len());
    for ((pin, point, value, is_write), deadline) in
        accesses.into_iter().zip(deadlines.iter().rev())
    {
        let ((defined, last_use), busy) = (spans[value], &mut busy_until[pin]);
        let fits = last_use <= *deadline && (!is_write || defined >= *busy);
        *busy = point.max(*busy);
        if fits && !graph.is_immediate(value) && !has_slot[value] {
            has_slot[value] = true;
            *busy = last_use.max(*busy);
            coalesced.push((value, pin));
        }
    }
    coalesced
}
