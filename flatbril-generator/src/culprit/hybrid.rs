//! Programs that have only some of the edits of a pass.
//!
//! A pass may rename variables and remove the definitions that it no longer needs. So that each edit
//! can still be left out alone, a hybrid has two sets of variables: those of the result, and a copy
//! of the original's. A line whose edit is left out reads the original's variables.

use foldhash::HashSet;

use super::align::{Row, align};
use crate::program::{Flow, Function, Instr, Line, Name, Op, Type};
use crate::symbols::Symbols;

/// A row of the diff that is not kept as it was.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct EditId {
    pub function: usize,
    pub row: usize,
}

/// The diff of two programs, from which any hybrid can be written.
pub struct Hybrids {
    /// Each function without its code, and the rows of that.
    functions: Vec<(Function, Vec<Row>)>,
    pub symbols: Symbols,
}

impl Hybrids {
    /// A function that only one program has, or whose parameters differ, is taken as it is.
    pub fn new(original: &[Function], result: &[Function], symbols: Symbols) -> Option<Self> {
        let find = |program: &[Function], name| program.iter().position(|it| it.name == name);
        let dropped = original.iter().filter(|it| find(result, it.name).is_none());
        let diff = |new: &Function| {
            let old = find(original, new.name).map(|index| &original[index]);
            let rows =
                align(old.filter(|old| old.params == new.params).unwrap_or(new), new, &symbols)?;
            Some((Function { code: Vec::new(), ..new.clone() }, keep_labels(rows)))
        };
        let functions = result.iter().chain(dropped).map(diff).collect::<Option<_>>()?;
        Some(Self { functions, symbols })
    }

    pub fn edits(&self) -> impl Iterator<Item = EditId> {
        self.functions.iter().enumerate().flat_map(|(function, (_, rows))| {
            let edited = rows.iter().enumerate().filter(|(_, row)| !matches!(row, Row::Kept(_)));
            edited.map(move |(row, _)| EditId { function, row })
        })
    }

    pub fn row(&self, edit: EditId) -> &Row {
        &self.functions[edit.function].1[edit.row]
    }

    /// Returns the name and the rows of the function that `edit` is in.
    pub fn function(&self, edit: EditId) -> (Name, &[Row]) {
        let (function, rows) = &self.functions[edit.function];
        (function.name, rows)
    }

    /// Returns the text of the hybrid that has just the `applied` edits.
    pub fn text(&self, applied: &[EditId]) -> String {
        let applied: HashSet<_> = applied.iter().collect();
        let hybrid = |(function, (header, rows)): (usize, &(Function, Vec<Row>))| {
            let code = mix(header, rows, |row| applied.contains(&EditId { function, row }));
            self.symbols.spell(&Function { code, ..header.clone() }).to_string()
        };
        self.functions.iter().enumerate().map(hybrid).collect()
    }
}

/// Keeps a label that only one version has, so that the jumps of both have their targets.
fn keep_labels(rows: Vec<Row>) -> Vec<Row> {
    let labels = |side: fn(&Row) -> Option<&Instr>| -> HashSet<Name> {
        rows.iter().filter_map(side).filter(|it| it.is_label()).map(|it| it.labels[0]).collect()
    };
    let in_both = &labels(Row::before) & &labels(Row::after);
    let keep = |row| match row {
        Row::Removed(it) | Row::Inserted(it)
            if it.is_label() && !in_both.contains(&it.labels[0]) =>
        {
            Row::Kept(it)
        }
        row => row,
    };
    rows.into_iter().map(keep).collect()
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
