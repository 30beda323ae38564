//! What the register allocator makes of small functions, and that the result computes the same.

use super::super::Backend;
use super::super::registers::BANKS;
use super::disassemble;
use crate::jit::executable::Executable;
use crate::jit::lir::Operand::{Constant, Var};
use crate::jit::lir::{
    Block, Body, Class, Condition, Edge, Function, Instruction, IntOp, Op, Operand, Terminator,
    Test,
};
use crate::jit::trampoline;

/// A function of one argument, which is written block by block.
#[derive(Default)]
struct Writer(Function);

impl Writer {
    /// Starts a block, and returns its parameters.
    fn block<const N: usize>(&mut self) -> [Operand; N] {
        let params = [(); N].map(|()| self.0.classes.push(Class::Int));
        let (instructions, weights, is_cold, loop_end) = Default::default();
        let terminator = Terminator::Return(Constant(0));
        let body = Body {
            params: params[..].into(),
            instructions,
            terminator,
            frequency: 1.0,
            weights,
            is_cold,
            loop_end,
        };
        self.0.order.push(self.0.blocks.push(body));
        params.map(Var)
    }

    fn last(&mut self) -> &mut Body {
        self.0.blocks.last_mut().unwrap()
    }

    fn emit(&mut self, op: Op, args: &[Operand]) -> Operand {
        let dest = self.0.classes.push(Class::Int);
        self.last().instructions.push(Instruction { op, dest: Some(dest), args: args.into() });
        Var(dest)
    }

    /// Returns `value` times each of 1 to `count`.
    fn multiples(&mut self, value: Operand, count: usize) -> Vec<Operand> {
        let factors = (1..=count).map(|it| Constant(it as i64));
        factors.map(|factor| self.emit(Op::Int(IntOp::Mul), &[value, factor])).collect()
    }

    fn sum(&mut self, first: Operand, rest: &[Operand]) -> Operand {
        rest.iter().fold(first, |sum, &it| self.emit(Op::Int(IntOp::Add), &[sum, it]))
    }

    /// Adds a one-block loop in which `trip` updates a total, and returns the total after ten trips.
    fn repeat(&mut self, trip: impl FnOnce(&mut Self, Operand) -> Operand) -> Operand {
        let edge = |to, args: &[Operand]| Edge { to, args: args.into() };
        let header = self.0.blocks.next_id();
        self.last().terminator = Terminator::Jump(edge(header, &[Constant(0), Constant(0)]));
        let [counter, total] = self.block();
        let (total, next) = (trip(self, total), self.sum(counter, &[Constant(1)]));
        let edges = Box::new([edge(Block(header.0 + 1), &[]), edge(header, &[next, total])]);
        let is_done = Condition { test: Test::Eq, is_negated: false };
        self.last().terminator = Terminator::Branch(is_done, [next, Constant(10)], edges);
        self.last().loop_end = Some(header);
        self.block::<0>();
        total
    }

    /// Returns the function's `result` for the argument 3, the words of its frame, and its loop's code.
    fn run(mut self, result: Operand) -> (u64, usize, Vec<String>) {
        self.last().terminator = Terminator::Return(result);
        let code = Backend.compile(&self.0).unwrap();
        let executable = Executable::new(&code.bytes).unwrap();
        // SAFETY: the function touches only its own frame, and calls only `negate`.
        let returned =
            unsafe { trampoline::enter(executable.address(), &[3, 0, 0, 0, 0, 0], &mut 0) };
        let lines = disassemble(&code.bytes);
        let jump = lines.iter().position(|it| it.starts_with("jne ")).unwrap_or(0);
        let start = lines[jump].strip_prefix("jne ").map_or(0, |it| it.parse().unwrap());
        let before = disassemble(&code.bytes[..start]).len();
        (returned.0, code.frame_bytes / 8 - 1, lines[before..jump].to_vec())
    }
}

fn touches_stack(lines: &[String]) -> bool {
    lines.iter().any(|line| line.contains("[rsp"))
}

