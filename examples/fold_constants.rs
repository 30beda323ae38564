//! A pass on `flatbril::ast` that folds int constants, and a test of it with no other process.
//!
//! `cargo run --example fold_constants` finds nothing wrong. With `-- --round-down` the pass divides
//! as Python does, and the tester prints a small program that shows the bug.

use std::collections::HashMap;
use std::process::ExitCode;

use flatbril::ast::{self, Literal, Name, Op, Program};
use flatbril::testing::{FuzzOptions, Tester};

/// Divides by an int that is not zero.
type Divide = fn(i64, i64) -> i64;

/// Replaces arithmetic on constants of the same block by its result.
fn fold_constants(program: &mut Program, divide: Divide) {
    for block in program.functions.iter_mut().flat_map(|function| function.blocks_mut()) {
        let mut constants: HashMap<Name, i64> = HashMap::new();
        for instruction in block {
            let operands: Vec<_> = instruction.args.iter().map(|arg| constants.get(arg)).collect();
            let result = match (instruction.op, &operands[..]) {
                (Op::Add, &[Some(&a), Some(&b)]) => Some(a.wrapping_add(b)),
                (Op::Sub, &[Some(&a), Some(&b)]) => Some(a.wrapping_sub(b)),
                (Op::Mul, &[Some(&a), Some(&b)]) => Some(a.wrapping_mul(b)),
                (Op::Div, &[Some(&a), Some(&b)]) if b != 0 => Some(divide(a, b)),
                _ => None,
            };
            if let Some(result) = result {
                *instruction = instruction.to_constant(Literal::Int(result));
            }
            match (instruction.dest.clone(), instruction.value()) {
                (Some(dest), Some(Literal::Int(value))) => _ = constants.insert(dest, value),
                (Some(dest), _) => _ = constants.remove(&dest),
                (None, _) => {}
            }
        }
    }
}

/// The classic mistake: Bril's `div` rounds towards zero.
fn round_down(a: i64, b: i64) -> i64 {
    a.wrapping_div(b) - i64::from(a.wrapping_rem(b) != 0 && (a < 0) != (b < 0))
}

/// Fuzzes the pass, and returns the report of its first bug.
fn first_bug(divide: Divide) -> Option<String> {
    let pass = ast::pass(|program| fold_constants(program, divide));
    let options = FuzzOptions::new().seed(1).runs(100);
    let report = Tester::new(&pass).fuzz(&options).expect("the pass runs");
    report.bugs.first().map(ToString::to_string)
}

fn main() -> ExitCode {
    let is_careless = std::env::args().any(|arg| arg == "--round-down");
    let bug = first_bug(if is_careless { round_down } else { i64::wrapping_div });
    println!("{}", bug.as_deref().unwrap_or("The pass is right on every program."));
    ExitCode::from(u8::from(bug.is_some()))
}

#[test]
fn the_pass_is_right() {
    assert_eq!(first_bug(i64::wrapping_div), None);
}

#[test]
fn rounding_down_is_caught() {
    let bug = first_bug(round_down).expect("the bug is found");
    assert!(bug.contains(" = div "), "{bug}");
}
