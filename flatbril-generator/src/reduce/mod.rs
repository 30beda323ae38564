//! Shrinks a program for as long as it keeps some property.
//!
//! Each *step* lists small edits that may or may not leave the program valid. The caller's
//! [`Oracle`] judges the results in order, and the first that it accepts is kept. Nothing is random,
//! so the result does not depend on how many the oracle judges at once.

mod branches;
mod cleanup;
mod functions;
mod lines;
mod names;
mod operands;
mod values;

use std::hash::BuildHasher;

use flatbril_format::File;
use foldhash::HashSet;

use crate::program::{Argument, Flow, Function, Instr, Name, Op, Program};
use crate::{Sample, Without, phis};
use names::Namespace;
use values::Values;

/// Programs to judge, which are made as they are asked for.
pub type Candidates<'a> = &'a mut (dyn Iterator<Item = Sample> + Send);

/// What the reducer must ask, since it runs nothing itself.
pub trait Oracle {
    /// Returns what `sample` prints before it ends, fails, or has run or printed too much.
    fn output(&self, sample: &Sample) -> String;

    /// Returns the index of the first candidate that is valid, succeeds and has the property.
    /// The last one accepted is the reducer's result.
    fn first_accepted(&mut self, candidates: Candidates) -> Option<usize>;
}

/// A change to a copy of the program for which it was listed.
type Edit = Box<dyn Fn(&mut Program, &Values) + Send + Sync>;

/// Lists edits, those that remove the most first.
type Step = fn(&Program) -> Vec<Edit>;

const STEPS: &[Step] = &[
    cleanup::cleanups,
    values::plain_arguments,
    functions::remove,
    functions::call_directly,
    lines::cut_ranges,
    branches::straighten,
    lines::print_one_value,
    functions::inline,
    lines::cut_singly,
    functions::remove_parameters,
    functions::remove_results,
    operands::bypass,
    operands::print_fewer,
    branches::merge,
];

/// The steps that have many edits and gain little, and so wait until the others are done.
const LATE_STEPS: &[Step] =
    &[lines::fold_opcode, operands::substitute, operands::split_variables, values::plain_constants];

/// Something that the pass under test may rely on.
type Rule = fn(&Function) -> bool;

const RULES: [Rule; 4] =
    [is_ssa, defines_all_it_reads, phis::are_well_placed, phis::are_independent];

/// How many names of a namespace are worth shortening one by one.
const MAX_SINGLE_RENAMINGS: usize = 30;

/// Shrinks one program.
pub struct Reducer<'a> {
    program: Program,
    without: Without,
    is_cancelled: &'a (dyn Fn() -> bool + Sync),
    values: Values,
    /// What holds of each function of the first program, and so must hold of the others.
    rules: Vec<Rule>,
    /// The hashes of the candidates that have been refused.
    refused: HashSet<u64>,
}

impl<'a> Reducer<'a> {
    /// Takes the functions of `file`, and the arguments with which it succeeds. Positions and keys
    /// that Bril does not define are left out.
    ///
    /// Unreachable code and empty blocks that an edit leaves are repaired if `without` names them.
    pub fn new(
        file: &File<'_>,
        args: Vec<String>,
        without: Without,
        is_cancelled: &'a (dyn Fn() -> bool + Sync),
    ) -> Result<Self, flatbril_convert::Error> {
        let program = Program::read(file, args)?;
        let rules = RULES.into_iter().filter(|rule| program.functions.iter().all(rule)).collect();
        let (values, refused) = Default::default();
        Ok(Self { program, without, is_cancelled, values, rules, refused })
    }

    /// Offers `oracle` ever smaller programs until it accepts none, and then shorter names.
    pub fn reduce(mut self, oracle: &mut impl Oracle) {
        self.values = Values::observe(&self.program, oracle);
        // Cleaning up after each edit saves many runs. But the bug may need dead code, so the last
        // round does without.
        while self.round(STEPS, true, oracle)
            || self.round(LATE_STEPS, true, oracle)
            || self.round(STEPS, false, oracle)
        {}
        // Shrinking leaves empty blocks, which would be suspected if the bug does not need them.
        let mut filled = self.program.clone();
        Without { empty: true, ..Without::default() }.enforce(&mut filled);
        if size(&filled) != size(&self.program) {
            self.offer(filled, oracle);
        }
        for namespace in Namespace::ALL {
            let names = namespace.names(&self.program);
            // If the bug depends on some names, the others can still be shortened.
            if !self.shorten(namespace, &names, oracle) && names.len() <= MAX_SINGLE_RENAMINGS {
                names.chunks(1).for_each(|name| _ = self.shorten(namespace, name, oracle));
            }
        }
    }

    /// Gives `names` short ones, and returns whether `oracle` accepts that.
    fn shorten(&mut self, namespace: Namespace, names: &[Name], oracle: &mut impl Oracle) -> bool {
        !(self.is_cancelled)() && self.offer(namespace.shorten(&self.program, names), oracle)
    }

