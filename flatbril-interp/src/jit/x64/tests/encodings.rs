//! Each form that the assembler writes, with every register, as the disassembler reads it.

use super::super::encoder::{Cc, Rm};
use super::super::instructions::{Assembler, Place};
use super::super::registers::{BANKS, RAX, RBX, RCX, RSI, RSP, Reg, XMM0, xmm};
use super::disassemble;
use crate::jit::lir::{Class, Condition, IntOp, Lanes, Test, Width};

/// Returns the name of a register, or of its lowest `bytes`.
fn name(reg: Reg, bytes: u8) -> String {
    const LOW: [&str; 8] = ["ax", "cx", "dx", "bx", "sp", "bp", "si", "di"];
    match (LOW.get(usize::from(reg)), bytes) {
        (_, 32) => format!("ymm{}", reg - XMM0),
        _ if reg >= XMM0 => format!("xmm{}", reg - XMM0),
        (Some(low), 8) => format!("r{low}"),
        (Some(low), 4) => format!("e{low}"),
        (Some(low), _) => format!("{}l", low.trim_end_matches('x')),
        (None, 8) => format!("r{reg}"),
        (None, 4) => format!("r{reg}d"),
        (None, _) => format!("r{reg}b"),
    }
}

fn general() -> impl Iterator<Item = Reg> {
    0..XMM0
}

fn vectors() -> impl Iterator<Item = Reg> {
    (0..16).map(xmm)
}

/// Returns each two registers that variables can have in `bank`.
fn pairs(bank: usize) -> impl Iterator<Item = (Reg, Reg)> {
    BANKS[bank].iter().flat_map(move |&a| BANKS[bank].iter().map(move |&b| (a, b)))
}

/// Asserts that `write` gives the instructions of `expected`, which semicolons separate. What follows
/// them is padding, stubs or constants.
#[track_caller]
fn check<T>(has_avx2: bool, write: impl FnOnce(&mut Assembler) -> T, expected: &str) {
    let mut asm = Assembler { has_avx2, ..Assembler::default() };
    write(&mut asm);
    let length = asm.code.position().1;
    assert_eq!(disassemble(&asm.code.finish().unwrap()[..length]).join("; "), expected);
}

/// Returns every base with every index, each scale and each size of displacement, with its text.
fn addresses() -> Vec<(Rm, String)> {
    let mut all = vec![(Rm::Absolute(4660), "[4660]".to_owned())];
    let indexes = || general().filter(|&it| it != RSP).map(Some).chain([None]);
    for (base, index) in general().flat_map(|base| indexes().map(move |index| (base, index))) {
        for (shift, offset) in [(0, 0), (1, 127), (2, -128), (3, 128), (3, -70_000)] {
            let scale = if shift == 0 { String::new() } else { format!("*{}", 1 << shift) };
            let scaled = index.map_or(String::new(), |it| format!("+{}{scale}", name(it, 8)));
            let added = if offset == 0 { String::new() } else { format!("{offset:+}") };
            let text = format!("[{}{scaled}{added}]", name(base, 8));
            all.push((Rm::Memory { base, index: index.map(|it| (it, shift)), offset }, text));
        }
    }
    all
}

#[test]
fn loads_and_stores_take_every_register_and_address() {
    for (rm, at) in addresses() {
        for reg in general() {
            let [byte, half, word] = [1, 4, 8].map(|bytes| name(reg, bytes));
            let write = |asm: &mut Assembler| {
                [1, 4, 8].into_iter().for_each(|bytes| asm.load(bytes, reg, rm));
                [1, 8].into_iter().for_each(|bytes| asm.store(bytes, rm, Place::Reg(reg)));
            };
            let loads = format!("movzx {half},{at}; mov {half},{at}; mov {word},{at}");
            check(false, write, &format!("{loads}; mov {at},{byte}; mov {at},{word}"));
        }
        for (reg, has_avx2) in vectors().flat_map(|reg| [(reg, false), (reg, true)]) {
            let (v, bytes) = if has_avx2 { ("v", 32) } else { ("", 16) };
            let write = |asm: &mut Assembler| {
                [8, bytes].into_iter().for_each(|bytes| asm.load(bytes, reg, rm));
                [8, bytes].into_iter().for_each(|bytes| asm.store(bytes, rm, Place::Reg(reg)));
            };
            let [float, vector] = [8, bytes].map(|bytes| name(reg, bytes));
            let loads = format!("{v}movsd {float},{at}; {v}movups {vector},{at}");
            check(
                has_avx2,
                write,
                &format!("{loads}; {v}movsd {at},{float}; {v}movups {at},{vector}"),
            );
        }
        let write = |asm: &mut Assembler| {
            asm.store(1, rm, Place::Constant(2));
            asm.store(8, rm, Place::Constant(-300));
        };
        check(false, write, &format!("mov {at},2; mov {at},-300"));
    }
}

