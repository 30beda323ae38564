//! Letting ops work on a pin's slot directly, so that reading and writing it need no moves.

use crate::graph::{Graph, Op, Value};

/// Returns the values that can live in the slot of a pin, each with that pin. Only values that are
/// not `lasting` can, since it takes a look at one block alone.
pub(super) fn tenants(graph: &Graph, lasting: &[bool]) -> Vec<(Value, Value)> {
    // Points are numbered through the whole function, so what is left from one block does no harm
    // in the next. For each value: where it is made and last used.
    let mut spans = vec![(0, 0); graph.nodes.len()];
    let mut accesses = Vec::new();
    let mut point = 0;
    for block in &graph.blocks {
        for &value in &block.body {
            point += 1;
            spans[value.index()] = (point, point);
            graph[value].args.iter().for_each(|arg| spans[arg.index()].1 = point);
            match graph[value].op {
                Op::Read(pin) => accesses.push((pin, point, value, false)),
                Op::Write(pin) => accesses.push((pin, point, graph[value].args[0], true)),
                _ => {}
            }
        }
        point += 1;
        block.exit.operand().into_iter().for_each(|value| spans[value.index()].1 = point);
    }

    let mut next_writes = vec![u32::MAX; graph.nodes.len()];
    let mut deadlines = Vec::with_capacity(accesses.len());
    for &(pin, point, _, is_write) in accesses.iter().rev() {
        deadlines.push(next_writes[pin.index()]);
        if is_write {
            next_writes[pin.index()] = point;
        }
    }

    let mut tenants = Vec::new();
    let mut is_housed = lasting.to_vec();
    // For each pin, the last point that needs what its slot holds.
    let mut busy_until = vec![0; graph.nodes.len()];
    for ((pin, point, value, is_write), deadline) in
        accesses.into_iter().zip(deadlines.iter().rev())
    {
        let ((made, last_use), busy) = (spans[value.index()], &mut busy_until[pin.index()]);
        let fits = last_use <= *deadline && (!is_write || made >= *busy);
        *busy = point.max(*busy);
        if fits && !graph.is_floating(value) && !is_housed[value.index()] {
            is_housed[value.index()] = true;
            *busy = last_use.max(*busy);
            tenants.push((value, pin));
        }
    }
    tenants
}
