//! Finding the bugs of classic passes, telling them apart, and keeping to one while shrinking.

#![cfg(feature = "testing")]

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::passes_optimiser::Optimiser;
use flatbril::Program;
use flatbril::testing::{Case, Construct, Feature, Form, FuzzOptions, Symptom, Tester, Verdict};

fn breaks(passes: &str, flaws: &[&str], case: &Case) -> bool {
    matches!(Tester::new(&Optimiser { passes, flaws }).check(case), Ok(Some(Verdict::Wrong(_))))
}

fn case(source: &str) -> Case {
    Case::new(&Program::from_source(source).unwrap(), Vec::new()).unwrap()
}

/// Asserts that fuzzing finds the flaw, and gives a small valid program that shows it.
#[track_caller]
fn catches(passes: &str, flaw: &str, options: &FuzzOptions) -> Case {
    let mut report = Tester::new(&Optimiser { passes, flaws: &[flaw] }).fuzz(options).unwrap();
    let bug = report.bugs.pop().expect("the flaw is found");
    assert!(bug.case.counts().written <= 15, "{bug}");
    assert_eq!(bug.case.program().check().unwrap(), [], "{bug}");
    assert!(breaks(passes, &[flaw], &bug.case) && !breaks(passes, &[], &bug.case), "{bug}");
    bug.case
}

macro_rules! broken_passes {
    ($($test:ident: $passes:literal $flaw:literal;)*) => {
        $(#[test] fn $test() { catches($passes, $flaw, &FuzzOptions::new().seed(1)); })*
    };
}

broken_passes! {
    catches_a_lost_effect: "dce" "drops-calls";
    catches_an_overwritten_value: "cse" "stale-home";
    catches_an_overwritten_operand: "cse" "stale-operand";
    catches_exchanged_operands: "cse" "commutes-all";
    catches_a_load_reused_after_a_call: "cse" "loads-survive-calls";
    catches_merged_allocations: "cse" "shares-blocks";
    catches_a_stale_copy: "copies" "stale-copy";
    catches_rounding_down: "fold" "floors";
    catches_a_missing_wrap: "fold" "never-wraps";
    catches_a_lost_negative_zero: "fold" "adds-zero";
    catches_a_nan_that_equals_itself: "fold" "nan-equals-itself";
    catches_a_store_read_through_an_alias: "stores" "ignores-aliases";
    catches_a_hoisted_division: "hoist" "hoists-div";
    catches_an_assignment_hoisted_from_a_loop_that_never_runs: "hoist" "hoists-assignments";
    catches_a_live_variable_moved_to_a_preheader: "preheaders" "hoists-a-live-variable";
    catches_a_skipped_block: "thread" "skips-work";
    catches_an_inlined_parameter_that_is_assigned: "inline" "shares-parameters";
}

#[test]
fn a_search_by_equality_is_caught_early_on_every_seed() {
    let pass = Optimiser { passes: "overwritten", flaws: &["removes-first-equal"] };
    for seed in 0..10 {
        let report = Tester::new(&pass).fuzz(&FuzzOptions::new().seed(seed).runs(100)).unwrap();
        assert_eq!(report.failed, 1, "seed {seed}");
    }
}

#[test]
fn a_clash_with_an_invented_name_is_caught_unless_such_names_are_left_out() {
    let case = catches("label", "invents-b1", &FuzzOptions::new());
    assert!(case.saved().contents.contains(".b1:"));
    assert!(case.constructs().contains(&Construct::Names));
    let pass = Optimiser { passes: "label", flaws: &["invents-b1"] };
    let report = Tester::new(&pass).without([Construct::Names]).fuzz(&FuzzOptions::new().runs(150));
    assert_eq!(report.unwrap().passed, 150);
}

#[test]
fn leaving_ssa_form_is_tested_on_phis() {
    let options = FuzzOptions::new().features([Feature::Phi, Feature::Memory]);
    let case = catches("unphi", "loses-copies", &options);
    assert_eq!(case.program().check_ssa().unwrap(), []);
    let right = Optimiser { passes: "unphi", flaws: &[] };
    let report = Tester::new(&right).expect(Form::NoSsa).fuzz(&options.runs(150)).unwrap();
    assert_eq!(report.passed, 150);
}

#[test]
fn right_passes_are_not_blamed() {
    let passes = "inline hoist preheaders fold cse copies stores overwritten thread dce label";
    let options = FuzzOptions::new().features([Feature::Memory, Feature::Float, Feature::Char]);
    let report = Tester::new(&Optimiser { passes, flaws: &[] }).fuzz(&options.runs(200)).unwrap();
    assert_eq!((report.passed, report.changed_nothing), (200, false));
}

/// Asserts that each of `flaws` gets a case of its own, and that there are few others.
#[track_caller]
fn tells_apart(passes: &str, flaws: &[&str], options: &FuzzOptions) {
    let report = Tester::new(&Optimiser { passes, flaws }).keep_going(true).fuzz(options).unwrap();
    let shown: String =
        report.bugs.iter().map(|bug| format!("{} times: {bug}\n", bug.count)).collect();
    for flaw in flaws {
        assert!(
            report.bugs.iter().any(|it| breaks(passes, &[flaw], &it.case)),
            "no {flaw} in {shown}"
        );
    }
    assert!(report.bugs.len() <= 2 * flaws.len(), "{shown}");
    assert!(report.bugs.is_sorted_by(|one, next| one.count >= next.count));
    assert!(report.bugs[0].count <= report.failed);
    assert!(report.bugs.iter().map(|bug| bug.count).sum::<u64>() >= report.failed);
}

#[test]
fn four_miscompilations_of_local_passes_are_told_apart() {
    let flaws = ["drops-calls", "stale-home", "commutes-all", "floors"];
    tells_apart("fold cse copies dce", &flaws, &FuzzOptions::new().runs(250).seed(1));
}

#[test]
fn miscompilations_that_span_blocks_are_told_apart() {
    let flaws = ["constants-cross-labels", "skips-work", "removes-first-equal", "stale-copy"];
    tells_apart("fold copies overwritten thread", &flaws, &FuzzOptions::new().runs(150).seed(2));
}

#[test]
fn the_bugs_do_not_depend_on_the_number_of_jobs() {
    let pass = Optimiser { passes: "cse dce", flaws: &["stale-home", "drops-calls"] };
    let [one, five] = [1, 5].map(|jobs| {
        let report =
            Tester::new(&pass).keep_going(true).jobs(jobs).fuzz(&FuzzOptions::new().runs(50));
        report.unwrap().bugs.iter().map(|bug| (bug.count, bug.to_string())).collect::<Vec<_>>()
    });
    assert!(one.len() >= 2);
    assert_eq!(one, five);
}

#[test]
fn shrinking_keeps_to_the_miscompilation_that_it_began_with() {
    // Shrinking could lose the print of `r`, and so go on with the call that is then dropped.
    let source = "@main { a: int = const -7; b: int = const 2; r: int = call @show b; print r;
            c: int = div a b; print c; }
        @show(n: int): int { print n; ret n; }";
    let (passes, flaws) = ("fold dce", &["floors", "drops-calls"]);
    let report = Tester::new(&Optimiser { passes, flaws }).reduce(case(source)).unwrap();
    let bug = &report.bugs[0];
    assert!(breaks(passes, &["floors"], &bug.case) && !breaks(passes, &["drops-calls"], &bug.case));
    assert!(
        bug.to_string().contains("where `c: int = div a b;` becomes `c: int = const -1;`"),
        "{bug}"
    );
}

