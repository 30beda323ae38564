//! Deciding which shrunk programs show the same bug of a pass.
//!
//! A shrunk program has little that its bug does not need. So besides the signature, what the
//! program still contains is evidence.

use std::collections::HashSet;

use flatbril_format::{Effects, Function, Opcode};
use flatbril_generator::{Cause, Change, Detail};

use super::signature::Signature;
use crate::testing::case::{self, Case, Construct};

/// If this many opcodes of one family go wrong in the same way, they share one bug.
const MIN_FAMILY: usize = 3;

/// Something that a shrunk program has, and so probably needs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Ingredient {
    Construct(Construct),
    Labels,
    Reassignment,
    Memory,
    Speculation,
}

/// A shrunk program, with the signature of its failure.
pub(crate) struct Specimen {
    signature: Signature,
    text: String,
    ingredients: HashSet<Ingredient>,
}

impl Specimen {
    pub(crate) fn new(case: &Case, signature: Signature) -> Self {
        let has_effect = |effects| {
            let has =
                |opcode: Opcode| opcode != Opcode::Call && opcode.effects().intersects(effects);
            case.any_function(|it| it.instructions().filter_map(|it| it.opcode()).any(has))
        };
        let others = [
            (Ingredient::Labels, case.any_function(has_label)),
            (Ingredient::Reassignment, case.any_function(has_reassignment)),
            (Ingredient::Memory, has_effect(Effects::WRITE_HEAP)),
            (Ingredient::Speculation, has_effect(Effects::SPECULATION)),
        ];
        let others = others.into_iter().filter_map(|(ingredient, has)| has.then_some(ingredient));
        let constructs = case.constructs().into_iter().map(Ingredient::Construct);
        Self {
            signature,
            text: case::text(case.program()),
            ingredients: constructs.chain(others).collect(),
        }
    }

    fn has(&self, ingredient: Ingredient) -> bool {
        self.ingredients.contains(&ingredient)
    }

    /// Returns whether the specimen `larger` shows the same bug as this smaller one. `all` are all
    /// the specimens, which show whether a whole family of opcodes goes wrong.
    fn covers(&self, larger: &Self, all: &[Self]) -> bool {
        // A clash of names can end in any failure at all.
        let clashes = |it: &Self| it.has(Ingredient::Construct(Construct::Names));
        if self.text == larger.text || (clashes(self) && clashes(larger)) {
            return true;
        }
        let includes = self.ingredients.is_subset(&larger.ingredients);
        match (&self.signature, &larger.signature) {
            (Signature::Edit(one), Signature::Edit(other)) if one == other => {
                // A local analysis and a global one are different code, so a stale fact within a
                // block and one across blocks count as two bugs.
                !is_about_data_flow(*one)
                    || self.has(Ingredient::Labels) == larger.has(Ingredient::Labels)
            }
            // The larger has the same sort of change, but the reason for it was not found.
            (Signature::Edit(one), Signature::Edit(other))
                if other.detail == Detail::Unknown && is_about_data_flow(*one) =>
            {
                one.change == other.change && includes
            }
            (Signature::Edit(one), Signature::Edit(other)) => {
                let kin = all.iter().filter_map(|it| match it.signature {
                    Signature::Edit(cause) if are_kin(*one, cause) => Some(cause),
                    _ => None,
                });
                are_kin(*one, *other) && kin.collect::<HashSet<_>>().len() >= MIN_FAMILY
            }
            // With no edit to blame, only the ingredients are left to go by. Every program includes
            // an empty set of them, so that says nothing.
            (Signature::Unexplained(one), Signature::Unexplained(other)) => {
                let is_equal = self.ingredients == larger.ingredients;
                let is_evidence = !self.ingredients.is_empty();
                if one == other {
                    is_equal || (includes && is_evidence)
                } else {
                    is_equal && is_evidence
                }
            }
            (one, other) => one == other,
        }
    }
}

/// Returns for each specimen the index of the first that shows the same bug. Smaller ones come first.
pub(crate) fn representatives(specimens: &[Specimen]) -> Vec<usize> {
    let mut chosen: Vec<usize> = Vec::new();
    for (index, specimen) in specimens.iter().enumerate() {
        let same = specimens[..index].iter().position(|it| it.covers(specimen, specimens));
        chosen.push(same.map_or(index, |earlier| chosen[earlier]));
    }
    chosen
}

/// Returns whether the cause is that a fact about a variable was wrong, whatever the opcode.
fn is_about_data_flow(cause: Cause) -> bool {
    use Detail::{Assignment, Clobbered, Overwritten, StaleCopy, StaleOperand};
    matches!(cause.detail, Assignment | Overwritten | Clobbered | StaleCopy | StaleOperand)
}

/// Returns whether two causes differ only in opcodes of one family, such as the float comparisons.
fn are_kin(one: Cause, other: Cause) -> bool {
    let family = |cause: Cause| match cause.detail {
        Detail::Opcode(opcode) if cause.change != Change::Removed => {
            opcode.shape().map(|shape| (cause.change, shape.args, shape.result, opcode.effects()))
        }
        _ => None,
    };
    family(one).is_some() && family(one) == family(other)
}

fn has_label(function: &Function<'_>) -> bool {
    function.instructions().any(|it| it.label().is_some())
}

fn has_reassignment(function: &Function<'_>) -> bool {
    let mut assigned: HashSet<_> = function.params().map(|(slot, _)| slot).collect();
    !function.instructions().filter_map(|it| it.dest()).all(|dest| assigned.insert(dest))
}
