//! No blame rests on the fast engine, even if that is faulty.

use flatbril::Program;
use flatbril::testing::backend::Tolerance;
use flatbril::testing::{Case, Symptom, Tester, Verdict};

/// Runs for too long to be left to the reference engine, and prints 50000.
const LONG: &str = "@main { i: int = const 0; one: int = const 1; n: int = const 50000;
    .a: i: int = add i one; more: bool = lt i n; br more .a .b; .b: print i; }";

fn text(program: &Program) -> String {
    let mut text = Vec::new();
    program.write_text(&mut text).unwrap();
    String::from_utf8(text).unwrap()
}

fn with_nop(json: &str) -> String {
    text(&Program::from_source(json).unwrap()).replacen('{', "{ nop;", 1)
}

/// Gives `tester` a fast engine that prints one line too many, for the programs that have a `nop`
/// or for those that have none.
fn faulty<const ON_NOP: bool>(tester: Tester<'_>) -> (Tester<'_>, Case) {
    let tester = tester.with_fast_engine(|program, args, options, mut out| {
        let outcome = program.run(args, options, &mut out)?;
        if text(program).contains("nop") == ON_NOP {
            out.write_all(b"7\n").unwrap();
        }
        Ok(outcome.instructions())
    });
    let case = tester.case(&Program::from_source(LONG).unwrap(), Vec::new()).unwrap();
    (tester, case)
}

#[test]
fn a_fault_of_the_fast_engine_is_not_blamed_on_the_pass() {
    let tester = Tester::new(&with_nop);
    let either = [(faulty::<true>(tester.clone()), true), (faulty::<false>(tester), false)];
    for ((tester, case), is_in_result) in either {
        let report = tester.reduce(case).unwrap();
        assert_eq!((report.passed, report.failed), (1, 0));
        let [fault] = &report.remarks.engine_faults[..] else { panic!("{report:?}") };
        assert_eq!(fault.to_string(), "the two engines differ in line 2 of the output");
        assert_eq!(fault.saved().contents.contains("nop;"), is_in_result);
    }
}

#[test]
fn a_real_bug_is_reported_with_the_outputs_of_the_reference_engine() {
    let wrong = |json: &str| with_nop(json).replace("const 50000", "const 50001");
    let (tester, case) = faulty::<true>(Tester::new(&wrong));
    let Some(Verdict::Wrong(failure)) = tester.check(&case).unwrap() else { panic!() };
    assert!(matches!(failure.symptom, Symptom::Differs { output, .. } if output == b"50001\n"));
    assert_eq!(tester.take_remarks().engine_faults.len(), 1);
}

#[test]
fn a_fault_of_the_fast_engine_is_not_blamed_on_a_back_end() {
    let (tester, case) = faulty::<false>(Tester::new(&|_: &str| "50000\n".to_owned()));
    assert_eq!(case.output(), b"50000\n7\n");
    let report = tester.reduce_backend(Tolerance::new(), case).unwrap();
    assert_eq!((report.passed, report.remarks.engine_faults.len()), (1, 1));
}
