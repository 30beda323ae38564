//! Block layout, with jump threading and tail duplication, so that few jumps run.

use flatbril_analysis::{DepthFirst, IdVec};
use flatbril_format::code::Kind;

use super::listing::{Block, Exit, Instruction, Listing};
use crate::ir::BlockId;

type Blocks = IdVec<BlockId, Block>;

/// How many empty blocks one edge may be threaded through.
const MAX_HOPS: usize = 8;
/// A jump to a block of no more ops than this, besides its exit, is replaced by a copy of it.
const MAX_DUPLICATED_OPS: usize = 2;
/// The cost of a plain jump, where a taken branch costs 1 more than one that falls through.
const PLAIN_JUMP_COST: f32 = 2.5;

/// Returns the reachable blocks in the order in which to write them, the entry first.
pub(crate) fn arrange(listing: &mut Listing) -> Vec<BlockId> {
    let blocks = &mut listing.blocks;
    skip_empty_blocks(blocks);
    blocks.ids().for_each(|block| thread_known_branch(blocks, block));
    skip_empty_blocks(blocks);
    let order = chain(listing);
    for (position, &block) in order.iter().enumerate() {
        duplicate_tail(&mut listing.blocks, block, order.get(position + 1).copied());
    }
    chain(listing)
}

fn skip_empty_blocks(blocks: &mut Blocks) {
    for block in blocks.ids().rev() {
        let mut exit = blocks[block].exit;
        for edge in exit.edges_mut() {
            for _ in 0..MAX_HOPS {
                let Block { body, exit: Exit::Jump(next), .. } = &blocks[edge.to] else {
                    break;
                };
                if !body.is_empty() {
                    break;
                }
                *edge = edge.then(*next);
            }
        }
        blocks[block].exit = exit;
    }
}

/// If `block` loads a constant and jumps to a branch on it, jumps to where that would lead.
fn thread_known_branch(blocks: &mut Blocks, block: BlockId) {
    let Exit::Jump(edge) = blocks[block].exit else { return };
    let Exit::Branch { test, edges, is_last_use } = blocks[edge.to].exit else { return };
    let mut constants =
        blocks[block].body.iter().enumerate().rev().take_while(|(_, op)| op.kind == Kind::Const);
    let Some((position, constant)) = constants.find(|(_, op)| op.dest == test.sources[0]) else {
        return;
    };
    let (value, bound) = (constant.numbers[0], test.numbers[0]);
    let jumps = match test.kind {
        _ if !blocks[edge.to].body.is_empty() => return,
        Kind::JumpEqImm => value == bound,
        Kind::JumpNeImm => value != bound,
        Kind::JumpLtImm => value < bound,
        Kind::JumpGeImm => value >= bound,
        _ => return,
    };
    let taken = edges[usize::from(!jumps)];
    blocks[block].exit = Exit::Jump(edge.then(taken));
    // The constant is dead only if the branch is the last use of the value in its slot.
    if is_last_use {
        blocks[block].body.remove(position);
    }
}

/// Replaces the jump that ends `block` by a copy of its target, if that is short and not `next`.
/// At the top or the bottom of a loop, this is loop inversion.
fn duplicate_tail(blocks: &mut Blocks, block: BlockId, next: Option<BlockId>) {
    let Exit::Jump(edge) = blocks[block].exit else { return };
    let Block { ref body, mut exit, .. } = blocks[edge.to];
    let is_unfit = body.len() > MAX_DUPLICATED_OPS || body.iter().any(Instruction::flushes_count);
    if Some(edge.to) == next || is_unfit || matches!(exit, Exit::Jump(_)) {
        return;
    }
    let body: Vec<Instruction> = body.clone();
    if let Exit::Leave(_, count) = &mut exit {
        *count += edge.count;
    }
    let runs = exit.edges().iter().map(|onward| onward.weight).sum::<f32>();
    for onward in exit.edges_mut() {
        onward.count += edge.count;
        onward.weight *= edge.weight / runs.max(edge.weight).max(f32::MIN_POSITIVE);
    }
    blocks[block].body.extend(body);
    blocks[block].exit = exit;
}

/// Links blocks into chains that fall through, starting with the edges where that saves most.
/// This is the bottom-up method of Pettis and Hansen.
fn chain(listing: &Listing) -> Vec<BlockId> {
    let (blocks, search) = (&listing.blocks, DepthFirst::new(listing));
    let reachable: IdVec<BlockId, bool> = blocks.ids().map(|it| search.is_reachable(it)).collect();
    let mut links = Vec::new();
    for (from, block) in blocks.entries().filter(|&(from, _)| reachable[from]) {
        let edges = block.exit.edges();
        let saving = if edges.len() == 1 { PLAIN_JUMP_COST } else { 1.0 };
        links.extend(edges.iter().map(|edge| (saving * edge.weight, from, edge.to)));
    }
    links.sort_by(|a, b| b.0.total_cmp(&a.0));

    let mut next = IdVec::filled(None, blocks.len());
    let mut is_head = reachable;
    // For the head or the tail of a chain, its other end.
    let mut other_end: IdVec<BlockId, BlockId> = blocks.ids().collect();
    for (_, from, to) in links {
        if next[from].is_none() && is_head[to] && other_end[from] != to {
            (next[from], is_head[to]) = (Some(to), false);
            let (head, tail) = (other_end[from], other_end[to]);
            (other_end[head], other_end[tail]) = (tail, head);
        }
    }
    let heads = blocks.ids().filter(|&block| is_head[block]);
    heads.flat_map(|head| std::iter::successors(Some(head), |&block| next[block])).collect()
}
