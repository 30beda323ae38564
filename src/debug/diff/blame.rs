//! Naming the culprit, once a search has found that the sources of a wrong value are all right.
//!
//! Then the instruction reads another variable than it did, or else something that wrote the
//! variable has been removed, added or moved.

use flatbril_format::{FunctionId, Opcode, Slot};

use super::code::Site;
use super::counterparts::Aligned;
use super::history::Executed;
use super::names::Name;
use super::report::Cause;
use super::search::{Input, Mismatch, Source};
use super::side::Side::{self, After, Before};
use super::unmatched::{self, Culprit, stray_jump};
use crate::Value;

/// A variable or a cell through which an input came, and the last instruction to write it.
#[derive(Clone, Copy)]
struct Holder<'s> {
    name: Name,
    variable: Option<(FunctionId, Slot)>,
    writer: Option<&'s Source>,
}

/// Blames the earliest mismatch, or one of the `sources` of its inputs.
pub(super) fn mismatch(
    aligned: &mut Aligned<'_>,
    mismatch: &Mismatch,
    sources: &[Vec<Source>; 2],
) -> Culprit {
    let Mismatch { span, executed, .. } = mismatch;
    let sites = Side::BOTH.map(|side| aligned.runs[side].site(&executed[side]));
    let since_anchor = Side::BOTH.map(|side| span.steps(side).start..executed[side].step());
    if sites[Before].names.block.contradicts(sites[After].names.block)
        && let Some([a, b]) = stray_jump(aligned, &since_anchor)
    {
        return Culprit::of(Cause::Jump, [&a, &b]);
    }
    let culprit = match differing_inputs(aligned, mismatch) {
        Some(inputs) => {
            let chains =
                Side::BOTH.map(|it| holders(aligned, it, sites[it], inputs[it], &sources[it]));
            writer(aligned, &chains)
        }
        // A computation has become a copy, perhaps of the same computation made elsewhere.
        None if sites[After].is_copy() => {
            let chain = holders(aligned, After, sites[After], Input::Operand(0), &sources[After]);
            let origin = chain.last().and_then(|it| it.writer).filter(|it| {
                it.counterpart.is_none()
                    && aligned.runs[After].site(&it.executed).opcode == sites[Before].opcode
            });
            let cause = if sites[Before].reads.is_empty() { Cause::Changed } else { Cause::Moved };
            origin.map(|origin| Culprit::of(cause, [&executed[Before], &origin.executed]))
        }
        None => None,
    };
    culprit.unwrap_or_else(|| Culprit::of(Cause::Changed, executed.each_ref()))
}

/// Returns what holds `input` of `site`, then what that is a copy of, and so on.
fn holders<'s>(
    aligned: &Aligned<'_>,
    side: Side,
    site: &Site,
    input: Input,
    sources: &'s [Source],
) -> Vec<Holder<'s>> {
    let mut writers = sources.iter().filter(|it| it.input == input);
    let Input::Operand(index) = input else {
        return vec![Holder { name: Name::default(), variable: None, writer: writers.next() }];
    };
    let mut holder = |site: &Site, index: usize| Holder {
        name: site.names.reads.get(index).copied().unwrap_or_default(),
        variable: site.reads.get(index).map(|&slot| (site.function, slot)),
        writer: writers.next(),
    };
    let mut chain = vec![holder(site, index)];
    while let Some(copy) = chain.last().and_then(|it| it.writer)
        && let Some(index) = copy.copied
    {
        chain.push(holder(aligned.runs[side].site(&copy.executed), index));
    }
    chain
}

