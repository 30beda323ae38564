//! The values that a run computes, which can stand in for code, and plainer ones.

use foldhash::HashMap;

use super::{Edit, Oracle, all_lines, edit, edit_function};
use crate::program::{
    Argument, BOOL, CHAR, EXACT_IN_BRILI, FLOAT, Flow, INT, Instr, Line, Literal, Name, Op,
    Program, Type,
};

/// The first value of each variable at the line that defines it. A parameter's line is `None`.
#[derive(Default)]
pub struct Values {
    first: HashMap<(Name, Option<usize>, Name), Literal>,
    /// Whether the run is so long that judging a candidate costs more than starting a pass.
    pub is_long_run: bool,
}

/// A run that computes more values than this is a long one.
const LONG_RUN: usize = 20_000;

impl Values {
    /// Runs a copy of `program` that prints each value after a number for its place.
    pub fn observe(program: &Program, oracle: &impl Oracle) -> Self {
        let (mut probed, mut places) = (program.clone(), Vec::new());
        for function in &mut probed.functions {
            let code = std::mem::take(&mut function.code);
            let inputs: Vec<_> = function.inputs().collect();
            // Printing an undefined value would end the run.
            let has_undefined = code.iter().any(|it| matches!(it.op, Op::Undef | Op::Phi));
            let mut probe = |line, (variable, ty): (Name, Type)| {
                let number =
                    Instr::constant(Name::new("%place", 0), Literal::Int(places.len() as i64));
                places.push(((function.name, line, variable), ty));
                let lines = [number, Instr::new(Op::Print, &[Name::new("%place", 0), variable])];
                lines.into_iter().filter(move |_| [INT, BOOL, FLOAT].contains(&ty))
            };
            function.code.extend(inputs.into_iter().flat_map(|param| probe(None, param)));
            for (at, instr) in code.into_iter().enumerate().filter(|(_, it)| it.op != Op::Print) {
                let is_copy = matches!(instr.op, Op::Undef | Op::Phi | Op::Get | Op::Id);
                let dest = instr.def().filter(|_| !(has_undefined && is_copy));
                function.code.push(instr);
                function.code.extend(dest.into_iter().flat_map(|dest| probe(Some(at), dest)));
            }
        }
        let value = |line: &str| {
            let (number, value) = line.split_once(' ')?;
            let &(place, ty) = places.get(number.parse::<usize>().ok()?)?;
            Some((place, parse(value, ty)?))
        };
        let output = oracle.output(&probed.sample());
        let first = output.lines().rev().filter_map(value).collect();
        Self { first, is_long_run: output.lines().count() > LONG_RUN }
    }

    /// Returns the value that `variable` gets at `line` of `function`, or else any of its type.
    /// A pointer has none.
    pub fn at(
        &self,
        function: Name,
        line: Option<usize>,
        variable: (Name, Type),
    ) -> Option<Literal> {
        let known = self.first.get(&(function, line, variable.0)).copied();
        known.or_else(|| plain(variable.1).last().copied())
    }
}

/// Returns the constant that `text` spells, if every interpreter reads it alike.
fn parse(text: &str, ty: Type) -> Option<Literal> {
    match ty {
        INT => text
            .parse()
            .ok()
            .filter(|it: &i64| it.unsigned_abs() <= EXACT_IN_BRILI)
            .map(Literal::Int),
        FLOAT => text.parse().ok().filter(|it: &f64| it.is_finite()).map(Literal::Float),
        BOOL => text.parse().ok().map(Literal::Bool),
        _ => None,
    }
}

/// Returns the plainest values of a type.
pub fn plain(ty: Type) -> &'static [Literal] {
    match ty {
        INT => &[Literal::Int(0), Literal::Int(1)],
        FLOAT => &[Literal::Float(0.0), Literal::Float(1.0)],
        BOOL => &[Literal::Bool(false), Literal::Bool(true)],
        CHAR => &[Literal::Char('a')],
        _ => &[],
    }
}

/// Returns how far a constant or an argument is from the plainest. A bool is as plain as any.
pub fn complexity(text: &str) -> usize {
    match text.parse::<f64>() {
        Ok(number) => {
            // The exponent and two more bits are a logarithm in quarters. `log2` would have every
            // start of the command load libm.
            let quarters = ((number.abs() + 1.0).to_bits() - 1_f64.to_bits()) >> 50;
            quarters as usize + text.trim_end_matches(".0").len()
        }
        Err(_) => usize::from(!matches!(text, "true" | "false" | "a")),
    }
}

/// Returns values to try in place of `literal`, the plainest first.
fn plainer(literal: Literal) -> Vec<Literal> {
    let mut values = plain(literal.ty()).to_vec();
    match literal {
        Literal::Int(value) => {
            let power = value.signum() << value.unsigned_abs().max(1).ilog2();
            values.extend(
                [
                    2,
                    -1,
                    3,
                    -2,
                    -3,
                    value % 10,
                    value >> 16,
                    value / 1024,
                    value / 16,
                    value / 2,
                    power,
                ]
                .map(Literal::Int),
            );
        }
        Literal::Float(value) => {
            values.extend([2.0, -1.0, 0.1, value.trunc(), value.abs()].map(Literal::Float));
        }
        _ => {}
    }
    values
}

pub fn plain_constants(program: &Program) -> Vec<Edit> {
    let mut edits = Vec::new();
    for (index, at, instr) in all_lines(program) {
        for literal in instr.literal.into_iter().flat_map(plainer) {
            edits.push(edit_function(index, move |it| it.code[at].literal = Some(literal)));
        }
    }
    edits
}

pub fn plain_arguments(program: &Program) -> Vec<Edit> {
    let mut edits = Vec::new();
    for (at, (arg, (_, ty))) in
        program.args.iter().zip(program.main().into_iter().flat_map(Flow::inputs)).enumerate()
    {
        for literal in parse(arg, ty).map_or_else(|| plain(ty).to_vec(), plainer) {
            edits.push(edit(move |program, _| program.args[at] = literal.argument()));
        }
    }
    edits
}
