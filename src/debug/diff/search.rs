//! One step of the walk: from values that differ, back to an earlier difference that they came from.
//!
//! The search goes backwards through both runs at once, watching for the last write to a few
//! places. A write that has a counterpart is compared with it. One that has none, such as a new
//! copy or hoisted code, is looked through: its own operands are watched in turn.

use flatbril_format::{Opcode, Slot};

use super::alignment::Span;
use super::code::Site;
use super::counterparts::Aligned;
use super::history::{Executed, PAGE, Record};
use super::side::Side::{self, After, Before};
use super::word::Word;

/// The most places that are watched in one run.
const MOST_WATCHES: usize = 24;
/// A value is followed through at most this many computations in a row that have no counterpart,
/// and from each of them for at most this many steps.
const MOST_DETOURS: u32 = 32;
const DETOUR_STEPS: u64 = 2 * PAGE;
const MOST_SOURCES: usize = 64;

/// Somewhere that a run keeps a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Place {
    Variable {
        depth: u32,
        slot: Slot,
    },
    /// The cell that this pointer points to.
    Cell(Word),
    /// A block's size, and whether it has been freed.
    Block(u32),
}

/// What a watched value is to the instruction from which the search began.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Input {
    Operand(usize),
    Memory,
}

#[derive(Clone, Copy)]
struct Watch {
    place: Place,
    input: Input,
    /// How many computations lie between this value and the input. A copy is none.
    detours: u32,
    /// The step before which the watch is dropped.
    expiry: u64,
}

/// An instruction that wrote an input, or a value of which the input is a copy.
#[derive(Clone)]
pub(super) struct Source {
    pub input: Input,
    pub span: Span,
    pub executed: Executed,
    /// The instruction of the other run that wrote the same.
    pub counterpart: Option<Executed>,
    /// If there is none, and it only passed on one of its operands, the number of that.
    pub copied: Option<usize>,
}

/// The same instruction in both runs, with something different about it.
#[derive(Clone)]
pub(super) struct Mismatch {
    pub span: Span,
    pub executed: [Executed; 2],
    /// For a `call`, the argument that matters.
    pub argument: Option<usize>,
}

#[derive(Default)]
pub(super) struct Search {
    watches: [Vec<Watch>; 2],
    /// The sources that have been passed, latest first.
    pub sources: [Vec<Source>; 2],
    /// How many speculations the search is inside that were aborted, so that their assignments to
    /// variables count for nothing.
    aborted: [u32; 2],
    /// The step of the second run to which the search has gone back.
    pub reached: u64,
}

impl Search {
    pub(super) fn clear(&mut self) {
        self.watches.iter_mut().for_each(Vec::clear);
        self.sources.iter_mut().for_each(Vec::clear);
        self.aborted = [0, 0];
    }

    pub(super) fn watch_memory(&mut self, side: Side, place: Place) {
        self.add(side, Watch { place, input: Input::Memory, detours: 0, expiry: 0 });
    }

    pub(super) fn watch_operand(
        &mut self,
        side: Side,
        site: &Site,
        executed: &Executed,
        index: usize,
    ) {
        if let Some(&slot) = site.reads.get(index) {
            let place = Place::Variable { depth: executed.depth(), slot };
            self.add(side, Watch { place, input: Input::Operand(index), detours: 0, expiry: 0 });
        }
    }

    /// Watches all that an instruction reads.
    pub(super) fn watch_inputs(&mut self, side: Side, site: &Site, executed: &Executed) {
        for index in operands_read(site, executed) {
            self.watch_operand(side, site, executed, index);
        }
        if site.is(Opcode::Load) {
            self.watch_memory(side, Place::Cell(executed.operand(0)));
        }
    }

