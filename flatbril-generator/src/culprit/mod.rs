//! Finds which of the changes that a pass made to a program broke it.
//!
//! The program and the pass's result are aligned line by line, which gives a list of edits.
//! Applying some of the edits gives a *hybrid* of the two programs. Bisection then finds the edit
//! at which hybrids start to misbehave as the result does. This never runs the pass again.
//!
//! The kind of that edit, its [`Cause`], tells the bugs of a pass apart even if all of them merely
//! change the output.

mod align;
mod cause;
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

    /// Returns the remaining edits in two orders, in which a right pass's hybrids tend to be right.
    fn orders(&self) -> [Vec<EditId>; 2] {
        // New code comes first and dead code goes last. Inlining and the like are only right as a
        // whole, so the second order completes all that changes control or effects first.
        let rank = |edit: EditId, is_structure_first: bool| match self.hybrids.row(edit) {
            Row::Inserted(_) => 0,
            row if is_structure_first && row.is_structural() => 1,
            Row::Changed(..) | Row::Kept(_) => 2,
            Row::Removed(_) => 3,
        };
        [false, true].map(|is_structure_first| {
            let mut order = self.remaining.clone();
            order.sort_by_key(|&edit| rank(edit, is_structure_first));
            order
        })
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
        let (function, rows) = self.hybrids.function(edit);
        let text = |instr: &Instr| self.hybrids.symbols.line(instr);
        Some(Culprit {
            cause: Cause::of(rows, edit.row),
            function: self.hybrids.symbols.text(function).into_owned(),
            before: rows[edit.row].before().map(text),
            after: rows[edit.row].after().map(text),
        })
    }
}
