//! Other arguments for a program, which may take it along other paths.

use flatbril_format::File;

use crate::program::{
    Argument, BOOL, CHAR, EXACT_IN_BRILI, FLOAT, Flow, INT, Literal, Program, Type,
};

/// How many sets are returned at most.
const MOST_SETS: usize = 12;

/// Returns some sets of arguments for the `@main` of `file` that differ from `args`, the likeliest
/// to take another path first. The program may fail on them, or run for ever.
pub fn other_arguments(file: &File<'_>, args: &[String]) -> Vec<Vec<String>> {
    // Most programs of a test have arguments, but reading one that has none would be wasted.
    let program = (!args.is_empty()).then(|| Program::read(file, Vec::new()).ok()).flatten();
    let Some(main) = program.as_ref().and_then(Program::main) else { return Vec::new() };
    let constants: Vec<Literal> = main.code.iter().filter_map(|instr| instr.value()).collect();
    let options: Vec<Vec<String>> =
        main.inputs().zip(args).map(|((_, ty), arg)| alternatives(arg, ty, &constants)).collect();
    let choose = |at: usize, round: usize| {
        let own = options.get(at).filter(|own| !own.is_empty());
        own.map_or(&args[at], |own| &own[round % own.len()]).clone()
    };
    let set = |pick: &dyn Fn(usize) -> Option<usize>| -> Vec<String> {
        let arg = |at| pick(at).map_or_else(|| args[at].clone(), |round| choose(at, round));
        (0..args.len()).map(arg).collect()
    };
    // Changing all arguments alike turns the most branches. Changing them differently turns the
    // comparisons among them. Changing only one keeps more programs from failing.
    let sets = (0..MOST_SETS).flat_map(|round| {
        let (one, turn) = (round % args.len(), round / args.len());
        [
            set(&|_| Some(round)),
            set(&|at| (at == one).then_some(turn + 1)),
            set(&|at| (at % 2 == round % 2 || at % 3 == 0).then_some(round + 2 * at + 2)),
        ]
    });
    let mut found: Vec<Vec<String>> = Vec::new();
    for set in sets {
        if set != args && !found.contains(&set) && found.len() < MOST_SETS {
            found.push(set);
        }
    }
    found
}

/// Returns values to try in place of `arg`. A branch often compares with one of `constants`.
fn alternatives(arg: &str, ty: Type, constants: &[Literal]) -> Vec<String> {
    let (own, usual) = match ty {
        INT => {
            let value: i64 = arg.parse().unwrap_or(0);
            // The first has the other sign, and the other parity.
            let usual = [!value, value.saturating_sub(1), 0, value.saturating_add(1), value / 2, 1];
            (Literal::Int(value), usual.map(Literal::Int).to_vec())
        }
        FLOAT => {
            let value = arg.parse().ok().filter(|it: &f64| it.is_finite()).unwrap_or(0.0);
            let usual = [-1.0 - value, value / 2.0, 0.0, value + 1.0, 1.0];
            (Literal::Float(value), usual.map(Literal::Float).to_vec())
        }
        BOOL => return vec![(arg != "true").to_string()],
        CHAR => return ["z", "A", "a", "0"].map(String::from).to_vec(),
        _ => return Vec::new(),
    };
    let mut values = Vec::new();
    let compared = constants.iter().filter(|it| it.ty() == ty);
    for &value in usual.iter().chain(compared) {
        // `brili` would round a larger int.
        let is_modest = !matches!(value, Literal::Int(it) if it.unsigned_abs() > EXACT_IN_BRILI);
        if value != own && is_modest && !values.contains(&value) && values.len() < MOST_SETS {
            values.push(value);
        }
    }
    values.into_iter().map(Literal::argument).collect()
}
