//! Which function a name means in each file.

use flatbril_format::Function;
use foldhash::{HashMap, HashSet};

use super::load::{Dependency, ROOT, Unit};
use crate::imports::Imported;
use crate::program::Program;
use crate::{Error, LinkError};

/// A function's name, as one file uses it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Symbol<'a> {
    pub unit: usize,
    pub name: &'a str,
}

pub(super) struct Scopes<'a> {
    units: &'a [Unit<'a>],
    programs: &'a [Program<'a>],
    /// A file may define a name twice, which is a fault only when the name is called.
    defined: HashMap<Symbol<'a>, Vec<&'a Function<'a>>>,
    /// The definition that each imported name stands for.
    imported: HashMap<Symbol<'a>, Symbol<'a>>,
}

/// One function of one import.
struct Binding<'a> {
    local: Symbol<'a>,
    remote: Symbol<'a>,
    dependency: &'a Dependency,
}

fn bindings<'a>(unit: usize, importer: &'a Unit<'a>) -> impl Iterator<Item = Binding<'a>> {
    importer.dependencies.iter().flat_map(move |dependency| {
        dependency.functions.iter().map(move |function: &Imported| Binding {
            local: Symbol { unit, name: function.local_name() },
            remote: Symbol { unit: dependency.unit, name: &function.name },
            dependency,
        })
    })
}

impl<'a> Scopes<'a> {
    pub fn new(units: &'a [Unit<'a>], programs: &'a [Program<'a>]) -> Result<Self, Error> {
        let mut scopes =
            Self { units, programs, defined: HashMap::default(), imported: HashMap::default() };
        for (unit, program) in programs.iter().enumerate() {
            for function in program.functions() {
                let symbol = Symbol { unit, name: function.name() };
                scopes.defined.entry(symbol).or_default().push(function);
            }
        }
        let all = || units.iter().enumerate().flat_map(|(number, unit)| bindings(number, unit));
        let blame = |symbol: Symbol<'_>, error: LinkError| units[symbol.unit].blame(error.into());
        for Binding { local, remote, .. } in all() {
            let earlier = scopes.imported.insert(local, remote);
            if scopes.defined.contains_key(&local) || earlier.is_some_and(|other| other != remote) {
                return Err(blame(local, LinkError::Conflict(local.name.to_owned())));
            }
        }
        for Binding { local, remote, dependency } in all() {
            if scopes.follow(local).is_none() {
                let name = remote.name.to_owned();
                let (library, searched) = (dependency.found.clone(), dependency.searched.clone());
                return Err(blame(local, LinkError::MissingFunction { name, library, searched }));
            }
        }
        Ok(scopes)
    }

    /// Points `symbol`, and every import on the way, straight at the definition.
    fn follow(&mut self, mut symbol: Symbol<'a>) -> Option<()> {
        let mut chain = Vec::new();
        while !self.defined.contains_key(&symbol) {
            chain.push(symbol);
            // Removing each link ends a circle of imports that nothing defines.
            symbol = self.imported.remove(&symbol)?;
        }
        self.imported.extend(chain.into_iter().map(|link| (link, symbol)));
        Some(())
    }

    /// Returns what `symbol` means. A name that its file lacks means only itself.
    pub fn resolve(&self, symbol: Symbol<'a>) -> Symbol<'a> {
        self.imported.get(&symbol).copied().unwrap_or(symbol)
    }

    pub fn definitions(&self, symbol: Symbol<'a>) -> &[&'a Function<'a>] {
        self.defined.get(&symbol).map_or(&[], Vec::as_slice)
    }

    /// Returns, resolved and each once, all that the main file names and all that this calls.
    pub fn reachable(&self) -> Vec<Symbol<'a>> {
        let mut seen = HashSet::default();
        let mut symbols = Vec::new();
        let mut reach = |symbols: &mut Vec<_>, symbol| {
            let symbol = self.resolve(symbol);
            if seen.insert(symbol) {
                symbols.push(symbol);
            }
        };
        for record in &self.programs[ROOT].records {
            reach(&mut symbols, Symbol { unit: ROOT, name: record.name() });
        }
        for binding in bindings(ROOT, &self.units[ROOT]) {
            reach(&mut symbols, binding.local);
        }
        let mut next = 0;
        while let Some(&symbol @ Symbol { unit, .. }) = symbols.get(next) {
            for callee in self.definitions(symbol).iter().flat_map(|function| function.callees()) {
                let name = self.programs[unit].records[callee.index()].name();
                reach(&mut symbols, Symbol { unit, name });
            }
            next += 1;
        }
        symbols
    }
}
