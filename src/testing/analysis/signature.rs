//! Telling the bugs of an analysis apart.
//!
//! Two things are known of a bug: how the answer is wrong, and which oddities a function must have
//! for that. Shrinking keeps the first, and removes every oddity that the bug does not need.

use std::collections::BTreeSet;
use std::mem::{Discriminant, discriminant};

use super::checking::graph_of;
use super::convention::Convention;
use super::failure::{Circumstance, Difference, Flaw, WrongAnswer};
use crate::graphs::{Block, EdgeKind};
use crate::testing::case::{Case, Construct};
use crate::testing::driver::Counterexample;
use crate::testing::process::{Crash, crash_site};

/// How an answer is wrong.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Symptom {
    Crashed(Discriminant<Crash>, String),
    Unreadable,
    Convention(Convention),
    Differs { is_missing: bool, circumstance: Circumstance },
    Contradicted { is_parameter: bool },
}

impl Symptom {
    /// Returns the symptom of the flaw, and then those of the other differences.
    pub(crate) fn all(Counterexample { case, failure }: &Counterexample<WrongAnswer>) -> Vec<Self> {
        let first = match &failure.flaw {
            Flaw::Crashed(crash) => {
                Self::Crashed(discriminant(crash), crash_site(&failure.stderr, case))
            }
            Flaw::Unreadable(_) => Self::Unreadable,
            Flaw::Differs(difference) => Self::of(difference),
            Flaw::Contradicted(found) => {
                let own = Self::Contradicted { is_parameter: found.assignment.is_none() };
                found.convention.map_or(own, Self::Convention)
            }
        };
        let others = failure.others.iter().map(Self::of).filter(|it| *it != first);
        [first.clone()].into_iter().chain(others).collect()
    }

    fn of(&Difference { is_missing, circumstance, convention, .. }: &Difference) -> Self {
        convention.map_or(Self::Differs { is_missing, circumstance }, Self::Convention)
    }

    /// Returns `found` with this symptom as its flaw, if it has this symptom at all.
    pub(crate) fn focus(
        &self,
        mut found: Counterexample<WrongAnswer>,
    ) -> Option<Counterexample<WrongAnswer>> {
        let position = Self::all(&found).iter().position(|it| it == self)?;
        if let (Flaw::Differs(first), 1..) = (&mut found.failure.flaw, position) {
            std::mem::swap(&mut **first, &mut found.failure.others[position - 1]);
        }
        Some(found)
    }
}

/// Something about a function that provokes mistakes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Oddity {
    Construct(Construct),
    LoopAtEntry,
    EqualTargets,
    FallThrough,
}

/// Returns the oddities of `case`, those that are likeliest to be the cause of a failure first.
pub(crate) fn oddities(case: &Case) -> Vec<Oddity> {
    let Ok(cfg) = graph_of(case) else { return Vec::new() };
    let has_equal_targets = |block: Block<'_>| block.edges().count() > block.successors().len();
    let falls_through = |block: Block<'_>| match block.edges().next() {
        Some(edge) => edge.kind == EdgeKind::FallThrough,
        None => block.instructions().last().and_then(|it| it.op()) != Some("ret"),
    };
    let own = [
        (Oddity::LoopAtEntry, cfg.blocks().take(1).any(|entry| entry.predecessors().len() > 0)),
        (Oddity::EqualTargets, cfg.blocks().any(has_equal_targets)),
        (Oddity::FallThrough, cfg.blocks().any(falls_through)),
    ];
    let own = own.into_iter().filter_map(|(oddity, is_there)| is_there.then_some(oddity));
    case.constructs().into_iter().map(Oddity::Construct).chain(own).collect()
}

/// Returns for each shrunk counterexample the index of one that stands for its bug.
pub(crate) fn representatives(shrunk: &[&Counterexample<WrongAnswer>]) -> Vec<usize> {
    let specimens: Vec<_> = shrunk.iter().map(|found| Specimen::new(found)).collect();
    let mut order: Vec<_> = (0..shrunk.len()).collect();
    order.sort_by_key(|&at| {
        let Specimen { symptoms, oddities, operators, blocks } = &specimens[at];
        (oddities.len() + operators.len(), *blocks, !is_ordinary(&symptoms[0]))
    });
    let (mut chosen, mut representatives) = (Vec::new(), vec![0; shrunk.len()]);
    for at in order {
        let known =
            chosen.iter().copied().find(|&it: &usize| specimens[it].explains(&specimens[at]));
        chosen.extend(known.is_none().then_some(at));
        representatives[at] = known.unwrap_or(at);
    }
    representatives
}

/// What is compared of a shrunk counterexample.
struct Specimen {
    symptoms: Vec<Symptom>,
    oddities: Vec<Oddity>,
    /// For a wrong constant, the operations that may have been folded wrongly.
    operators: BTreeSet<String>,
    blocks: usize,
}

impl Specimen {
    fn new(found: &Counterexample<WrongAnswer>) -> Self {
        let blocks = graph_of(&found.case).map_or(0, |cfg| cfg.blocks().len());
        let mut operators = BTreeSet::new();
        if let (Flaw::Contradicted(_), Ok(cfg)) = (&found.failure.flaw, graph_of(&found.case)) {
            let values = cfg.function().instructions().filter(|it| it.dest().is_some());
            operators.extend(
                values.filter_map(|it| it.op()).filter(|&op| op != "const").map(Into::into),
            );
        }
        Self { symptoms: Symptom::all(found), oddities: oddities(&found.case), operators, blocks }
    }

    /// Returns whether the bug of this specimen would also account for `other`, which is no simpler.
    fn explains(&self, other: &Self) -> bool {
        let (Symptom::Differs { is_missing: own, .. }, Symptom::Differs { is_missing, .. }) =
            (&self.symptoms[0], &other.symptoms[0])
        else {
            return self.symptoms[0] == other.symptoms[0]
                && self.operators.is_subset(&other.operators);
        };
        let shares_symptom = self.symptoms.iter().any(|it| other.symptoms.contains(it));
        // A bug that shows in ordinary circumstances shows in special ones too.
        let is_more_general = is_ordinary(&self.symptoms[0]) && own == is_missing;
        if self.oddities.is_empty() {
            (shares_symptom || is_more_general) && other.oddities.is_empty()
        } else {
            self.oddities.iter().all(|it| other.oddities.contains(it))
        }
    }
}

fn is_ordinary(symptom: &Symptom) -> bool {
    matches!(symptom, Symptom::Differs { circumstance: Circumstance::Ordinary, .. })
}
