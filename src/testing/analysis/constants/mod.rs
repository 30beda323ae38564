//! Judging constants.
//!
//! An analysis may be weaker or stronger than ours, so there is no right answer to compare with.
//! A claim is wrong only if a run of the function contradicts it.

mod claim;
mod functions;
mod random;
mod runs;

pub(crate) use self::claim::Claim;
pub(crate) use self::functions::fill;
use self::runs::{Frame, Runner, argument};
use super::answer::Answer;
use super::failure::Contradiction;
use super::kind::Side;
use crate::graphs::{Block, Cfg};
use crate::{Program, Value};

/// How many constants our own analysis finds in the reachable blocks, and how many an answer lacks.
#[derive(Clone, Copy, Default)]
pub(crate) struct Score {
    pub known: u64,
    pub missed: u64,
}

fn known(block: Block<'_>, side: Side) -> Vec<(&str, Value)> {
    match side {
        Side::In => block.constants_in().collect(),
        Side::Out => block.constants_out().collect(),
    }
}

fn holds(claim: &str, value: Value) -> Option<bool> {
    Claim::read(claim)?.holds_of(value)
}

/// Counts the constants that `answer` misses.
pub(crate) fn score(cfg: &Cfg<'_>, side: Side, answer: &Answer) -> Score {
    let mut score = Score::default();
    for block in cfg.blocks() {
        for (variable, value) in known(block, side) {
            let mut claims = answer.pairs(block.name()).filter(|&(name, _)| name == variable);
            score.known += 1;
            score.missed += u64::from(!claims.any(|(_, claim)| holds(claim, value) == Some(true)));
        }
    }
    score
}

/// Returns the shortest run that contradicts `answer`. `cfg` is the one function of `program`.
pub(crate) fn refute(
    program: &Program,
    cfg: &Cfg<'_>,
    side: Side,
    answer: &Answer,
) -> Option<Contradiction> {
    // No run can contradict what our own analysis proves.
    let unproved = |block: Block<'_>| -> Vec<_> {
        let known = known(block, side);
        let is_proved =
            |name, claim| known.iter().any(|&it| it.0 == name && holds(claim, it.1) != Some(false));
        answer.pairs(block.name()).filter(|&(name, claim)| !is_proved(name, claim)).collect()
    };
    let doubtful: Vec<_> = cfg.blocks().map(unproved).collect();
    cfg.blocks().find(|it| it.is_reachable() && !doubtful[it.number()].is_empty())?;
    let runner = Runner::new(program, cfg)?;
    let contradict = |args: &Vec<Value>| {
        runner.run(args, |frames: &[Frame<'_>], at| {
            let frame = frames.last().filter(|_| at == side)?;
            let block = frame.path.last()?;
            doubtful[block.number()].iter().find_map(|&(variable, claimed)| {
                let &(actual, origin) = frame.variables.get(variable)?;
                (!holds(claimed, actual)?).then(|| Contradiction {
                    block: block.name().into(),
                    variable: variable.into(),
                    claimed: claimed.into(),
                    actual,
                    args: runner
                        .parameters()
                        .zip(args)
                        .map(|(name, &it)| (name.into(), argument(it)))
                        .collect(),
                    paths: frames
                        .iter()
                        .map(|it| it.path.iter().map(|it| it.name().into()).collect())
                        .collect(),
                    assignment: origin.map(|index| cfg.function().instruction(index).to_string()),
                    convention: None,
                })
            })
        })
    };
    let length = |found: &Contradiction| found.paths.iter().map(Vec::len).sum::<usize>();
    runner.arguments().iter().filter_map(contradict).min_by_key(length)
}
