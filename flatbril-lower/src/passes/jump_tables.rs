//! Turns a long chain of comparisons of one value with nearby constants into a `switch`.

use flatbril_analysis::IdVec;

use crate::ir::{BlockId, Cfg, Edge, Graph, Op, Terminator, Value};

/// An indirect jump can cost as much as ten comparisons, even when it is predictable.
const MIN_CASES: usize = 20;
/// The most entries that a table has for each case.
const MAX_SPREAD: i128 = 4;

/// Returns whether it made any table.
pub(crate) fn run(graph: &mut Graph) -> bool {
    let (cfg, uses, mut changed) = (Cfg::new(graph), graph.use_counts(), false);
    let mut is_seen = IdVec::filled(false, graph.blocks.len());
    for head in graph.block_ids() {
        let Some((value, constant, [case, mut default])) =
            comparison(graph, head).filter(|_| !is_seen[head])
        else {
            continue;
        };
        let mut cases = vec![(constant, case)];
        while let Some((other, constant, edges)) = comparison(graph, default.to)
            && other == value
            && cfg.edges_into(default.to).len() == 1
            && !is_seen[default.to]
            && graph[default.to]
                .body
                .iter()
                .all(|&it| graph[default.to].terminator.operand() == Some(it) && uses[it] == 1)
        {
            is_seen[default.to] = true;
            let [case, onward] =
                edges.map(|edge| Edge { count: default.count + edge.count, ..edge });
            cases.push((constant, case));
            default = onward;
        }
        let constants = || cases.iter().map(|case| case.0);
        let (lowest, highest) = (constants().min().unwrap_or(0), constants().max().unwrap_or(0));
        let length = i128::from(highest) - i128::from(lowest) + 1;
        if cases.len() < MIN_CASES || length > MAX_SPREAD * cases.len() as i128 {
            continue;
        }
        let mut edges = vec![default; length as usize + 1];
        // Of two equal cases, the first is taken.
        cases
            .into_iter()
            .rev()
            .for_each(|(constant, case)| edges[(constant - lowest) as usize] = case);
        graph[head].terminator = Terminator::Switch { value, lowest, edges };
        changed = true;
    }
    changed
}

/// If `block` ends by comparing a value with a constant, returns those, and the edges for when they
/// are equal and for when they are not.
fn comparison(graph: &Graph, block: BlockId) -> Option<(Value, i64, [Edge; 2])> {
    let Terminator::Branch(condition, edges) = &graph[block].terminator else { return None };
    let [yes, no] = (**edges).clone();
    match (graph[*condition].op, &graph[*condition].args[..]) {
        (Op::Eq, &[value, constant]) => Some((value, graph.as_constant(constant)?, [yes, no])),
        _ => Some((*condition, 0, [no, yes])),
    }
}
