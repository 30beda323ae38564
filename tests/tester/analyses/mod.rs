//! Testing an analysis: each wrong one is caught within 200 programs, and no right one is blamed.
//!
//! `FLATBRIL_ANALYSIS_SEEDS=N` tries more seeds.

#![cfg(feature = "testing")]

#[cfg(all(unix, feature = "cli"))]
mod commands;
mod data_flow;
mod forms;
mod tool;

use std::sync::Mutex;

use flatbril::Program;
use flatbril::graphs::Cfg;
use flatbril::testing::analysis::Analysis::{self, Dominators, Frontiers, LiveIn, LiveOut, Tree};
use flatbril::testing::analysis::{Convention, Difference, Flaw, WrongAnswer};
use flatbril::testing::{Bug, Construct, FuzzOptions, Report, TestError, Tester};
use serde_json::json;
use tool::Quirk::{self, *};

const ALL: [Analysis; 5] = [Dominators, Tree, Frontiers, LiveIn, LiveOut];

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("FLATBRIL_ANALYSIS_SEEDS").map_or(2, |count| count.parse().unwrap())
}

fn options(seed: u64) -> FuzzOptions {
    FuzzOptions::new().runs(200).seed(seed)
}

fn fuzz(
    analysis: Analysis,
    quirks: &[Quirk],
    seed: u64,
    settings: impl Fn(Tester<'_>) -> Tester<'_>,
) -> Report<WrongAnswer> {
    let tool = |json: &str| tool::answer(analysis, quirks, json);
    settings(Tester::new(&tool).jobs(1)).fuzz_analysis(analysis, &options(seed)).unwrap()
}

#[track_caller]
fn first_bug(analysis: Analysis, quirks: &[Quirk], seed: u64) -> Bug<WrongAnswer> {
    let bug = fuzz(analysis, quirks, seed, |it| it).bugs.pop();
    bug.unwrap_or_else(|| panic!("{analysis:?} with {quirks:?} is not caught on seed {seed}"))
}

fn difference(bug: &Bug<WrongAnswer>) -> &Difference {
    let Flaw::Differs(difference) = &bug.failure.flaw else { panic!("{bug}") };
    difference
}

fn blocks(bug: &Bug<WrongAnswer>) -> usize {
    Cfg::new(&bug.case.program().functions().unwrap()[0]).unwrap().blocks().len()
}

/// Asserts that each of `mistakes` is caught, and shrunk to a valid function of so many blocks.
#[track_caller]
fn catches(analyses: &[Analysis], mistakes: &[(Quirk, usize)]) {
    for (&analysis, seed) in analyses.iter().flat_map(|it| seeds().map(move |seed| (it, seed))) {
        for &(quirk, most_blocks) in mistakes {
            let bug = first_bug(analysis, &[quirk], seed);
            let context = format!("{analysis:?} with {quirk:?} on seed {seed}: {bug}");
            assert!(blocks(&bug) <= most_blocks, "{context}");
            assert!(bug.case.counts().written <= most_blocks as u64 + 3, "{context}");
            assert!(
                bug.case.program().check().unwrap().iter().all(|it| !it.is_error()),
                "{context}"
            );
            assert_eq!(difference(&bug).convention, None, "{context}");
        }
    }
}

#[test]
fn mistakes_in_the_graph_are_caught() {
    let mistakes = [
        (NoFallThrough, 5),
        (ReturnFallsThrough, 5),
        (EmptyBlockEnds, 5),
        (CallEndsBlock, 5),
        (EqualTargetsAreNone, 5),
    ];
    catches(&ALL, &mistakes);
}

#[test]
fn mistakes_in_dominators_are_caught() {
    let mistakes = [
        (Rounds(1), 6),
        (Rounds(2), 7),
        (Rounds(3), 8),
        (RoundsInSourceOrder(1), 5),
        (RoundsInSourceOrder(2), 6),
        (StartsEmpty, 4),
        (UnreachableCounts, 4),
        (EntryIsRecomputed, 4),
        (EntryIsLeastName, 4),
        (TwoPredecessorsOnly, 6),
    ];
    catches(&[Dominators, Tree, Frontiers], &mistakes);
    catches(&[Tree], &[(TreeIsSearchTree, 4), (TreeOnlyAlongEdges, 4), (ParentIsLastInSource, 4)]);
    let mistakes = [(OnlyJoinsInFrontiers, 3), (OnlyLocalFrontier, 4), (FrontierOneLevelUp, 5)];
    catches(&[Frontiers], &mistakes);
    let report = fuzz(Dominators, &[OneWordOfBits], 0, |it| it);
    assert_eq!(blocks(&report.bugs[0]), 65);
}

#[test]
fn mistakes_in_liveness_are_caught() {
    let mistakes = [
        (Rounds(1), 4),
        (Rounds(2), 5),
        (Rounds(3), 6),
        (RoundsInSourceOrder(1), 3),
        (RoundsInSourceOrder(5), 8),
        (IgnoresArgsOf("br"), 3),
        (IgnoresArgsOf("ret"), 3),
        (IgnoresArgsOf("call"), 3),
        (IgnoresArgsOf("print"), 3),
        (IgnoresArgsOf("id"), 3),
        (FirstArgsOnly(1), 3),
        (FirstArgsOnly(2), 3),
        (AssignsBeforeReading, 3),
        (UsesMinusDefinitions, 3),
        (AllReadsAreExposed, 3),
        (NeverKills, 3),
        (MeetsByIntersection, 3),
        (FirstSuccessorOnly, 3),
        (OnlyBlocksThatExit, 3),
        (OnlyAssignedVariables, 3),
        (NamesAreLetters, 3),
    ];
    catches(&[LiveIn, LiveOut], &mistakes);
    catches(&[LiveOut], &[(IgnoresSelfLoops, 3)]);
}

#[test]
fn no_right_analysis_is_blamed() {
    let habits: [&[Quirk]; 5] = [
        &[],
        &[AddsEntry, AddsExit, WritesNull],
        &[DropsUnreachable, OmitsEmptyLists, RepeatsAndReverses],
        &[SplitsEdges, WritesDots],
        &[AddsEntry, EntryIsRecomputed, OnlyJoinsInFrontiers],
    ];
    for analysis in ALL {
        for (quirks, seed) in habits.iter().zip(seeds().end..) {
            let report = fuzz(analysis, quirks, seed, |it| it);
            assert!(report.bugs.is_empty(), "{analysis:?} with {quirks:?}: {}", report.bugs[0]);
            assert_eq!(report.passed, 200);
        }
    }
}

#[test]
fn another_convention_fails_and_is_named() {
    let cases: [(_, _, &[Quirk], _); 13] = [
        (Dominators, Dominators, &[Strict], Convention::StrictDominators),
        (Dominators, Dominators, &[Inverse, AddsEntry], Convention::Inverse(Dominators)),
        (Dominators, Dominators, &[Strict, Inverse], Convention::StrictlyDominated),
        (Dominators, Tree, &[], Convention::Other(Tree)),
        (Dominators, Tree, &[Inverse], Convention::Inverse(Tree)),
        (Tree, Tree, &[Inverse, AddsEntry, AddsExit], Convention::Inverse(Tree)),
        (Tree, Tree, &[Reflexive], Convention::ReflexiveTree),
        (Tree, Dominators, &[], Convention::Other(Dominators)),
        (Frontiers, Frontiers, &[Inverse], Convention::Inverse(Frontiers)),
        (Frontiers, Frontiers, &[NeverOwnFrontier], Convention::StrictFrontiers),
        (LiveIn, LiveOut, &[], Convention::Other(LiveOut)),
        (LiveOut, LiveIn, &[], Convention::Other(LiveIn)),
        (LiveIn, LiveIn, &[Inverse], Convention::Inverse(LiveIn)),
    ];
    for (asked, computed, quirks, convention) in cases {
        let tool = |json: &str| tool::answer(computed, quirks, json);
        let tester = Tester::new(&tool).keep_going(true);
        let report = tester.fuzz_analysis(asked, &options(1).runs(40)).unwrap();
        let [bug] = &report.bugs[..] else { panic!("{convention:?}: {:#?}", report.bugs) };
        assert_eq!(difference(bug).convention, Some(convention), "{bug}");
        assert!(bug.to_string().contains(&convention.to_string()));
    }
}

#[test]
fn keep_going_reports_each_bug() {
    let cases: [(_, &[Quirk]); 4] = [
        (Dominators, &[UnreachableCounts, EntryIsRecomputed, EqualTargetsAreNone]),
        (Tree, &[Rounds(1), NoFallThrough, PanicsOn("call")]),
        (Frontiers, &[OnlyJoinsInFrontiers, EmptyBlockEnds]),
        (
            LiveIn,
            &[IgnoresArgsOf("br"), IgnoresArgsOf("ret"), AssignsBeforeReading, AllReadsAreExposed],
        ),
    ];
    for ((analysis, quirks), seed) in
        cases.iter().flat_map(|it| seeds().map(move |seed| (it, seed)))
    {
        let bugs = fuzz(*analysis, quirks, seed, |it| it.keep_going(true)).bugs;
        let all: String = bugs.iter().map(ToString::to_string).collect();
        assert!(bugs.len() <= 2 * quirks.len(), "{quirks:?} on seed {seed}: {all}");
        for quirk in *quirks {
            let tool = |json: &str| tool::answer(*analysis, &[*quirk], json);
            let shows = |bug: &Bug<WrongAnswer>| {
                Tester::new(&tool).reduce_analysis(*analysis, bug.case.program()).unwrap().failed
                    > 0
            };
            assert!(bugs.iter().any(shows), "no case for {quirk:?} on seed {seed}: {all}");
        }
    }
}

#[test]
fn one_bug_is_reported_once_and_with_no_oddity_that_it_does_not_need() {
    let cases = [
        (Tree, ParentIsLastInSource),
        (Dominators, ReturnFallsThrough),
        (LiveOut, IgnoresArgsOf("br")),
        (LiveIn, AssignsBeforeReading),
    ];
    for (analysis, quirk) in cases {
        let bugs = fuzz(analysis, &[quirk], 0, |it| it.keep_going(true)).bugs;
        let all: String = bugs.iter().map(ToString::to_string).collect();
        assert_eq!(bugs.len(), 1, "{quirk:?}: {all}");
        assert_eq!(bugs[0].case.constructs(), []);
    }
}

#[test]
fn without_looks_past_what_an_analysis_does_not_handle() {
    let cases = [
        (Construct::Unreachable, UnreachableCounts),
        (Construct::Irreducible, Rounds(1)),
        (Construct::Empty, EmptyBlockEnds),
        (Construct::Calls, CallEndsBlock),
    ];
    for (construct, quirk) in cases {
        assert_eq!(first_bug(Dominators, &[quirk], 0).case.constructs(), [construct]);
        assert_eq!(fuzz(Dominators, &[quirk], 0, |it| it.without([construct])).passed, 200);
    }
}

#[test]
fn the_functions_are_valid_and_the_same_at_any_number_of_jobs() {
    let seen = Mutex::new(Vec::new());
    let spy = |json: &str| {
        seen.lock().unwrap().push(Program::from_source(json).unwrap());
        tool::answer(LiveIn, &[], json)
    };
    let tester = Tester::new(&spy).without([Construct::Names]);
    assert_eq!(tester.fuzz_analysis(LiveIn, &options(0)).unwrap().passed, 200);
    for program in seen.into_inner().unwrap() {
        assert!(program.check().unwrap().iter().all(|it| !it.is_error()), "{:?}", program.check());
        let cfg = Cfg::new(&program.functions().unwrap()[0]).unwrap();
        assert!(cfg.blocks().all(|block| block.label().is_some()));
    }
    let report = |jobs| fuzz(Tree, &[Rounds(2)], 0, |it| it.jobs(jobs)).bugs[0].to_string();
    assert_eq!(report(1), report(4));
}

/// Returns why the list for `block` is wrong, if an analysis gives that for [`REASONS`] alone.
fn reason(analysis: Analysis, block: &str, list: serde_json::Value) -> String {
    let program = Program::from_source(REASONS).unwrap();
    let mut own = Vec::new();
    program.write_json(&mut own).unwrap();
    let tool = |json: &str| {
        let mut answer: serde_json::Value = tool::answer(analysis, &[], json).parse().unwrap();
        if json.as_bytes() == own {
            answer[block] = list.clone();
        }
        answer.to_string()
    };
    let report = Tester::new(&tool).reduce_analysis(analysis, &program).unwrap();
    difference(&report.bugs[0]).reason.clone()
}

const REASONS: &str = "@main(c: bool, x: int) {
    .top: br c .left .right;
    .left: x: int = const 1; jmp .join;
    .right: jmp .join;
    .join: print x; br c .join .end;
    .end: ret;
}";