    /// Keeps `program`, whatever its size, if `oracle` accepts it. Returns whether it does.
    fn offer(&mut self, program: Program, oracle: &mut impl Oracle) -> bool {
        let is_accepted = oracle.first_accepted(&mut [program.sample()].into_iter()).is_some();
        if is_accepted {
            self.program = program;
        }
        is_accepted
    }

    /// Tries every edit of `steps` once, and returns whether any was kept.
    fn round(&mut self, steps: &[Step], clean_up: bool, oracle: &mut impl Oracle) -> bool {
        let mut shrunk = false;
        for &step in steps.iter().take_while(|_| !(self.is_cancelled)()) {
            let mut from = 0;
            while let Some(kept) = self.advance(&step(&self.program), from, clean_up, oracle) {
                (from, shrunk) = (kept, true);
            }
        }
        shrunk
    }

    /// Keeps the first of `edits[from..]` that `oracle` accepts, and returns its index.
    fn advance(
        &mut self,
        edits: &[Edit],
        from: usize,
        clean_up: bool,
        oracle: &mut impl Oracle,
    ) -> Option<usize> {
        let current = size(&self.program);
        // A clean-up that would change the current program has been tried, and lost the bug.
        let cleanups = if clean_up { cleanup::with_no_effect(&self.program) } else { Vec::new() };
        let edited = |index: usize| {
            let mut program = self.program.clone();
            edits[index](&mut program, &self.values);
            program.functions.iter_mut().for_each(phis::drop_stale_arguments);
            cleanup::to_fixed_point(&mut program, &cleanups);
            self.without.enforce(&mut program);
            program
        };
        let mut offered: Vec<(usize, u64)> = Vec::new();
        let indices = (from..edits.len()).take_while(|_| !(self.is_cancelled)());
        let mut candidates = indices.filter_map(|index| {
            let program = Some(edited(index)).filter(|it| size(it) < current)?;
            let obeys = self.rules.iter().all(|rule| program.functions.iter().all(rule));
            let sample = obeys.then(|| program.sample())?;
            let hash = self.refused.hasher().hash_one((&sample.text, &sample.args));
            let is_new = !self.refused.contains(&hash) && offered.iter().all(|it| it.1 != hash);
            is_new.then(|| offered.push((index, hash))).map(|()| sample)
        });
        let accepted = oracle.first_accepted(&mut candidates);
        let kept = accepted.map(|at| (offered[at].0, edited(offered[at].0)));
        self.refused.extend(offered[..accepted.unwrap_or(offered.len())].iter().map(|it| it.1));
        let (index, program) = kept?;
        self.values = Values::observe(&program, oracle);
        self.program = program;
        Some(index)
    }
}

fn is_ssa(function: &Function) -> bool {
    function.reassigned().is_empty()
}

/// No checker asks this of unreachable code.
fn defines_all_it_reads(function: &Function) -> bool {
    let defined = function.definitions().map(|(name, _)| name).collect();
    function.read_variables().is_subset(&defined)
}

/// Returns the measure, compared lexicographically, that every kept edit must lower. So shrinking
/// terminates.
fn size(program: &Program) -> [usize; 6] {
    let code = || program.functions.iter().flat_map(|function| &function.code);
    let work = |instr: &Instr| match instr.op {
        Op::Const | Op::Print => 0,
        Op::Id | Op::Jmp => 1,
        _ => 2,
    };
    let parts = |it: &Function| it.params.len() + usize::from(it.result.is_some());
    let reassignments = |it: &Function| {
        let variables: HashSet<_> = it.definitions().map(|(name, _)| name).collect();
        it.definitions().count() - variables.len()
    };
    let operands = code().map(|instr| instr.args.len() + instr.labels.len());
    let literals = code().filter_map(|instr| instr.literal).map(|it| it.argument());
    [
        program.functions.len(),
        code().filter(|instr| !instr.is_label()).count(),
        code().map(work).sum(),
        operands.chain(program.functions.iter().map(parts)).sum(),
        program.functions.iter().map(reassignments).sum(),
        literals.chain(program.args.iter().cloned()).map(|it| values::complexity(&it)).sum(),
    ]
}

fn edit(change: impl Fn(&mut Program, &Values) + Send + Sync + 'static) -> Edit {
    Box::new(change)
}

/// Returns an edit that concerns only function number `index`.
fn edit_function(index: usize, change: impl Fn(&mut Function) + Send + Sync + 'static) -> Edit {
    edit(move |program, _| change(&mut program.functions[index]))
}

/// Returns every line, after the index of its function and its own.
fn all_lines(program: &Program) -> impl DoubleEndedIterator<Item = (usize, usize, &Instr)> {
    program.functions.iter().enumerate().flat_map(|(index, function)| {
        function.code.iter().enumerate().map(move |(at, instr)| (index, at, instr))
    })
}
