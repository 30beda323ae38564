//! Judging the answer for one function.

use super::answer::{self, Answer, Names};
use super::convention::Convention;
use super::failure::{Difference, Flaw, WrongAnswer};
use super::kind::Analysis;
use super::reasons;
use super::relation::{Mistake, Relation, Variation};
use crate::graphs::Cfg;
use crate::testing::case::Case;
use crate::testing::driver::TestError;
use crate::testing::process::Output;

/// How many wrong names of one answer are examined. Each takes a search of the function.
const MOST_MISTAKES: usize = 200;

/// Returns the graph of the one function of `case`.
pub fn graph_of(case: &Case) -> Result<Cfg<'_>, TestError> {
    Cfg::new(&case.program().functions()?[0]).map_err(TestError::NoGraph)
}

/// Returns what is wrong with `output`. `habit` is the convention of the tool's other answers.
pub fn check(
    analysis: Analysis,
    habit: Option<Convention>,
    cfg: &Cfg<'_>,
    Output { crash, stdout, stderr, .. }: Output,
) -> Option<WrongAnswer> {
    let names = answer::names(cfg);
    let answer = match crash {
        Some(crash) => Err(Flaw::Crashed(crash)),
        None => Answer::read(&stdout, &names).map_err(Flaw::Unreadable),
    };
    let (flaw, others) = match answer {
        Ok(answer) => {
            let mut differences = differences(analysis, habit, cfg, &names, &answer).into_iter();
            (Flaw::Differs(differences.next()?.into()), differences.collect())
        }
        Err(flaw) => (flaw, Vec::new()),
    };
    Some(WrongAnswer { analysis, flaw, stdout, stderr, others })
}

/// Returns whether `answer` is right in `convention`.
pub fn follows(convention: Convention, cfg: &Cfg<'_>, names: &Names<'_>, answer: &Answer) -> bool {
    let (relation, is_inverse) = convention.relation();
    let inverse = is_inverse.then(|| answer.inverse());
    relation.mistakes(cfg, names, inverse.as_ref().unwrap_or(answer)).next().is_none()
}

/// Returns the first difference of each direction and circumstance, the ordinary ones first.
fn differences(
    analysis: Analysis,
    habit: Option<Convention>,
    cfg: &Cfg<'_>,
    names: &Names<'_>,
    answer: &Answer,
) -> Vec<Difference> {
    let relation = Relation(analysis, Variation::Exact);
    let mut mistakes: Vec<_> = relation.mistakes(cfg, names, answer).take(MOST_MISTAKES).collect();
    let convention = habit.filter(|&habit| follows(habit, cfg, names, answer));
    if let Some((habitual, false)) = habit.map(Convention::relation) {
        // A tool with another convention and also a bug is shown what is wrong in both conventions.
        let own: Vec<_> = habitual.mistakes(cfg, names, answer).take(MOST_MISTAKES).collect();
        if mistakes.iter().any(|mistake| own.contains(mistake)) {
            mistakes.retain(|mistake| own.contains(mistake));
        }
    }
    let mut differences: Vec<Difference> = Vec::new();
    for mistake @ Mistake { block, name, is_missing } in mistakes {
        let (reason, circumstance) = reasons::explain(analysis, cfg, names, mistake);
        if differences
            .iter()
            .all(|it| (it.circumstance, it.is_missing) != (circumstance, is_missing))
        {
            differences.push(Difference {
                block: block.name().into(),
                expected: relation.expected(cfg, block).into_iter().map(Into::into).collect(),
                given: answer.0.get(block.name()).map(|list| list.iter().cloned().collect()),
                name: name.into(),
                is_missing,
                reason,
                convention,
                circumstance,
            });
        }
    }
    // A block that is wrongly listed comes first, because a path can show that.
    differences.sort_by_key(|it| (it.circumstance, it.is_missing != analysis.lists_variables()));
    differences
}
