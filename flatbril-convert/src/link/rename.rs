//! Renaming the functions whose names clash in the linked program.

use foldhash::{HashMap, HashSet};

use super::load::ROOT;
use super::scope::{Scopes, Symbol};
use crate::text::{continues_name, starts_name};

/// The new names of the functions that cannot keep theirs.
pub(super) struct Names(HashMap<Symbol, String>);

impl Names {
    /// The main file keeps its names. Of other symbols with one name, the first keeps it.
    ///
    /// Names that are called but not defined take part, so that they stay undefined.
    pub(crate) fn new(scopes: &Scopes<'_>, symbols: &[Symbol]) -> Self {
        let (own, foreign): (Vec<Symbol>, Vec<_>) =
            symbols.iter().partition(|symbol| symbol.unit == ROOT);
        // Only the main file can supply the entry, even if it has none.
        let mut taken: HashSet<&str> =
            own.iter().map(|&own| scopes.name(own)).chain(["main"]).collect();
        let clashing: Vec<_> =
            foreign.into_iter().filter(|&it| !taken.insert(scopes.name(it))).collect();
        let mut last_suffix = HashMap::<String, usize>::default();
        let fresh = |symbol: Symbol| {
            let stem = identifier(scopes.name(symbol));
            let suffix = last_suffix.entry(stem.clone()).or_default();
            loop {
                *suffix += 1;
                let name = format!("{stem}.{suffix}");
                if !taken.contains(&*name) {
                    return (symbol, name);
                }
            }
        };
        Self(clashing.into_iter().map(fresh).collect())
    }

    /// Returns the new name of `symbol`, if it has one.
    pub(crate) fn get(&self, symbol: Symbol) -> Option<&str> {
        self.0.get(&symbol).map(String::as_str)
    }
}

/// Returns `name`, which JSON lets be anything, as something that text can spell.
fn identifier(name: &str) -> String {
    let start = if name.bytes().next().is_some_and(starts_name) { "" } else { "_" };
    let rest = name.bytes().map(|byte| if continues_name(byte) { char::from(byte) } else { '_' });
    start.chars().chain(rest).collect()
}
