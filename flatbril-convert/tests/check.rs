//! The checker finds static faults, and warns of exactly the reads that may be undefined.

use std::collections::BTreeSet;

use flatbril_convert::{Finding, Problem, check, check_ssa, parse, phi_order_hazard};
use flatbril_format::{File, Position};

fn findings(source: &str) -> Vec<Finding> {
    check(&File::parse(&parse(source, true).unwrap()).unwrap()).unwrap()
}

fn warned(body: &str) -> BTreeSet<String> {
    let variable = |finding: Finding| match finding.problem {
        Problem::MaybeUndefined(variable) => Some(variable),
        _ => None,
    };
    findings(&format!("@f(c: bool) {{ {body} }}")).into_iter().filter_map(variable).collect()
}

#[test]
fn each_fault_is_reported_once() {
    for (body, message) in [
        ("x: int = add i b;", "`add` needs int here, but `b` is bool"),
        ("x: bool = add i i;", "`add` gives int, but the instruction declares bool"),
        ("x: int = nop;", "`nop` gives no result, but the instruction declares int"),
        ("x: int = alloc i;", "`alloc` gives a pointer, but the instruction declares int"),
        ("x: bool = load p;", "`load` needs ptr<bool> here, but `p` is ptr<int>"),
        ("store p b;", "`store` needs int here, but `b` is bool"),
        ("x: int = id y;", "variable `y` is undefined"),
        ("i: bool = id b;", "`i` is declared with bool here, but with int before"),
        ("x: int = const true;", "the constant has no value of type int"),
        ("x: ptr<int> = const 0;", "a constant cannot have type ptr<int>"),
        ("x = const 0;", "the constant has no declared type"),
        ("jmp .nowhere;", "label .nowhere is undefined"),
        (".a: .a:", "label .a is defined more than once"),
        ("call @f i;", "`@f` takes 3 arguments, but is given 1"),
        ("call;", "`call` takes 1 function, but is given 0"),
        ("call @g;", "function @g is undefined"),
        ("ret i;", "the function has no return type, but `ret` is given a value"),
        ("frob;", "`frob` is not a known opcode"),
        ("} @f {", "function @f is defined more than once"),
        ("} @g: int {", "the function returns int, but has no `ret`"),
        ("} @main(i: int): int { ret i;", "@main cannot return a value, but declares int"),
    ] {
        let found = findings(&format!("@f(i: int, b: bool, p: ptr<int>) {{ {body} }}"));
        let found: Vec<_> = found.iter().map(|finding| finding.problem.to_string()).collect();
        assert_eq!(found, [message]);
    }
}

#[test]
fn a_finding_says_where_it_is() {
    let expected = Finding {
        function: "f".into(),
        instruction: Some("print x;".into()),
        index: Some(0),
        is_reachable: true,
        position: Some(Position { row: 2, col: 3 }),
        problem: Problem::MaybeUndefined("x".to_owned()),
    };
    assert!(expected.problem.is_warning());
    assert_eq!(findings("@f {\n  print x;\n  print x;\n}"), [expected]);
}

#[test]
fn imports_any_and_phi_are_accepted() {
    let source = r#"from "lib" import @g as @h;
        @f(a: any) { .top: x: int = call @h a; y: int = add x a; .end: z: int = phi y u .top .end; }"#;
    assert_eq!(findings(source), []);
}

#[test]
fn warnings_understand_ssa_and_speculation() {
    let arms = "br c .a .b; .a: x: bool = id c; jmp .j; .b: y: bool = id c; .j:";
    for (body, expected) in [
        (&*format!("{arms} z: bool = phi x y .a .b; print z;"), None),
        (&format!("{arms} z: bool = phi y x .a .b;"), None),
        (&format!("{arms} z: bool = phi y x .a .b; .k: w: bool = phi z .j; print w;"), Some("w")),
        ("set x c; x: bool = get; print x;", None),
        ("set c x; x: bool = id c;", Some("x")),
        ("speculate; x: bool = id c; guard c .a; commit; .a: print x;", Some("x")),
        ("x: bool = id c; speculate; guard c .a; commit; .a: print x;", None),
        ("speculate; x: bool = id c; speculate; guard c .a; commit; .a: print x; commit;", None),
        ("speculate; x: bool = id c; speculate; commit; guard c .a; .a: print x;", Some("x")),
        (".a: speculate; guard c .a; jmp .a;", None),
        ("ret; print x;", None),
    ] {
        assert_eq!(warned(body), expected.into_iter().map(String::from).collect(), "{body}");
    }
}

