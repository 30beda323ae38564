//! Symbol resolution: which function a name refers to in each file.

use flatbril_format::{Function, FunctionId};
use foldhash::{HashMap, HashSet};

use super::load::{Dependency, ROOT, Unit};
use crate::program::Program;
use crate::{Error, LinkError};

/// A function's name, as one file uses it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Symbol {
    pub unit: usize,
    /// The index in [`Scopes::names`], so that a long name is not read at each use.
    name: usize,
}

#[derive(Default)]
pub(super) struct Scopes<'a> {
    names: Vec<&'a str>,
    numbers: HashMap<&'a str, usize>,
    /// For each file, the symbol of each entry of its directory.
    directories: Vec<Vec<Symbol>>,
    bindings: Vec<Binding<'a>>,
    /// A file may define a name twice, which is a fault only when the name is called.
    defined: HashMap<Symbol, Vec<&'a Function<'a>>>,
    /// The definition that each imported name stands for.
    imported: HashMap<Symbol, Symbol>,
}

/// One function of one import.
#[derive(Clone, Copy)]
struct Binding<'a> {
    local: Symbol,
    remote: Symbol,
    dependency: &'a Dependency,
}

impl<'a> Scopes<'a> {
    pub(crate) fn new(units: &'a [Unit<'a>], programs: &'a [Program<'a>]) -> Result<Self, Error> {
        let mut scopes = Self::default();
        for (unit, (importer, program)) in units.iter().zip(programs).enumerate() {
            scopes.add(unit, importer, program);
        }
        let blame = |symbol: Symbol, error: LinkError| units[symbol.unit].blame(error.into());
        for &Binding { local, remote, .. } in &scopes.bindings {
            let earlier = scopes.imported.insert(local, remote);
            if scopes.defined.contains_key(&local) || earlier.is_some_and(|other| other != remote) {
                return Err(blame(local, LinkError::Conflict(scopes.name(local).to_owned())));
            }
        }
        for Binding { local, remote, dependency } in scopes.bindings.clone() {
            if scopes.follow(local).is_none() {
                let name = scopes.name(remote).to_owned();
                let (library, searched) = (dependency.found.clone(), dependency.searched.clone());
                return Err(blame(local, LinkError::MissingFunction { name, library, searched }));
            }
        }
        Ok(scopes)
    }

    fn add(&mut self, unit: usize, importer: &'a Unit<'a>, program: &'a Program<'a>) {
        let directory: Vec<_> = program.names.iter().map(|name| self.symbol(unit, name)).collect();
        for (&symbol, function) in directory.iter().zip(program.functions()) {
            self.defined.entry(symbol).or_default().push(function);
        }
        self.directories.push(directory);
        for dependency in &importer.dependencies {
            for function in &dependency.functions {
                let local = self.symbol(unit, function.local_name());
                let remote = self.symbol(dependency.unit, &function.name);
                self.bindings.push(Binding { local, remote, dependency });
            }
        }
    }

    fn symbol(&mut self, unit: usize, name: &'a str) -> Symbol {
        let number = self.numbers.entry(name).or_insert_with(|| {
            self.names.push(name);
            self.names.len() - 1
        });
        Symbol { unit, name: *number }
    }

    pub(crate) fn name(&self, symbol: Symbol) -> &'a str {
        self.names[symbol.name]
    }

    /// Points `symbol`, and every import on the way, straight at the definition.
    fn follow(&mut self, mut symbol: Symbol) -> Option<()> {
        let mut chain = Vec::new();
        while !self.defined.contains_key(&symbol) {
            chain.push(symbol);
            // Each link is removed as it is followed, so a cycle of imports ends the walk.
            symbol = self.imported.remove(&symbol)?;
        }
        self.imported.extend(chain.into_iter().map(|link| (link, symbol)));
        Some(())
    }

    /// Resolves entry `id` of the directory of `unit`. An undefined name resolves to itself.
    pub(crate) fn meaning(&self, unit: usize, id: FunctionId) -> Symbol {
        self.resolve(self.directories[unit][id.index()])
    }

    fn resolve(&self, symbol: Symbol) -> Symbol {
        self.imported.get(&symbol).copied().unwrap_or(symbol)
    }

    pub(crate) fn definitions(&self, symbol: Symbol) -> &[&'a Function<'a>] {
        self.defined.get(&symbol).map_or(&[], Vec::as_slice)
    }

    /// Returns the resolved symbols that the main file names, and their transitive callees.
    pub(crate) fn reachable(&self) -> Vec<Symbol> {
        let imported = self.bindings.iter().map(|it| &it.local).filter(|it| it.unit == ROOT);
        let named = self.directories[ROOT].iter().chain(imported).map(|&it| self.resolve(it));
        let mut seen = HashSet::default();
        let mut symbols: Vec<_> = named.filter(|&symbol| seen.insert(symbol)).collect();
        let mut next = 0;
        while let Some(&symbol) = symbols.get(next) {
            let callees = self.definitions(symbol).iter().flat_map(|function| function.callees());
            let callees = callees.map(|id| self.meaning(symbol.unit, id));
            symbols.extend(callees.filter(|&callee| seen.insert(callee)));
            next += 1;
        }
        symbols
    }
}
