//! What counts as wrong: static errors, other arguments, the order of `phi`s, and leaks.

use std::io;

use flatbril::testing::{
    Case, Construct, Feature, Form, FuzzOptions, Input, Output, Pass, Symptom, Tester, Verdict,
};
use flatbril::{PhiOrder, Program, ast};

use super::{FLATBRIL, Folder, SUB_AS_ADD, fuzz, reduce, saved, shows};

fn case(source: &str, args: &[&str]) -> Case {
    let args = args.iter().map(|&arg| arg.into()).collect();
    Case::new(&Program::from_source(source).unwrap(), args).unwrap()
}

/// Returns the symptom of a pass that turns `before` into `after`, under the settings of `set`.
fn symptom(before: &str, after: &str, set: impl Fn(Tester<'_>) -> Tester<'_>) -> Option<Symptom> {
    match set(Tester::new(&|_: &str| after.to_owned())).check(&case(before, &[])).unwrap().unwrap()
    {
        Verdict::Wrong(failure) => Some(failure.symptom),
        Verdict::Right(_) => None,
    }
}

const PRINTS_TRUE: &str = "@main { t: bool = const true; print t; }";

#[test]
fn a_new_static_error_is_blamed_though_the_run_is_right() {
    let skipped = |code: &str| {
        format!("@main {{ t: bool = const true; br t .z .a; .a: {code} .z: print t; }}")
    };
    for code in ["n: int = const false;", "n: int = add t t;", "jmp .gone;", "call @gone;", "hop;"]
    {
        let found = symptom(PRINTS_TRUE, &skipped(code), |it| it);
        assert!(matches!(found, Some(Symptom::IllFormed(_))), "{code}: {found:?}");
        assert!(symptom(PRINTS_TRUE, &skipped(code), |it| it.unchecked(true)).is_none(), "{code}");
        assert!(symptom(&skipped(code), &skipped(code), |it| it).is_none(), "{code}");
    }
}

#[test]
fn what_right_passes_write_is_not_blamed() {
    for result in [
        "@main { .a: t: bool = const true; .b: u: bool = phi t .a never .c; print u; ret; .c: jmp .b; }",
        "@main { .a: t: bool = const true; .b: u = phi t .a; v: bool = id u; print v; }",
        "@main { u: int = undef; t: bool = id u; t: bool = const true; print t; }",
        "@main { t: bool = const true; br t .z .a; .a: t: bool = id never; .z: print t; }",
        "@main { t: bool = const true; print t; ret; n: int = add t t; jmp .gone; }",
        "@main { t: bool = const true; print t; } @f: int { .a: jmp .a; }",
    ] {
        let found = symptom(PRINTS_TRUE, result, |it| it);
        assert!(found.is_none(), "{result}: {found:?}");
    }
    // A function that can run off its end is often given a `ret` with no value there.
    let with =
        |end| format!("{PRINTS_TRUE} @f(c: bool): bool {{ br c .a .b; .a: ret c; .b: {end} }}");
    assert!(symptom(&with(""), &with("ret;"), |it| it).is_none());
    assert!(symptom(&with("ret c;"), &with("ret;"), |it| it).is_some());
}

#[test]
fn a_static_error_is_reported_in_the_words_of_the_checker() {
    let folder = Folder::new();
    folder.write("in.bril", "@main { n: int = const 4; t: bool = const true; print t n; }");
    let pass = r#"sed 's/"bool"/"int"/'"#;
    let report = reduce(&folder, pass, &["in.bril"]).exits(1);
    let checked = Program::from_source("@main { t: int = const true; }").unwrap().check().unwrap();
    for words in ["has a static error", &checked[0].to_string(), "in @main: t: int", "--unchecked"]
    {
        shows(&report, words);
    }
    reduce(&folder, pass, &["--unchecked", "in.bril"]).ok();
}

#[test]
fn a_leftover_undef_is_not_out_of_ssa_form() {
    let result = "@main { u: int = undef; t: bool = const true; print t; }";
    let found = symptom(PRINTS_TRUE, result, |it| it.expect(Form::NoSsa)).unwrap();
    assert_eq!(found.to_string(), "its result still has undef");
}

/// Assigns to each int parameter of `@main` the value that it was told of.
struct Specialise;

impl Pass for Specialise {
    fn run(&self, input: &Input<'_>) -> io::Result<Output> {
        let specialise = ast::pass(|program| {
            let main = program.functions.iter_mut().find(|it| it.name == "main").unwrap();
            for (param, word) in main.params.iter().zip(input.args()) {
                let constant =
                    |int| ast::Instruction::constant(param.name.clone(), ast::Literal::Int(int));
                let assignment = word.parse().ok().map(constant).filter(|it| it.ty == param.ty);
                main.code.splice(0..0, assignment);
            }
        });
        Ok(Output::new(specialise(input.json())))
    }
}

#[test]
fn a_pass_that_trusts_its_arguments_is_caught_unless_it_may() {
    let (tester, options) = (Tester::new(&Specialise), FuzzOptions::new().runs(30));
    let bug = &tester.fuzz(&options).unwrap().bugs[0];
    let other = bug.case.other_args().unwrap();
    assert!(bug.case.counts().written == 1 && other != bug.case.args(), "{bug}");
    for text in [bug.to_string(), bug.case.saved().contents] {
        assert!(text.contains(&format!("# ARGS: {}\n", bug.case.args()[0])), "{text}");
        assert!(text.contains(&format!("wrong on: {}\n", other[0])), "{text}");
    }
    assert_eq!(tester.same_args(true).fuzz(&options).unwrap().passed, 30);
}

const SUB_ON_ONE_PATH: &str = "# ARGS: 5
    @main(n: int) { two: int = const 2; small: bool = lt n two; br small .a .b;
    .a: n: int = sub n two; .b: print n; }";

#[test]
fn an_ordinary_bug_on_another_path_is_reported_with_one_set_of_arguments() {
    let folder = Folder::new();
    folder.write("in.bril", SUB_ON_ONE_PATH);
    let report = reduce(&folder, SUB_AS_ADD, &["in.bril"]).exits(1);
    assert!(!report.text().contains("wrong on:") && saved(&folder).contains("= sub "));
    reduce(&folder, SUB_AS_ADD, &["--same-args", "in.bril"]).ok();
}

#[test]
fn compare_offers_a_diff_on_the_arguments_that_go_wrong() {
    let folder = Folder::new();
    folder.write("in.bril", SUB_ON_ONE_PATH);
    let pass = format!("[ $BRIL_ARGS = 5 ] && {SUB_AS_ADD}");
    let report = folder.run(FLATBRIL, &["compare", "--pass", &pass, "in.bril"]).exits(1);
    shows(&report, "on the other arguments ");
    let command = report.text().lines().find(|line| line.contains("flatbril diff")).unwrap();
    shows(&folder.shell(command).exits(1), "sub n two");
    folder.run(FLATBRIL, &["compare", "--same-args", "--pass", &pass, "in.bril"]).ok();
}

/// Swaps `a` and `b` once, through copies.
const SWAP: &str = "@main { .top: x: int = const 1; y: int = const 2; yes: bool = const true; no: bool = const false;
    .loop: a: int = phi x .top b2 .again; b: int = phi y .top a2 .again; go: bool = phi yes .top no .again;
    br go .again .end; .again: a2: int = id a; b2: int = id b; jmp .loop; .end: print a b; }";

