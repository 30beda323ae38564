//! Reaching definitions, constants, post-dominators and loops.

use flatbril::testing::analysis::Analysis::{
    ConstantsIn, ConstantsOut, Loops, PostDominators, ReachingIn, ReachingOut,
};
use flatbril::testing::analysis::Contradiction;
use flatbril::{RunOptions, Value};

use super::*;

#[track_caller]
fn passes(analysis: Analysis, quirks: &[Quirk]) -> Report<WrongAnswer> {
    let report = fuzz(analysis, quirks, seeds().end, |it| it);
    assert!(report.bugs.is_empty(), "{analysis:?} with {quirks:?}: {}", report.bugs[0]);
    assert_eq!(report.passed, 200);
    report
}

fn contradiction(bug: &Bug<WrongAnswer>) -> &Contradiction {
    let Flaw::Contradicted(found) = &bug.failure.flaw else { panic!("{bug}") };
    found
}

#[test]
fn mistakes_in_reaching_definitions_are_caught() {
    let mistakes = [
        (NeverKills, 4),
        (MeetsByIntersection, 4),
        (Rounds(1), 4),
        (TwoPredecessorsOnly, 5),
        (NoFallThrough, 4),
    ];
    catches(&[ReachingIn, ReachingOut], &mistakes);
    catches(&[ReachingIn], &[(IgnoresSelfLoops, 2), (EntryIgnoresPredecessors, 2)]);
    let bug = first_bug(ReachingIn, &[OnlyNames, ForgetsParameters, MeetsByIntersection], 0);
    assert_eq!((difference(&bug).is_missing, &difference(&bug).definition), (true, &None));
}

#[test]
fn right_reaching_definitions_pass_however_they_treat_parameters() {
    passes(ReachingIn, &[ParametersAreOfEntry, UnreachableCounts]);
    passes(ReachingIn, &[OnlyNames, UnreachableCounts]);
    passes(ReachingOut, &[AddsEntry, SplitsEdges]);
    passes(ReachingOut, &[ForgetsParameters]);
}

#[test]
fn mistakes_in_post_dominators_and_loops_are_caught() {
    catches(
        &[PostDominators],
        &[(OneExitOnly, 4), (StartsEmpty, 4), (RoundsInSourceOrder(1), 5), (NoFallThrough, 5)],
    );
    catches(
        &[Loops],
        &[
            (AnyRetreatingEdge, 4),
            (OneBackEdgeOnly, 4),
            (IgnoresSelfLoops, 2),
            (LoopIsAllDominated, 3),
        ],
    );
}

#[test]
fn right_post_dominators_and_loops_pass() {
    for quirks in [&[][..], &[AddsExit, SplitsEdges, AddsEntry], &[EndlessLoopsExit]] {
        passes(PostDominators, quirks);
    }
    for quirks in [&[OmitsEmptyLists][..], &[DropsUnreachable, SplitsEdges, AddsEntry]] {
        passes(Loops, quirks);
    }
}

#[test]
fn their_other_conventions_are_named() {
    let cases: [(_, _, &[Quirk], _); 5] = [
        (ReachingIn, ReachingOut, &[], Convention::Other(ReachingOut)),
        (ConstantsIn, ConstantsOut, &[], Convention::Other(ConstantsOut)),
        (PostDominators, PostDominators, &[Strict], Convention::StrictPostDominators),
        (PostDominators, Dominators, &[], Convention::Other(Dominators)),
        (Loops, Loops, &[Strict], Convention::LoopsWithoutHeaders),
    ];
    for (asked, computed, quirks, convention) in cases {
        let tool = |json: &str| tool::answer(computed, quirks, json);
        let report =
            Tester::new(&tool).fuzz_analysis(asked, &options(1)).unwrap().bugs[0].to_string();
        assert!(report.contains(&convention.to_string()), "{report}");
    }
}

#[test]
fn a_wrong_constant_is_shown_with_a_run_that_contradicts_it() {
    let mistakes =
        [ForgetsParameters, FirstValueWins, Rounds(1), DividesByFloor, LeIsLt, NoFallThrough];
    for (analysis, quirk) in
        [ConstantsIn, ConstantsOut].into_iter().flat_map(|it| mistakes.map(|quirk| (it, quirk)))
    {
        for seed in seeds() {
            // A wrong fold needs rare operands, so this takes as many programs as `fuzz` does.
            let tool = |json: &str| tool::answer(analysis, &[quirk], json);
            let report =
                Tester::new(&tool).jobs(1).fuzz_analysis(analysis, &options(seed).runs(1000));
            let bug =
                report.unwrap().bugs.pop().unwrap_or_else(|| panic!("{quirk:?} on seed {seed}"));
            assert!(bug.case.counts().written <= 9, "{quirk:?}: {bug}");
            assert_is_real(analysis, &bug);
        }
    }
}

/// Asserts that the run of `bug` happens, by adding a `print` where the claim is made.
fn assert_is_real(analysis: Analysis, bug: &Bug<WrongAnswer>) {
    use flatbril::ast::{Instruction, Literal, Op};
    let (found, mut ast) = (contradiction(bug), bug.case.program().to_ast().unwrap());
    let function = &mut ast.functions[0];
    if function.name.as_str() != "main" {
        return;
    }
    function.code.retain(|it| it.op != Op::Print);
    let is_label =
        |it: &Instruction| it.defined_label().is_some_and(|it| it.as_str() == found.block);
    let start = 1 + function.code.iter().position(is_label).unwrap();
    let body = function.code[start..].iter().take_while(|it| !it.is_label() && it.falls_through());
    let at = start + if analysis == ConstantsOut { body.count() } else { 0 };
    function.code.insert(at, Instruction::new(Op::Print, &[found.variable.as_str().into()]));
    // The variable may be undefined the first time there, so a local starts as it is claimed to be.
    if found.args.iter().all(|(name, _)| *name != found.variable) {
        let claimed =
            found.claimed.parse().map_or(Literal::Bool(found.claimed == "true"), Literal::Int);
        function.code.insert(0, Instruction::constant(found.variable.as_str().into(), claimed));
    }
    let args: Vec<_> = bug.case.args().iter().map(String::as_str).collect();
    let mut output = Vec::new();
    _ = Program::from_ast(&ast).unwrap().run(
        &args,
        &RunOptions::new().max_steps(2000),
        &mut output,
    );
    let actual = match found.actual {
        Value::Int(value) => value.to_string(),
        Value::Bool(value) => value.to_string(),
        other => panic!("{other:?}"),
    };
    assert!(String::from_utf8(output).unwrap().lines().any(|it| it == actual), "{bug}");
    assert_ne!(actual, found.claimed);
}

