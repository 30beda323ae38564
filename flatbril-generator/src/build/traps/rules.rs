//! Formulas that invite a wrong rewrite, each with the values that give it away.
//!
//! A formula is in prefix notation. `x` and `y` stand for two of its values, which are formulas too.

use crate::build::Builder;
use crate::build::conditions::comparisons;
use crate::program::{BOOL, FLOAT, INT, Literal, Name, Op, Type};

type Rules = &'static [(&'static [&'static str], &'static [&'static str])];

/// `brili` cannot read the ends of the int range, so they are computed.
const LEAST: &str = "mul -4294967296 2147483648";
const GREATEST: &str = "sub -1 mul -4294967296 2147483648";
const NAN: &str = "fdiv 0.0 0.0";

const INT_RULES: Rules = &[
    // Operand order, and rounding towards zero.
    (&["sub 0 x", "div 1 x", "div x -1", "div 0 x", "div x x", "mul x -1"], &["-7", "5", "-1"]),
    (&["div x 2", "div x 4", "mul div x 2 2", "sub x mul div x 3 3"], &["-7", "-1", "5", "-10"]),
    (&["div add x y 2", "div mul x 3 2", "mul div x 2 3", "div div x 2 -3"], &["-7", "5", "9"]),
    (&["sub x sub x y", "sub sub x 1 2", "sub x sub y 1", "sub add x y x"], &["-7", "5", "9"]),
    // Overflow.
    (&["gt add x 1 x", "lt x add x 1", "le x add x 1", "add x 1", "gt add x 1 0"], &[GREATEST]),
    (&["lt sub x 1 x", "div x -1", "sub 0 x", "mul x -1", "gt sub 0 x 0"], &[LEAST]),
    (
        &["div mul x 2 2", "div mul x y y", "lt sub x y 0", "ge mul x x 0"],
        &[LEAST, GREATEST, "3037000500"],
    ),
    // Digits that a double or an int of 32 bits would lose.
    (
        &["div x 3", "add x 1", "eq x add x 1", "mul x y"],
        &["mul 3000000019 999999937", "4294967297"],
    ),
];

const FLOAT_RULES: Rules = &[
    (&["fadd x 0.0", "fadd x 0.0", "fadd x 0.0", "fsub x -0.0", "fmul x 0.0"], &["-0.0"]),
    (&["fsub 0.0 fsub 0.0 x", "fsub 0.0 x", "fmul x -1.0", "fdiv 1.0 x"], &["-0.0", "0.0"]),
    (&["fsub 0.0 fsub x y", "feq x y", "flt x y", "fge x y"], &["-0.0", "0.0"]),
    (&["fmul x 0.0", "fsub x x", "fdiv x x", "fdiv x 0.0"], &[NAN, "fdiv 1.0 0.0", "-2.0", "0.0"]),
    (&["feq x x", "feq x x", "fle x x", "fge x x", "fdiv 0.0 x"], &[NAN]),
    (&["not flt x y", "not fgt x y", "not fle x y", "not fge x y"], &[NAN, NAN, "1.0"]),
    // Rounding.
    (
        &["fadd fadd x 0.2 0.3", "fmul fmul x 0.1 3.0", "fadd fmul x 0.1 fmul y 0.1"],
        &["0.1", "0.7"],
    ),
    (&["fdiv x 10.0", "fdiv x 3.0", "fmul fdiv x 49.0 49.0"], &["3.0", "5.0", "1.0"]),
    (&["fsub fadd x y y", "fdiv fmul x y y", "fgt fadd x 1.0 x"], &["1e308", "0.1", "1e17"]),
];

impl Builder<'_> {
    /// Computes the next formula of `words`.
    fn formula(
        &mut self,
        words: &mut dyn Iterator<Item = &'static str>,
        values: &[(Name, Type)],
    ) -> (Name, Type) {
        let word = words.next().expect("a formula is whole");
        let literal = word.parse().map(Literal::Int).or(word.parse().map(Literal::Float));
        if let Ok(literal) = literal {
            return (self.constant(literal), literal.ty());
        }
        if let Some(index) = ["x", "y"].iter().position(|&it| it == word) {
            return values[index];
        }
        let (first, operand_type) = self.formula(words, values);
        let (op, mut args) = (Op::from_name(word), vec![first]);
        if op != Op::Not {
            args.push(self.formula(words, values).0);
        }
        let commutes = matches!(op, Op::Add | Op::Mul | Op::FAdd | Op::FMul);
        if commutes && self.choices.one_in(3) {
            args.reverse();
        }
        let ty = if comparisons(operand_type).contains(&op) { BOOL } else { operand_type };
        (self.scratch(ty, op, &args), ty)
    }
}

/// A few related formulas, on values that are known early or only at run time.
pub(crate) fn tempting(b: &mut Builder) {
    let ty = if b.features.types.contains(&FLOAT) && !b.choices.one_in(4) { FLOAT } else { INT };
    let (formulas, sources) = b.choices.pick(if ty == FLOAT { FLOAT_RULES } else { INT_RULES });
    let is_hidden = !b.choices.one_in(4);
    let count = if formulas.iter().any(|it| it.contains('y')) { 2 } else { 1 };
    let mut values = Vec::new();
    for _ in 0..count {
        let source = b.choices.pick(sources);
        let (value, _) = b.formula(&mut source.split(' '), &[]);
        values.push((if is_hidden { b.hide(value, ty) } else { value }, ty));
    }
    let mut results = Vec::new();
    for formula in formulas {
        if !b.choices.one_in(3) {
            results.push(b.formula(&mut formula.split(' '), &values).0);
        }
    }
    b.print_all(&results);
}
