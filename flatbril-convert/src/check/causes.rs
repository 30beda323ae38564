//! Keeping one problem for each cause, where the rules of `brilck` also report its consequences.

use flatbril_format::Function;
use foldhash::HashSet;

use super::problem::{Located, Problem};
use crate::brief;

/// Removes the `problems` of `function` that repeat another, or only follow from another.
pub(super) fn keep_causes(function: &Function<'_>, problems: &mut Vec<Located>) {
    let causes = Causes::new(function, problems);
    let (mut said, mut untyped) = (HashSet::default(), HashSet::default());
    problems.retain(|(index, problem)| {
        let is_first = match problem {
            Problem::UntypedVariable(name, _) => untyped.insert(name.clone()),
            _ => said.insert((*index, problem.to_string())),
        };
        is_first && !causes.explain(*index, problem)
    });
}

#[derive(Default)]
struct Causes {
    /// The instructions that have a function or a label among their arguments.
    misplacing: HashSet<usize>,
    /// The names of those arguments.
    misplaced: HashSet<String>,
    /// The instructions whose result is reported to lack a type, or cannot be known.
    untyped_results: HashSet<usize>,
    /// The variables that those assign.
    untyped: HashSet<String>,
    /// Each variable that is declared with two types, and the later type. Reads are checked against
    /// the first.
    other_types: HashSet<(String, String)>,
}

impl Causes {
    fn new(function: &Function<'_>, problems: &[Located]) -> Self {
        let mut causes = Self::default();
        for (index, problem) in problems {
            let Some(index) = *index else { continue };
            let dest = || {
                let slot = function.instruction(index).dest()?;
                Some(brief(function.variable_name(slot)).into_owned())
            };
            match problem {
                Problem::CalleeAmongArguments(name) => {
                    causes.misplacing.insert(index);
                    causes.misplaced.insert(name.clone());
                }
                Problem::LabelsAmongArguments(names) => {
                    causes.misplacing.insert(index);
                    causes.misplaced.extend(names.iter().cloned());
                }
                Problem::UntypedConstant
                | Problem::ResultType { found: None, .. }
                | Problem::UnknownOpcode(_)
                | Problem::UndefinedFunction(_) => {
                    causes.untyped_results.insert(index);
                    causes.untyped.extend(dest());
                }
                Problem::TypeConflict { found: Some(ty), .. } => {
                    causes.other_types.extend(dest().map(|name| (name, ty.clone())));
                }
                _ => {}
            }
        }
        causes
    }

    /// Returns whether the `problem` at `index` only follows from one of these causes.
    fn explain(&self, index: Option<usize>, problem: &Problem) -> bool {
        let is_among = |indexes: &HashSet<usize>| index.is_some_and(|it| indexes.contains(&it));
        match problem {
            Problem::OperandCount { .. } | Problem::PhiLacksPredecessor(_) => {
                is_among(&self.misplacing)
            }
            Problem::UndefinedVariable(name, _) | Problem::MaybeUndefined(name) => {
                is_among(&self.misplacing) && self.misplaced.contains(name)
            }
            Problem::UntypedVariable(name, Some(_)) => self.untyped.contains(name),
            Problem::TypeConflict { found: None, .. } => is_among(&self.untyped_results),
            Problem::ArgumentType { variable, expected, .. } => {
                self.other_types.contains(&(variable.clone(), expected.clone()))
            }
            _ => false,
        }
    }
}
