//! Ordering the blocks so that few jumps run.

use flatbril_format::code::Kind;

use super::listing::{Block, Ending, Instruction, Listing};

/// How many blocks an edge may be led past.
const MOST_HOPS: usize = 8;
/// A jump to a block of no more ops than this, besides its ending, is replaced by a copy of it.
const LONGEST_COPY: usize = 2;
/// The cost of a plain jump, in units of what a branch costs more when it is taken.
const PLAIN_JUMP_COST: f32 = 2.5;

/// Returns the reachable blocks in the order in which to write them, the entry first.
pub(super) fn arrange(listing: &mut Listing) -> Vec<usize> {
    let blocks = &mut listing.blocks[..];
    skip_empty_blocks(blocks);
    (0..blocks.len()).for_each(|block| skip_known_test(blocks, block));
    skip_empty_blocks(blocks);
    let order = chain(blocks);
    for (place, &block) in order.iter().enumerate() {
        copy_target(blocks, block, order.get(place + 1).copied());
    }
    chain(blocks)
}

fn skip_empty_blocks(blocks: &mut [Block]) {
    for block in (0..blocks.len()).rev() {
        let mut ending = blocks[block].ending;
        for edge in ending.edges_mut() {
            for _ in 0..MOST_HOPS {
                let Block { body, ending: Ending::Jump(next), .. } = &blocks[edge.to] else {
                    break;
                };
                if !body.is_empty() {
                    break;
                }
                *edge = edge.then(*next);
            }
        }
        blocks[block].ending = ending;
    }
}

/// Where `block` sets a flag and jumps to a test of it, jumps to where the test would lead.
fn skip_known_test(blocks: &mut [Block], block: usize) {
    let Ending::Jump(edge) = blocks[block].ending else { return };
    let Ending::Branch { test, edges, is_last_use } = blocks[edge.to].ending else { return };
    let mut constants =
        blocks[block].body.iter().enumerate().rev().take_while(|(_, op)| op.kind == Kind::Const);
    let Some((place, constant)) = constants.find(|(_, op)| op.dest == test.sources[0]) else {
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
    blocks[block].ending = Ending::Jump(edge.then(taken));
    // The slot may hold another value of the same class, unless this one ends at the test.
    if is_last_use {
        blocks[block].body.remove(place);
    }
}

/// Replaces the jump that ends `block` by a copy of its target, if that is short and not `next`.
/// At the bottom or the top of a loop, this repeats the loop's test.
fn copy_target(blocks: &mut [Block], block: usize, next: Option<usize>) {
    let Ending::Jump(edge) = blocks[block].ending else { return };
    let Block { ref body, mut ending, .. } = blocks[edge.to];
    let is_unfit = body.len() > LONGEST_COPY || body.iter().any(Instruction::settles);
    if Some(edge.to) == next || is_unfit || matches!(ending, Ending::Jump(_)) {
        return;
    }
    let body: Vec<Instruction> = body.clone();
    if let Ending::Leave(_, count) = &mut ending {
        *count += edge.count;
    }
    let runs = ending.edges().iter().map(|onward| onward.weight).sum::<f32>();
    for onward in ending.edges_mut() {
        onward.count += edge.count;
        onward.weight *= edge.weight / runs.max(edge.weight).max(f32::MIN_POSITIVE);
    }
    blocks[block].body.extend(body);
    blocks[block].ending = ending;
}

/// Links blocks into chains that fall through, starting with the edges where that saves most.
fn chain(blocks: &[Block]) -> Vec<usize> {
    let mut reachable = vec![false; blocks.len()];
    let mut pending = vec![0];
    while let Some(block) = pending.pop() {
        if !std::mem::replace(&mut reachable[block], true) {
            pending.extend(blocks[block].ending.edges().iter().map(|edge| edge.to));
        }
    }
    let mut links = Vec::new();
    for (from, block) in blocks.iter().enumerate().filter(|&(from, _)| reachable[from]) {
        let edges = block.ending.edges();
        let saving = if edges.len() == 1 { PLAIN_JUMP_COST } else { 1.0 };
        links.extend(edges.iter().map(|edge| (saving * edge.weight, from, edge.to)));
    }
    links.sort_by(|a, b| b.0.total_cmp(&a.0));

    let mut next = vec![None; blocks.len()];
    let mut is_head = reachable;
    // For the head or the tail of a chain, its other end.
    let mut other_end: Vec<usize> = (0..blocks.len()).collect();
    for (_, from, to) in links {
        if next[from].is_none() && is_head[to] && other_end[from] != to {
            (next[from], is_head[to]) = (Some(to), false);
            let (head, tail) = (other_end[from], other_end[to]);
            (other_end[head], other_end[tail]) = (tail, head);
        }
    }
    let heads = (0..blocks.len()).filter(|&block| is_head[block]);
    heads.flat_map(|head| std::iter::successors(Some(head), |&block| next[block])).collect()
}