#[test]
fn only_the_values_that_outnumber_the_registers_are_spilled() {
    for (count, frame) in [(BANKS[0].len(), 1), (BANKS[0].len() + 6, 7), (40, 29)] {
        let mut writer = Writer::default();
        let [arg] = writer.block();
        let values = writer.multiples(arg, count);
        let sum = writer.sum(values[0], &values[1..]);
        let (result, words, _) = writer.run(sum);
        assert_eq!((result, words), ((3 * count * (count + 1) / 2) as u64, frame));
    }
}

#[test]
fn a_slot_is_used_again_once_its_variable_is_dead() {
    let frame = |rounds| {
        let mut writer = Writer::default();
        let [mut value] = writer.block();
        for _ in 0..rounds {
            let values = writer.multiples(value, 20);
            value = writer.sum(values[0], &values[1..]);
        }
        let (result, words, _) = writer.run(value);
        assert_eq!(result, 3 * 210_u64.pow(rounds));
        words
    };
    assert_eq!(frame(5), frame(1));
}

#[test]
fn a_loop_gets_the_registers_of_what_it_does_not_use() {
    let mut writer = Writer::default();
    let [arg] = writer.block();
    let values = writer.multiples(arg, 20);
    let total = writer.repeat(|writer, total| writer.sum(total, &values[..6]));
    let sum = writer.sum(total, &values);
    let (result, _, trip) = writer.run(sum);
    assert_eq!(result, 10 * 63 + 630);
    assert!(trip.len() == 8 && !touches_stack(&trip), "{trip:#?}");
}

extern "C" fn negate(value: u64) -> u64 {
    value.wrapping_neg()
}

#[test]
fn a_loop_keeps_its_invariants_where_a_service_preserves_them() {
    let mut writer = Writer::default();
    let [arg] = writer.block();
    let values = writer.multiples(arg, 3);
    let total = writer.repeat(|writer, total| {
        let negated = writer.emit(Op::Serve, &[Constant(negate as *const () as i64), values[2]]);
        writer.sum(total, &[negated, values[0], values[1], values[2]])
    });
    let (result, _, trip) = writer.run(total);
    assert_eq!(result, 90);
    assert!(trip.iter().any(|it| it.starts_with("call")) && !touches_stack(&trip), "{trip:#?}");
}

#[test]
fn only_a_frequent_call_takes_the_registers_of_its_loop() {
    for (frequency, spills) in [(0.1, false), (0.9, true)] {
        let edge = |to: u32, args: &[Operand]| Edge { to: Block(to), args: args.into() };
        let is_equal = Condition { test: Test::Eq, is_negated: false };
        let mut writer = Writer::default();
        let [arg] = writer.block();
        let values = writer.multiples(arg, 8);
        writer.last().terminator = Terminator::Jump(edge(1, &[Constant(0), Constant(0)]));

        // The fifth of ten trips negates the total.
        let [counter, total] = writer.block();
        let (total, next) = (writer.sum(total, &values), writer.sum(counter, &[Constant(1)]));
        let edges = Box::new([edge(3, &[]), edge(2, &[])]);
        writer.last().terminator = Terminator::Branch(is_equal, [next, Constant(5)], edges);
        writer.last().loop_end = Some(Block(3));
        writer.block::<0>();
        let edges = Box::new([edge(4, &[]), edge(1, &[next, total])]);
        writer.last().terminator = Terminator::Branch(is_equal, [next, Constant(10)], edges);
        writer.block::<0>();
        let negated = writer.emit(Op::Serve, &[Constant(negate as *const () as i64), total]);
        writer.last().terminator = Terminator::Jump(edge(1, &[next, negated]));
        writer.last().frequency = frequency;
        writer.block::<0>();

        let (result, _, trip) = writer.run(total);
        assert_eq!((result, touches_stack(&trip)), (0, spills), "{trip:#?}");
    }
}
