//! Making the graph do less. Each pass takes and leaves a graph that is [`tidy`].

mod fold;
mod hoist;
mod inline;
mod numbering;
mod tidy;

pub(super) use hoist::hoist;
pub(super) use inline::Inliner;
pub(super) use tidy::tidy;

use super::graph::Graph;

/// Removes what is constant, redundant or dead. The graph need not be tidy.
pub(super) fn simplify(graph: &mut Graph) {
    const MOST_ROUNDS: usize = 3;
    tidy(graph);
    for _ in 0..MOST_ROUNDS {
        let decided_a_branch = numbering::number_values(graph);
        tidy(graph);
        if !decided_a_branch {
            break;
        }
    }
}
