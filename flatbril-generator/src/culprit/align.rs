//! A line-by-line diff of a function before and after a pass.

use foldhash::{HashMap, HashSet};

use crate::program::{Flow, Function, Instr, Line, Name, Op};
use crate::symbols::Symbols;

/// How far an alignment may stray from the straightest one. That keeps its table near linear.
const SLACK: usize = 64;
/// The most cells of that table, which is quadratic if a pass changes the length of a block much.
const MAX_CELLS: usize = 1 << 23;

/// One line of the diff.
pub(super) enum Row {
    Kept(Instr),
    Changed(Instr, Instr),
    Removed(Instr),
    Inserted(Instr),
}

impl Row {
    pub(super) fn before(&self) -> Option<&Instr> {
        match self {
            Self::Kept(old) | Self::Changed(old, _) | Self::Removed(old) => Some(old),
            Self::Inserted(_) => None,
        }
    }

    pub(super) fn after(&self) -> Option<&Instr> {
        match self {
            Self::Kept(new) | Self::Changed(_, new) | Self::Inserted(new) => Some(new),
            Self::Removed(_) => None,
        }
    }

    /// Returns whether a call, a jump or another effect is removed, or becomes something else.
    pub(super) fn is_structural(&self) -> bool {
        self.before().is_some_and(|old| {
            !old.is_pure_value() && self.after().is_none_or(|new| new.op != old.op)
        })
    }
}

/// Returns the rows of the diff, unless the functions differ too much.
///
/// The labels that both have are matched first. So an instruction that crosses a label has moved,
/// and the label has not.
pub(super) fn align(before: &Function, after: &Function, symbols: &Symbols) -> Option<Vec<Row>> {
    let aligner = Aligner {
        variables: before.definitions().map(|(name, _)| name).collect(),
        effects: [before, after].map(block_effects),
        symbols,
    };
    let (mut rows, mut i, mut j) = (Vec::new(), 0, 0);
    for (old, new) in common_labels(before, &after.label_lines()) {
        aligner.align(&before.code[i..old], &after.code[j..new], &mut rows)?;
        rows.push(Row::Kept(before.code[old].clone()));
        (i, j) = (old + 1, new + 1);
    }
    aligner.align(&before.code[i..], &after.code[j..], &mut rows)?;
    Some(rows)
}

/// Returns the lines, before and after, of the most labels that are in the same order in both.
fn common_labels(before: &Function, after: &HashMap<Name, usize>) -> Vec<(usize, usize)> {
    let lines = before.code.iter().enumerate();
    let pairs: Vec<(usize, usize)> =
        lines.filter_map(|(at, it)| Some((at, *after.get(it.defined_label()?)?))).collect();
    // The longest increasing subsequence. `ends[k]` is the best last pair of one of length `k + 1`.
    let (mut ends, mut previous) = (Vec::<usize>::new(), Vec::new());
    for (index, &(_, line)) in pairs.iter().enumerate() {
        let length = ends.partition_point(|&end| pairs[end].1 < line);
        previous.push(length.checked_sub(1).map(|shorter| ends[shorter]));
        if length == ends.len() { ends.push(index) } else { ends[length] = index }
    }
    let backwards = std::iter::successors(ends.last().copied(), |&index| previous[index]);
    let mut longest: Vec<_> = backwards.map(|index| pairs[index]).collect();
    longest.reverse();
    longest
}

fn block_effects(function: &Function) -> HashMap<Name, Vec<Op>> {
    let of_block = |block: &[Instr]| {
        let ops = block.iter().map(|instr| instr.op).filter(|op| op.has_side_effects());
        Some((*block[0].defined_label()?, ops.collect()))
    };
    function.blocks().filter_map(of_block).collect()
}

struct Aligner<'a> {
    /// The variables of the function before the pass.
    variables: HashSet<Name>,
    /// For each label, before and after, the opcodes in its block that have side effects.
    effects: [HashMap<Name, Vec<Op>>; 2],
    symbols: &'a Symbols,
}

