//! Finding which constructs a failure needs, by trying its program without them.

use flatbril_generator::without_constructs;

use super::judge::{Judge, Verdict};
use super::tester::Tester;
use crate::testing::case::{self, Case, Construct, without};

/// Returns the constructs that the subject's failure on the shrunk `case` needs.
pub(crate) fn needs(tester: &Tester<'_>, judge: &impl Judge, case: &Case) -> Vec<Construct> {
    // A program that was not shrunk to the end holds much that its failure does not need.
    if tester.is_interrupted() {
        return Vec::new();
    }
    let is_needed = |&construct: &Construct| match construct {
        _ if tester.excluded.contains(&construct) => false,
        // These four cannot be taken out without changing what the program does. Shrinking has
        // already tried to do without them.
        Construct::Calls | Construct::Irreducible | Construct::Overflow | Construct::Nan => {
            case.has(construct)
        }
        // Any name may clash with one that the pass invents, so try renaming all of them.
        Construct::Names => is_right_without(tester, judge, case, construct).is_some(),
        _ => case.has(construct) && is_right_without(tester, judge, case, construct).is_some(),
    };
    Construct::ALL.into_iter().filter(is_needed).collect()
}

fn is_right_without(
    tester: &Tester<'_>,
    judge: &impl Judge,
    case: &Case,
    construct: Construct,
) -> Option<()> {
    let tester = tester.clone().without([construct]);
    let file = case.program().linked().ok()?;
    let sample = without_constructs(&file, case.args().to_vec(), without(&[construct]))?;
    let (program, steps) =
        (case::load(sample.text).ok()?, case.counts().executed.saturating_mul(2));
    let plain = Case::of_run(&tester.runner, program.into(), sample.args, steps.max(1000))?.ok()?;
    matches!(judge.check(&tester, &plain, &|| false), Ok(Some(Verdict::Right(_)))).then_some(())
}
