//! A function as labelled blocks, and its text form.

use std::fmt::{self, Display, Formatter};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::program::{Function, INT, Instr, Line, Name, Type};
use crate::symbols::Symbols;

/// The labels of blocks. No tool names a block of its own so. They have several letters and some
/// contain others, which catches an analysis that takes a name for a collection of letters.
const LABELS: [&str; 16] = [
    "alpha", "beta", "gamma", "delta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu", "xi",
    "rho", "sigma", "tau", "omega",
];

/// Returns a different label for each `number`.
pub(super) fn label(number: usize) -> Name {
    Name::new(LABELS[number % LABELS.len()], (number / LABELS.len()) as u32)
}

/// Returns the labels that are not spelled as any of `taken` is.
pub(super) fn fresh_labels(
    taken: impl Iterator<Item = Name>,
    symbols: &Symbols,
) -> Box<dyn Iterator<Item = Name>> {
    let taken: HashSet<String> = taken.map(|name| symbols.text(name).into_owned()).collect();
    Box::new((0..).map(label).filter(move |name| !taken.contains(&name.to_string())))
}

/// A function in which every block has a label. It displays as a Bril program of that one function.
#[derive(Clone)]
pub struct Graph {
    pub(super) name: Name,
    pub(super) params: Vec<(Name, Type)>,
    pub(super) result: Option<Type>,
    /// The blocks in source order. There is at least one.
    pub(super) blocks: Vec<Block>,
    /// The type of each variable, for when it has to become a parameter.
    pub(super) types: HashMap<Name, Type>,
    pub(super) symbols: Arc<Symbols>,
}

#[derive(Clone)]
pub(super) struct Block {
    pub label: Name,
    pub body: Vec<Instr>,
    /// A `jmp`, `br` or `ret`.
    pub end: Instr,
    /// Whether `end` is left out, if falling through would do the same.
    pub is_end_implied: bool,
}

impl Block {
    pub(super) fn instructions(&self) -> impl Iterator<Item = &Instr> {
        self.body.iter().chain([&self.end])
    }
}

impl Graph {
    /// Makes a parameter of each variable that may be read before it is assigned, and gives each
    /// recursive call the arguments that it then needs.
    pub(super) fn complete(&mut self) {
        for name in self.inputs() {
            if self.params.iter().all(|param| param.0 != name) {
                self.params.push((name, self.types.get(&name).copied().unwrap_or(INT)));
            }
        }
        let (params, types) = (self.params.clone(), std::mem::take(&mut self.types));
        for call in self.recursive_calls() {
            let argument = |(position, &(param, ty)): (usize, &(Name, Type))| {
                let given = call.args.get(position).copied();
                given.filter(|name| types.get(name) == Some(&ty)).unwrap_or(param)
            };
            call.args = params.iter().enumerate().map(argument).collect();
        }
        self.types = types;
    }

    pub(super) fn recursive_calls(&mut self) -> impl Iterator<Item = &mut Instr> {
        let code = self.blocks.iter_mut().flat_map(|block| &mut block.body);
        code.filter(|instr| instr.calls(self.name))
    }

    /// Returns the variables that are read where neither that block nor the entry has assigned them.
    pub(super) fn inputs(&self) -> Vec<Name> {
        let (mut inputs, mut settled) = (Vec::new(), HashSet::default());
        for (position, block) in self.blocks.iter().enumerate() {
            let mut assigned = HashSet::default();
            for instr in block.instructions() {
                let exposed = instr.args.iter().filter(|&name| !assigned.contains(name));
                inputs.extend(exposed.filter(|&&name| settled.insert(name)));
                assigned.extend(instr.dest);
            }
            if position == 0 {
                settled.extend(assigned);
            }
        }
        inputs
    }

    /// Returns whether the block at `position` is written with no terminator.
    pub(super) fn falls_through(&self, position: usize) -> bool {
        let Block { end, is_end_implied, .. } = &self.blocks[position];
        let next = self.blocks.get(position + 1).map(|block| block.label);
        *is_end_implied && end.args.is_empty() && end.labels.first().copied() == next
    }
}

impl Display for Graph {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut code = Vec::new();
        for (position, block) in self.blocks.iter().enumerate() {
            code.push(Instr::label(block.label));
            code.extend(block.body.iter().cloned());
            code.extend((!self.falls_through(position)).then(|| block.end.clone()));
        }
        let function = Function::new(self.name, self.params.clone(), self.result, code);
        self.symbols.spell(&function).fmt(f)
    }
}
