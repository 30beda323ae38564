//! Naming the culprit, once the walk has found nothing earlier that differs.

use std::collections::VecDeque;
use std::ops::Range;

use flatbril_format::Opcode;
use foldhash::HashMap;

use super::alignment::Span;
use super::counterparts::Aligned;
use super::history::{Executed, PAGE};
use super::names::Name;
use super::report::Cause;
use super::search::{Input, Mismatch, Source};
use super::side::Side::{self, After, Before};
use super::word::Word;

/// A stray jump is looked for in this many steps at the start of a gap.
const JUMP_STEPS: usize = PAGE as usize;
/// A place is looked for in this many steps.
const PLACE_STEPS: u64 = 256;

pub(super) struct Culprit {
    pub cause: Cause,
    /// For an instruction that only one run has, the other step is where it would have been.
    pub steps: [Option<u64>; 2],
}

impl Culprit {
    fn of(cause: Cause, executed: [&Executed; 2]) -> Self {
        Self { cause, steps: executed.map(|it| Some(it.step())) }
    }
}

/// Blames the earliest mismatch, or one of the `sources` of its inputs, which are all right.
pub(super) fn mismatch(
    aligned: &mut Aligned<'_>,
    mismatch: &Mismatch,
    sources: &[Vec<Source>; 2],
) -> Culprit {
    let itself = Culprit::of(Cause::Changed, mismatch.executed.each_ref());
    let [a, b] = Side::BOTH.map(|side| aligned.runs[side].site(&mismatch.executed[side]));
    let since_anchor =
        Side::BOTH.map(|side| mismatch.span.steps(side).start..mismatch.executed[side].step());
    if a.names.block.contradicts(b.names.block)
        && let Some([a, b]) = stray_jump(aligned, &since_anchor)
    {
        return Culprit::of(Cause::Jump, [&a, &b]);
    }
    let Some(inputs) = differing_inputs(aligned, mismatch) else { return itself };
    // Each run's input is a copy of a copy, and so on: these are the variables, with their writers.
    let chains = Side::BOTH.map(|side| {
        let run = &aligned.runs[side];
        let read = |executed, index| {
            run.site(executed).names.reads.get(index).copied().unwrap_or_default()
        };
        let mut writers = sources[side].iter().filter(|it| it.input == inputs[side]);
        let mut chain = match inputs[side] {
            Input::Operand(index) => vec![(read(&mismatch.executed[side], index), writers.next())],
            Input::Memory => return vec![(Name::default(), writers.next())],
        };
        while let Some(&(_, Some(copy))) =
            chain.last().filter(|(_, it)| it.is_some_and(|it| run.site(&it.executed).is_copy()))
        {
            chain.push((read(&copy.executed, 0), writers.next()));
        }
        chain
    });
    let common = chains[Before].iter().enumerate().find_map(|(level, (name, _))| {
        Some([level, chains[After].iter().position(|(other, _)| name.is_related(*other))?])
    });
    if common.is_none() && chains[Before][0].0.contradicts(chains[After][0].0) {
        return itself;
    }
    let writers = Side::BOTH.map(|side| chains[side][common.unwrap_or_default()[side]].1);
    let Some((side, latest)) = latest(aligned, writers) else { return itself };
    match (&latest.counterpart, writers[side.other()]) {
        // Both runs compute this value, but only one leaves it in the variable that is read.
        (Some(other), _) if common == Some([0, 0]) => {
            Culprit::of(Cause::Changed, side.pair(&latest.executed, other))
        }
        (Some(_), _) => itself,
        (None, Some(other)) if other.counterpart.is_none() => {
            let executed = side.pair(&latest.executed, &other.executed);
            let [a, b] = Side::BOTH.map(|side| aligned.runs[side].site(executed[side]));
            let has_moved = a.opcode == b.opcode && !a.names.dest.contradicts(b.names.dest);
            if recency(aligned, side, latest) == recency(aligned, side.other(), other) {
                Culprit::of(Cause::Changed, executed)
            } else if has_moved && !a.is(Opcode::Const) && !a.is_copy() {
                Culprit::of(Cause::Moved, executed)
            } else {
                unmatched(aligned, latest.span, side, &latest.executed)
            }
        }
        (None, _) => unmatched(aligned, latest.span, side, &latest.executed),
    }
}