#[test]
fn shrinking_keeps_to_the_run_time_error_that_it_began_with() {
    // Two errors whose messages start alike: too few arguments, and a call without a type.
    let pass = |json: &str| {
        let functions = Program::from_source(json).unwrap().to_ast().unwrap().functions;
        let text: String = functions.iter().map(ToString::to_string).collect();
        let damage = |line: &str| match line.split_once(": int = call ") {
            Some((_, rest)) if rest.split_whitespace().count() == 3 => {
                format!("{};", line.rsplit_once(' ').unwrap().0)
            }
            Some((dest, rest)) => format!("{dest} = call {rest}"),
            None => line.to_owned(),
        };
        text.lines().map(damage).collect::<Vec<_>>().join("\n")
    };
    let source = "@main { a: int = const 3; c: int = call @f a a; print c; }
        @f(x: int, y: int): int { z: int = mul x y; ret z; }";
    let bug = &Tester::new(&pass).reduce(case(source)).unwrap().bugs[0];
    let Symptom::Fails(error) = &bug.failure.symptom else { panic!("{bug}") };
    assert_eq!(error.to_string(), "function expected 2 arguments, got 1");
}

#[test]
fn a_large_program_is_reduced_by_halves() {
    let lines =
        |count: usize, line: &dyn Fn(usize) -> String| (0..count).map(line).collect::<String>();
    let functions = lines(300, &|it| format!("@f{it}(a: int): int {{ a: int = add a a; ret a; }}"));
    let calls = lines(300, &|it| format!("y: int = call @f{it} x; x: int = add x i;"));
    let chain = lines(1000, &|it| format!("v{}: int = add v{it} i;", it + 1));
    let nest = lines(300, &|it| format!(".h{it}: x: int = add x one;"))
        + &lines(300, &|it| format!("c: bool = lt x v0; br c .h{0} .e{0}; .e{0}:", 299 - it));
    for (functions, body) in
        [(&*functions, calls), ("", chain + "x: int = add x v1000;"), ("", nest)]
    {
        let source = format!(
            "{functions} @main {{ one: int = const 1; v0: int = const 0; x: int = const 0;
            i: int = const 0; n: int = const 2; .top: {body} i: int = add i one;
            c: bool = lt i n; br c .top .end; .end: print x; }}"
        );
        // The work of a pass is about the length of all that it is given.
        let (runs, bytes) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let pass = |json: &str| {
            runs.fetch_add(1, Relaxed);
            bytes.fetch_add(json.len(), Relaxed);
            json.replace("\"lt\"", "\"le\"")
        };
        let (case, mut json) = (case(&source), Vec::new());
        case.program().write_json(&mut json).unwrap();
        let report = Tester::new(&pass).jobs(1).reduce(case).unwrap();
        let (runs, bytes) = (runs.into_inner(), bytes.into_inner());
        println!("{runs} {} {}", bytes / json.len(), report.bugs[0]);
        assert!(report.bugs[0].case.counts().written <= 6, "{}", report.bugs[0]);
        assert!(runs < 200 && bytes < 15 * json.len(), "{runs} runs on {bytes} bytes");
    }
}
