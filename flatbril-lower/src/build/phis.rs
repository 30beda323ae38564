//! Which variable each `phi` copies.
//!
//! A parallel `phi` becomes two copies: from its argument to a hidden variable, its *input*, at the
//! label of its block, and from there to its destination where it stands.

use flatbril_analysis::Id;
use flatbril_format::{Function, Label, Opcode, Slot};
use foldhash::HashMap;

use super::variables::Variable;
use crate::program::PhiRules;

#[derive(Default)]
pub(crate) struct Phis {
    /// The argument of each `phi`, by its source index and the label of the predecessor.
    args: HashMap<(usize, Label), Slot>,
    /// The input of each parallel `phi`, by its source index.
    inputs: HashMap<usize, Variable>,
    /// The source indexes of the parallel `phi`s of each block, by the index of its label.
    blocks: HashMap<usize, Vec<usize>>,
}

impl Phis {
    pub(crate) fn new(function: &Function<'_>, rules: PhiRules) -> Self {
        let (mut phis, mut block) = (Self::default(), None);
        for (index, instruction) in function.instructions().enumerate() {
            block = instruction.label().map(|_| index).or(block);
            if instruction.opcode() != Some(Opcode::Phi) {
                continue;
            }
            for (label, arg) in instruction.labels().iter().zip(instruction.args().iter()) {
                phis.args.entry((index, label)).or_insert(arg);
            }
            if let Some(block) = block.filter(|_| rules.are_parallel) {
                phis.inputs.insert(index, Variable::from_index(phis.variables(function)));
                phis.blocks.entry(block).or_default().push(index);
            }
        }
        phis
    }

    /// Returns the number of variables, with their shadows and the inputs.
    pub(crate) fn variables(&self, function: &Function<'_>) -> usize {
        2 * function.variable_count() + self.inputs.len()
    }

    /// Returns the variable that the `phi` at `index` copies when control came from `previous`.
    pub(crate) fn source(&self, index: usize, previous: Option<Label>) -> Option<Variable> {
        let arg = self.arg(index, previous)?;
        Some(self.inputs.get(&index).copied().unwrap_or(arg))
    }

    /// Returns the source indexes of the parallel `phi`s below the label at `index`.
    pub(crate) fn below(&self, index: usize) -> &[usize] {
        self.blocks.get(&index).map_or(&[], Vec::as_slice)
    }

    /// Returns the copies at the label at `index` when control came from `previous`: each input,
    /// and the argument that it gets.
    pub(crate) fn copies_at(
        &self,
        index: usize,
        previous: Option<Label>,
    ) -> impl Iterator<Item = (Variable, Variable)> {
        let copy = move |phi: &usize| Some((self.inputs[phi], self.arg(*phi, previous)?));
        self.below(index).iter().filter_map(copy)
    }

    fn arg(&self, index: usize, previous: Option<Label>) -> Option<Variable> {
        self.args.get(&(index, previous?)).map(|&slot| slot.into())
    }
}
