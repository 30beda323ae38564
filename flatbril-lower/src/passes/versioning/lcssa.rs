//! Loop-closed SSA form: values leave a loop only as arguments of its exit edges. A copy of the loop
//! can then join the same blocks with its own values.

use flatbril_analysis::Id;
use foldhash::HashMap;

use crate::analysis::InnerLoop;
use crate::ir::{BlockId, Cfg, Graph, Value};

/// Rewrites the uses of the loop's values in the other blocks of `cfg`, which has this many.
pub(crate) fn close(graph: &mut Graph, cfg: &Cfg, inner: &InnerLoop, blocks: usize) {
    // The parameter that stands for a value in a block, in the order in which they were added.
    let (mut params, mut added) = (HashMap::default(), Vec::new());
    let mut param = |graph: &mut Graph, added: &mut Vec<_>, block: BlockId, value: Value| {
        if !inner.defines(value) || inner.blocks.contains(&block) {
            return value;
        }
        *params.entry((block, value)).or_insert_with(|| {
            added.push((block, value));
            graph.add_param(block, None)
        })
    };
    for block in BlockId::range(blocks) {
        for value in graph[block].body.clone() {
            for at in 0..graph[value].args.len() {
                let arg = graph[value].args[at];
                graph[value].args[at] = param(graph, &mut added, block, arg);
            }
        }
        let mut terminator = std::mem::take(&mut graph[block].terminator);
        terminator.map_uses(|value| param(graph, &mut added, block, value));
        graph[block].terminator = terminator;
    }
    // Each new parameter needs the value at the end of each predecessor, and so on back to the loop.
    for next in 0.. {
        let Some(&(block, value)) = added.get(next) else { break };
        for &edge in cfg.edges_into(block) {
            let arg = param(graph, &mut added, edge.0, value);
            graph.edge_mut(edge).args.push(arg);
        }
    }
}
