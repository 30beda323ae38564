//! Finding out whether a pass works at all, and if not, what is likely wrong.

use super::stages::stage_at_fault;
use crate::testing::case::{self, Case};
use crate::testing::driver::{TestError, Tester, Verdict};
use crate::testing::failure::{Failure, Hint, Symptom};
use crate::testing::process::{Crash, Output};

/// Ordinary small programs, with their arguments. They have no instruction in common, so that a
/// pass with one bug gets through some of them.
const PROBES: &[(&str, &[&str])] = &[
    ("@main { a: int = const 4; b: int = const 2; c: int = add a b; print c; }", &[]),
    ("@main { .top: a: bool = const true; br a .yes .no; .yes: print a; ret; .no: ret; }", &[]),
    ("@main { a: int = const 1; b: int = call @f a; } @f(c: int): int { ret c; }", &[]),
    ("@main(a: int) { print a; }", &["3"]),
    ("@main { .top: jmp .done; .done: ret; }", &[]),
];

/// Returns an error if the pass makes a Bril program of none of the probes, nor of `others`.
pub(crate) fn probe(
    tester: &Tester<'_>,
    others: impl Iterator<Item = Case>,
) -> Result<(), TestError> {
    let own = PROBES.iter().filter_map(|(text, args)| {
        let args = args.iter().map(|&arg| arg.into()).collect();
        Case::of_run(&tester.runner, case::load(*text).ok()?.into(), args, 100)?.ok()
    });
    let (mut first, mut hangs) = (None, 0);
    for case in own.chain(others) {
        let verdict = tester.verdict(&case, &|| false)?;
        let Some(Verdict::Wrong(failure @ Failure { result: None, .. })) = verdict else {
            return Ok(());
        };
        hangs += usize::from(matches!(failure.symptom, Symptom::Crashed(Crash::TimedOut(_))));
        first.get_or_insert((case, failure));
        if hangs == 2 {
            break;
        }
    }
    first.map_or(Ok(()), |(case, mut failure)| {
        failure.stage = stage_at_fault(tester, &case, &failure).map(Box::new);
        let own = failure.stage.as_ref().map_or(&failure, |stage| &stage.failure);
        let hint = guess(tester, &case, own);
        Err(TestError::Unusable { case: case.into(), failure: failure.into(), hint })
    })
}

/// Returns the likeliest reason why the pass fails on everything.
fn guess(tester: &Tester<'_>, case: &Case, failure: &Failure) -> Option<Hint> {
    let takes_text = || {
        let output = tester.run_pass_on(&case::text(case.program()), case.args(), &|| false);
        matches!(output, Ok(Some(Output { crash: None, stdout, .. }))
            if case::load(&*stdout).is_ok_and(|result| case::size(&result) > 0))
    };
    let wants_file = [
        "usage",
        "argv",
        "missing argument",
        "arguments are required",
        "file name",
        "filename",
        "input file",
        "a file",
        "file path",
    ];
    failure.hint().or_else(|| match &failure.symptom {
        Symptom::Crashed(crash) if crash.is_not_found() => Some(Hint::NotFound),
        Symptom::Crashed(Crash::TimedOut(_) | Crash::Flooded) => None,
        _ if takes_text() => Some(Hint::WantsText),
        _ if failure.mentions(&["can't open file", "cannot open"]) => Some(Hint::NotFound),
        _ if failure.mentions(&wants_file) => Some(Hint::WantsFile),
        Symptom::NotBril(_) if failure.stdout.is_empty() => Some(Hint::PrintsNothing),
        Symptom::NotBril(_) => Some(Hint::PrintsOther),
        _ => None,
    })
}
