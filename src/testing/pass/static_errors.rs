//! Which static errors in a result are the fault of the pass.
//!
//! The result has already run as it should. So this is about what a checker, or an interpreter that
//! checks first, would refuse. Right passes write some things that the checker dislikes, and those
//! are let through.

use crate::{Finding, FindingKind, Program};

/// Returns the first error of `result` that is of a sort which `original` is free of.
pub(super) fn new_error(original: &Program, result: &Program) -> Option<Finding> {
    let mut errors = result.check().ok()?;
    errors.retain(|finding| finding.is_error() && !is_excused(finding, result));
    errors.first()?;
    let old: Vec<_> = original.check().ok()?.iter().map(|it| sort_of(it.kind())).collect();
    errors.into_iter().find(|error| !old.contains(&sort_of(error.kind())))
}

/// Returns one kind for all those that a right pass may turn into one another.
fn sort_of(kind: FindingKind) -> FindingKind {
    use FindingKind::{ArgumentType, ConstantValue, MissingType, ResultType, TypeConflict};
    match kind {
        // Renaming, folding and copy propagation each move a type error to another instruction.
        ArgumentType | ConstantValue | MissingType | ResultType => TypeConflict,
        // Where a function can run off its end, many passes add a `ret` with no value.
        FindingKind::MayNotReturn => FindingKind::Return,
        other => other,
    }
}

fn is_excused(finding: &Finding, result: &Program) -> bool {
    let Ok(Some(function)) = result.function(finding.function()) else { return false };
    let op = finding.index().and_then(|index| function.instructions().nth(index)?.op());
    // SSA construction gives a placeholder to a variable with no value yet, often without its type.
    let is_placeholder = |variable| {
        let mut definitions = function.instructions().filter(|it| it.dest() == Some(variable));
        definitions
            .any(|it| it.op() == Some("undef") || it.op() == Some("phi") && it.ty().is_none())
    };
    match finding.kind() {
        // If a run does read it, that run fails.
        FindingKind::UndefinedVariable => true,
        // No `ret` is left in a function that never returns, once its dead code is gone.
        FindingKind::Return if finding.index().is_none() => true,
        _ => {
            !finding.is_reachable()
                || matches!(op, Some("phi" | "undef"))
                || finding.variable().is_some_and(is_placeholder)
        }
    }
}
