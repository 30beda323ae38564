//! Properties that can be checked without an interpreter.

use std::collections::{BTreeMap, BTreeSet};

use crate::choices::Choices;
use crate::program::{LABEL, Literal, MAIN, Program};
use crate::{Flavour, build, generate, generate_from};

const FLAVOURS: [Flavour; 2] = [Flavour::WellFormed, Flavour::Broken];

fn programs() -> impl Iterator<Item = Program> {
    (0..300).map(|seed| build::program(Choices::seeded(seed)))
}

#[test]
fn the_seed_decides_the_program() {
    for flavour in FLAVOURS {
        let texts = || (0..50).map(|seed| generate(seed, flavour).text);
        assert!(texts().eq(texts()));
        assert_eq!(texts().collect::<BTreeSet<_>>().len(), 50);
    }
}

#[test]
fn a_broken_program_differs_from_its_original() {
    for seed in 0..100 {
        let [good, bad] = FLAVOURS.map(|flavour| generate(seed, flavour));
        assert_ne!(good.text, bad.text, "seed {seed}");
        assert_eq!(good.args, bad.args);
        assert!(good.like_brili || !bad.like_brili);
    }
}

#[test]
fn any_bytes_give_a_program_of_bounded_size() {
    let mut rng = fastrand::Rng::with_seed(0);
    let uniform = (0..=255).map(|byte| vec![byte; 20_000]);
    let random = (0..100).map(|length| (0..length * length).map(|_| rng.u8(..)).collect());
    for bytes in uniform.chain(random) {
        assert!(generate_from(&bytes, Flavour::WellFormed).text.contains("@main"));
        assert!(generate_from(&bytes, Flavour::Broken).text.lines().count() < 10_000);
    }
}

#[test]
fn every_opcode_appears() {
    let functions = programs().flat_map(|it| it.functions);
    let seen: BTreeSet<_> = functions.flat_map(|it| it.code).map(|it| it.op).collect();
    let all = "const id add sub mul div eq lt gt le ge not and or jmp br call ret print nop \
        fadd fsub fmul fdiv feq flt fgt fle fge ceq clt cgt cle cge char2int int2char \
        alloc free load store ptradd set get undef phi speculate guard commit \
        float2bits bits2float";
    assert_eq!(seen, all.split_whitespace().chain([LABEL]).collect());
}

#[test]
fn calls_of_every_arity_and_of_main_appear() {
    let functions = programs().flat_map(|it| it.functions);
    let calls: Vec<_> = functions.flat_map(|it| it.code).filter(|it| it.op == "call").collect();
    assert!((0..=8).all(|arity| calls.iter().any(|it| it.args.len() == arity)));
    assert!(calls.iter().any(|it| it.callee == Some(MAIN)));
}

#[test]
fn a_variable_keeps_one_type_and_a_label_is_defined_once() {
    for function in programs().flat_map(|it| it.functions) {
        let mut types = BTreeMap::new();
        for (name, ty) in function.code.iter().filter_map(|it| it.dest).chain(function.params) {
            assert!(*types.entry(name.to_string()).or_insert(ty) == ty, "{name}");
        }
        for label in function.code.iter().flat_map(|it| &it.labels) {
            let definitions =
                function.code.iter().filter(|it| it.op == LABEL && it.labels == [*label]);
            assert_eq!(definitions.count(), 1, "{label}");
        }
    }
}

#[test]
fn most_programs_are_like_brili_and_use_nothing_that_it_lacks() {
    let like: Vec<_> = programs().filter(|it| it.like_brili).collect();
    assert!((200..250).contains(&like.len()), "{} of 300", like.len());
    for instr in like.iter().flat_map(|it| &it.functions).flat_map(|it| &it.code) {
        assert!(!matches!(instr.op, "phi" | "float2bits" | "bits2float"));
        match instr.literal {
            Some(Literal::Int(value)) => assert!(value.unsigned_abs() <= 1 << 53),
            Some(Literal::Char(value)) => assert_eq!(value.len_utf16(), 1),
            _ => {}
        }
    }
}
