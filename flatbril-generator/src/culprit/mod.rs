//! Finds which of the changes that a pass made to a program broke it.
//!
//! The program and the pass's result are aligned line by line, which gives a list of edits.
//! Applying some of the edits gives a *hybrid* of the two programs. Bisection then finds the edit
//! at which hybrids start to misbehave as the result does. This never runs the pass again.
//!
//! A move is one edit, and a new or renamed label is none.
//!
//! The kind of that edit, its [`Cause`], tells the bugs of a pass apart even if all of them merely
//! change the output.

mod align;
mod cause;
mod diff;
mod hybrid;

use flatbril_format::File;
use foldhash::HashSet;

use self::align::Row;
pub use self::cause::{Cause, Change, Detail};
use self::hybrid::{EditId, Hybrids};
use crate::program::{Instr, Line};
use crate::symbols::Symbols;

/// An edit that makes the program misbehave.
#[derive(Clone, Debug)]
pub struct Culprit {
    /// What sort of edit it is.
    pub cause: Cause,
    /// The name of its function.
    pub function: String,
    /// The instruction before the pass as Bril text, unless it was inserted.
    pub before: Option<String>,
    /// The instruction after the pass, unless it was removed.
    pub after: Option<String>,
    /// Where the instruction went, if it has moved.
    pub moved: Option<Move>,
    /// Whether this one edit is at fault. It then breaks the program by itself, and the result is
    /// right up to a later line without it. Otherwise it only serves to tell bugs apart.
    pub is_certain: bool,
}

/// The labels above an instruction before and after a pass, without their dots. At the top of a
/// function there is none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Move {
    /// The label before the pass.
    pub from: Option<String>,
    /// The label after the pass. It is the same for a move within a block.
    pub to: Option<String>,
}

/// Runs Bril text, and returns the lines that it prints and a last one for how it ends.
type Run<'a> = &'a dyn Fn(&str) -> Vec<String>;

/// The culprits in the result of a pass, in the order in which a run shows them. There are none
/// if the failure cannot be put down to single edits.
pub struct Culprits<'a> {
    hybrids: Hybrids,
    run: Run<'a>,
    /// What the original does.
    expected: Vec<String>,
    /// What the result does, until the first culprit has been looked for.
    observed: Option<Vec<String>>,
    /// The edits that have not been blamed.
    remaining: Vec<EditId>,
}

impl<'a> Culprits<'a> {
    /// Compares a program with the result of a pass. Returns `None` if they are too large.
    pub fn new(original: &File<'_>, result: &File<'_>, run: Run<'a>) -> Option<Self> {
        let mut symbols = Symbols::default();
        let (original, result) = (symbols.read(original).ok()?, symbols.read(result).ok()?);
        let hybrids = Hybrids::new(&original, &result, symbols)?;
        let [expected, observed] = [original, result].map(|functions| {
            run(&functions
                .iter()
                .map(|it| hybrids.symbols.spell(it).to_string())
                .collect::<String>())
        });
        let remaining = hybrids.edits().collect();
        Some(Self { hybrids, run, expected, observed: Some(observed), remaining })
    }

    /// Returns the position of the first line in which `lines` differs from the original's, and
    /// that line.
    fn divergence(&self, lines: Vec<String>) -> Option<(usize, String)> {
        lines.into_iter().enumerate().find(|(at, line)| self.expected.get(*at) != Some(line))
    }

    fn divergence_with(&self, edits: &[EditId]) -> Option<(usize, String)> {
        self.divergence((self.run)(&self.hybrids.text(edits)))
    }

    /// Returns the edit of `order` that brings about the divergence `target`.
    fn bisect(&self, order: &[EditId], target: &(usize, String)) -> Option<EditId> {
        let (mut good, mut bad, mut when_good) = (0, order.len(), None);
        while bad - good > 1 {
            let middle = good.midpoint(bad);
            match self.divergence_with(&order[..middle]) {
                Some(found) if found == *target => bad = middle,
                other => (good, when_good) = (middle, Some(other)),
            }
        }
        // If the hybrid just before the edit goes wrong as early, then it has only a part of some
        // larger rewrite, and says nothing about the pass.
        let when_good = when_good.unwrap_or_else(|| self.divergence_with(&[]));
        order.get(good).copied().filter(|_| when_good.is_none_or(|(at, _)| at > target.0))
    }

    /// Returns whether `edit` only prepares for others: it adds code, or a way into new code.
    fn is_scaffolding(&self, edit: EditId) -> bool {
        matches!(self.hybrids.row(edit), Row::Inserted(_))
            || self.hybrids.diff(edit).enters_new_block(edit.row)
    }

