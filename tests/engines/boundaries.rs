//! Every operation and fused idiom at boundary values, in every engine, against an oracle.
//!
//! An optimiser treats a constant operand specially, and folds an operation that has no other. So
//! each operand is in turn a constant and hidden. Hidden operands are loaded from tables that the
//! program computes, and one loop over such tables tests many constants.

use std::fmt::Write;

use flatbril_convert::parse;
use flatbril_format::File;
use flatbril_format::code::Purpose;
use flatbril_interp::{Engine, Error, Fault, Options, Tier, run, run_with};
use flatbril_lower::{instrument, lower};

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Int,
    Bool,
    Float,
    Char,
}

/// The values to try for an operand: ints, truth values, code points, or the bits of floats.
#[derive(Clone, PartialEq)]
struct Domain(Type, Vec<i64>);

const MIN: i64 = i64::MIN;
const MAX: i64 = i64::MAX;

/// Includes the ends of each machine's immediates, and divisors with awkward reciprocals.
fn ints() -> Domain {
    let around = |bits: u32| [-1, 0, 1].map(|step| (1 << bits) + step);
    let positive = [1, 2, 3, 7, 10, 128, 641, 4095, 4096, 1_000_000_007, 1 << 53, 1 << 62];
    let positive = [&positive[..], &around(31), &around(32), &[MAX / 3, MAX - 1, MAX]].concat();
    Domain(Type::Int, positive.iter().flat_map(|&it| [it, -it]).chain([0, MIN]).collect())
}

/// For the idioms of three operands, which have too many combinations for all of [`ints`].
fn few_ints() -> Domain {
    Domain(Type::Int, vec![0, 1, -1, 3, (1 << 31) - 1, 1 << 31, -(1 << 31), MAX, MIN])
}

fn nonzero(Domain(ty, values): Domain) -> Domain {
    Domain(ty, values.into_iter().filter(|&it| it != 0).collect())
}

fn signed_floats(magnitudes: &[f64]) -> Domain {
    let values = magnitudes.iter().flat_map(|&it| [it, -it]).chain([f64::NAN]);
    Domain(Type::Float, values.map(bits).collect())
}

fn floats() -> Domain {
    let (normal, exact) = (f64::MIN_POSITIVE, 2_f64.powi(53));
    let tiny = [0.0, 5e-324, normal.next_down(), normal];
    let huge = [exact, 2_f64.powi(1023), f64::MAX, f64::INFINITY];
    signed_floats(&[&tiny[..], &[0.1, 0.5, 1.0, 1_f64.next_up(), 2.0, 3.0], &huge].concat())
}

/// The square of the third differs from its rounded square, which shows a fused multiply-add.
fn few_floats() -> Domain {
    signed_floats(&[0.0, 1.0, 1.0 + 2_f64.powi(-30), f64::MAX, f64::INFINITY])
}

fn chars() -> Domain {
    let points = [0, 0x41, 0x7F, 0x80, 0xFF, 0x7FFF, 0x8000, 0xD7FF, 0xE000, 0xFFFF, 0x10000];
    Domain(Type::Char, [&points[..], &[0x10FFFF]].concat())
}

fn bools() -> Domain {
    Domain(Type::Bool, vec![0, 1])
}

fn bits(value: f64) -> i64 {
    value.to_bits().cast_signed()
}

fn float(bits: i64) -> f64 {
    f64::from_bits(bits.cast_unsigned())
}

/// The oracle: what `op` gives, and the type of that. Ints are worked out exactly, and then cut.
fn evaluate(op: &str, a: i64, b: i64) -> (Type, i64) {
    let (wide_a, wide_b, x, y) = (i128::from(a), i128::from(b), float(a), float(b));
    let int = |exact: i128| (Type::Int, exact as i64);
    let truth = |holds: bool| (Type::Bool, holds.into());
    let rounded = |value: f64| (Type::Float, bits(value));
    match op {
        "add" => int(wide_a + wide_b),
        "sub" => int(wide_a - wide_b),
        "mul" => int(wide_a * wide_b),
        "div" => int(wide_a.abs() / wide_b.abs() * wide_a.signum() * wide_b.signum()),
        "eq" | "ceq" => truth(a == b),
        "lt" | "clt" => truth(a < b),
        "le" | "cle" => truth(a <= b),
        "gt" | "cgt" => truth(a > b),
        "ge" | "cge" => truth(a >= b),
        "not" => truth(a == 0),
        "and" => truth(a + b == 2),
        "or" => truth(a + b > 0),
        "fadd" => rounded(x + y),
        "fsub" => rounded(x - y),
        "fmul" => rounded(x * y),
        "fdiv" => rounded(x / y),
        "feq" => truth(x == y),
        "flt" => truth(x < y),
        "fle" => truth(x <= y),
        "fgt" => truth(x > y),
        "fge" => truth(x >= y),
        "char2int" | "float2bits" => (Type::Int, a),
        "int2char" => (Type::Char, a),
        "bits2float" => (Type::Float, a),
        _ => panic!("the oracle does not know {op}"),
    }
}

