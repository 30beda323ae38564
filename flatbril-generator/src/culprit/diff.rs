//! What a pass did to one function: the rows of the alignment, with moves and blocks recognised.

use foldhash::{HashMap, HashSet};

use super::align::{Row, align};
use crate::program::{Flow, Function, Instr, Line, Name, Op};
use crate::symbols::Symbols;

pub(super) struct Diff {
    /// The function after the pass, without its code.
    pub header: Function,
    /// In these, a block that the pass has renamed has its old label on both sides.
    pub rows: Vec<Row>,
    /// The label that the pass gave each such block.
    renamed: HashMap<Name, Name>,
    /// The labels that only the function before has, and those that only the function after has.
    own_labels: [HashSet<Name>; 2],
    /// For each row from which an instruction has moved, the row to which it has.
    pub moves: HashMap<usize, usize>,
}

impl Diff {
    /// Returns `None` if the functions differ too much.
    pub(super) fn new(before: &Function, after: &Function, symbols: &Symbols) -> Option<Self> {
        let (mut after, mut rows) = (after.clone(), align(before, after, symbols)?);
        let renaming = |row: &Row| match row {
            Row::Changed(old, new) => Some((*new.defined_label()?, *old.defined_label()?)),
            _ => None,
        };
        let old_names: HashMap<Name, Name> = rows.iter().filter_map(renaming).collect();
        if !old_names.is_empty() {
            after.labels_mut().for_each(|label| *label = *old_names.get(label).unwrap_or(label));
            rows = align(before, &after, symbols)?;
        }
        let [old, new]: [HashSet<Name>; 2] =
            [before, &after].map(|it| it.label_lines().into_keys().collect());
        Some(Self {
            header: Function { code: Vec::new(), ..after },
            renamed: old_names.into_iter().map(|(new, old)| (old, new)).collect(),
            own_labels: [&old - &new, &new - &old],
            moves: moves(&rows),
            rows,
        })
    }

    /// Returns the rows that stand for an edit. That of a move is the row which it leaves.
    pub(super) fn edits(&self) -> impl Iterator<Item = usize> {
        let arrivals: HashSet<usize> = self.moves.values().copied().collect();
        (0..self.rows.len()).filter(move |at| {
            !matches!(self.rows[*at], Row::Kept(_))
                && !self.is_own_label(*at)
                && !arrivals.contains(at)
        })
    }

    /// Returns whether row `at` defines a label that only one side has. Every hybrid has such a
    /// label, so that the jumps of both sides have their targets.
    pub(super) fn is_own_label(&self, at: usize) -> bool {
        let (line, side) = match &self.rows[at] {
            Row::Removed(old) => (old, 0),
            Row::Inserted(new) => (new, 1),
            Row::Kept(_) | Row::Changed(..) => return false,
        };
        line.defined_label().is_some_and(|label| self.own_labels[side].contains(label))
    }

    /// Returns whether all that happens in row `at` is that a jump goes to a new block.
    pub(super) fn enters_new_block(&self, at: usize) -> bool {
        let Row::Changed(old, new) = &self.rows[at] else { return false };
        let is_new = |(old, new): (&Name, &Name)| old == new || self.own_labels[1].contains(new);
        (old.op, &old.args, old.labels.len()) == (new.op, &new.args, new.labels.len())
            && old.op.may_jump()
            && old.labels.iter().zip(&new.labels).all(is_new)
    }

    /// Returns whether all that happens to the operands in row `at` is that they get the pass's
    /// own names for the same variables, as in SSA form.
    pub(super) fn only_renames(&self, at: usize, symbols: &Symbols) -> bool {
        let Row::Changed(old, new) = &self.rows[at] else { return false };
        let is_version = |(&old, &new): (&Name, &Name)| {
            let is_original = self.header.params.iter().any(|param| param.name == new)
                || self.rows.iter().filter_map(Row::before).any(|line| line.writes(new));
            let is_definition = |row: &&Row| row.after().is_some_and(|line| line.writes(new));
            let was_other = |row: &Row| row.before().is_some_and(|line| !line.writes(old));
            let is_derived = symbols.text(new).starts_with(&*symbols.text(old));
            old == new
                || !is_original
                    && (is_derived || !self.rows.iter().filter(is_definition).any(was_other))
        };
        (old.op, old.args.len(), &old.labels) == (new.op, new.args.len(), &new.labels)
            && old.args != new.args
            && old.args.iter().zip(&new.args).all(is_version)
    }

    /// Returns the label above row `at` in the function before the pass.
    pub(super) fn block_before(&self, at: usize) -> Option<Name> {
        self.rows[..at].iter().rev().find_map(|row| row.before()?.defined_label().copied())
    }

    /// Returns the label above row `at` in the function after the pass.
    pub(super) fn block_after(&self, at: usize) -> Option<Name> {
        let label = self.rows[..at].iter().rev().find_map(|row| row.after()?.defined_label())?;
        Some(*self.renamed.get(label).unwrap_or(label))
    }

    /// Returns the line of row `at` as the pass wrote it.
    pub(super) fn written(&self, at: usize) -> Option<Instr> {
        let mut line = self.rows[at].after()?.clone();
        line.labels.iter_mut().for_each(|label| *label = *self.renamed.get(label).unwrap_or(label));
        Some(line)
    }
}

/// Pairs each instruction that is gone from one row with an equal one that is new in another.
fn moves(rows: &[Row]) -> HashMap<usize, usize> {
    let mut arrivals: HashMap<&Instr, Vec<usize>> = HashMap::default();
    for (at, row) in rows.iter().enumerate().rev() {
        if let Row::Inserted(new) = row {
            arrivals.entry(new).or_default().push(at);
        }
    }
    let arrival = |(at, row): (usize, &Row)| {
        let has_left = match row {
            Row::Removed(old) => !old.is_label() && old.falls_through(),
            // Some passes leave `x = id x` in the place of what they move.
            Row::Changed(_, new) => new.op == Op::Id && new.args == new.dest.as_slice(),
            Row::Kept(_) | Row::Inserted(_) => false,
        };
        Some((at, arrivals.get_mut(row.before().filter(|_| has_left)?)?.pop()?))
    };
    rows.iter().enumerate().filter_map(arrival).collect()
}
