//! Naming the culprit when one run executes something that the other does not.

use std::collections::VecDeque;
use std::ops::Range;

use flatbril_format::Opcode;
use foldhash::HashMap;

use super::alignment::Span;
use super::counterparts::Aligned;
use super::history::{Executed, PAGE};
use super::report::Cause;
use super::side::Side::{self, Before};
use super::word::Word;

/// A stray jump is looked for in this many steps at the start of a span.
const JUMP_STEPS: usize = PAGE as usize;
/// The place of an instruction is looked for in this many steps.
const PLACE_STEPS: u64 = 256;

pub(super) struct Culprit {
    pub cause: Cause,
    /// For an instruction that only one run has, the other step is where it would have been.
    pub steps: [Option<u64>; 2],
}

impl Culprit {
    pub(super) fn of(cause: Cause, executed: [&Executed; 2]) -> Self {
        Self { cause, steps: executed.map(|it| Some(it.step())) }
    }
}

/// Blames whatever first parts the runs after their last common anchor.
pub(super) fn after_last_anchor(aligned: &mut Aligned<'_>) -> Culprit {
    let span = aligned.alignment.last_span();
    let steps = Side::BOTH.map(|side| span.steps(side));
    if let Some([a, b]) = stray_jump(aligned, &steps) {
        return Culprit::of(Cause::Jump, [&a, &b]);
    }
    for side in Side::BOTH {
        let run = &mut aligned.runs[side];
        let (sites, steps) = (&run.code.sites, aligned.alignment.comparable(span, side));
        let steps = steps.start..steps.end + 1;
        if let Ok(anchor) = run.find(steps, |it| sites[it.site].is_anchor()) {
            return instruction(aligned, span, side, &anchor);
        }
    }
    let last = |side: Side| {
        steps[side].clone().nth(PLACE_STEPS as usize).or(steps[side].clone().next_back())
    };
    Culprit { cause: Cause::Changed, steps: Side::BOTH.map(last) }
}

/// Blames an instruction that only one run executes, or else the jump or the `call` that led to it.
pub(super) fn instruction(
    aligned: &mut Aligned<'_>,
    span: Span,
    side: Side,
    executed: &Executed,
) -> Culprit {
    let (step, other) = (executed.step(), side.other());
    let pairs: Vec<_> = span.anchor.into_iter().chain(aligned.pairs(span).iter()).collect();
    let (earlier, later) = pairs.split_at(pairs.partition_point(|pair| pair[side] < step));
    let mut is_work = |pair: &&[u64; 2]| {
        let run = &mut aligned.runs[side];
        run.get(pair[side]).is_some_and(|it| !run.site(&it).is(Opcode::Jmp))
    };
    // The gap runs from one pair to the next, where jumps do not count.
    let start = earlier.iter().rfind(&mut is_work).copied().unwrap_or_default();
    let end = later.iter().find(&mut is_work).copied().unwrap_or(span.ends);

    let executed = enclosing_call(
        aligned,
        side,
        executed,
        start[side] + u64::from(!earlier.is_empty())..end[side],
    );
    let step = executed.step();
    let since_anchor = side.pair(span.steps(side).start..step, span.steps(other).start..end[other]);
    if let Some([a, b]) = stray_jump(aligned, &since_anchor) {
        return Culprit::of(Cause::Jump, [&a, &b]);
    }

    let previous = earlier.iter().rfind(|pair| pair[side] < step).map(|pair| pair[other] + 1);
    let first = previous.unwrap_or(0).max(aligned.alignment.comparable(span, other).start);
    let run = &mut aligned.runs[other];
    let sites = &run.code.sites;
    let place = run.find(first..first + PLACE_STEPS, |it| !sites[it.site].is_ssa()).ok();
    let place = place.or_else(|| run.get(first.checked_sub(1)?)).map(|it| it.step());
    let cause = if side == Before { Cause::Missing } else { Cause::Extra };
    Culprit { cause, steps: side.pair(Some(step), place) }
}

/// Returns the outermost `call` around `executed` that starts and returns within `gap`, or else
/// `executed` itself.
fn enclosing_call(
    aligned: &mut Aligned<'_>,
    side: Side,
    executed: &Executed,
    gap: Range<u64>,
) -> Executed {
    let (run, mut found) = (&mut aligned.runs[side], executed.clone());
    let mut shallowest = executed.depth();
    let rest = run.find(executed.step()..gap.end + 1, |it| {
        shallowest = shallowest.min(it.depth);
        false
    });
    // A run that ends has returned from every call. So has, for all we know, one that was cut short.
    if rest.is_err_and(|end| end <= gap.end)
        || gap.end == aligned.alignment.ends[side] && gap.end - executed.step() >= PAGE
    {
        shallowest = 0;
    }
    while found.depth() > shallowest {
        let depth = found.depth();
        match run.find_back(gap.start..found.step(), |it| it.depth < depth) {
            Some(call) => found = call,
            None => break,
        }
    }
    found
}

/// Returns the first jumps in these steps of both runs that leave the same block for different ones.
pub(super) fn stray_jump(
    aligned: &mut Aligned<'_>,
    steps: &[Range<u64>; 2],
) -> Option<[Executed; 2]> {
    let [before, after] = Side::BOTH.map(|side| {
        let (run, parted) = (&mut aligned.runs[side], &aligned.alignment.parted[side]);
        let jump = |step| {
            let executed = run.get(step)?;
            let site =
                Some(run.site(&executed)).filter(|it| it.is(Opcode::Jmp) || it.is(Opcode::Br))?;
            let which = usize::from(site.is(Opcode::Br) && executed.operand(0) == Word::FALSE);
            Some((site, site.names.labels[which], executed))
        };
        steps[side]
            .clone()
            .take(JUMP_STEPS)
            .filter(|&step| !parted.contains(step))
            .filter_map(jump)
            .collect::<Vec<_>>()
    });
    let mut by_block = HashMap::<_, VecDeque<_>>::default();
    after
        .iter()
        .for_each(|jump| by_block.entry(jump.0.names.block.origin).or_default().push_back(jump));
    before.iter().enumerate().find_map(|(at, (site, target, executed))| {
        let (other_site, other_target, other) =
            by_block.get_mut(&site.names.block.origin)?.pop_front()?;
        // It is right to go at once to where a chain of jumps leads, or to copy the branch there.
        let onward = before[at..]
            .iter()
            .zip(executed.step()..)
            .take_while(|(it, step)| it.2.step() == *step);
        let is_threaded = onward.take(16).any(|(it, _)| it.1.is_related(*other_target));
        let is_copied = site.is(Opcode::Jmp) && other_site.is(Opcode::Br);
        let has_parted = other_site.is(Opcode::Br) && executed.operand(0) != other.operand(0);
        let is_stray =
            target.contradicts(*other_target) && !is_threaded && !is_copied && !has_parted;
        is_stray.then(|| [executed.clone(), other.clone()])
    })
}