impl Type {
    fn name(self) -> &'static str {
        ["int", "bool", "float", "char"][self as usize]
    }

    /// Returns the instructions that make `value` the constant `name`.
    fn constant(self, name: char, value: i64) -> String {
        let literal = match self {
            Self::Int => value.to_string(),
            Self::Bool => (value == 1).to_string(),
            Self::Char if value == 0 => r"'\0'".into(),
            Self::Char => format!("'{}'", char::from_u32(value as u32).unwrap()),
            Self::Float if float(value).is_finite() => format!("{:?}", float(value)),
            Self::Float => return format!("word: int = const {value}; {}", self.decode(name)),
        };
        format!("{name}: {} = const {literal};", self.name())
    }

    /// Returns the instructions that make the variable `name` from the int `word`.
    fn decode(self, name: char) -> String {
        let op = ["id word", "eq word one", "bits2float word", "int2char word"][self as usize];
        format!("{name}: {} = {op};", self.name())
    }
}

/// An expression over the operands `a`, `b` and `c`, in prefix form, such as `add mul a b c`.
///
/// `branch X` jumps on `X`, and prints in each arm. `select X Y Z` assigns `Y` or `Z` in the arms.
struct Idiom {
    expression: String,
    domains: Vec<Domain>,
}

fn idiom(expression: &str, domains: &[&Domain]) -> Idiom {
    Idiom { expression: expression.into(), domains: domains.iter().copied().cloned().collect() }
}

/// One use of an idiom, as it is translated to Bril and evaluated.
struct Walk<'a> {
    words: std::str::Split<'a, char>,
    domains: &'a [Domain],
    operands: &'a [i64],
    /// The Bril, if it is wanted. Its length keeps the names of variables and labels apart.
    code: Option<&'a mut String>,
}

impl Walk<'_> {
    fn emit(&mut self, text: std::fmt::Arguments) {
        self.code.iter_mut().for_each(|code| code.write_fmt(text).unwrap());
    }

    /// Takes one expression, and returns its variable, its type and its value.
    fn next(&mut self) -> (String, Type, i64) {
        let op = self.words.next().expect("the expression is whole");
        if let Some(at) = ["a", "b", "c"].iter().position(|&name| name == op) {
            return (op.into(), self.domains[at].0, self.operands[at]);
        }
        let (first, _, a) = self.next();
        let is_unary = op.contains('2') || ["not", "branch"].contains(&op);
        let (second, second_type, b) =
            if is_unary { (String::new(), Type::Int, 0) } else { self.next() };
        let third = (op == "select").then(|| self.next());
        let name = self.code.as_ref().map_or(String::new(), |code| format!("v{}", code.len()));
        let (ty, value, arms) = match (op, third) {
            ("branch", _) => (Type::Int, a, ["id one; print", "const 0; print"].map(String::from)),
            (_, Some((third, _, c))) => (
                second_type,
                if a == 1 { b } else { c },
                [second, third].map(|it| format!("id {it}")),
            ),
            _ => {
                let (ty, value) = evaluate(op, a, b);
                self.emit(format_args!("{name}: {} = {op} {first} {second};\n", ty.name()));
                return (name, ty, value);
            }
        };
        let ([yes, no], ty_name) = (arms, ty.name());
        self.emit(format_args!(
            "br {first} .{name}yes .{name}no;
            .{name}yes: {name}: {ty_name} = {yes}; jmp .{name}end;
            .{name}no: {name}: {ty_name} = {no}; .{name}end:\n"
        ));
        (name, ty, value)
    }
}

impl Idiom {
    fn walk(&self, operands: &[i64], code: Option<&mut String>) -> (String, Type, i64) {
        Walk { words: self.expression.split(' '), domains: &self.domains, operands, code }.next()
    }

    /// Appends the instructions that compute the idiom and print the result.
    fn write(&self, code: &mut String) {
        let (name, ty, _) = self.walk(&[1; 3], Some(code));
        *code += &match ty {
            Type::Float => format!("word: int = float2bits {name}; print word;\n"),
            _ => format!("print {name};\n"),
        };
    }