    /// Watches the inputs that may explain `mismatch`.
    pub(super) fn watch_mismatch(&mut self, aligned: &Aligned<'_>, mismatch: &Mismatch) {
        let Mismatch { executed, argument, .. } = mismatch;
        let sites = Side::BOTH.map(|side| aligned.runs[side].site(&executed[side]));
        let [a, b] = sites;
        if a.opcode != b.opcode
            || a.reads.len() != b.reads.len()
            || a.is_branch()
            || a.is(Opcode::Phi)
        {
            return Side::BOTH
                .into_iter()
                .for_each(|it| self.watch_inputs(it, sites[it], &executed[it]));
        }
        for index in argument.map_or(0..a.reads.len(), |index| index..index + 1) {
            let operands = executed.each_ref().map(|it| it.operand(index));
            let is_same = aligned.alignment.is_same(operands);
            for side in Side::BOTH {
                if !is_same {
                    self.watch_operand(side, sites[side], &executed[side], index);
                } else if a.is(Opcode::Load) {
                    self.watch_memory(side, Place::Cell(operands[side]));
                }
            }
        }
    }

    /// Stops watching `input`, and returns whether another is still watched.
    pub(super) fn forget(&mut self, input: Input) -> bool {
        self.watches.iter_mut().for_each(|watches| watches.retain(|it| it.input != input));
        self.watches.iter().any(|watches| !watches.is_empty())
    }

    fn add(&mut self, side: Side, watch: Watch) {
        let watches = &mut self.watches[side];
        // A computation's operand must not crowd out, or stand in for, an input itself.
        let is_needless = watch.detours > 0
            && (watches.len() >= MOST_WATCHES || watches.iter().any(|it| it.place == watch.place));
        if !is_needless && watches.len() < 2 * MOST_WATCHES {
            watches.push(watch);
        }
    }

    /// Searches back from `ends`, which are in `span`, and returns the first mismatch that the
    /// watched values depend on.
    pub(super) fn run(
        &mut self,
        aligned: &mut Aligned<'_>,
        span: Span,
        ends: [u64; 2],
    ) -> Option<Mismatch> {
        self.run_down_to(0, aligned, span, ends).map(|(mismatch, _)| mismatch)
    }

    /// Does as [`Search::run`], but gives up at about step `floor` of the second run. The input that
    /// led to the mismatch comes with it.
    pub(super) fn run_down_to(
        &mut self,
        floor: u64,
        aligned: &mut Aligned<'_>,
        mut span: Span,
        mut ends: [u64; 2],
    ) -> Option<(Mismatch, Input)> {
        loop {
            self.reached = span.steps(After).start;
            for side in [After, Before] {
                let found = self.run_in_span(aligned, span, side, ends[side]);
                if found.is_some() {
                    return found;
                }
            }
            if self.watches.iter().all(Vec::is_empty) {
                return None;
            }
            span = aligned.alignment.previous(span).filter(|it| it.ends[After] >= floor)?;
            ends = span.ends;
        }
    }

    #[inline]
    fn run_in_span(
        &mut self,
        aligned: &mut Aligned<'_>,
        span: Span,
        side: Side,
        mut end: u64,
    ) -> Option<(Mismatch, Input)> {
        let code = aligned.runs[side].code;
        self.watches[side].retain(|watch| watch.expiry <= end);
        while !self.watches[side].is_empty() {
            let watches = &self.watches[side];
            let is_candidate = |it: Record| may_write(&code.sites[it.site], it.depth, watches);
            let executed =
                aligned.runs[side].find_back(span.steps(side).start..end, is_candidate)?;
            end = executed.step();
            while let Some((watch, argument)) = self.take_written(aligned, side, &executed) {
                if let Some(found) = self.examine(aligned, span, side, &executed, watch, argument) {
                    return Some((found, watch.input));
                }
                // Only a `call` and an `alloc` write more than one place.
                if argument.is_none() && !matches!(watch.place, Place::Block(_)) {
                    break;
                }
            }
        }
        None
    }