#[test]
fn a_result_may_be_right_in_either_order_of_phis_unless_one_is_chosen() {
    let propagated = SWAP.replace("a2 .again", "a .again").replace("b2 .again", "b .again");
    assert!(symptom(SWAP, &propagated, |it| it.phi_order(PhiOrder::Parallel)).is_none());
    assert!(symptom(SWAP, &propagated, |it| it.phi_order(PhiOrder::Sequential)).is_some());
    assert!(symptom(SWAP, &propagated.replace("const 2", "const 3"), |it| it).is_some());

    let folder = Folder::new();
    folder.write("in.bril", SWAP);
    folder.write("out.bril", propagated);
    for command in ["reduce", "compare"] {
        let run = |flags: &[&str]| {
            folder.run(FLATBRIL, &[&[command, "--pass", "cat out.bril", "in.bril"], flags].concat())
        };
        assert_eq!(run(&[]).ok().text().matches("--phi parallel").count(), 1);
        assert!(!run(&["--phi", "parallel"]).ok().text().contains("--phi"));
    }
}

#[test]
fn copy_propagation_through_phis_passes() {
    let propagate = ast::pass(|program| {
        for function in &mut program.functions {
            let copies = function.code.iter().filter(|it| it.op == ast::Op::Id);
            let copies: Vec<_> =
                copies.map(|it| (it.dest.clone().unwrap(), it.args[0].clone())).collect();
            for arg in function.code.iter_mut().flat_map(|it| &mut it.args) {
                while let Some((_, source)) = copies.iter().find(|(copy, _)| copy == arg) {
                    *arg = source.clone();
                }
            }
        }
    });
    let options = FuzzOptions::new().features([Feature::Phi]).runs(100).seed(1);
    let report = Tester::new(&propagate).fuzz(&options).unwrap();
    assert_eq!((report.passed, report.remarks.needs_parallel_phis), (100, true));
}

