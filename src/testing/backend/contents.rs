//! What a program holds. That is all that tells the bugs of a back end apart, since the code that
//! it generates cannot be seen, and one bug prints other wrong text for every program.

use std::io;

use foldhash::{HashMap, HashSet};

use crate::testing::case::{Case, Construct, Runner, words};
use crate::{Program, Value};

/// A longer run is not traced.
const MOST_STEPS: u64 = 1_000_000;

/// Something that a shrunk program has, and so probably needs.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Ingredient {
    Opcode(String),
    /// Any type but `int`.
    Type(String),
    Construct(Construct),
    MainParameters,
    NegativeConstant,
}

/// Returns the ingredients of `case`, without the instructions that nearly every program needs.
pub(super) fn ingredients(case: &Case) -> HashSet<Ingredient> {
    let constructs = Construct::ALL.into_iter().filter(|&construct| case.has(construct));
    let mut found: HashSet<_> = constructs.map(Ingredient::Construct).collect();
    found.extend(case.args().first().map(|_| Ingredient::MainParameters));
    for function in case.program().functions().unwrap_or_default() {
        let types =
            function.params().map(|(_, ty)| ty).chain(function.instructions().map(|it| it.ty()));
        found.extend(types.flatten().filter(|ty| ty != "int").map(Ingredient::Type));
        for instruction in function.instructions() {
            match (instruction.op(), instruction.value()) {
                (_, Some(Value::Int(..0))) => found.insert(Ingredient::NegativeConstant),
                (None | Some("const" | "print"), _) => false,
                (Some(op), _) => found.insert(Ingredient::Opcode(op.into())),
            };
        }
    }
    // Beside an opcode, these are only two of the ways to give it operands.
    if found.iter().any(|it| matches!(it, Ingredient::Opcode(_))) {
        found.retain(|it| !matches!(it, Ingredient::MainParameters | Ingredient::NegativeConstant));
    }
    found
}

/// Returns the opcode that computed value number `index` of those that `case` prints, seen through
/// copies. Returns `None` for a parameter, or if the run prints fewer values.
pub(super) fn origin_of_word(runner: &Runner<'_>, case: &Case, index: usize) -> Option<String> {
    let program: &Program = case.program();
    // By function and variable. Recursion mixes up the frames, which only makes the guess worse.
    let mut origins: HashMap<(String, String), String> = HashMap::default();
    let (mut left, mut found) = (index, None);
    _ = program.trace(&words(case.args()), &runner.options(MOST_STEPS), &mut io::sink(), |step| {
        let instruction = step.instruction();
        let key = |variable: &str| (step.function.name().to_owned(), variable.to_owned());
        let origin_of = |position| origins.get(&key(instruction.args().nth(position)?)).cloned();
        let origin = match instruction.op() {
            Some("print") if left < instruction.args().len() => {
                found = origin_of(left);
                return Err(io::ErrorKind::Other.into());
            }
            Some("print") => {
                left -= instruction.args().len();
                None
            }
            Some("id") => origin_of(0),
            op => op.map(String::from),
        };
        origins.extend(instruction.dest().map(key).zip(origin));
        Ok(())
    });
    found
}