/// Returns the input of each run that makes the difference, unless the instructions do.
fn differing_inputs(aligned: &Aligned<'_>, mismatch: &Mismatch) -> Option<[Input; 2]> {
    let [a, b] = Side::BOTH.map(|side| aligned.runs[side].site(&mismatch.executed[side]));
    let is_same = |x, y| {
        aligned
            .alignment
            .is_same([mismatch.executed[Before].operand(x), mismatch.executed[After].operand(y)])
    };
    if a.is(Opcode::Phi) && b.is_copy() {
        let chosen = |side: Side| {
            let executed = &mismatch.executed[side];
            executed.operands().iter().position(|&it| it == executed.result()).map(Input::Operand)
        };
        return Some([chosen(Before)?, chosen(After)?]);
    }
    if a.opcode != b.opcode || a.reads.len() != b.reads.len() {
        return None;
    }
    let first = mismatch.argument.or_else(|| (0..a.reads.len()).find(|&it| !is_same(it, it)));
    let is_crossed = first == Some(0) && a.reads.len() == 2 && !is_same(1, 1) && !a.is_anchor();
    Some(match first {
        None => [Input::Memory; 2],
        Some(_) if is_crossed && is_same(0, 1) && is_same(1, 0) => return None,
        Some(_) if is_crossed && is_same(0, 1) => [Input::Operand(1), Input::Operand(0)],
        Some(_) if is_crossed && is_same(1, 0) => [Input::Operand(0), Input::Operand(1)],
        Some(index) => [Input::Operand(index); 2],
    })
}

/// Returns the later of two writers.
fn latest<'s>(
    aligned: &mut Aligned<'_>,
    writers: [Option<&'s Source>; 2],
) -> Option<(Side, &'s Source)> {
    let writers = [After, Before].into_iter().filter_map(|side| Some((side, writers[side]?)));
    writers.max_by_key(|&(side, source)| recency(aligned, side, source))
}

/// Returns a key by which the steps of both runs can be ordered. Steps between the same two pairs
/// have the same key.
fn recency(
    aligned: &mut Aligned<'_>,
    side: Side,
    source: &Source,
) -> (Option<[u64; 2]>, usize, bool) {
    let (span, step) = (source.span, source.executed.step());
    if span.anchor.is_some_and(|anchor| anchor[side] == step) {
        return (span.anchor, 0, false);
    }
    (span.anchor, 1 + aligned.pairs(span).count_before(side, step), source.counterpart.is_some())
}

/// Blames the last `alloc` or `free` of a block that one run leaks.
pub(super) fn leak(aligned: &mut Aligned<'_>, sources: &[Vec<Source>; 2]) -> Culprit {
    match latest(aligned, sources.each_ref().map(|it| it.first())) {
        Some((side, Source { executed, counterpart: Some(other), .. })) => {
            Culprit::of(Cause::Changed, side.pair(executed, other))
        }
        Some((side, source)) => unmatched(aligned, source.span, side, &source.executed),
        None => end(aligned),
    }
}

/// Blames whatever first parts the runs after their last common anchor.
pub(super) fn end(aligned: &mut Aligned<'_>) -> Culprit {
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
            return unmatched(aligned, span, side, &anchor);
        }
    }
    let last = |side: Side| {
        steps[side].clone().nth(PLACE_STEPS as usize).or(steps[side].clone().next_back())
    };
    Culprit { cause: Cause::Changed, steps: Side::BOTH.map(last) }
}

/// Blames an instruction that only one run executes, or else the jump or the `call` that led to it.
pub(super) fn unmatched(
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
fn stray_jump(aligned: &mut Aligned<'_>, steps: &[Range<u64>; 2]) -> Option<[Executed; 2]> {
    let [before, after] = Side::BOTH.map(|side| {
        let run = &mut aligned.runs[side];
        let jump = |step| {
            let executed = run.get(step)?;
            let site =
                Some(run.site(&executed)).filter(|it| it.is(Opcode::Jmp) || it.is(Opcode::Br))?;
            let which = usize::from(site.is(Opcode::Br) && executed.operand(0) == Word::FALSE);
            Some((site, site.names.labels[which], executed))
        };
        steps[side].clone().take(JUMP_STEPS).filter_map(jump).collect::<Vec<_>>()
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
        let is_stray = target.contradicts(*other_target) && !is_threaded && !is_copied;
        is_stray.then(|| [executed.clone(), other.clone()])
    })
}