    fn is_right(&self, operands: &[i64], printed: &str) -> bool {
        match self.walk(operands, None) {
            (_, Type::Bool, value) => printed.parse() == Ok(value == 1),
            (_, Type::Char, value) => printed.parse().is_ok_and(|it: char| it as i64 == value),
            // The sign and payload of a NaN are unspecified.
            (_, Type::Float, value) if float(value).is_nan() => {
                printed.parse().is_ok_and(|bits| float(bits).is_nan())
            }
            (.., value) => printed.parse() == Ok(value),
        }
    }
}

/// Returns a table of `cells` in which each of `len` values stands `stride` times, over and over.
const COLUMN: &str = "
    @column(values: ptr<int>, len: int, stride: int, cells: int): ptr<int> {
      table: ptr<int> = alloc cells; one: int = const 1; i: int = const 0;
    .again:
      run: int = div i stride; round: int = div run len; start: int = mul round len;
      at: int = sub run start; from: ptr<int> = ptradd values at; value: int = load from;
      to: ptr<int> = ptradd table i; store to value;
      i: int = add i one; more: bool = lt i cells; br more .again .done;
    .done:
      free values; ret table;
    }";

/// How many choices of the constants share a loop.
const BATCH: usize = 24;

/// A line that a program is to print: an idiom, a bit for each constant operand, and the operands.
type Case<'a> = (&'a Idiom, usize, [i64; 3]);

/// A program that tries idioms, and the cases that it prints.
#[derive(Default)]
struct Suite<'a> {
    functions: String,
    main: String,
    /// Each has a function `@valuesN` that returns its values.
    domains: Vec<&'a Domain>,
    cases: Vec<Case<'a>>,
}

impl<'a> Suite<'a> {
    fn values(&mut self, domain: &'a Domain) -> usize {
        self.domains.iter().position(|&known| known == domain).unwrap_or_else(|| {
            let (number, len) = (self.domains.len(), domain.1.len());
            let store = |it| format!("v: int = const {it}; store p v; p: ptr<int> = ptradd p one;");
            let stores: String = domain.1.iter().map(store).collect();
            self.functions += &format!(
                "@values{number}: ptr<int> {{ one: int = const 1; len: int = const {len};
                  all: ptr<int> = alloc len; p: ptr<int> = id all; {stores} ret all; }}\n"
            );
            self.domains.push(domain);
            number
        })
    }

    /// Adds every case of `idiom` in which the operands whose bits are in `mask` are constants.
    fn add(&mut self, idiom: &'a Idiom, mask: usize) {
        // The hidden operands are the digits of a row's number, and the constants those of a choice's.
        let (mut counts, mut strides) = ([1, 1], [1; 3]);
        let operands = || idiom.domains.iter().zip('a'..).enumerate();
        for (at, (domain, _)) in operands() {
            strides[at] = counts[mask >> at & 1];
            counts[mask >> at & 1] *= domain.1.len();
        }
        let [rows, choices] = counts;
        let operands_of = |row: usize, choice: usize| {
            std::array::from_fn(|at| {
                let number = [row, choice][mask >> at & 1] / strides[at];
                idiom.domains.get(at).map_or(0, |it| it.1[number % it.1.len()])
            })
        };

        let (mut params, mut args, mut frees) = (String::new(), String::new(), String::new());
        for (at, (domain, name)) in operands().filter(|(at, _)| mask >> at & 1 == 0) {
            let (values, len, stride) = (self.values(domain), domain.1.len(), strides[at]);
            self.main += &format!(
                "values: ptr<int> = call @values{values}; len: int = const {len};
                stride: int = const {stride}; cells: int = const {};
                {name}s: ptr<int> = call @column values len stride cells;\n",
                rows + BATCH
            );
            params += &format!(", {name}s: ptr<int>");
            args += &format!(" {name}s");
            frees += &format!("free {name}s;");
        }
        for first in (0..choices).step_by(BATCH) {
            let (batch, number) = (first..choices.min(first + BATCH), self.functions.len());
            let mut body = String::new();
            // Each choice reads a row of its own, so that no two share a subexpression.
            for (ahead, choice) in batch.clone().enumerate() {
                for (at, (Domain(ty, _), name)) in operands() {
                    body += &match mask >> at & 1 {
                        1 => ty.constant(name, operands_of(0, choice)[at]),
                        _ => format!(
                            "ahead: int = const {ahead}; p: ptr<int> = ptradd {name}s row;
                            p: ptr<int> = ptradd p ahead; word: int = load p; {}",
                            ty.decode(name)
                        ),
                    };
                }
                idiom.write(&mut body);
            }
            self.functions += &format!(
                "@batch{number}(rows: int{params}) {{ one: int = const 1; row: int = const 0;
                .again: {body}
                  row: int = add row one; more: bool = lt row rows; br more .again .done;
                .done: }}\n"
            );
            self.main += &format!("rows: int = const {rows}; call @batch{number} rows{args};\n");
            for row in 0..rows {
                let case = |(ahead, choice)| (idiom, mask, operands_of(row + ahead, choice));
                self.cases.extend(batch.clone().enumerate().map(case));
            }
        }
        self.main += &frees;
    }

    fn check(self, engines: &[Options]) {
        let source = format!("{COLUMN}\n{}@main {{ {} }}", self.functions, self.main);
        let lowered = lowered(&source);
        let file = File::parse(&lowered).unwrap();
        let mut right = None;
        for options in engines {
            let mut output = Vec::new();
            let outcome = run(&file, &[], options, &mut output).unwrap();
            assert_eq!(outcome.engine == Engine::Reference, options.reference, "{options:?}");
            if right.as_ref() == Some(&output) {
                continue;
            }
            // An arm of a `branch` prints an empty line.
            let lines = str::from_utf8(&output).unwrap().lines().filter(|line| !line.is_empty());
            assert_eq!(lines.clone().count(), self.cases.len(), "{options:?}");
            for (line, &(idiom, mask, operands)) in lines.zip(&self.cases) {
                assert!(
                    idiom.is_right(&operands, line),
                    "`{}` gives {line} for {operands:?}, with the constants cba = {mask:03b}: {options:?}",
                    idiom.expression
                );
            }
            right = Some(output);
        }
    }
}

