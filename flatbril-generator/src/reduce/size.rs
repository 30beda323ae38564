//! How large a program is.

use foldhash::HashSet;

use crate::program::{Argument, Flow, Function, Instr, Op, Program};

/// Returns how many lines the program has.
pub(super) fn lines(program: &Program) -> usize {
    program.functions.iter().map(|function| function.code.len() + 1).sum()
}

/// Returns the measure, compared lexicographically, that every kept edit must lower. So shrinking
/// terminates.
pub(super) fn size(program: &Program) -> [usize; 6] {
    let code = || program.functions.iter().flat_map(|function| &function.code);
    let work = |instr: &Instr| match instr.op {
        Op::Const | Op::Print => 0,
        Op::Id | Op::Jmp => 1,
        _ => 2,
    };
    let parts = |it: &Function| it.params.len() + usize::from(it.result.is_some());
    let reassignments = |it: &Function| {
        let variables: HashSet<_> = it.definitions().map(|(name, _)| name).collect();
        it.definitions().count() - variables.len()
    };
    let operands = code().map(|instr| instr.args.len() + instr.labels.len());
    let literals = code().filter_map(|instr| instr.literal).map(|it| it.argument());
    [
        program.functions.len(),
        code().filter(|instr| !instr.is_label()).count(),
        code().map(work).sum(),
        operands.chain(program.functions.iter().map(parts)).sum(),
        program.functions.iter().map(reassignments).sum(),
        literals.chain(program.args.iter().cloned()).map(|it| complexity(&it)).sum(),
    ]
}

/// Returns how far a constant or an argument is from the plainest. A bool is as plain as any.
fn complexity(text: &str) -> usize {
    match text.parse::<f64>() {
        Ok(number) => {
            // The exponent and two more bits are a logarithm in quarters. `log2` would have every
            // start of the command load libm.
            let quarters = ((number.abs() + 1.0).to_bits() - 1_f64.to_bits()) >> 50;
            quarters as usize + text.trim_end_matches(".0").len()
        }
        Err(_) => usize::from(!matches!(text, "true" | "false" | "a")),
    }
}
