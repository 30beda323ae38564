//! Properties that can be checked without an interpreter.

use std::collections::{BTreeMap, BTreeSet};

use crate::choices::Choices;
use crate::program::{Flow, Line, Literal, MAIN, Op, Program};
use crate::well_formed;

fn programs() -> impl Iterator<Item = Program> {
    (0..300).map(|seed| well_formed(Choices::seeded(seed)).0)
}

#[test]
fn every_opcode_appears() {
    let functions = programs().flat_map(|it| it.functions);
    let seen: BTreeSet<_> = functions.flat_map(|it| it.code).map(|it| it.op.name()).collect();
    let all = "const id add sub mul div eq lt gt le ge not and or jmp br call ret print nop \
        fadd fsub fmul fdiv feq flt fgt fle fge ceq clt cgt cle cge char2int int2char \
        alloc free load store ptradd set get undef phi speculate guard commit \
        float2bits bits2float";
    assert_eq!(seen, all.split_whitespace().chain(["label"]).collect());
}

#[test]
fn calls_of_every_arity_and_of_main_appear() {
    let functions = programs().flat_map(|it| it.functions);
    let calls: Vec<_> = functions.flat_map(|it| it.code).filter(|it| it.op == Op::Call).collect();
    assert!((0..=8).all(|arity| calls.iter().any(|it| it.args.len() == arity)));
    assert!(calls.iter().any(|it| it.calls(MAIN)));
}

#[test]
fn a_variable_keeps_one_type_and_a_label_is_defined_once() {
    for function in programs().flat_map(|it| it.functions) {
        let mut types = BTreeMap::new();
        for (name, ty) in
            function.inputs().chain(function.code.iter().filter_map(|it| it.dest.zip(it.ty)))
        {
            assert!(*types.entry(name.to_string()).or_insert(ty) == ty, "{name}");
        }
        for label in function.code.iter().flat_map(|it| &it.labels) {
            let definitions =
                function.code.iter().filter(|it| it.op == Op::Label && it.labels == [*label]);
            assert_eq!(definitions.count(), 1, "{label}");
        }
    }
}

#[test]
fn most_programs_are_like_brili_and_use_nothing_that_it_lacks() {
    let like: Vec<_> = programs().filter(|it| it.like_brili).collect();
    assert!((200..250).contains(&like.len()), "{} of 300", like.len());
    for instr in like.iter().flat_map(|it| &it.functions).flat_map(|it| &it.code) {
        assert!(!matches!(instr.op, Op::Phi | Op::FloatToBits | Op::BitsToFloat));
        match instr.literal {
            Some(Literal::Int(value)) => assert!(value.unsigned_abs() <= 1 << 53),
            Some(Literal::Char(value)) => assert_eq!(value.len_utf16(), 1),
            _ => {}
        }
    }
}