#[test]
fn the_report_says_why() {
    let cases: [(_, _, &[&str], _); 13] = [
        (
            Dominators,
            "join",
            &["top", "left", "join"],
            "the path .top -> .right -> .join reaches .join and avoids .left",
        ),
        (
            Dominators,
            "end",
            &["top", "end"],
            "every path from the entry to .end passes through .join",
        ),
        (
            Tree,
            "left",
            &["join"],
            "the path .top -> .right -> .join reaches .join and avoids .left: the immediate dominator of .join is .top",
        ),
        (
            Tree,
            "top",
            &["left", "right", "join", "end"],
            ".top dominates .end, but is not the last block to do so: the immediate dominator of .end is .join",
        ),
        (
            Frontiers,
            "left",
            &[],
            ".left dominates itself, which is a predecessor of .join, and the path .top -> .right -> .join avoids .left",
        ),
        (
            Frontiers,
            "join",
            &[],
            ".join dominates itself, which is a predecessor of .join, and no block strictly dominates itself",
        ),
        (
            Frontiers,
            "top",
            &["join"],
            ".top strictly dominates .join: every path to it passes through .top",
        ),
        (
            Frontiers,
            "left",
            &["join", "end"],
            ".left dominates no predecessor of .end, as paths to them avoid it: .top -> .right -> .join",
        ),
        (
            LiveIn,
            "top",
            &["c"],
            "the path .top -> .right -> .join leads from the start of .top to `print x;`, and does not assign x on the way",
        ),
        (
            LiveOut,
            "left",
            &["c"],
            "the path .left -> .join leads from the end of .left to `print x;`, and does not assign x on the way",
        ),
        (
            LiveIn,
            "left",
            &["c", "x"],
            "every path from the start of .left assigns x before it reads it, as `x: int = const 1;` does in .left",
        ),
        (LiveIn, "end", &["x"], "no path from the start of .end leads to a read of x"),
        (LiveOut, "end", &["y"], "no instruction reads y"),
    ];
    for (analysis, block, list, expected) in cases {
        assert_eq!(reason(analysis, block, json!(list)), expected);
    }
}

#[test]
fn reduce_takes_any_program() {
    let source = "@empty {}
        @main { x: int = const 1; y: int = call @f x; ret; print y; }
        @ssa(c: bool) { set a c; speculate; guard c .out; commit; .alpha: a: bool = get; print a; .out: }
        @f(n: int): int { .top: c: bool = lt n n; br c .body .done; .body: jmp .top; .done: ret n; }";
    let program = Program::from_source(source).unwrap();
    let reduce = |analysis, quirks: &[Quirk], program: &Program| {
        Tester::new(&|json: &str| tool::answer(analysis, quirks, json))
            .reduce_analysis(analysis, program)
    };
    for analysis in ALL {
        assert_eq!(reduce(analysis, &[], &program).unwrap().passed, 3);
    }
    let report = reduce(Frontiers, &[OnlyJoinsInFrontiers], &program).unwrap();
    assert_eq!((report.passed, blocks(&report.bugs[0])), (2, 2));

    let broken = Program::from_source("@main { jmp .nowhere; }").unwrap();
    assert!(matches!(reduce(Tree, &[], &broken), Err(TestError::NoGraph(_))));
}