    /// Removes the watches on a place that `executed` writes, and returns the most direct. If the
    /// place is a parameter, the number of its argument comes with it.
    fn take_written(
        &mut self,
        aligned: &mut Aligned<'_>,
        side: Side,
        executed: &Executed,
    ) -> Option<(Watch, Option<usize>)> {
        let (run, watches) = (&mut aligned.runs[side], &mut self.watches[side]);
        let (site, depth, aborted) =
            (run.site(executed), executed.depth(), &mut self.aborted[side]);
        let mut argument = None;
        let place = match site.opcode? {
            Opcode::Guard | Opcode::Commit | Opcode::Speculate => {
                match site.opcode? {
                    Opcode::Guard => *aborted += u32::from(executed.operand(0) == Word::FALSE),
                    Opcode::Commit => *aborted += u32::from(*aborted > 0),
                    _ => *aborted = aborted.saturating_sub(1),
                }
                return None;
            }
            Opcode::Store => Place::Cell(executed.operand(0)),
            Opcode::Free => Place::Block(executed.operand(0).block()?),
            Opcode::Ret => {
                let next = run.get(executed.step() + 1).filter(|next| next.depth() + 1 == depth)?;
                Place::Variable { depth: depth - 1, slot: run.site(&next).returned? }
            }
            Opcode::Call => {
                let first = run.get(executed.step() + 1).filter(|next| next.depth() > depth)?;
                let params = &run.code.bodies[run.site(&first).function].params;
                let position = |watch: &Watch| match watch.place {
                    Place::Variable { depth: at, slot } if at > depth => {
                        Some(params.iter().position(|&param| param == slot))
                    }
                    _ => None,
                };
                // The callee's other variables had no value.
                watches.retain(|watch| position(watch) != Some(None));
                argument = watches.iter().find_map(position)?;
                Place::Variable { depth: depth + 1, slot: params[argument?] }
            }
            opcode => {
                let block = executed.result().block().filter(|_| opcode == Opcode::Alloc);
                watches.retain(|it| !matches!(it.place, Place::Cell(cell) if block.is_some() && cell.block() == block));
                match block
                    .map(Place::Block)
                    .filter(|&place| watches.iter().any(|it| it.place == place))
                {
                    Some(place) => place,
                    None if *aborted > 0 && opcode != Opcode::Set => return None,
                    None => Place::Variable { depth, slot: site.writes? },
                }
            }
        };
        let watch =
            watches.iter().filter(|it| it.place == place).min_by_key(|it| it.detours).copied()?;
        watches.retain(|it| it.place != place);
        Some((watch, argument))
    }

    /// Compares a write with its counterpart, or looks through it if it has none.
    fn examine(
        &mut self,
        aligned: &mut Aligned<'_>,
        span: Span,
        side: Side,
        executed: &Executed,
        watch: Watch,
        argument: Option<usize>,
    ) -> Option<Mismatch> {
        let (site, step) = (aligned.runs[side].site(executed), executed.step());
        let is_parted = aligned.alignment.parted[side].contains(step);
        if is_parted && !site.is_renaming() {
            return parting(aligned, span);
        }
        let counterpart = if is_parted { None } else { aligned.counterpart(span, side, step) };
        let mut is_settled = false;
        if let Some(other) = &counterpart {
            let executed = side.pair(executed.clone(), other.clone());
            match is_same(aligned, &executed, argument) {
                Some(false) => return Some(Mismatch { span, executed, argument }),
                verdict => is_settled = verdict.is_some(),
            }
        }
        let is_copy = argument.is_some() || site.is(Opcode::Ret) || site.is_copy();
        let is_source = watch.detours == 0 && (is_settled || !site.is_renaming());
        if is_source && self.sources[side].len() < MOST_SOURCES {
            self.sources[side].push(Source {
                input: watch.input,
                span,
                executed: executed.clone(),
                counterpart: counterpart.filter(|_| is_settled),
                copied: (is_copy && !is_settled).then(|| argument.unwrap_or(0)),
            });
        }
        let detours = watch.detours + u32::from(!is_copy);
        if is_settled || detours > MOST_DETOURS {
            return None;
        }
        let expiry = if detours > 0 { step.saturating_sub(DETOUR_STEPS) } else { 0 };
        let reads =
            operands_read(site, executed).filter(|&it| argument.is_none_or(|own| own == it));
        let variables =
            reads.map(|it| Place::Variable { depth: executed.depth(), slot: site.reads[it] });
        let cell = site.is(Opcode::Load).then(|| Place::Cell(executed.operand(0)));
        for place in variables.chain(cell) {
            self.add(side, Watch { place, detours, expiry, ..watch });
        }
        None
    }
}

