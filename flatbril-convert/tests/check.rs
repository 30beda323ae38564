//! The checker finds static faults, and warns of exactly the reads that may be undefined.

use std::collections::BTreeSet;

use flatbril_convert::{Finding, Problem, check, parse};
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
        function: "f".to_owned(),
        instruction: Some("print x;".to_owned()),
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