#[test]
fn a_note_names_what_the_failure_needs_and_not_what_the_program_has() {
    let needs = |word: &'static str, source| {
        let pass = move |json: &str| {
            if json.contains(word) { "@main { print gone; }".into() } else { json.to_owned() }
        };
        Tester::new(&pass).reduce(case(source, &[])).unwrap().bugs.remove(0).needs
    };
    // No list of names that passes invent has this one.
    assert_eq!(needs("q.71", "@main { q.71: int = const 1; }"), [Construct::Names]);
    assert_eq!(needs("mul", "@main { x.0: int = const 1; x.1: int = mul x.0 x.0; }"), []);
}

#[test]
fn leaks_can_be_allowed_in_the_program_and_in_the_result() {
    let folder = Folder::new();
    let program = "@main { n: int = const 1; p: ptr<int> = alloc n; free p; }";
    folder.write("tidy.bril", program);
    folder.write("leaks.bril", program.replace("free p;", ""));
    let drops_free = &format!("'{FLATBRIL}' bril2txt | grep -v '^ *free '");
    reduce(&folder, drops_free, &["tidy.bril"]).exits(1);
    reduce(&folder, drops_free, &["leaks.bril"]).exits(2).says("without the pass");
    for file in ["tidy.bril", "leaks.bril"] {
        reduce(&folder, drops_free, &["--allow-leaks", file]).ok();
        let words = ["compare", "--allow-leaks", "--pass", drops_free, file];
        shows(&folder.run(FLATBRIL, &words).ok(), "right on 1 of 1");
    }
    fuzz(&folder, drops_free, &["--allow-leaks", "--runs", "10"]).ok();
}

#[test]
fn a_pass_that_treats_a_batch_otherwise_still_gets_a_small_program_that_fails_alone() {
    // The first is wrong only alone. The second is wrong on every part of a batch that prints.
    for in_batch in ["cat", r#"sed 's/"print"/"nop"/g'"#] {
        let folder = Folder::new();
        let pass = format!("if grep -q p0_main $BRIL_FILE; then {in_batch}; else {SUB_AS_ADD}; fi");
        folder.write("own.bril", super::OWN);
        reduce(&folder, &pass, &["own.bril"]).exits(1);
        assert!(super::size(&saved(&folder)) <= 3 && saved(&folder).contains("= sub "));
    }
}
