//! What a pass may rely on in the generated programs.

use std::collections::BTreeSet;

use flatbril::{LoadOptions, RunOptions};
use flatbril_generator::{Extensions, Without, generate_for_pass};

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
fn programs_start_small_and_grow() {
    let lines = |first: u64| -> usize {
        let samples =
            (first..first + 20).map(|it| generate_for_pass(1, it, NONE, Without::default()));
        samples.map(|sample| sample.text.matches(';').count()).sum()
    };
    assert!(lines(0) * 5 < lines(500), "{} and {}", lines(0), lines(500));
}