impl Aligner<'_> {
    /// Appends the alignment of `old` and `new` that has the highest total similarity.
    fn align(&self, old: &[Instr], new: &[Instr], rows: &mut Vec<Row>) -> Option<()> {
        let equal = |(old, new): &(&Instr, &Instr)| old == new;
        let head = old.iter().zip(new).take_while(equal).count();
        rows.extend(old[..head].iter().cloned().map(Row::Kept));
        let (old, new) = (&old[head..], &new[head..]);
        let tail = old.iter().rev().zip(new.iter().rev()).take_while(equal).count();
        let ((old, kept_tail), new) = (old.split_at(old.len() - tail), &new[..new.len() - tail]);

        // The table has the cells for which `j` is from `i - behind` to `i + ahead`.
        let reach = |own: usize, other: usize| own.min(own.saturating_sub(other) + SLACK);
        let (behind, ahead) = (reach(old.len(), new.len()), reach(new.len(), old.len()));
        let width = behind + ahead + 1;
        let cells = (old.len() + 1).checked_mul(width).filter(|&cells| cells <= MAX_CELLS)?;
        // A cell has one more than the highest total for `old[i..]` and `new[j..]`.
        let mut table = vec![0; cells];
        let best = |table: &[u32], i: usize, j: usize| {
            let column = (j + behind).checked_sub(i).filter(|&column| column < width);
            column.and_then(|column| table.get(i * width + column).copied()).unwrap_or(0)
        };
        for i in (0..=old.len()).rev() {
            for j in (i.saturating_sub(behind)..=new.len().min(i + ahead)).rev() {
                let pair = old.get(i).zip(new.get(j));
                let paired = pair.map_or(1, |it| best(&table, i + 1, j + 1) + self.similarity(it));
                let unpaired = best(&table, i + 1, j).max(best(&table, i, j + 1));
                table[i * width + j + behind - i] = paired.max(unpaired);
            }
        }

        let (mut i, mut j) = (0, 0);
        while i < old.len() || j < new.len() {
            let total = best(&table, i, j);
            // Of two equally good partners for a new line, the later is taken, because it is mostly
            // the earlier of two assignments that is dead.
            if i < old.len() && (j == new.len() || total == best(&table, i + 1, j)) {
                rows.push(Row::Removed(old[i].clone()));
                i += 1;
            } else if i == old.len() || total == best(&table, i, j + 1) {
                rows.push(Row::Inserted(new[j].clone()));
                j += 1;
            } else {
                let (old, new) = (old[i].clone(), new[j].clone());
                if old == new {
                    rows.push(Row::Kept(old));
                } else if self.similarity((&old, &new)) > 0 {
                    rows.push(Row::Changed(old, new));
                } else {
                    rows.extend([Row::Removed(old), Row::Inserted(new)]);
                }
                (i, j) = (i + 1, j + 1);
            }
        }
        rows.extend(kept_tail.iter().cloned().map(Row::Kept));
        Some(())
    }

    /// Returns how likely `new` is to be what became of `old`, or 0 if it cannot be.
    fn similarity(&self, (old, new): (&Instr, &Instr)) -> u32 {
        let same_op = old.op == new.op;
        let is_alike = same_op && (old.literal, &old.funcs) == (new.literal, &new.funcs);
        match (old.dest, new.dest) {
            (Some(one), Some(other)) if one == other => {
                4 + u32::from(is_alike) + 3 * u32::from(is_alike && old == new)
            }
            (Some(one), Some(other)) if old.ty == new.ty && !self.variables.contains(&other) => {
                // The destination of a `get` also names its shadow variable, so it is no renaming.
                let is_merge = matches!(new.op, Op::Get | Op::Phi | Op::Undef);
                let is_derived = self.symbols.text(other).starts_with(&*self.symbols.text(one));
                if is_merge { 0 } else { 1 + 2 * u32::from(is_alike) + 2 * u32::from(is_derived) }
            }
            // Passes move assignments past effects, and not effects past assignments.
            (None, None) if old == new => 9,
            (None, None) if same_op && old.is_label() => {
                self.renaming(old.labels[0], new.labels[0])
            }
            (None, None) if same_op => 7,
            (None, None) => 3 * u32::from(old.op == Op::Br && new.op == Op::Jmp),
            (Some(_), None) => 3 * u32::from(same_op),
            _ => 0,
        }
    }

    /// Returns how likely the label `new` is to be a new name for `old`. Assignments move between
    /// blocks, so a block is known by its side effects.
    fn renaming(&self, old: Name, new: Name) -> u32 {
        let [before, after] = &self.effects;
        match (before.contains_key(&new) || after.contains_key(&old), before[&old] == after[&new]) {
            (true, _) => 0,
            (false, false) => 6,
            (false, true) => 40,
        }
    }
}
