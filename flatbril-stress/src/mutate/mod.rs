//! Breaks a well-formed program in the ways that a faulty optimiser would.

mod faults;
mod structure;
mod variables;

use flatbril_generator::Choices;
use flatbril_generator::Facts;
use flatbril_generator::program::{Flow, Function, Instr, Literal, MAIN, Name, Op, Program, Type};

/// Changes the function, or returns `None` without a change if it has no place for the mistake.
type Mutation = fn(&mut Mutator) -> Option<()>;

const MUTATIONS: &[Mutation] = &[
    variables::delete_definition,
    variables::delete_definition,
    variables::move_definition,
    variables::wrong_operand,
    variables::wrong_operand,
    variables::wrong_annotation,
    variables::wrong_signature,
    variables::change_type,
    variables::use_undef,
    variables::get_without_set,
    structure::wrong_arity,
    structure::unknown_opcode,
    structure::missing_label,
    structure::duplicate_label,
    structure::missing_function,
    structure::duplicate_function,
    structure::wrong_return,
    structure::wrong_call,
    faults::wrong_free,
    faults::wrong_free,
    faults::use_after_free,
    faults::out_of_bounds,
    faults::uninitialised_load,
    faults::bad_number,
    faults::bad_number,
    faults::escape_speculation,
    faults::stray_speculation,
];

/// Makes one to three mistakes in `program`.
pub(crate) fn damage(program: &mut Program, facts: Vec<Facts>, choices: Choices) {
    let mut mutator = Mutator { program, facts, choices, target: 0, name_count: 0 };
    for _ in 0..mutator.choices.pick(&[1, 1, 2, 3]) {
        // Some mutations fit any function, so this ends.
        while mutator.attempt().is_none() {}
    }
}

struct Mutator<'a> {
    program: &'a mut Program,
    /// What is known of each function.
    facts: Vec<Facts>,
    choices: Choices<'a>,
    /// The index of the function to change.
    target: usize,
    name_count: u32,
}

impl Mutator<'_> {
    fn attempt(&mut self) -> Option<()> {
        // `@main` is favoured because it is sure to run.
        let functions = &self.program.functions;
        let main = functions.iter().position(|it| it.name == MAIN);
        let other = self.choices.below(functions.len());
        self.target = main.filter(|_| self.choices.one_in(2)).unwrap_or(other);
        self.choices.pick(MUTATIONS)(self)
    }

    fn function(&mut self) -> &mut Function {
        &mut self.program.functions[self.target]
    }

    fn facts(&self) -> &Facts {
        &self.facts[self.target]
    }

    fn code(&mut self) -> &mut Vec<Instr> {
        &mut self.function().code
    }

    /// Clears `like_brili` if the mistake `may` lead to a case in which flatbril differs.
    fn differs(&mut self, may: bool) {
        self.program.like_brili &= !may;
    }

    /// Returns the position and a copy of some line that `fits`.
    fn line(&mut self, fits: impl Fn(&Instr) -> bool) -> Option<(usize, Instr)> {
        let lines = self.program.functions[self.target].code.iter().enumerate();
        let (at, instr) = self.choices.any(lines.filter(|(_, instr)| fits(instr)))?;
        Some((at, instr.clone()))
    }

    fn instruction(&mut self) -> Option<(usize, Instr)> {
        self.line(|it| it.op != Op::Label)
    }

    fn with_op(&mut self, ops: &[Op]) -> Option<(usize, Instr)> {
        self.line(|it| ops.contains(&it.op))
    }

    fn speculates(&mut self) -> bool {
        self.code().iter().any(|it| it.op == Op::Speculate)
    }

    /// Returns the parameters and the destinations before line `at`, in order and with repeats.
    fn definitions(&mut self, at: usize) -> Vec<(Name, Type)> {
        let function = &self.program.functions[self.target];
        let dests = function.code[..at].iter().filter_map(|it| self.definition(it));
        function.inputs().chain(dests).collect()
    }

    /// Returns the variable that `instr` defines, with its type even if that is not written.
    fn definition(&self, instr: &Instr) -> Option<(Name, Type)> {
        let name = instr.dest?;
        Some((name, instr.ty.or_else(|| self.facts().types.get(&name).copied())?))
    }

    fn type_of(&mut self, name: Name) -> Option<Type> {
        let end = self.code().len();
        self.definitions(end).iter().find(|it| it.0 == name).map(|it| it.1)
    }

    /// Whether any scalar in `name` leaves depths, sizes and offsets within their bounds.
    fn is_data(&mut self, name: Name) -> bool {
        self.facts().data.iter().any(|it| it.0 == name)
    }

    fn name(&mut self) -> Name {
        self.name_count += 1;
        Name::new("bug", self.name_count)
    }

    fn insert(&mut self, at: usize, lines: impl IntoIterator<Item = Instr>) {
        self.code().splice(at..at, lines);
    }

    /// Returns a new variable and the line that defines it.
    fn constant(&mut self, literal: Literal) -> (Name, Instr) {
        let name = self.name();
        (name, Instr::constant(name, literal))
    }
}
