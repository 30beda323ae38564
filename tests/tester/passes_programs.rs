//! What a pass may rely on in the generated programs.

use std::collections::BTreeSet;

use flatbril::ast::{Instruction, Op};
use flatbril::{LoadOptions, Program, RunOptions};
use flatbril_format::File;
use flatbril_generator::{
    Extensions, Without, generate_for_pass, other_arguments, without_constructs,
};

const NONE: Extensions = Extensions {
    memory: false,
    float: false,
    char: false,
    ssa: false,
    phi: false,
    speculation: false,
};

#[test]
fn programs_are_valid_and_use_just_the_features_asked_for() {
    let all =
        Extensions { memory: true, float: true, char: true, ssa: true, speculation: true, ..NONE };
    let core = "const id add sub mul div eq lt gt le ge not and or jmp br call ret print nop";
    let memory = "alloc free load store ptradd";
    let float = "fadd fsub fmul fdiv feq flt fgt fle fge";
    let char = "ceq clt cgt cle cge char2int int2char";
    let (ssa, speculation) = ("set get undef", "speculate guard commit");
    for (extensions, ops) in [
        (NONE, &[][..]),
        (Extensions { memory: true, float: true, ..NONE }, &[memory, float]),
        (Extensions { speculation: true, ..NONE }, &[speculation]),
        (Extensions { phi: true, memory: true, ..NONE }, &["phi", memory]),
        (all, &[memory, float, char, ssa, speculation]),
        (Extensions { phi: true, ..all }, &["phi", memory, float, char, ssa, speculation]),
    ] {
        let mut seen = BTreeSet::new();
        for index in (0..1000).step_by(11) {
            let sample = generate_for_pass(5, index, extensions, Without::default());
            let program = LoadOptions::new().defer_lowering().read(sample.text).unwrap();
            assert!(sample.like_brili);
            let is_ssa = extensions.ssa || extensions.phi;
            let findings = if is_ssa { program.check_ssa() } else { program.check() };
            assert_eq!(findings.unwrap(), [], "program {index} of {extensions:?}");
            let args: Vec<_> = sample.args.iter().map(String::as_str).collect();
            let options = RunOptions::new().checked(true).max_steps(100_000);
            program.run(&args, &options, &mut Vec::new()).unwrap();
            for function in program.functions().unwrap() {
                seen.extend(function.instructions().filter_map(|it| it.op()).map(String::from));
            }
        }
        let expected = ops.iter().chain([&core]).flat_map(|ops| ops.split(' '));
        assert_eq!(seen, expected.map(String::from).collect());
    }
}

#[test]
fn programs_grow_and_some_early_ones_are_large() {
    let lines = |first: u64| -> usize {
        let samples =
            (first..first + 10).map(|it| generate_for_pass(1, it, NONE, Without::default()));
        samples.map(|sample| sample.text.matches(';').count()).sum()
    };
    assert!(lines(24) * 4 < lines(500), "{} and {}", lines(24), lines(500));
    assert!(lines(24) * 2 < lines(5), "{} and {}", lines(24), lines(5));
}

fn load(source: &str) -> Program {
    LoadOptions::new().defer_lowering().read(source).unwrap()
}

/// Returns what `program` prints, and how many instructions it executes.
fn run(program: &Program, args: &[String]) -> (String, u64) {
    let (args, mut output) = (args.iter().map(String::as_str).collect::<Vec<_>>(), Vec::new());
    let outcome = program.run(&args, &RunOptions::new().checked(true), &mut output).unwrap();
    (String::from_utf8(output).unwrap(), outcome.instructions())
}

#[test]
fn few_programs_overflow_or_make_a_nan_if_they_are_not_to() {
    // Returns how many of 60 programs compute an int of over 32 bits, and how many a special float.
    let slips = |without: Without| {
        let (mut wide, mut special) = (0, 0);
        for index in (0..300).step_by(5) {
            let extensions = Extensions { memory: true, float: true, ..NONE };
            let sample = generate_for_pass(3, index, extensions, without);
            let mut ast = load(&sample.text).to_ast().unwrap();
            for function in &mut ast.functions {
                let shown = |line: Instruction| {
                    let print = line.dest.clone().map(|dest| Instruction::new(Op::Print, &[dest]));
                    [line].into_iter().chain(print)
                };
                function.code = function.code.drain(..).flat_map(shown).collect();
            }
            let (output, _) = run(&Program::from_ast(&ast).unwrap(), &sample.args);
            let is_wide = |line: &str| line.parse::<i64>().is_ok() && line.parse::<i32>().is_err();
            let is_special = |it: f64| !it.is_finite() || (it == 0.0 && it.is_sign_negative());
            wide += usize::from(output.lines().any(is_wide));
            special += usize::from(output.lines().flat_map(str::parse).any(is_special));
        }
        (wide, special)
    };
    let (usual, modest) = (
        slips(Without::default()),
        slips(Without { overflow: true, nan: true, ..Without::default() }),
    );
    println!("{usual:?} {modest:?}");
    assert!(usual.0 >= 20 && usual.1 >= 10, "{usual:?}");
    assert!(modest.0 <= 9 && modest.1 <= 6, "{modest:?}");
}

#[test]
fn most_programs_take_another_path_on_other_arguments_and_none_fails() {
    let mut turned = 0;
    for index in (20..260).step_by(4) {
        let sample =
            generate_for_pass(4, index, Extensions { memory: true, ..NONE }, Without::default());
        let program = load(&sample.text);
        let sets = other_arguments(&File::parse(program.as_bytes()).unwrap(), &sample.args);
        assert!(!sets.contains(&sample.args) && sets.is_empty() == sample.args.is_empty());
        let length = run(&program, &sample.args).1;
        turned += usize::from(sets.iter().filter(|it| run(&program, it).1 != length).count() > 0);
    }
    println!("{turned}");
    assert!(turned >= 30, "{turned} of 60");
}

#[test]
fn constructs_can_be_taken_out_of_any_program() {
    let source = "@main(n.0: int) { p: ptr<int> = alloc n.0; free p; jmp .b1; nop; .b1: }";
    let program = load(source);
    let text = |without| {
        let file = File::parse(program.as_bytes()).unwrap();
        let sample = without_constructs(&file, vec!["1".into()], without)?;
        Some(sample.text.split_whitespace().collect::<Vec<_>>().join(" "))
    };
    assert_eq!(text(Without { calls: true, ..Without::default() }), None);
    assert_eq!(
        text(Without { names: true, ..Without::default() }).unwrap(),
        "@main(a: int) { b: ptr<int> = alloc a; free b; jmp .l1; nop; .l1: }"
    );
    assert_eq!(
        text(Without { free: true, unreachable: true, empty: true, ..Without::default() }).unwrap(),
        "@main(n.0: int) { p: ptr<int> = alloc n.0; jmp .b1; .b1: ret; }"
    );
}