fn lowered(source: &str) -> Vec<u8> {
    lower(&File::parse(&parse(source, false).unwrap()).unwrap()).unwrap()
}

/// Returns the options for each engine and tier. Those that need not compile come first.
fn engines() -> [Options; 6] {
    let tier = |tier| Options { tier, ..Options::default() };
    let reference = Options { reference: true, ..Options::default() };
    [
        reference,
        tier(Tier::Interpreted),
        tier(Tier::Auto),
        tier(Tier::Native),
        tier(Tier::Eager(900)),
        tier(Tier::Scheduled(1)),
    ]
}

fn check(idioms: impl IntoIterator<Item = Idiom>) {
    let idioms: Vec<Idiom> = idioms.into_iter().collect();
    let (mut computed, mut folded) = (Suite::default(), Suite::default());
    for idiom in &idioms {
        let all = (1 << idiom.domains.len()) - 1;
        (0..all).for_each(|mask| computed.add(idiom, mask));
        // A branch on constants is folded as the comparison is.
        if !["branch", "select"].iter().any(|it| idiom.expression.starts_with(it)) {
            folded.add(idiom, all);
        }
    }
    computed.check(&engines());
    folded.check(&engines()[..2]);
}

/// Returns each of the comparisons `ops` as a value, as a branch and as a select, plain and negated.
fn comparisons(ops: [&str; 5], domain: &Domain) -> Vec<Idiom> {
    let uses = ["? a b", "not ? a b", "branch ? a b", "branch not ? a b", "select ? a b a b"];
    let of = |op| {
        let twice = idiom(&format!("{op} a a"), &[domain]);
        uses.map(|it| idiom(&it.replace('?', op), &[domain, domain])).into_iter().chain([twice])
    };
    ops.into_iter().flat_map(of).collect()
}

#[test]
fn int_arithmetic() {
    let (ints, divisors) = (&ints(), &nonzero(ints()));
    let pairs = ["add a b", "sub a b", "mul a b"].map(|it| idiom(it, &[ints, ints]));
    let twice = ["add a a", "sub a a", "mul a a"].map(|it| idiom(it, &[ints]));
    check(pairs.into_iter().chain(twice).chain([idiom("div a a", &[divisors])]));
}

#[test]
fn division_and_remainders() {
    let (ints, divisors) = (&ints(), &nonzero(ints()));
    let expressions = [
        "div a b",
        "sub a mul div a b b",
        "sub a mul b div a b",
        "eq a mul div a b b",
        "branch eq mul div a b b a",
        "add div a b sub a mul div a b b",
        "div mul a b b",
    ];
    check(expressions.map(|it| idiom(it, &[ints, divisors])));
}