#[test]
fn a_parameter_that_one_path_overwrites_is_no_constant() {
    let source =
        "@main(c: bool, x: int) { .top: br c .set .join; .set: x: int = const 4; .join: print x; }";
    let tool = |json: &str| tool::answer(ConstantsIn, &[ForgetsParameters], json);
    let report =
        Tester::new(&tool).reduce_analysis(ConstantsIn, &Program::from_source(source).unwrap());
    let text = report.unwrap().bugs[0].to_string();
    let lines = [
        "x is not always 4 at the start of .join",
        "run with:  c = false, x = 0\n",
        "path:      .top -> .join\n",
        "there:     x = 0, as a parameter\n",
    ];
    assert!(lines.iter().all(|it| text.contains(it)), "{text}");
}

#[test]
fn runs_follow_recursive_calls_of_a_function_that_is_not_main() {
    let source = "@f(n: int, p: ptr<int>): int { .top: one: int = const 1; x: int = const 5; low: bool = lt n one;
        br low .end .more; .more: n: int = sub n one; x: int = call @f n p; .after: ret x; .end: ret one; }";
    let tool = |json: &str| tool::answer(ConstantsIn, &[CallsChangeNothing], json);
    let report =
        Tester::new(&tool).reduce_analysis(ConstantsIn, &Program::from_source(source).unwrap());
    let bug = &report.unwrap().bugs[0];
    assert!(contradiction(bug).assignment.as_ref().unwrap().contains("call @f"), "{bug}");
}

#[test]
fn overflow_is_tested_unless_it_is_excluded() {
    let tool = |json: &str| tool::answer(ConstantsOut, &[Saturates], json);
    let bugs = |tester: Tester<'_>, runs| {
        tester.fuzz_analysis(ConstantsOut, &options(0).runs(runs)).unwrap().bugs
    };
    assert_eq!(bugs(Tester::new(&tool), 1000).len(), 1);
    assert_eq!(bugs(Tester::new(&tool).without([Construct::Overflow]), 300).len(), 0);
}

#[test]
fn right_constants_pass_and_a_weak_answer_gets_a_note() {
    assert_eq!(passes(ConstantsIn, &[]).notes, [""; 0]);
    assert_eq!(passes(ConstantsOut, &[KnowsAlgebra, AddsEntry]).notes, [""; 0]);
    assert_eq!(passes(ConstantsIn, &[NeverFolds]).notes.len(), 1);

    let source = "@main { .top: a: int = const 2; b: int = add a a; c: bool = lt a b; }";
    let tool = |json: &str| tool::answer(ConstantsOut, &[NeverFolds], json);
    let report =
        Tester::new(&tool).reduce_analysis(ConstantsOut, &Program::from_source(source).unwrap());
    assert!(report.unwrap().notes[0].starts_with("the analysis missed 2 of the 3 constants"));
}

#[test]
fn keep_going_tells_wrong_constants_apart() {
    let bugs = fuzz(ConstantsOut, &[ForgetsParameters, DividesByFloor, LeIsLt], 0, |it| {
        it.keep_going(true)
    })
    .bugs;
    let all: String = bugs.iter().map(ToString::to_string).collect();
    for words in ["as a parameter", "= div", "= le"] {
        assert!(all.contains(words) && bugs.len() <= 6, "no {words} in {all}");
    }
}

#[test]
fn the_report_says_why() {
    let cases = [
        (
            ReachingIn,
            "join",
            json!({}),
            "the path .left -> .join leads from `x: int = const 1;` to the start of .join, and does not assign x again",
        ),
        (
            ReachingIn,
            "right",
            json!({"x": ["left"]}),
            "no path leads from the end of .left to the start of .right",
        ),
        (ReachingIn, "right", json!({"x": ["join"]}), ".join does not assign x"),
        (
            ReachingOut,
            "left",
            json!({}),
            "`x: int = const 1;` is the last assignment of x in .left",
        ),
        (
            PostDominators,
            "top",
            json!(["top", "left", "join", "end"]),
            "the path .top -> .right -> .join -> .end leaves the function and avoids .left",
        ),
        (
            PostDominators,
            "top",
            json!(["top", "end"]),
            "every path from .top to an exit passes through .join",
        ),
        (Loops, "join", json!([]), ".join -> .join is a back edge, and a loop has its header"),
        (
            Loops,
            "join",
            json!(["join", "left"]),
            ".join does not dominate .left: the path .top -> .left avoids it",
        ),
        (
            Loops,
            "join",
            json!(["join", "end"]),
            "no path from .end takes a back edge to .join without passing .join first",
        ),
        (
            Loops,
            "left",
            json!(["left"]),
            ".left is no header, since it dominates none of its predecessors; the path .top avoids it",
        ),
    ];
    for (analysis, block, value, expected) in cases {
        assert_eq!(reason(analysis, block, value), expected);
    }
}
