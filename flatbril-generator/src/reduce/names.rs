//! Short names, given in the order of appearance.

use foldhash::{HashMap, HashSet};

use crate::clashes::is_clashing_name;
use crate::program::{Function, MAIN, Name, Program};

/// One of Bril's namespaces. A name becomes the same new name in every function, because the bug
/// may depend on two functions sharing it.
#[derive(Clone, Copy)]
pub(super) enum Namespace {
    Variables,
    Labels,
    Functions,
}

impl Namespace {
    pub(super) const ALL: [Self; 3] = [Self::Variables, Self::Labels, Self::Functions];

    /// Returns the names in `program`, each once.
    pub(super) fn names(self, program: &Program) -> Vec<Name> {
        let (mut program, mut seen) = (program.clone(), HashSet::default());
        self.places(&mut program).into_iter().map(|it| *it).filter(|&it| seen.insert(it)).collect()
    }

    /// Returns `program` with a short name in place of each of `old`. The other names stay.
    pub(super) fn shorten(self, program: &Program, old: &[Name]) -> Program {
        let shortened: HashSet<_> = old.iter().collect();
        let names = self.names(program);
        let kept: HashSet<_> =
            names.iter().filter(|it| !shortened.contains(it)).map(|&it| program.text(it)).collect();
        let is_free = |text: String| !kept.contains(&text) && !is_clashing_name(&text);
        let short = (0..).map(|it| self.short_name(it)).filter(|it| is_free(it.to_string()));
        let new: HashMap<Name, Name> = old.iter().copied().zip(short).collect();
        let mut program = program.clone();
        self.places(&mut program).into_iter().for_each(|it| *it = *new.get(it).unwrap_or(it));
        program
    }

    fn places(self, program: &mut Program) -> Vec<&mut Name> {
        let functions = program.functions.iter_mut();
        match self {
            Self::Variables => functions.flat_map(Function::variables_mut).collect(),
            Self::Labels => functions.flat_map(Function::labels_mut).collect(),
            Self::Functions => functions.flat_map(function_names).collect(),
        }
    }

    fn short_name(self, index: usize) -> Name {
        // Goes through the letters, and then through them again with a number.
        let letter = |letters: &'static str| {
            Name::new(&letters[index % letters.len()..][..1], (index / letters.len()) as u32)
        };
        match self {
            Self::Variables => letter("abcdefghijkmnpqrstuvwxyz"),
            Self::Labels => Name::new("l", index as u32 + 1),
            Self::Functions => letter("fgh"),
        }
    }
}

fn function_names(function: &mut Function) -> impl Iterator<Item = &mut Name> {
    let callees = function.code.iter_mut().flat_map(|instr| &mut instr.funcs);
    [&mut function.name].into_iter().chain(callees).filter(|name| **name != MAIN)
}