#[test]
fn two_int_operations() {
    let (ints, divisors) = (&few_ints(), &nonzero(few_ints()));
    let any = [
        "add mul a b c",
        "sub c mul a b",
        "add add a b c",
        "sub sub a b c",
        "mul mul a b c",
        "mul add a b c",
        "branch lt add a b c",
        "branch and le b a lt a c",
    ];
    let dividing = ["div div a b c", "div mul a b c"];
    let dividing = dividing.map(|it| idiom(it, &[ints, divisors, divisors]));
    check(any.map(|it| idiom(it, &[ints; 3])).into_iter().chain(dividing));
}

#[test]
fn int_comparisons() {
    check(comparisons(["eq", "lt", "le", "gt", "ge"], &ints()));
}

#[test]
fn float_arithmetic() {
    let (floats, ops) = (&floats(), ["fadd", "fsub", "fmul", "fdiv"]);
    let pairs = ops.map(|op| idiom(&format!("{op} a b"), &[floats, floats]));
    check(pairs.into_iter().chain(ops.map(|op| idiom(&format!("{op} a a"), &[floats]))));
}

#[test]
fn two_float_operations_round_twice() {
    let expressions = [
        "fadd fmul a b c",
        "fadd c fmul a b",
        "fsub c fmul a b",
        "fsub fmul a b c",
        "fadd fadd a b c",
        "fmul fmul a b c",
    ];
    check(expressions.map(|it| idiom(it, &[&few_floats(); 3])));
}

#[test]
fn float_comparisons() {
    check(comparisons(["feq", "flt", "fle", "fgt", "fge"], &floats()));
}

#[test]
fn chars_and_bit_casts() {
    let code_points = &Domain(Type::Int, chars().1);
    let casts = [
        idiom("char2int a", &[&chars()]),
        idiom("int2char a", &[code_points]),
        idiom("char2int int2char a", &[code_points]),
        idiom("float2bits a", &[&floats()]),
        idiom("bits2float a", &[&ints()]),
        // Many of these ints are the bits of a NaN, whose payload a cast keeps.
        idiom("float2bits bits2float a", &[&ints()]),
    ];
    check(comparisons(["ceq", "clt", "cle", "cgt", "cge"], &chars()).into_iter().chain(casts));
}

#[test]
fn logic() {
    let expressions =
        ["and a b", "or a b", "not and a b", "or not a b", "and a not a", "not not a"];
    let uses = expressions.into_iter().flat_map(|it| [it.into(), format!("branch {it}")]);
    check(uses.map(|it| idiom(&it, &[&bools(); 2])));
}

/// Checks that `code` fails with `fault`, with each of `a` and `b` a constant and a parameter.
fn check_fault(code: &str, a: i64, b: i64, fault: &Fault) {
    for constants in [&[][..], &[('a', a)], &[('b', b)], &[('a', a), ('b', b)]] {
        let constants: String = constants.iter().map(|it| Type::Int.constant(it.0, it.1)).collect();
        let source = format!("@main(a: int, b: int) {{ {constants} print a; {code} }}");
        let lowered = lowered(&source);
        let file = File::parse(&lowered).unwrap();
        let instrumented = instrument(&file, Purpose::Fault).ok();
        for options in engines() {
            let (a_text, b_text, mut output) = (a.to_string(), b.to_string(), Vec::new());
            let args = [&*a_text, &*b_text];
            let result = run_with(&file, &|_| instrumented.as_ref(), &args, &options, &mut output);
            let is_right =
                matches!(&result, Err(Error::Failed(failure)) if failure.fault == *fault);
            assert!(is_right, "{source} gives {result:?}: {options:?}");
            assert_eq!(output, format!("{a}\n").as_bytes(), "{source}: {options:?}");
        }
    }
}

#[test]
fn a_zero_divisor_fails_whatever_becomes_of_the_quotient() {
    let remainder = "p: int = mul q b; r: int = sub a p; print r;";
    for (a, rest) in
        [0, 1, -1, MAX, MIN].into_iter().flat_map(|a| ["print q;", "", remainder].map(|it| (a, it)))
    {
        check_fault(&format!("q: int = div a b; {rest}"), a, 0, &Fault::DivisionByZero);
    }
}

#[test]
fn an_int_that_is_no_code_point_fails_as_a_char() {
    for a in [-1, 0xD800, 0xDFFF, 0x11_0000, (1 << 32) + 0x41, MIN + 0x41, MAX] {
        for rest in ["print c;", ""] {
            check_fault(&format!("c: char = int2char a; {rest}"), a, 0, &Fault::NotAChar(a));
        }
    }
}