#[test]
fn constants_and_slots_are_copied_to_every_register() {
    for reg in general() {
        let (half, word) = (name(reg, 4), name(reg, 8));
        let copy = |from| move |asm: &mut Assembler| asm.copy(Class::Int, Place::Reg(reg), from);
        check(false, copy(Place::Constant(7)), &format!("mov {half},7"));
        check(false, copy(Place::Constant(-7)), &format!("mov {word},-7"));
        check(false, copy(Place::Constant(1 << 40)), &format!("mov {word},{}", 1_i64 << 40));
        check(false, copy(Place::Slot(20)), &format!("mov {word},[rsp+160]"));
    }
}

#[test]
fn int_ops_take_every_pair_of_registers() {
    use IntOp::*;
    for (dest, other) in pairs(0).filter(|(dest, other)| dest != other) {
        let (d, o) = (name(dest, 8), name(other, 8));
        let int = |op, a, b| move |asm: &mut Assembler| asm.int(op, dest, a, b);
        let (own, other) = (Place::Reg(dest), Place::Reg(other));
        for (op, mnemonic) in [(Add, "add"), (Sub, "sub"), (And, "and"), (Or, "or"), (Xor, "xor")] {
            check(false, int(op, own, other), &format!("{mnemonic} {d},{o}"));
            check(false, int(op, own, Place::Slot(1)), &format!("{mnemonic} {d},[rsp+8]"));
            for value in [-128, 128] {
                check(
                    false,
                    int(op, own, Place::Constant(value)),
                    &format!("{mnemonic} {d},{value}"),
                );
            }
        }
        for (op, mnemonic) in [(ShiftLeft, "shl"), (ShiftRight, "shr"), (ShiftRightSigned, "sar")] {
            check(
                false,
                int(op, other, Place::Constant(63)),
                &format!("mov {d},{o}; {mnemonic} {d},63"),
            );
        }
        check(false, int(Add, other, Place::Constant(-5)), &format!("lea {d},[{o}-5]"));
        check(false, int(Add, other, other), &format!("lea {d},[{o}+{o}]"));
        check(false, int(Sub, other, own), &format!("neg {d}; add {d},{o}"));
        check(false, int(Mul, other, own), &format!("imul {d},{o}"));
        check(false, int(Mul, other, Place::Constant(9)), &format!("lea {d},[{o}+{o}*8]"));
        check(false, int(Mul, other, Place::Constant(1000)), &format!("imul {d},{o},1000"));
        check(false, int(MulHigh, own, other), &format!("mov rax,{o}; imul {d}; mov {d},rdx"));
        let select = |asm: &mut Assembler| asm.select(Cc::LESS, dest, other, own);
        check(false, select, &format!("cmovl {d},{o}"));
        check(
            false,
            |asm| asm.flag(Cc::BELOW, dest),
            &format!("setb al; movzx {},al", name(dest, 4)),
        );
    }
}

#[test]
fn a_division_takes_every_divisor() {
    for &divisor in BANKS[0] {
        let (half, word) = (name(divisor, 4), name(divisor, 8));
        let lines = |op| {
            let mut asm = Assembler::default();
            asm.int(op, RBX, Place::Slot(0), Place::Reg(divisor));
            let all = disassemble(&asm.code.finish().unwrap());
            let is_kept = |it: &String| !it.starts_with('j') && it != "int3";
            all.into_iter().filter(is_kept).collect::<Vec<_>>().join("; ")
        };
        let wide = format!("mov rdx,{word}; inc rdx; cqo; idiv {word}");
        let narrow = format!("mov rdx,{word}; or rdx,rax; shr rdx,32; div {half}");
        assert_eq!(
            lines(IntOp::Rem(Width::Wide)),
            format!("mov rax,[rsp]; {wide}; mov rbx,rdx; neg rax")
        );
        assert_eq!(
            lines(IntOp::Div(Width::Narrow)),
            format!("mov rax,[rsp]; {narrow}; mov rbx,rax; neg rax; {wide}")
        );
    }
}

