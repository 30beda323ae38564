//! How alike two instructions are, and the best way to pair two lists of them.
//!
//! A score is a sum of evidence, and 0 means that the two cannot be the same instruction. The first
//! argument is always from the first program.

use flatbril_format::Opcode;

use super::code::{Code, Site};
use super::history::Executed;
use super::names::Name;

/// [`pair_up`] fills a table of at most this many rows and columns at a time.
const TABLE_SIDE: usize = 1000;

/// Returns `weight` if the names are related, and a little more if they are spelled alike.
fn agreement(a: Name, b: Name, weight: u32) -> u32 {
    if a.is_related(b) { weight + u32::from(b.is_exact) } else { 0 }
}

/// Scores what two instructions call their variables, labels and callee.
pub(super) fn of_names(a: &Site, b: &Site) -> u32 {
    let (a, b) = (&a.names, &b.names);
    let best = |name, others: &[Name], weight| {
        others.iter().map(|&other| agreement(name, other, weight)).max().unwrap_or(0)
    };
    let reads = &b.reads[..b.reads.len().min(4)];
    agreement(a.dest, b.dest, 6)
        + agreement(a.callee, b.callee, 6)
        + a.reads.iter().take(4).map(|&name| best(name, reads, 2)).sum::<u32>()
        + a.labels.iter().map(|&name| best(name, &b.labels, 2)).sum::<u32>()
}

/// Scores the functions and blocks that two instructions are in.
pub(super) fn of_places(a: &Site, b: &Site) -> u32 {
    u32::from(a.names.function.is_related(b.names.function))
        + agreement(a.names.block, b.names.block, 2)
}

/// Scores two executed instructions.
pub(super) fn of_steps((a, ran_a): (&Site, &Executed), (b, ran_b): (&Site, &Executed)) -> u32 {
    let is_same_dest = a.names.dest.is_related(b.names.dest);
    let is_same_result = ran_a.result().resembles(ran_b.result());
    let is_same_opcode = a.opcode == b.opcode;
    let is_possible = match is_same_opcode {
        true if a.is(Opcode::Jmp) => of_places(a, b) > 1 || of_names(a, b) > 0,
        true if a.is(Opcode::Const) || a.is_copy() => is_same_dest || is_same_result,
        true => true,
        // One computation may become another, or a copy or a constant. Nothing becomes SSA's glue.
        false if b.is_ssa() && !a.is_ssa() || a.is(Opcode::Set) || b.is(Opcode::Set) => false,
        false if a.is_ssa() && !b.is_copy() || a.writes.is_none() || b.writes.is_none() => false,
        false => is_same_dest || is_same_result && a.ty == b.ty,
    };
    if !is_possible {
        return 0;
    }
    let operands = ran_a.operands().iter().zip(ran_b.operands()).take(4);
    let equal_operands = operands.filter(|&(a, &b)| a.resembles(b)).count() as u32;
    let opcode = match is_same_opcode {
        true if a.is_significant() => 8 + 3 * equal_operands,
        true => 2,
        false => 1,
    };
    let result = if is_same_result { 4 } else { 0 };
    let score = opcode + result + of_names(a, b) + of_places(a, b);
    if a.names.dest.contradicts(b.names.dest) { score.div_ceil(2) } else { score }
}

/// Returns whether the branch `b` is `a` with its labels exchanged.
pub(super) fn is_inverted(code: &[Code; 2], a: &Site, b: &Site) -> bool {
    let are_named_alike = |x: usize, y: usize| a.names.labels[x].is_related(b.names.labels[y]);
    if are_named_alike(0, 0) || are_named_alike(1, 1) {
        return false;
    }
    let start_alike = |x: usize, y: usize| match (a.targets[x], b.targets[y]) {
        (Some(x), Some(y)) => code[0].opcodes_from(x).take(3).eq(code[1].opcodes_from(y).take(3)),
        (x, y) => x == y,
    };
    let is_crossed = |alike: &dyn Fn(usize, usize) -> bool| alike(0, 1) && alike(1, 0);
    a.is(Opcode::Br)
        && (is_crossed(&are_named_alike) || is_crossed(&start_alike) && !start_alike(0, 0))
}

/// Pairs the items of two lists of these lengths, in order, for the highest total `score`. Of equal
/// choices it takes the earliest.
pub(super) fn pair_up(lengths: [usize; 2], score: impl Fn(usize, usize) -> u32) -> Vec<[usize; 2]> {
    let (mut pairs, mut start) = (Vec::new(), [0, 0]);
    loop {
        let [rows, columns] = [0, 1].map(|side| TABLE_SIDE.min(lengths[side] - start[side]));
        let score = |row, column| score(start[0] + row, start[1] + column);
        // `best` has the total for the items from each row and column onwards.
        let (mut best, width) = (vec![0; (rows + 1) * (columns + 1)], columns + 1);
        for row in (0..rows).rev() {
            for column in (0..columns).rev() {
                let at = row * width + column;
                let paired = best[at + width + 1] + score(row, column);
                best[at] = paired.max(best[at + width]).max(best[at + 1]);
            }
        }
        // Where a list goes on beyond the table, only the first half of the way is trusted.
        let is_last = [start[0] + rows, start[1] + columns] == lengths;
        let stop = if is_last { usize::MAX } else { TABLE_SIDE / 2 };
        let (mut row, mut column) = (0, 0);
        while row < rows.min(stop) && column < columns.min(stop) {
            let (at, own) = (row * width + column, score(row, column));
            if own > 0 && best[at] == best[at + width + 1] + own {
                pairs.push([start[0] + row, start[1] + column]);
                (row, column) = (row + 1, column + 1);
            } else if best[at] == best[at + width]
                && (best[at] > best[at + 1] || rows - row >= columns - column)
            {
                row += 1;
            } else {
                column += 1;
            }
        }
        start = [start[0] + row, start[1] + column];
        if start[0] == lengths[0] || start[1] == lengths[1] {
            return pairs;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::pair_up;

    #[test]
    fn lists_longer_than_one_table_are_paired_whole() {
        let kept: Vec<_> = (0..1500).filter(|it| it % 7 != 3).collect();
        let pairs = pair_up([1500, kept.len()], |a, b| u32::from(a == kept[b]));
        assert!(pairs.iter().map(|pair| pair[0]).eq(kept.iter().copied()));
    }
}