/// Blames an instruction that wrote to one of the holders, unless the runs just read different ones.
fn writer(aligned: &mut Aligned<'_>, chains: &[Vec<Holder<'_>>; 2]) -> Option<Culprit> {
    // Where names do not tell, two variables are the same if the same instruction writes them.
    let is_written_with = |side: Side, holders: [Holder<'_>; 2]| {
        let counterpart = holders[side].writer.and_then(|it| it.counterpart.as_ref());
        let site = counterpart.map(|it| aligned.runs[side.other()].site(it));
        site.is_some_and(|site| {
            site.writes.is_some()
                && holders[side.other()].variable == site.writes.map(|it| (site.function, it))
        })
    };
    let levels =
        (0..chains[Before].len()).flat_map(|a| (0..chains[After].len()).map(move |b| [a, b]));
    let common = levels.rev().find(|&[a, b]| {
        let holders = [chains[Before][a], chains[After][b]];
        holders[Before].name.is_related(holders[After].name)
            || Side::BOTH.into_iter().any(|it| is_written_with(it, holders))
    });
    let levels = common.unwrap_or(chains.each_ref().map(|chain| chain.len() - 1));
    let writers = Side::BOTH.map(|side| chains[side][levels[side]].writer);
    let (side, latest) = latest(aligned, writers)?;
    let other = writers[side.other()];
    if common.is_none()
        && other.is_some()
        && chains[Before][0].name.contradicts(chains[After][0].name)
        && levels == [0, 0]
    {
        return None;
    }
    match (&latest.counterpart, other) {
        // Both runs compute the value, so the one that has no value lacks a copy.
        (Some(_), None) if levels[side] > 0 => {
            Some(lone(aligned, side, chains[side][levels[side] - 1].writer?))
        }
        // Both runs compute the value, but only one leaves it in the variable that is read.
        (Some(counterpart), _) if common.is_some_and(|[a, b]| a == b) => {
            Some(Culprit::of(Cause::Changed, side.pair(&latest.executed, counterpart)))
        }
        (Some(_), _) => None,
        (None, Some(other)) if other.counterpart.is_none() => {
            let executed = side.pair(&latest.executed, &other.executed);
            let [a, b] = Side::BOTH.map(|side| aligned.runs[side].site(executed[side]));
            let is_alike = a.opcode == b.opcode && !a.names.dest.contradicts(b.names.dest);
            Some(if recency(aligned, side, latest) == recency(aligned, side.other(), other) {
                let [a, b] = Side::BOTH.map(|side| assignment(aligned, side, executed[side]));
                Culprit::of(Cause::Changed, [&a, &b])
            } else if is_alike && a.is_significant() {
                Culprit::of(Cause::Moved, executed)
            } else {
                lone(aligned, side, latest)
            })
        }
        (None, _) => Some(lone(aligned, side, latest)),
    }
}

/// Blames a source that has no counterpart.
fn lone(aligned: &mut Aligned<'_>, side: Side, source: &Source) -> Culprit {
    let mut culprit = unmatched::instruction(aligned, source.span, side, &source.executed);
    if culprit.steps[side] == Some(source.executed.step()) {
        culprit.steps[side] = Some(assignment(aligned, side, &source.executed).step());
    }
    culprit
}

/// Returns the instruction that names the variable which `writer` writes: for a `ret`, the `call`.
fn assignment(aligned: &mut Aligned<'_>, side: Side, writer: &Executed) -> Executed {
    let run = &mut aligned.runs[side];
    let call = run.site(writer).is(Opcode::Ret).then(|| run.call_of(writer));
    call.flatten().unwrap_or_else(|| writer.clone())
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
        Some((side, source)) => lone(aligned, side, source),
        None => unmatched::after_last_anchor(aligned),
    }
}

/// If `failed` reads a variable that has no value, blames the assignment to it that only the other
/// run makes. `failed` has no counterpart, so that assignment is found by its name.
pub(super) fn undefined(
    aligned: &mut Aligned<'_>,
    side: Side,
    failed: &Executed,
    sources: &[Source],
) -> Option<Culprit> {
    let index =
        failed.operands().iter().position(|it| matches!(it.value(), None | Some(Value::Undef)))?;
    let chain =
        holders(aligned, side, aligned.runs[side].site(failed), Input::Operand(index), sources);
    let (name, other) = (chain.last()?.name, side.other());
    let (sites, steps) = (&aligned.runs[other].code.sites, 0..aligned.alignment.ends[other]);
    let executed =
        aligned.runs[other].find_back(steps, |it| sites[it.site].names.dest.is_related(name))?;
    let span = aligned.alignment.span_of(other, executed.step());
    let is_lone = aligned.counterpart(span, other, executed.step()).is_none();
    is_lone.then(|| unmatched::instruction(aligned, span, other, &executed))
}
