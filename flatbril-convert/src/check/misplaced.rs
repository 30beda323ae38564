//! A callee or a label among the `args`. Early Bril put them there, and so does text that leaves
//! out the `@` or the dot.

use std::cell::OnceCell;

use flatbril_format::{Function, LONG_STRING, Label, Opcode};
use foldhash::HashSet;

use super::problem::Problem;
use crate::brief;

/// Finds the misplaced operands of one function.
pub(super) struct Misplaced<'a> {
    function: &'a Function<'a>,
    /// The names of the labels that the function defines.
    labels: OnceCell<HashSet<&'a str>>,
}

impl<'a> Misplaced<'a> {
    pub(super) fn new(function: &'a Function<'a>) -> Self {
        Self { function, labels: OnceCell::new() }
    }

    /// Returns the problem of the instruction at `index`, if it lacks a callee or labels that its
    /// arguments name.
    pub(super) fn at(&self, index: usize, is_function: impl Fn(&str) -> bool) -> Option<Problem> {
        let instruction = self.function.instruction(index);
        let names = instruction.args().iter().map(|slot| self.function.variable_name(slot));
        // The first few arguments are variables, even if labels have the same names.
        let variables = match instruction.opcode()? {
            Opcode::Call if instruction.funcs().is_empty() => {
                let name = names.take(1).find(|name| bare(name, '@').is_some_and(&is_function))?;
                return Some(Problem::CalleeAmongArguments(brief(name).into()));
            }
            Opcode::Phi if instruction.labels().is_empty() => names.len() / 2,
            opcode => {
                opcode.shape().filter(|it| instruction.labels().len() < it.labels)?.args.len()
            }
        };
        let is_label = |name: &&str| bare(name, '.').is_some_and(|name| self.is_label(name));
        let labels = names.skip(variables).filter(is_label);
        let labels: Vec<_> = labels.map(|name| brief(name).into()).collect();
        (!labels.is_empty()).then_some(Problem::LabelsAmongArguments(labels))
    }

    fn is_label(&self, name: &str) -> bool {
        let defined = || {
            let labels = (0..self.function.label_count() as u32).map(Label);
            let labels = labels.filter(|&label| self.function.target(label).is_some());
            labels.map(|label| self.function.label_name(label)).collect()
        };
        self.labels.get_or_init(defined).contains(name)
    }
}

/// Returns `name` without its `sigil`, unless it is too long to be looked up at each use.
fn bare(name: &str, sigil: char) -> Option<&str> {
    (name.len() <= LONG_STRING).then(|| name.strip_prefix(sigil).unwrap_or(name))
}
