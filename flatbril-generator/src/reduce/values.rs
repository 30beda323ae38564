//! The values that a run computes, which can stand in for code.

use foldhash::HashMap;

use crate::program::Sample;
use crate::program::{
    BOOL, CHAR, EXACT_IN_BRILI, FLOAT, Flow, INT, Instr, Line, Literal, Name, Op, Program, Type,
};

/// The first value of each variable at the line that defines it. A parameter's line is `None`.
#[derive(Default)]
pub(super) struct Values {
    first: HashMap<(Name, Option<usize>, Name), Literal>,
    /// Whether the run is so long that judging a candidate costs more than starting a pass.
    pub is_long_run: bool,
}

/// A run that computes more values than this is a long one.
const LONG_RUN: usize = 20_000;

impl Values {
    /// Runs a copy of `program` that prints each value after a number for its place.
    pub(super) fn observe(program: &Program, run: impl Fn(&Sample) -> String) -> Self {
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
        let output = run(&probed.sample());
        let first = output.lines().rev().filter_map(value).collect();
        Self { first, is_long_run: output.lines().count() > LONG_RUN }
    }

    /// Returns the value that `variable` gets at `line` of `function`, or else any of its type.
    /// A pointer has none.
    pub(super) fn at(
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
pub(super) fn parse(text: &str, ty: Type) -> Option<Literal> {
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
pub(super) fn plain(ty: Type) -> &'static [Literal] {
    match ty {
        INT => &[Literal::Int(0), Literal::Int(1)],
        FLOAT => &[Literal::Float(0.0), Literal::Float(1.0)],
        BOOL => &[Literal::Bool(false), Literal::Bool(true)],
        CHAR => &[Literal::Char('a')],
        _ => &[],
    }
}