#[test]
fn tests_take_every_pair_of_registers() {
    let test = |test, a, b| {
        move |asm: &mut Assembler| asm.test(Condition { test, is_negated: false }, a, b)
    };
    for (first, second) in pairs(0) {
        let (x, y, a, b) = (name(first, 8), name(second, 8), Place::Reg(first), Place::Reg(second));
        check(false, test(Test::Lt, a, b), &format!("cmp {x},{y}"));
        check(false, test(Test::Le, Place::Constant(9), b), &format!("cmp {y},9"));
        check(false, test(Test::Eq, a, Place::Constant(0)), &format!("test {x},{x}"));
        check(false, test(Test::Overlap, a, b), &format!("test {y},{x}"));
        check(false, test(Test::Overlap, a, Place::Constant(7)), &format!("test {x},7"));
        check(false, test(Test::BelowWord(16), a, b), &format!("cmp {x},[{y}+16]"));
        check(false, test(Test::BelowWord(16), Place::Constant(2), b), &format!("cmp [{y}+16],2"));
    }
    for (first, second) in pairs(1) {
        let (x, y, a, b) = (name(first, 8), name(second, 8), Place::Reg(first), Place::Reg(second));
        check(false, test(Test::FLt, a, b), &format!("ucomisd {y},{x}"));
        check(true, test(Test::FLe, a, b), &format!("vucomisd {y},{x}"));
        let sse = format!("movaps xmm15,{x}; cmpeqsd xmm15,{y}; movq rax,xmm15; test rax,rax");
        check(false, test(Test::FEq, a, b), &sse);
        let avx = format!("vcmpeqsd xmm15,{x},{y}; vmovq rax,xmm15; test rax,rax");
        check(true, test(Test::FEq, a, b), &avx);
    }
}

#[test]
fn float_and_vector_ops_take_every_register() {
    use Lanes::*;
    let scalars = [(FAdd, "addsd"), (FSub, "subsd"), (FMul, "mulsd"), (FDiv, "divsd")];
    let floats = [(FAdd, "addpd"), (FSub, "subpd"), (FMul, "mulpd"), (FDiv, "divpd")];
    let ints = [(Add, "paddq"), (Sub, "psubq")];
    let groups: [(_, _, &[_]); 3] =
        [(Class::Float, 8, &scalars), (Class::Vector, 32, &floats), (Class::Vector, 32, &ints)];
    for (class, bytes, ops) in groups {
        for ((op, mnemonic), (a, b)) in ops.iter().flat_map(|&op| pairs(1).map(move |it| (op, it)))
        {
            let lanes =
                |dest, b| move |asm: &mut Assembler| asm.lanes(op, class, dest, Place::Reg(a), b);
            check(
                false,
                lanes(a, Place::Reg(b)),
                &format!("{mnemonic} {},{}", name(a, 8), name(b, 8)),
            );
            let [x, y] = [a, b].map(|it| name(it, bytes));
            check(true, lanes(b, Place::Slot(2)), &format!("v{mnemonic} {y},{x},[rsp+16]"));
            for dest in vectors() {
                let expected = format!("v{mnemonic} {},{x},{y}", name(dest, bytes));
                check(true, lanes(dest, Place::Reg(b)), &expected);
            }
        }
    }
}

#[test]
fn bits_move_between_every_two_registers() {
    for (int, float) in general().flat_map(|int| vectors().map(move |float| (int, float))) {
        let (r, x, y) = (name(int, 8), name(float, 8), name(float, 32));
        let write = |asm: &mut Assembler| {
            asm.convert(Class::Int, int, Place::Reg(float));
            asm.convert(Class::Vector, float, Place::Reg(int));
            asm.end_vectors();
        };
        check(false, write, &format!("movq {r},{x}; movq {x},{r}; punpcklqdq {x},{x}"));
        check(
            true,
            write,
            &format!("vmovq {r},{x}; vmovq {x},{r}; vpbroadcastq {y},{x}; vzeroupper"),
        );
    }
}

#[test]
fn jumps_reach_their_labels() {
    let write = |asm: &mut Assembler| {
        let [back, forward] = [(); 2].map(|()| asm.code.new_label());
        asm.code.bind(back);
        asm.code.jump(Some(Cc::GREATER), back);
        asm.code.jump(Some(Cc::ABOVE.negated_if(true)), forward);
        asm.code.jump(None, forward);
        asm.code.bind(forward);
        asm.code.jump(None, back);
    };
    check(false, write, "jg 0; jbe 13; jmp 13; jmp 0");
}

#[test]
fn padding_of_every_length_does_nothing() {
    for used in 1..32 {
        let mut asm = Assembler::default();
        asm.code.bytes(&vec![0x90; used]);
        asm.code.align(32);
        let bytes = asm.code.finish().unwrap();
        let is_nop = |line: &String| line.starts_with("nop") || line == "xchg ax,ax";
        assert!(bytes.len() == 32 && disassemble(&bytes).iter().all(is_nop));
    }
}

#[test]
fn a_cycle_of_moves_goes_through_a_scratch_register() {
    let [a, b, c] = [RBX, RCX, RSI].map(Place::Reg);
    let moves =
        [(a, b), (b, c), (c, a), (Place::Slot(0), a)].map(|(to, from)| (Class::Int, to, from));
    let scratch = name(RAX, 8);
    let expected =
        format!("mov [rsp],rbx; mov {scratch},rcx; mov rcx,rsi; mov rsi,rbx; mov rbx,{scratch}");
    check(false, |asm| asm.shuffle(moves.into()), &expected);
}
