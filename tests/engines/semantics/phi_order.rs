//! Sequential and parallel `phi`s, on every engine and in every kind of run.

use std::fmt::Write;

use flatbril::{Engine, PhiOrder, Program, RunOptions, Tier};

/// Returns the output, and then the count or the whole message.
fn ending(program: &Program, options: &RunOptions) -> String {
    let mut out = Vec::new();
    let end = match program.run(&[], options, &mut out) {
        Ok(outcome) => outcome.instructions().to_string(),
        Err(error) => program.explain(&error).to_string(),
    };
    String::from_utf8(out).unwrap() + &end
}

/// Returns the ending of `source`, after checking that all engines agree on it from a stored file.
#[track_caller]
fn agreed(source: &str, options: RunOptions) -> String {
    let program = Program::from_bytes(Program::from_source(source).unwrap().as_bytes()).unwrap();
    let profile = |options: &RunOptions| {
        let profile = program.profile(&[], options, &mut std::io::sink()).unwrap();
        serde_json::to_string(&profile).unwrap()
    };
    let reference = options.clone().reference(true);
    let expected = ending(&program, &reference);
    for tier in [Tier::Interpreted, Tier::Native, Tier::Eager] {
        let fast = options.clone().tier(tier);
        assert_eq!(ending(&program, &fast), expected, "{tier:?} on {source}");
        assert_eq!(profile(&fast), profile(&reference), "{tier:?} on {source}");
        let limited = |options: &RunOptions| ending(&program, &options.clone().max_steps(40));
        assert_eq!(limited(&fast), limited(&reference), "{tier:?} on {source}");
    }
    expected
}

fn ordered(order: PhiOrder) -> RunOptions {
    RunOptions::new().phi_order(order)
}

/// Returns a loop of two trips whose body starts with `phis`.
fn twice(phis: &str) -> String {
    format!(
        "@main {{ .in: one: int = const 1; two: int = const 2; more: bool = const false;
         .top: {phis} print a b; more: bool = not more; br more .top .out; .out: }}"
    )
}

#[test]
fn parallel_phis_swap_on_the_fast_engine() {
    let source = twice("a: int = phi one b .in .top; b: int = phi two a .in .top;");
    assert_eq!(agreed(&source, ordered(PhiOrder::Parallel)), "1 2\n2 1\n13");
    assert_eq!(agreed(&source, ordered(PhiOrder::Sequential)), "1 2\n2 2\n13");
    assert_eq!(agreed(&source, RunOptions::new()), "1 2\n2 2\n13");
    let program = Program::from_source(&source).unwrap();
    let outcome = program.run(&[], &ordered(PhiOrder::Parallel), &mut Vec::new()).unwrap();
    assert_eq!(outcome.engine(), Engine::Fast);
}

#[test]
fn a_parallel_phi_below_other_instructions_reads_at_the_label() {
    let source =
        twice("a: int = phi one two .in .top; speculate; commit; b: int = phi two a .in .top;");
    assert_eq!(agreed(&source, ordered(PhiOrder::Parallel)), "1 2\n2 1\n17");
}

#[test]
fn a_phi_with_no_last_label_fails_only_if_an_order_is_chosen() {
    let source = "@main { x: int = const 4; jmp .on; .on: y: int = phi x .b; print x; }";
    assert_eq!(agreed(source, RunOptions::new()), "4\n4");
    for order in [PhiOrder::Sequential, PhiOrder::Parallel] {
        let ending = agreed(source, ordered(order));
        assert!(ending.starts_with("error: phi node executed with no last label\n"), "{ending}");
    }
}

/// Returns a program whose blocks mix `phi`s with other instructions, and branch at random for as
/// long as its fuel lasts.
fn tangle(seed: u64) -> String {
    let mut state = seed;
    let mut below = |bound: u64| {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) % bound
    };
    let mut text = format!("@main {{ {}", if below(8) == 0 { "" } else { ".in:" });
    text += " one: int = const 1; fuel: int = const 12; zero: int = const 0;";
    (0..4).for_each(|v| write!(text, " v{v}: int = const {v};").unwrap());
    for block in 0..3 {
        write!(text, "\n.b{block}:").unwrap();
        for _ in 0..=below(6) {
            let [dest, a, b, c, d] = [(); 5].map(|()| below(4));
            let line = match below(24) {
                0..3 => format!("v{dest}: int = add v{a} one;"),
                3 | 4 => format!("v{dest}: int = call @twice v{a};"),
                5 | 6 => format!(
                    "speculate; v{dest}: int = sub v{a} one; c: bool = le v{b} v{c};
                     guard c .aborted; commit;"
                ),
                7 => format!("v{dest}: int = phi v{a} v{b} .in .b{};", below(3)),
                _ => format!(
                    "v{dest}: int = phi v{a} v{a} v{b} v{c} v{d} v{b} .in .aborted .b0 .b1 .b2 .on;"
                ),
            };
            write!(text, " {line}").unwrap();
        }
        text += " print v0 v1 v2 v3; fuel: int = sub fuel one; c: bool = gt fuel zero;";
        write!(text, " br c .b{} .end;", below(3)).unwrap();
    }
    text += "\n.aborted: fuel: int = sub fuel one; c: bool = gt fuel zero; br c .b1 .end; .end: }";
    text + "\n@twice(n: int): int { n: int = add n n; ret n; }"
}

#[test]
fn the_engines_agree_on_tangles_of_phis() {
    let differing = (0..40).map(tangle).filter(|source| {
        agreed(source, ordered(PhiOrder::Parallel)) != agreed(source, ordered(PhiOrder::Sequential))
    });
    assert!(differing.count() > 10);
}
