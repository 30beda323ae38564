//! A line-by-line diff of a function before and after a pass.

use foldhash::HashSet;

use crate::program::{Flow, Function, Instr, Line, Name, Op};
use crate::symbols::Symbols;

/// The most cells of the alignment's table, which is quadratic in the size of a function.
const MAX_CELLS: usize = 1 << 22;

/// One line of the diff.
pub enum Row {
    Kept(Instr),
    Changed(Instr, Instr),
    Removed(Instr),
    Inserted(Instr),
}

impl Row {
    pub fn before(&self) -> Option<&Instr> {
        match self {
            Self::Kept(old) | Self::Changed(old, _) | Self::Removed(old) => Some(old),
            Self::Inserted(_) => None,
        }
    }

    pub fn after(&self) -> Option<&Instr> {
        match self {
            Self::Kept(new) | Self::Changed(_, new) | Self::Inserted(new) => Some(new),
            Self::Removed(_) => None,
        }
    }

    /// Returns whether a call, a jump or another effect is removed, or becomes something else.
    pub fn is_structural(&self) -> bool {
        self.before().is_some_and(|old| {
            !old.is_pure_value() && self.after().is_none_or(|new| new.op != old.op)
        })
    }
}

/// Returns the alignment with the highest total [`similarity`], unless the functions are too large.
pub fn align(before: &Function, after: &Function, symbols: &Symbols) -> Option<Vec<Row>> {
    let equal = |(old, new): &(&Instr, &Instr)| old == new;
    let head = before.code.iter().zip(&after.code).take_while(equal).count();
    let (old, new) = (&before.code[head..], &after.code[head..]);
    let tail = old.iter().rev().zip(new.iter().rev()).take_while(equal).count();
    let ((old, kept_tail), new) = (old.split_at(old.len() - tail), &new[..new.len() - tail]);

    let width = new.len() + 1;
    let cells = (old.len() + 1).checked_mul(width).filter(|&cells| cells <= MAX_CELLS)?;
    let known: HashSet<Name> = before.definitions().map(|(name, _)| name).collect();
    let is_renamed: Vec<bool> =
        new.iter().map(|it| it.def().is_some_and(|(dest, _)| !known.contains(&dest))).collect();
    let score = |i: usize, j: usize| similarity(&old[i], &new[j], is_renamed[j], symbols);
    // `best[i * width + j]` is the highest total for `old[i..]` and `new[j..]`.
    let mut best = vec![0; cells];
    for i in (0..old.len()).rev() {
        for j in (0..new.len()).rev() {
            let at = i * width + j;
            best[at] = (best[at + width + 1] + score(i, j)).max(best[at + width]).max(best[at + 1]);
        }
    }

    let mut rows: Vec<Row> = before.code[..head].iter().cloned().map(Row::Kept).collect();
    let (mut i, mut j) = (0, 0);
    while i < old.len() || j < new.len() {
        let at = i * width + j;
        // Of two equally good partners for a new line, the later is taken, because it is mostly
        // the earlier of two assignments that is dead.
        if i < old.len() && (j == new.len() || best[at] == best[at + width]) {
            rows.push(Row::Removed(old[i].clone()));
            i += 1;
        } else if i == old.len() || best[at] == best[at + 1] {
            rows.push(Row::Inserted(new[j].clone()));
            j += 1;
        } else {
            let (old, new) = (old[i].clone(), new[j].clone());
            rows.push(if old == new { Row::Kept(old) } else { Row::Changed(old, new) });
            (i, j) = (i + 1, j + 1);
        }
    }
    rows.extend(kept_tail.iter().cloned().map(Row::Kept));
    Some(rows)
}

/// Returns how likely `new` is to be what became of `old`, or 0 if it cannot be. `is_renamed` says
/// that `new` assigns a variable which the pass has invented.
fn similarity(old: &Instr, new: &Instr, is_renamed: bool, symbols: &Symbols) -> u32 {
    let same_op = old.op == new.op;
    let is_alike = same_op && (old.literal, &old.funcs) == (new.literal, &new.funcs);
    match (old.def(), new.def()) {
        (Some((one, _)), Some((other, _))) if one == other => {
            4 + u32::from(is_alike) + 3 * u32::from(old == new)
        }
        // The destination of a `get` also names its shadow variable, so it cannot be renamed.
        (Some((one, ty)), Some((other, new_ty))) if is_renamed && ty == new_ty => {
            let is_merge = matches!(new.op, Op::Get | Op::Phi | Op::Undef);
            let is_derived = symbols.text(other).starts_with(&*symbols.text(one));
            if is_merge { 0 } else { 1 + 2 * u32::from(is_alike) + 2 * u32::from(is_derived) }
        }
        (None, None) if old == new => 8,
        (None, None) if same_op => 7 * u32::from(!old.is_label()),
        (None, None) => 3 * u32::from(old.op == Op::Br && new.op == Op::Jmp),
        (Some(_), None) => 3 * u32::from(same_op),
        _ => 0,
    }
}