/// Returns the branch with which `span` starts, as a mismatch.
pub(super) fn parting(aligned: &mut Aligned<'_>, span: Span) -> Option<Mismatch> {
    let [a, b] = span.anchor?;
    let executed = [aligned.runs[Before].get(a)?, aligned.runs[After].get(b)?];
    Some(Mismatch { span, executed, argument: None })
}

/// Returns whether two counterparts write the same thing, if they can be compared. For calls, that
/// is the parameter for `argument`.
pub(super) fn is_same(
    aligned: &Aligned<'_>,
    executed: &[Executed; 2],
    argument: Option<usize>,
) -> Option<bool> {
    let [a, b] = Side::BOTH.map(|side| aligned.runs[side].site(&executed[side]));
    let is_same_operand =
        |index| aligned.alignment.is_same(executed.each_ref().map(|it| it.operand(index)));
    let is_same_shape = a.opcode == b.opcode && a.reads.len() == b.reads.len();
    match (a.opcode?, argument) {
        (_, Some(index)) => is_same_shape.then(|| is_same_operand(index)),
        (Opcode::Store | Opcode::Free | Opcode::Alloc, _) if is_same_shape => {
            Some((0..a.reads.len()).all(is_same_operand))
        }
        _ if a.is(Opcode::Call) || b.is(Opcode::Call) => None,
        _ => {
            let is_same = aligned.alignment.is_same(executed.each_ref().map(Executed::result));
            // A comparison that a pass has negated is wrong when its result is the same.
            let may_be_negated = !is_same_shape && a.is_significant() && b.is_significant();
            Some(is_same).filter(|&is_same| !(is_same && may_be_negated))
        }
    }
}

/// Returns the operands that `executed` used. Of a `phi`, those are the ones that it may have chosen.
fn operands_read(site: &Site, executed: &Executed) -> impl Iterator<Item = usize> {
    let is_read =
        |&index: &usize| !site.is(Opcode::Phi) || executed.operand(index) == executed.result();
    (0..site.reads.len()).filter(is_read)
}

/// A quick test that passes every instruction which writes a watched place.
#[inline(always)]
fn may_write(site: &Site, depth: u32, watches: &[Watch]) -> bool {
    let any = |test: &dyn Fn(Place) -> bool| watches.iter().any(|watch| test(watch.place));
    let is_variable_at =
        |place, own| matches!(place, Place::Variable { depth, .. } if depth == own);
    match (site.opcode, site.writes) {
        (Some(Opcode::Guard | Opcode::Commit | Opcode::Speculate | Opcode::Alloc), _) => true,
        (Some(Opcode::Store), _) => any(&|place| matches!(place, Place::Cell(_))),
        (Some(Opcode::Free), _) => any(&|place| matches!(place, Place::Block(_))),
        (Some(Opcode::Call), _) => any(&|place| is_variable_at(place, depth + 1)),
        (Some(Opcode::Ret), _) => any(&|place| is_variable_at(place, depth.wrapping_sub(1))),
        (_, Some(slot)) => any(&|place| place == Place::Variable { depth, slot }),
        _ => false,
    }
}
