//! Shrinks a program for as long as it keeps some property.
//!
//! Each *step* lists small edits that may or may not leave the program valid. The caller's
//! [`Oracle`] judges the results in order, and the first that it accepts is kept. Nothing is random,
//! so the result does not depend on how many the oracle judges at once.
//!
//! An oracle may judge many candidates for the price of one. So it gets those of all steps in one
//! stream, and is asked again only after it has accepted one.

mod branches;
mod cleanup;
mod constants;
mod edit;
mod functions;
mod lines;
mod names;
mod operands;
mod size;
mod stages;
mod values;
mod windows;

use std::hash::{BuildHasher, Hash};

use flatbril_format::File;
use foldhash::HashSet;

use crate::program::{Flow, Function, Program};
use crate::{Sample, Without, phis};
use edit::Edit;
use names::Namespace;
use size::{lines, size};
use stages::{Place, STAGES, places};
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

/// A program with more lines than this goes back to the first stage whenever it has halved.
const LARGE: usize = 100;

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
    keeps_names: bool,
    is_cancelled: &'a (dyn Fn() -> bool + Sync),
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
        let refused = HashSet::default();
        Ok(Self { program, without, keeps_names: false, is_cancelled, rules, refused })
    }

    /// Sets whether the names stay as they are. By default they are shortened at the end.
    pub fn keep_names(self, keeps_names: bool) -> Self {
        Self { keeps_names, ..self }
    }

    /// Offers `oracle` ever smaller programs until it accepts none, and then tidier ones.
    pub fn reduce(mut self, oracle: &mut impl Oracle) {
        let (mut from, mut before) = (Place::default(), lines(&self.program));
        let mut at_start = before;
        while let Some(kept) = self.advance(from, oracle) {
            let left = lines(&self.program);
            // After much has gone, the coarse steps may do in a few edits what others do in many.
            let has_halved = left > LARGE && 2 * left <= at_start && kept.stage > 1;
            (from, at_start) = if has_halved || 3 * left <= before {
                (Place::default(), left)
            } else {
                (kept, at_start)
            };
            before = left;
        }
        self.tidy(oracle);
    }

    /// Keeps the first edit that `oracle` accepts, and returns its place. The rest of the stage of
    /// `from` is tried first, and then all the other edits.
    fn advance(&mut self, from: Place, oracle: &mut impl Oracle) -> Option<Place> {
        if (self.is_cancelled)() {
            return None;
        }
        let (program, values) =
            (&self.program, Values::observe(&self.program, |it| oracle.output(it)));
        // A clean-up that would change the current program has been tried, and lost the bug.
        let (current, cleanups) = (size(program), cleanup::with_no_effect(program));
        let edited = |edit: &Edit, stage: usize| {
            let mut program = program.clone();
            edit(&mut program, &values);
            program.functions.iter_mut().for_each(phis::drop_stale_arguments);
            cleanup::to_fixed_point(&mut program, if STAGES[stage].1 { &cleanups } else { &[] });
            self.without.enforce(&mut program);
            program
        };
        let places = places(from).filter(|&(stage, ..)| stage > 0 || values.is_long_run);
        let edits = places.flat_map(|(stage, step, range)| {
            let edits = STAGES[stage].0[step](program).into_iter().enumerate();
            let edits = edits.filter(move |(edit, _)| range.contains(edit));
            edits.map(move |(edit, change)| (Place { stage, step, edit }, change))
        });
        let (mut offered, mut hashes) = (Vec::new(), HashSet::default());
        let mut candidates =
            edits.take_while(|_| !(self.is_cancelled)()).filter_map(|(at, edit)| {
                let program = Some(edited(&edit, at.stage)).filter(|it| size(it) < current)?;
                let hash = self.refused.hasher().hash_one(contents(&program));
                let is_new = !self.refused.contains(&hash) && hashes.insert(hash);
                let obeys = || self.rules.iter().all(|rule| program.functions.iter().all(rule));
                (is_new && obeys())
                    .then(|| offered.push((at, edit, hash)))
                    .map(|()| program.sample())
            });
        let accepted = oracle.first_accepted(&mut candidates)?;
        drop(candidates);
        let (place, edit, _) = &offered[accepted];
        self.program = edited(edit, place.stage);
        self.refused.extend(offered[..accepted].iter().map(|(_, _, hash)| hash));
        Some(*place)
    }

    /// Fills empty blocks and shortens names, as far as `oracle` allows.
    fn tidy(&mut self, oracle: &mut impl Oracle) {
        // Shrinking leaves empty blocks, which would be suspected if the bug does not need them.
        let mut filled = self.program.clone();
        Without { empty: true, ..Without::default() }.enforce(&mut filled);
        let namespaces = if self.keeps_names { &[][..] } else { &Namespace::ALL };
        let shortened = |program: Program, namespace: &Namespace| {
            namespace.shorten(&program, &namespace.names(&program))
        };
        if self.offer(namespaces.iter().fold(filled.clone(), shortened), oracle) {
            return;
        }
        self.offer(filled, oracle);
        for namespace in namespaces {
            let names = namespace.names(&self.program);
            // If the bug depends on some names, the others can still be shortened.
            if !self.offer(namespace.shorten(&self.program, &names), oracle)
                && names.len() <= MAX_SINGLE_RENAMINGS
            {
                for name in names.chunks(1) {
                    self.offer(namespace.shorten(&self.program, name), oracle);
                }
            }
        }
    }

    /// Keeps `program`, whatever its size, if `oracle` accepts it. Returns whether it does.
    fn offer(&mut self, program: Program, oracle: &mut impl Oracle) -> bool {
        let sample = program.sample();
        let is_accepted = sample == self.program.sample()
            || !(self.is_cancelled)() && oracle.first_accepted(&mut [sample].into_iter()).is_some();
        if is_accepted {
            self.program = program;
        }
        is_accepted
    }
}

/// Returns the program of `file` with the same meaning and with none of the unreachable code, empty
/// blocks and `free`s that `without` names. With `names`, all variables and labels get plain names.
///
/// Returns `None` if that changes nothing.
pub fn without_constructs(file: &File<'_>, args: Vec<String>, without: Without) -> Option<Sample> {
    let mut program = Program::read(file, args).ok()?;
    let before = program.sample();
    without.enforce(&mut program);
    for namespace in [Namespace::Variables, Namespace::Labels].iter().filter(|_| without.names) {
        program = namespace.shorten(&program, &namespace.names(&program));
    }
    Some(program.sample()).filter(|after| *after != before)
}

/// Returns what tells two candidates apart.
fn contents(program: &Program) -> impl Hash {
    let functions = program.functions.iter();
    let functions = functions.map(|it| (it.name, Vec::from_iter(it.inputs()), it.result, &it.code));
    (functions.collect::<Vec<_>>(), &program.args)
}

fn is_ssa(function: &Function) -> bool {
    function.reassigned().is_empty()
}

/// No checker asks this of unreachable code.
fn defines_all_it_reads(function: &Function) -> bool {
    let defined = function.definitions().map(|(name, _)| name).collect();
    function.read_variables().is_subset(&defined)
}