    /// Returns the remaining edits in two orders, in which a right pass's hybrids tend to be right.
    fn orders(&self) -> [Vec<EditId>; 2] {
        // New code comes first and dead code goes last. Inlining and the like are only right as a
        // whole, so the second order completes all that changes control or effects first.
        let rank = |edit: EditId, is_structure_first: bool| {
            let arrival = self.hybrids.diff(edit).moves.get(&edit.row);
            match (self.hybrids.row(edit), arrival) {
                (Row::Inserted(_), _) => (0, 0),
                _ if self.is_scaffolding(edit) => (1, 0),
                // An instruction moves after those that it reads.
                (_, Some(&arrival)) => (2, arrival),
                (row, _) if is_structure_first && row.is_structural() => (3, 0),
                (Row::Changed(..) | Row::Kept(_), _) => (4, 0),
                (Row::Removed(_), _) => (5, 0),
            }
        };
        [false, true].map(|is_structure_first| {
            let mut order = self.remaining.clone();
            order.sort_by_key(|&edit| rank(edit, is_structure_first));
            order
        })
    }

    /// Returns whether `culprit`, which has been taken back, was the one cause of `target`.
    fn is_certain(&self, culprit: EditId, target: &(usize, String)) -> bool {
        let diff = self.hybrids.diff(culprit);
        if self.hybrids.edits().all(|edit| edit == culprit) {
            return true;
        }
        // The fault may lie in what is put into a new block or variable, and not in its use.
        if diff.enters_new_block(culprit.row)
            || diff.only_renames(culprit.row, &self.hybrids.symbols)
        {
            return false;
        }
        let has_twin = |&other: &usize| {
            other != culprit.row && diff.rows[other].before() == diff.rows[culprit.row].before()
        };
        if diff.moves.contains_key(&culprit.row) && diff.moves.keys().any(has_twin) {
            return false;
        }
        let scaffolding = self.remaining.iter().copied().filter(|&edit| self.is_scaffolding(edit));
        let alone: Vec<_> = scaffolding.chain([culprit]).collect();
        let is_right_at_target =
            |edits: &[EditId]| self.divergence_with(edits).is_none_or(|(at, _)| at > target.0);
        is_right_at_target(&self.remaining) && !is_right_at_target(&alone)
    }

    /// Takes back `culprit`, and the later changes that may only have carried its wrong value on.
    fn revert(&mut self, culprit: EditId) {
        let dest = |row: &Row| row.before().and_then(|old| old.def()).map(|(name, _)| name);
        let mut tainted: HashSet<_> = dest(self.hybrids.row(culprit)).into_iter().collect();
        self.remaining.retain(|&edit| {
            let row = self.hybrids.row(edit);
            let is_tainted = |old: &Instr| old.reads().iter().any(|it| tainted.contains(it));
            let follows = edit.function == culprit.function
                && edit.row > culprit.row
                && matches!(row, Row::Changed(old, _) if is_tainted(old));
            tainted.extend(dest(row).filter(|_| follows));
            edit != culprit && !follows
        });
    }
}

impl Iterator for Culprits<'_> {
    type Item = Culprit;

    fn next(&mut self) -> Option<Culprit> {
        let target = self.divergence_with(&self.remaining)?;
        // With every edit applied, the hybrid must be faithful to the result.
        if self.observed.take().is_some_and(|it| self.divergence(it).as_ref() != Some(&target)) {
            return None;
        }
        let [first, second] = self.orders();
        let edit = self
            .bisect(&first, &target)
            .or_else(|| self.bisect(Some(&second).filter(|it| **it != first)?, &target))?;
        self.revert(edit);
        let (diff, symbols) = (self.hybrids.diff(edit), &self.hybrids.symbols);
        let arrival = diff.moves.get(&edit.row).copied();
        let text = |name| symbols.text(name).into_owned();
        Some(Culprit {
            cause: Cause::of(&diff.rows, arrival.unwrap_or(edit.row)),
            function: text(diff.header.name),
            before: diff.rows[edit.row].before().map(|old| symbols.line(old)),
            after: diff.written(arrival.unwrap_or(edit.row)).map(|new| symbols.line(&new)),
            moved: arrival.map(|arrival| Move {
                from: diff.block_before(edit.row).map(text),
                to: diff.block_after(arrival).map(text),
            }),
            is_certain: self.is_certain(edit, &target),
        })
    }
}