/// Returns what `checker` finds in `@f`, each with its instruction.
fn located(
    checker: fn(&File<'_>) -> Result<Vec<Finding>, flatbril_convert::Error>,
    rest: &str,
) -> Vec<(String, Problem)> {
    let flat = parse(&format!("@f(c: bool){rest}"), false).unwrap();
    let found = checker(&File::parse(&flat).unwrap()).unwrap();
    found
        .into_iter()
        .map(|it| (it.instruction.unwrap_or_default().to_string(), it.problem))
        .collect()
}

#[track_caller]
fn warns(rest: &str, expected: Option<(&str, Problem)>) {
    assert!(expected.iter().all(|(_, problem)| problem.is_warning()));
    let expected = Vec::from_iter(expected.map(|(at, problem)| (at.to_owned(), problem)));
    assert_eq!(located(check, rest), expected, "{rest}");
}

#[test]
fn a_path_to_the_end_of_a_function_with_a_result_is_a_warning() {
    for (body, at) in [
        ("br c .a .b; .a: ret c; .b:", Some(".b:")),
        ("br c .a .b; .a: ret c; .b: print c;", Some("print c;")),
        ("speculate; guard c .a; commit; ret c; .a:", Some(".a:")),
        ("br c .a .b; .a: ret c; .b: ret c; .unreached: nop;", None),
        (".a: br c .b .c; .b: ret c; .c: jmp .a;", None),
        ("jmp .b; .a: ret c; .b: br c .a .b;", None),
    ] {
        warns(
            &format!(": bool {{ {body} }}"),
            at.map(|at| (at, Problem::MayNotReturn("bool".into()))),
        );
    }
    warns("{ br c .a .b; .a: ret; .b: }", None);
}

#[test]
fn a_get_that_may_come_before_any_set_is_a_warning() {
    for (body, is_unset) in [
        ("x: bool = get;", true),
        ("x: bool = id c; x: bool = get;", true),
        ("br c .a .b; .a: set x c; .b: x: bool = get;", true),
        (".a: x: bool = get; set x c; jmp .a;", true),
        ("speculate; guard c .a; set x c; commit; .a: x: bool = get;", true),
        ("speculate; set x c; guard c .a; commit; .a: x: bool = get;", false),
        ("br c .a .b; .a: set x c; jmp .j; .b: set x c; .j: x: bool = get;", false),
        ("set x c; .a: x: bool = get; x: bool = get; jmp .a;", false),
        ("ret; x: bool = get;", false),
    ] {
        let warning = is_unset.then(|| ("x: bool = get;", Problem::MaybeUnset("x".into())));
        warns(&format!("{{ {body} }}"), warning);
    }
    warns("{ c: bool = get; }", Some(("c: bool = get;", Problem::MaybeUnset("c".into()))));
}

#[test]
fn a_phi_is_held_to_the_predecessors_of_its_block() {
    let lacks = |label: Option<&str>| Some(Problem::PhiLacksPredecessor(label.map(Into::into)));
    for (before, phi, after, problem) in [
        (".a: br c .b .j; .b: .j:", "c .a", "", lacks(Some("b"))),
        (".a: br c .b .j; .b: .j:", "c c .b .a", "", None),
        (".a: .b: .j:", "c .a", "", lacks(Some("b"))),
        (".j:", "c .j", "jmp .j;", lacks(None)),
        (".a: jmp .j; .unreached: .j:", "c .a", "", None),
        (".a: speculate; .b: guard c .j; commit; .j:", "c .b", "", lacks(Some("a"))),
        (".a: speculate; .b: guard c .j; commit; .j:", "c c .a .b", "", None),
        ("", "c .a", ".a:", lacks(None)),
        (".a: .j:", "c y .a .j", "jmp .j;", None),
    ] {
        let phi = format!("y: bool = phi {phi};");
        warns(&format!("{{ {before} {phi} {after} }}"), problem.map(|problem| (&*phi, problem)));
    }
}

#[test]
fn the_order_of_phis_matters_only_where_a_used_one_reads_what_its_block_changed() {
    for (above, args, below, matters) in [
        (".a: .j: x: bool = phi c y .a .j;", "c x .a .j", "br y .j .j;", true),
        (".a: .j: x: bool = not c;", "x .a", "print y;", true),
        (".a: .j: x: bool = phi c y .a .j;", "c x .a .j", "br x .j .j;", true),
        // Nothing but the `phi`s themselves reads the results.
        (".a: .j: x: bool = phi c y .a .j;", "c x .a .j", "jmp .j;", false),
        // Coming from `.j`, the first `phi` leaves `x` as it is.
        (".a: .j: x: bool = phi c x .a .j;", "c x .a .j", "br y .j .j;", false),
        (".a: .j: x: bool = phi c x .a .j;", "x c .a .j", "br y .j .j;", true),
        (".a: .j: x: bool = phi c .a;", "c x .a .elsewhere", "print y;", false),
        (".a: .b: x: bool = phi c .a; .j:", "x .b", "print y;", false),
        (".a: .j:", "c y .a .j", "br y .j .j;", false),
        (".a: ret; .j: x: bool = phi c y .a .j;", "c x .a .j", "br y .j .j;", false),
    ] {
        let source = format!("@main(c: bool) {{ {above} y: bool = phi {args}; {below} }}");
        let mut found = findings(&source);
        found.retain(|finding| matches!(finding.problem, Problem::PhiOrderMatters(_)));
        let expected = matters.then(|| Problem::PhiOrderMatters("x".into()));
        assert_eq!(found.last().map(|it| it.problem.clone()), expected, "{source}");
        let flat = parse(&source, true).unwrap();
        assert_eq!(phi_order_hazard(&File::parse(&flat).unwrap()).as_ref(), found.first());
        let uncalled = parse(&(source.replace("@main", "@f") + "@main {}"), true).unwrap();
        assert_eq!(phi_order_hazard(&File::parse(&uncalled).unwrap()), None);
    }
}

#[test]
fn a_speculation_must_end_before_a_call_or_a_return() {
    for (body, expected) in [
        ("speculate; call @f c; commit;", &[(0, Some("call"))][..]),
        ("speculate; br c .a .b; .a: commit; .b: ret;", &[(0, Some("ret"))]),
        ("speculate;", &[(0, None)]),
        ("speculate; guard c .out; .out:", &[(0, None)]),
        ("speculate; speculate; commit; ret;", &[(0, Some("ret"))]),
        ("speculate; speculate; guard c .a; commit; commit; ret; .a: ret;", &[(0, Some("ret"))]),
        (
            "br c .a .b; .a: speculate; jmp .j; .b: speculate; .j: ret;",
            &[(2, Some("ret")), (5, Some("ret"))],
        ),
        ("call @f c; speculate; guard c .out; commit; .out: call @f c;", &[]),
        ("speculate; speculate; guard c .a; commit; .a: commit;", &[]),
        (".again: speculate; guard c .out; commit; jmp .again; .out: ret;", &[]),
        (".again: speculate; jmp .again;", &[]),
        ("ret; speculate;", &[]),
    ] {
        let found = findings(&format!("@f(c: bool) {{ {body} }}"));
        let found: Vec<_> = found.into_iter().map(|it| (it.index, it.problem)).collect();
        let expected = expected.iter().map(|&(at, exit)| (Some(at), Problem::Uncommitted(exit)));
        assert_eq!(found, Vec::from_iter(expected), "{body}");
    }
}

#[test]
fn a_fault_that_only_follows_from_another_is_left_out() {
    for (body, expected) in [
        ("x = const 1; y: int = add x x; z: int = id x;", &["the constant has no"][..]),
        ("x = add i i; y = add x x;", &["`add` gives int", "`add` gives int"]),
        ("i = const 1;", &["the constant has no"]),
        ("x = frob; y: int = id x;", &["`frob` is not"]),
        ("x: int = add y y; z: int = id y;", &["variable `y` is undefined"; 2]),
        ("x: int = add b b;", &["`add` needs int"]),
        ("x: bool = add i i; y: int = add x i;", &["`add` gives int", "`add` needs int"]),
        ("i: bool = id b; x: bool = not i;", &["`i` is declared with bool"]),
        ("call f i b;", &["`f` is among the `args`, but @f is a function: it belongs in `funcs`"]),
        ("jmp a; .a:", &["`a` is among the `args`, but .a is a label: it belongs in `labels`"]),
        ("br b b a; .a: .b:", &["`b` and `a` are among the `args`, but .b and .a are labels"]),
        ("br b .a z; .a: .z:", &["`z` is among"]),
        (".a: .j: x: int = phi i a;", &["`a` is among"]),
        ("jmp b;", &["`jmp` takes 0 arguments", "`jmp` takes 1 label"]),
        ("} @main(n: int, p: ptr<int>) {", &["parameter `p` of @main is ptr<int>"]),
    ] {
        let found = findings(&format!("@f(i: int, b: bool) {{ {body} }}"));
        let found: Vec<_> = found.iter().map(|finding| finding.problem.to_string()).collect();
        assert_eq!(found.len(), expected.len(), "{found:?}");
        assert!(found.iter().zip(expected).all(|(it, start)| it.starts_with(start)), "{found:?}");
    }
}

#[test]
fn an_int_constant_beyond_64_bits_is_a_warning() {
    for (constant, is_wide) in [
        ("int = const 9223372036854775808", true),
        ("any = const -99999999999999999999", true),
        ("int = const 1e+30", true),
        ("int = const 9223372036854775807", false),
        ("int = const -9223372036854776000", false),
        ("float = const 99999999999999999999", false),
    ] {
        let line = format!("x: {constant};");
        warns(
            &format!("{{ {line} }}"),
            is_wide.then(|| (&*line, Problem::WideConstant("x".into()))),
        );
    }
}

#[test]
fn ssa_form_has_one_definition_that_dominates_each_read() {
    let twice = |at: &str, name: &str| Some((at.to_owned(), Problem::AssignedTwice(name.into())));
    let early = |at: &str| Some((at.to_owned(), Problem::NotDominated("x".into())));
    let arms = "br c .a .b; .a: x: bool = id c; jmp .j; .b: y: bool = id c; .j:";
    for (body, expected) in [
        ("x: bool = id c; x: bool = not c;", twice("x: bool = not c;", "x")),
        ("ret; c: bool = not c;", twice("c: bool = not c;", "c")),
        ("x: bool = and x x;", early("x: bool = and x x;")),
        (".a: print x; x: bool = id c; jmp .a;", early("print x;")),
        ("print x; ret; x: bool = id c;", early("print x;")),
        (&format!("{arms} print x;"), early("print x;")),
        (&format!("{arms} set z x; z: bool = get;"), early("set z x;")),
        (&format!("{arms} z: bool = phi x x .a .b;"), early("z: bool = phi x x .a .b;")),
        (&format!("{arms} z: bool = phi x y .a .b; print z;"), None),
        (&format!("{arms} z: bool = phi x __undefined .a .b;"), None),
        ("jmp .b; .a: print x; ret; .b: x: bool = id c; jmp .a;", None),
        ("set x c; .a: x: bool = get; y: bool = not x; set x y; jmp .a;", None),
        ("ret; print x; x: bool = id c;", None),
    ] {
        assert!(expected.iter().all(|(_, problem)| !problem.is_warning()));
        let body = format!("{{ {body} }}");
        assert_eq!(located(check_ssa, &body), Vec::from_iter(expected), "{body}");
        assert!(located(check, &body).iter().all(|(_, problem)| problem.is_warning()), "{body}");
    }
}

#[test]
fn a_wide_join_gets_every_warning_about_phis_and_no_false_one() {
    const ARMS: usize = 5_000;
    let arms = (0..ARMS).map(|n| format!(".a{n}: set g{n} c; br c .j .a{};", n + 1));
    let phis = (0..ARMS).map(|n| format!("p{n}: bool = phi c .a{n}; g{n}: bool = get;"));
    let body: String = arms.chain([format!(".a{ARMS}: .j:")]).chain(phis).collect();
    let found = located(check_ssa, &format!("{{ {body} }}"));
    let lacking = found.iter().filter(|it| matches!(it.1, Problem::PhiLacksPredecessor(_)));
    assert_eq!(lacking.count(), ARMS);
    // Only the first `set` is on every path.
    let is_unset = |name: &str| found.iter().any(|it| it.1 == Problem::MaybeUnset(name.into()));
    assert!(!is_unset("g0") && is_unset("g1"));
}

#[test]
fn warnings_agree_with_a_forward_search_on_random_graphs() {
    let mut state = 1u64;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % bound
    };
    for _ in 0..1000 {
        let count = 2 + below(20);
        let blocks: Vec<_> = (0..count)
            .map(|block| {
                let near = (block + 1 + below(2)) % count;
                let far = if below(2) == 0 { near } else { below(count) };
                (below(12), below(4), [near, far])
            })
            .collect();
        let text = blocks.iter().enumerate().map(|(block, (read, written, [near, far]))| {
            format!(".b{block}: print v{read}; v{written}: bool = id c; br c .b{near} .b{far};")
        });
        let body: String = text.collect();
        let is_exposed = |&variable: &usize| {
            let (mut pending, mut seen) = (vec![0], BTreeSet::new());
            while let Some(block) = pending.pop() {
                let (read, written, successors) = blocks[block];
                if read == variable {
                    return true;
                } else if written != variable && seen.insert(block) {
                    pending.extend(successors);
                }
            }
            false
        };
        let expected = (0..12).filter(is_exposed).map(|variable| format!("v{variable}"));
        assert_eq!(warned(&body), expected.collect(), "{body}");
    }
}

#[test]
fn a_long_function_is_analysed_in_full() {
    const DIAMONDS: usize = 10_000;
    let diamond = |n| {
        let otherwise = if n % 2 == 0 { format!("v{n}: bool = id c;") } else { String::new() };
        format!("br c .a{n} .b{n}; .a{n}: v{n}: bool = id c; jmp .j{n}; .b{n}: {otherwise} .j{n}:")
    };
    let reads = (0..DIAMONDS).map(|n| format!("print v{n};"));
    let body: String = (0..DIAMONDS).map(diamond).chain(reads).collect();
    let odd = (1..DIAMONDS).step_by(2).map(|n| format!("v{n}"));
    assert_eq!(warned(&format!(".top: {body} jmp .top;")), odd.collect());
}
