//! Judging the answer for one function.

use std::collections::BTreeSet;

use super::answer::{Answer, Names};
use super::constants;
use super::convention::Convention;
use super::failure::{Contradiction, Difference, Flaw};
use super::kind::Analysis;
use super::reading::{self, Unreadable};
use super::relation::{Mistake, Relation, Variation};
use super::{answer, reasons};
use crate::Program;
use crate::graphs::Cfg;
use crate::testing::case::Case;
use crate::testing::driver::TestError;

/// How many wrong names of one answer are examined. Each takes a search of the function.
const MOST_MISTAKES: usize = 200;

/// Returns the graph of the one function of `case`.
pub(crate) fn graph_of(case: &Case) -> Result<Cfg<'_>, TestError> {
    Cfg::new(&case.program().functions()?[0]).map_err(TestError::NoGraph)
}

/// An analysis of one function, as the user's tool is asked for it.
pub(crate) struct Question<'a> {
    analysis: Analysis,
    program: &'a Program,
    cfg: &'a Cfg<'a>,
    names: Names<'a>,
}

impl<'a> Question<'a> {
    /// `cfg` is the one function of `program`.
    pub(crate) fn new(analysis: Analysis, program: &'a Program, cfg: &'a Cfg<'a>) -> Self {
        Self { analysis, program, cfg, names: answer::names(cfg) }
    }

    /// Reads what the tool has printed.
    pub(crate) fn read(&self, printed: &[u8]) -> Result<Answer, Unreadable> {
        reading::read(printed, self.analysis, self.cfg, &self.names)
    }

    /// Does as [`Question::read`], but where nothing is the right answer, a tool need give none.
    pub(crate) fn read_leniently(&self, printed: &[u8]) -> Result<Answer, Unreadable> {
        self.read(printed).or_else(|error| {
            let nothing = Answer::default();
            let is_right = error.may_mean_nothing() && self.flaw(&nothing, None).is_none();
            if is_right { Ok(nothing) } else { Err(error) }
        })
    }

    /// Returns what is wrong with `answer`, and the wrong names that look like other bugs. `habit`
    /// is the convention of the tool's other answers.
    pub(crate) fn flaw(
        &self,
        answer: &Answer,
        habit: Option<Convention>,
    ) -> Option<(Flaw, Vec<Difference>)> {
        let convention = || habit.filter(|&habit| self.follows(habit, answer));
        if self.analysis.is_constants() {
            let found =
                Contradiction { convention: convention(), ..self.refute(self.analysis, answer)? };
            return Some((Flaw::Contradicted(found.into()), Vec::new()));
        }
        let mut differences = self.differences(answer, habit, convention()).into_iter();
        Some((Flaw::Differs(differences.next()?.into()), differences.collect()))
    }

    /// Returns whether `answer` is right in `convention`.
    pub(crate) fn follows(&self, convention: Convention, answer: &Answer) -> bool {
        let (relation, is_inverse) = convention.relation();
        if relation.0.is_constants() {
            return self.refute(relation.0, answer).is_none();
        }
        let inverse = is_inverse.then(|| answer.inverse());
        relation
            .mistakes(self.cfg, &self.names, inverse.as_ref().unwrap_or(answer))
            .next()
            .is_none()
    }

    fn refute(&self, analysis: Analysis, answer: &Answer) -> Option<Contradiction> {
        constants::refute(self.program, self.cfg, analysis.side()?, answer)
    }

    /// Returns the first difference of each direction and circumstance, the ordinary ones first.
    fn differences(
        &self,
        answer: &Answer,
        habit: Option<Convention>,
        convention: Option<Convention>,
    ) -> Vec<Difference> {
        let &Self { analysis, cfg, ref names, .. } = self;
        let relation = Relation(analysis, Variation::Exact);
        let mut mistakes: Vec<_> =
            relation.mistakes(cfg, names, answer).take(MOST_MISTAKES).collect();
        if let Some((habitual, false)) = habit.map(Convention::relation) {
            // A tool with another convention and also a bug is shown what is wrong in both conventions.
            let own: Vec<_> = habitual.mistakes(cfg, names, answer).take(MOST_MISTAKES).collect();
            if mistakes.iter().any(|mistake| own.contains(mistake)) {
                mistakes.retain(|mistake| own.contains(mistake));
            }
        }
        let mut differences: Vec<Difference> = Vec::new();
        for mistake @ Mistake { block, name, place, is_missing } in mistakes {
            let (reason, circumstance) = reasons::explain(analysis, cfg, names, mistake);
            if differences
                .iter()
                .all(|it| (it.circumstance, it.is_missing) != (circumstance, is_missing))
            {
                let (expected, given) = self.lists(answer, mistake);
                differences.push(Difference {
                    block: block.name().into(),
                    expected,
                    given: answer.lists.contains_key(block.name()).then_some(given),
                    definition: place.map(Into::into),
                    name: name.into(),
                    is_missing,
                    reason,
                    convention,
                    circumstance,
                });
            }
        }
        // A block that is wrongly listed comes first, because a path can show that.
        differences
            .sort_by_key(|it| (it.circumstance, it.is_missing != analysis.lists_variables()));
        differences
    }

    /// Returns the right list and the given one, in which `mistake` is.
    fn lists(
        &self,
        answer: &Answer,
        Mistake { block, name, place, .. }: Mistake<'_>,
    ) -> (Vec<String>, Vec<String>) {
        let relation = Relation(self.analysis, Variation::Exact);
        let Some(reaching) = relation.reaching(self.cfg, answer) else {
            let expected = relation.expected(self.cfg, block).into_iter().map(Into::into);
            return (expected.collect(), answer.list(block.name()).map(Into::into).collect());
        };
        let shown = |(variable, own): (&str, Option<&str>)| match place {
            Some(_) => own.filter(|_| variable == name).map(Into::into),
            None => Some(variable.into()),
        };
        let lists = [reaching.expected(block), reaching.given(block)];
        lists
            .map(|facts| {
                facts
                    .into_iter()
                    .filter_map(shown)
                    .collect::<BTreeSet<String>>()
                    .into_iter()
                    .collect()
            })
            .into()
    }
}
