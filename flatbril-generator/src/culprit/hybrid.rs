//! Programs that have only some of the edits of a pass.
//!
//! A pass may rename variables and remove the definitions that it no longer needs. So that each edit
//! can still be left out alone, a hybrid has two sets of variables: those of the result, and a copy
//! of the original's. A line whose edit is left out reads the original's variables.

use foldhash::{HashMap, HashSet};

use super::align::Row;
use super::diff::Diff;
use crate::program::{Flow, Function, Instr, Line, Name, Op, Type};
use crate::symbols::Symbols;

/// One of the [`Diff::edits`] of a function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct EditId {
    pub function: usize,
    pub row: usize,
}

/// The diff of two programs, from which any hybrid can be written.
pub(super) struct Hybrids {
    diffs: Vec<Diff>,
    pub symbols: Symbols,
}

impl Hybrids {
    /// A function that only one program has, or whose parameters differ, is taken as it is.
    pub(super) fn new(
        original: &[Function],
        result: &[Function],
        symbols: Symbols,
    ) -> Option<Self> {
        let [old, new]: [HashMap<Name, &Function>; 2] =
            [original, result].map(|all| all.iter().rev().map(|it| (it.name, it)).collect());
        let dropped = original.iter().filter(|it| !new.contains_key(&it.name));
        let diff = |after: &Function| {
            let before = old.get(&after.name).copied().filter(|it| it.params == after.params);
            Diff::new(before.unwrap_or(after), after, &symbols)
        };
        let diffs = result.iter().chain(dropped).map(diff).collect::<Option<_>>()?;
        Some(Self { diffs, symbols })
    }

    pub(super) fn edits(&self) -> impl Iterator<Item = EditId> {
        let diffs = self.diffs.iter().enumerate();
        diffs.flat_map(|(function, diff)| diff.edits().map(move |row| EditId { function, row }))
    }

    /// Returns the diff of the function that `edit` is in.
    pub(super) fn diff(&self, edit: EditId) -> &Diff {
        &self.diffs[edit.function]
    }

    pub(super) fn row(&self, edit: EditId) -> &Row {
        &self.diff(edit).rows[edit.row]
    }

    /// Returns the text of the hybrid that has just the `applied` edits.
    pub(super) fn text(&self, applied: &[EditId]) -> String {
        let arrival =
            |&edit: &EditId| Some(EditId { row: *self.diff(edit).moves.get(&edit.row)?, ..edit });
        let applied: HashSet<_> =
            applied.iter().copied().chain(applied.iter().filter_map(arrival)).collect();
        let hybrid = |(function, diff): (usize, &Diff)| {
            let is_applied = |row| {
                let is_new_label = diff.is_own_label(row) && diff.rows[row].after().is_some();
                is_new_label || applied.contains(&EditId { function, row })
            };
            let code = mix(&diff.header, &diff.rows, is_applied);
            self.symbols.spell(&Function { code, ..diff.header.clone() }).to_string()
        };
        self.diffs.iter().enumerate().map(hybrid).collect()
    }
}

/// Returns the code of one function of a hybrid.
fn mix(header: &Function, rows: &[Row], is_applied: impl Fn(usize) -> bool) -> Vec<Instr> {
    // The original's variables are needed only where a line with no edit applied reads them, or a
    // removed definition of those does.
    let reverted = rows.iter().enumerate().filter(|&(at, row)| match row {
        Row::Changed(..) => !is_applied(at),
        Row::Removed(old) => !is_applied(at) || old.is_pure_value(),
        Row::Kept(_) | Row::Inserted(_) => false,
    });
    let needed: HashSet<Name> =
        reverted.filter_map(|(_, row)| row.before()).flat_map(Instr::reads).copied().collect();
    let copy = |(dest, ty): (Name, Type), source| Instr::new(Op::Id, &[source]).with_dest(dest, ty);
    // Copies the result's variable `new` to the original's variable `old`.
    let mirror = |old: Option<(Name, Type)>, new: Option<(Name, Type)>| {
        let ((old, ty), (new, _)) = old.filter(|(old, _)| needed.contains(old)).zip(new)?;
        Some(copy((original(old), ty), new))
    };
    let on_originals = |old: &Instr, dest: Option<(Name, Type)>| {
        let mut instr = Instr { dest: dest.map(|it| it.0), ..old.clone() };
        instr.reads_mut().iter_mut().for_each(|name| *name = original(*name));
        instr
    };

    let mut code: Vec<_> = header.inputs().filter_map(|it| mirror(Some(it), Some(it))).collect();
    for (at, row) in rows.iter().enumerate() {
        let (old_dest, new_dest) =
            (row.before().and_then(|it| it.def()), row.after().and_then(|it| it.def()));
        match (row, is_applied(at)) {
            (Row::Kept(new), _) | (Row::Changed(_, new) | Row::Inserted(new), true) => {
                code.push(new.clone());
                code.extend(mirror(old_dest, new_dest));
            }
            (Row::Changed(old, _) | Row::Removed(old), false) => {
                let dest = old_dest.map(|(name, ty)| (new_dest.map_or(name, |(new, _)| new), ty));
                code.push(on_originals(old, dest));
                code.extend(mirror(old_dest, dest));
            }
            (Row::Removed(old), true) => {
                let dest =
                    old_dest.filter(|(name, _)| old.is_pure_value() && needed.contains(name));
                code.extend(dest.map(|(name, ty)| on_originals(old, Some((original(name), ty)))));
            }
            (Row::Inserted(_), false) => {}
        }
    }
    code
}

/// Returns the name of a hybrid's copy of a variable of the original.
fn original(name: Name) -> Name {
    Name { copy: 1, ..name }
}
