//! `flatbril::testing`, on passes that run in this process.

#![cfg(feature = "testing")]

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

use flatbril::Program;
use flatbril::testing::{
    Case, Construct, Crash, Feature, FuzzOptions, Input, Output, Pass, Progress, Symptom,
    TestError, Tester, Verdict,
};

fn case(source: &str, args: &[&str]) -> Case {
    let args = args.iter().map(|&arg| arg.into()).collect();
    Case::new(&Program::from_source(source).unwrap(), args).unwrap()
}

fn sub_as_add(json: &str) -> String {
    json.replace(r#""sub""#, r#""add""#)
}

#[test]
fn a_right_closure_passes_and_is_counted() {
    let report = Tester::new(&|json: &str| json.into()).fuzz(&FuzzOptions::new().runs(12)).unwrap();
    assert!(report.bugs.is_empty() && !report.interrupted);
    assert_eq!((report.passed, report.before), (12, report.after));
    assert!(report.before.written > 12);
}

#[test]
fn a_wrong_closure_gives_typed_evidence() {
    let case = case("@main(a: int) { nop; b: int = sub a a; print a b; }", &["7"]);
    let tester = Tester::new(&sub_as_add);
    let Some(Verdict::Wrong(failure)) = tester.check(&case).unwrap() else { panic!() };
    assert!(matches!(failure.symptom, Symptom::Differs { output, .. } if output == b"7 14\n"));
    let bug = &tester.reduce(case).unwrap().bugs[0];
    assert_eq!((bug.original_size, bug.case.counts().written), (3, 2));
    assert_eq!(bug.case.output(), b"0\n");
}

#[test]
fn a_panic_is_a_failure_of_the_pass() {
    let pass = |json: &str| if json.contains(r#""mul""#) { panic!("no mul") } else { json.into() };
    let bug = &Tester::new(&pass).fuzz(&FuzzOptions::new()).unwrap().bugs[0];
    assert!(matches!(bug.failure.symptom, Symptom::Crashed(Crash::Failed)));
    assert_eq!(bug.failure.stderr, "no mul");
    assert!(bug.case.counts().written <= 2, "{bug}");
}

#[test]
fn a_type_can_be_a_pass_and_sees_the_arguments() {
    struct Specialise;
    impl Pass for Specialise {
        fn run(&self, input: &Input<'_>) -> io::Result<Output> {
            let value = input.args().first().ok_or(io::ErrorKind::InvalidInput)?;
            Ok(Output::new(format!("@main(a: int) {{ b: int = const {value}; print b; }}")))
        }
    }
    let tester = Tester::new(&Specialise).same_args(true);
    let verdict = tester.check(&case("@main(a: int) { print a; }", &["-4"])).unwrap();
    assert!(matches!(verdict, Some(Verdict::Right(counts)) if counts.executed == 2));
    assert!(matches!(tester.check(&case("@main {}", &[])), Err(TestError::CannotStart(_))));
}

#[test]
fn an_interrupt_while_shrinking_keeps_the_failure() {
    let flag = AtomicBool::new(false);
    let listener =
        |event| _ = flag.fetch_or(matches!(event, Progress::Found(_)), Ordering::Relaxed);
    let tester = Tester::new(&sub_as_add).interrupted_by(&flag).on_progress(&listener);
    let report = tester.fuzz(&FuzzOptions::new()).unwrap();
    assert!(report.interrupted && report.bugs[0].interrupted);
    assert_eq!(report.bugs[0].original_size, report.bugs[0].case.counts().written);
}

const CONSTRUCTS: [Construct; 5] = [
    Construct::Calls,
    Construct::Unreachable,
    Construct::Empty,
    Construct::Irreducible,
    Construct::Names,
];

#[test]
fn each_construct_is_recognised() {
    let sources = [
        "@main { call @f; } @f { nop; }",
        "@main { ret; nop; }",
        "@main { .a: .b: nop; }",
        "@main { c: bool = const true; br c .a .b; .a: br c .z .b; .b: jmp .a; .z: ret; }",
        "@main { x.0: int = const 1; }",
    ];
    for (source, construct) in sources.into_iter().zip(CONSTRUCTS) {
        assert_eq!(case(source, &[]).constructs(), [construct]);
    }
    assert_eq!(case("@main {}", &[]).constructs(), [Construct::Empty]);
    let natural = "@main { .a: c: bool = const false; br c .a .b; .b: ret; }";
    assert_eq!(case(natural, &[]).constructs(), []);
}

#[test]
fn a_pass_never_sees_what_is_excluded_even_while_shrinking() {
    /// Breaks `lt`, and records the constructs that it is given.
    struct Recorder(std::sync::Mutex<Vec<Construct>>);
    impl Pass for Recorder {
        fn run(&self, input: &Input<'_>) -> io::Result<Output> {
            let args: Vec<_> = input.args().iter().map(String::as_str).collect();
            self.0.lock().unwrap().extend(case(input.json(), &args).constructs());
            let is_large = input.json().matches(r#""br""#).count() > 1;
            Ok(Output::new(
                input.json().replace(r#""lt""#, if is_large { r#""gt""# } else { r#""lt""# }),
            ))
        }
    }
    for feature in [Feature::Memory, Feature::Phi, Feature::Ssa] {
        let recorder = Recorder(Default::default());
        let tester = Tester::new(&recorder).without(CONSTRUCTS);
        let report = tester.fuzz(&FuzzOptions::new().features([feature])).unwrap();
        assert_eq!(report.bugs.len(), 1);
        assert_eq!(*recorder.0.lock().unwrap(), []);
    }
}

#[test]
fn no_program_is_skipped_for_having_what_is_excluded() {
    let identity = |json: &str| json.into();
    for (seed, construct) in (0..).zip(CONSTRUCTS) {
        let features = [Feature::Memory, Feature::Speculation, Feature::Phi, Feature::Ssa];
        let options = FuzzOptions::new().seed(seed).runs(80);
        let options = options.features(features.into_iter().take(2 + seed as usize % 3));
        let report = Tester::new(&identity).without([construct]).fuzz(&options).unwrap();
        assert_eq!((report.passed, report.changed_nothing), (80, true), "without {construct}");
    }
}
