//! Finding each `speculate` that can reach a call or a return before its `commit`.

use flatbril_analysis::{Cfg, EdgeKind, Groups, Id};
use flatbril_format::{Effects, Function, Opcode};

use super::flow::Flow;
use super::problem::{Located, Problem};

/// Paths that nest speculation more deeply than this are not followed.
const MAX_DEPTH: usize = 8;

/// `cfg` must end a block after each `speculate`, `commit` and `guard`.
///
/// The search runs backwards from the calls and returns. Its state is a block, with the number of
/// speculations that must still be ended at the block's start before the one in question is.
pub(super) fn uncommitted(function: &Function<'_>, cfg: &Cfg, flow: &Flow<'_>) -> Vec<Located> {
    let is = |index: usize, opcode| function.instruction(index).opcode() == Some(opcode);
    let length = function.nodes().len();
    let speculates: Vec<_> = (0..length).filter(|&index| is(index, Opcode::Speculate)).collect();
    if speculates.is_empty() {
        return Vec::new();
    }
    // The end of the function counts as one more block, which returns.
    let end = cfg.blocks().len();
    // For each block and depth, the index of a call or return that can be reached from there.
    let mut exits = vec![[None; MAX_DEPTH]; end + 1];
    exits[end] = [Some(length); MAX_DEPTH];
    let mut edges = Vec::new();
    for block in cfg.blocks() {
        let exit = cfg.range(block).find(|&it| is(it, Opcode::Call) || is(it, Opcode::Ret));
        exits[block.index()] = [exit; MAX_DEPTH];
        let last = cfg.range(block).end - 1;
        let opened =
            isize::from(is(last, Opcode::Speculate)) - isize::from(is(last, Opcode::Commit));
        for edge in cfg.edges(block) {
            let opened = if edge.kind == EdgeKind::Abort { -1 } else { opened };
            edges.extend(edge.to.map(|to| (to, (block.index(), opened))));
        }
        let effects = function.instruction(last).opcode().map(Opcode::effects);
        if last + 1 == length && effects.is_none_or(|it| !it.contains(Effects::TERMINATOR)) {
            edges.push((Id::from_index(end), (block.index(), opened)));
        }
    }
    let incoming = Groups::new(end + 1, &edges);
    let starts = (0..=end).filter(|&block| exits[block][0].is_some());
    let mut pending: Vec<_> =
        starts.flat_map(|block| (0..MAX_DEPTH).map(move |depth| (block, depth))).collect();
    while let Some((block, depth)) = pending.pop() {
        for &(from, opened) in incoming.get(Id::from_index(block)) {
            let Some(before) = depth.checked_add_signed(-opened) else { continue };
            if exits[from].get(before) == Some(&None) {
                exits[from][before] = exits[block][depth];
                pending.push((from, before));
            }
        }
    }
    let warning = |index: usize| {
        flow.node_at(index)?;
        let exit = exits[cfg.block_at(index).index() + 1][0]?;
        let opcode = (exit < length).then(|| function.instruction(exit).opcode()).flatten();
        Some((Some(index), Problem::Uncommitted(opcode.map(Opcode::name))))
    };
    speculates.into_iter().filter_map(warning).collect()
}
