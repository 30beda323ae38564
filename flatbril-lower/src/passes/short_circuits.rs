//! Expands each [`Op::ShortCircuit`] into a branch around a guard.

use crate::ir::{Block, BlockId, Edge, Graph, Op, Terminator, Value};

/// Returns whether there was any.
pub(crate) fn run(graph: &mut Graph) -> bool {
    let is_split = |graph: &Graph, value: Value| matches!(graph[value].op, Op::ShortCircuit(_));
    let (mut changed, uses) = (false, graph.use_counts());
    for mut block in graph.block_ids() {
        if !graph[block].body.iter().any(|&value| is_split(graph, value)) {
            continue;
        }
        changed = true;
        let terminator = std::mem::take(&mut graph[block].terminator);
        for value in std::mem::take(&mut graph[block].body) {
            let (Op::ShortCircuit(is_or), &[first, second, is_bool]) =
                (graph[value].op, &graph[value].args[..])
            else {
                graph[block].body.push(value);
                continue;
            };
            let [rest, check]: [BlockId; 2] =
                std::array::from_fn(|_| graph.add_block(Block::default()));
            // Sink the reads of pins to the block that uses them, where they need no move.
            while let Some(&last) = graph[block].body.last()
                && matches!(graph[last].op, Op::Read(_))
                && [second, is_bool].contains(&last)
                && uses[last] == 1
            {
                graph[block].body.pop();
                graph[check].body.insert(0, last);
            }
            graph.push(check, Op::Guard, &[is_bool], None);
            let result = graph.add_param(rest, None);
            graph.replace(value, result);
            let passing = |value| Edge { args: [value][..].into(), ..Edge::new(rest, 0) };
            graph[check].terminator = Terminator::Jump(passing(second));
            let mut edges = [Edge::new(check, 0), passing(graph.constant(is_or.into()))];
            edges.rotate_left(is_or.into());
            graph[block].terminator = Terminator::Branch(first, Box::new(edges));
            block = rest;
        }
        graph[block].terminator = terminator;
    }
    changed
}
