//! Going forwards through both runs, anchor by anchor, until their difference shows.

use std::collections::BTreeSet;

use flatbril_format::Opcode;
use flatbril_interp::Fault;

use super::alignment::Alignment;
use super::anchors::{Anchors, Decision};
use super::code::{Code, SiteId};
use super::history::{Executed, History, PAGE, Record};
use super::outcome::Outcome;
use super::report::Symptom;
use super::side::Side::{self, After, Before};
use super::word::Word;
use crate::ErrorKind;

/// A run that will meet a limit is given up after at least this many steps with no matched anchor.
const PATIENCE: u64 = 1 << 20;
/// After one run has failed, the other goes at most this far to find the same instruction.
const OVERRUN: u64 = 256;

/// Where the difference between two runs shows.
#[derive(Clone, Copy, Debug)]
pub(super) enum Sign {
    /// At this step: a `print` whose line is wrong, or that only one run has.
    Print(Side, u64),
    /// At this step, which fails.
    Failure(Side, u64),
    /// This block is never freed.
    Leak(Side, u32),
    /// One run ends, or goes on for ever, where the other does not.
    End,
}

/// Aligns two runs that differ as `outcome` says.
pub(super) fn align(
    code: &[Code; 2],
    runs: &mut [History<'_>; 2],
    outcome: &Outcome,
) -> (Alignment, Sign) {
    let failure = outcome.failure.as_ref();
    let is_limited = failure.is_some_and(|(_, error)| error.kind() == ErrorKind::Limit);
    let leaks = failure.filter(|(_, error)| error.fault() == Some(&Fault::Leak));
    let patience = if is_limited { PATIENCE.max(outcome.steps / 4) } else { u64::MAX };
    let mut lockstep = Lockstep {
        anchors: Anchors::new(code),
        runs,
        alignment: Alignment::default(),
        next: [0, 0],
        deadlines: [u64::MAX, patience],
        patience,
        overrun: if is_limited { PAGE } else { OVERRUN },
        failing: failure.map(|&(side, _)| side).filter(|_| leaks.is_none()),
        wrong_line: match outcome.symptom {
            Symptom::Output { line, .. } => line,
            _ => u64::MAX,
        },
        lines: [0, 0],
        first_surplus: None,
        wrong_print: None,
        live: leaks.map(|&(side, _)| (side, BTreeSet::new())),
    };
    lockstep.run();
    let Lockstep { mut alignment, next, first_surplus, wrong_print, live, .. } = lockstep;
    alignment.ends = next;
    let sign = match (wrong_print, live, failure) {
        (Some(print), ..) => {
            let (side, step) = first_surplus.unwrap_or(print);
            Sign::Print(side, step)
        }
        (_, Some((side, live)), _) => live.first().map_or(Sign::End, |&it| Sign::Leak(side, it)),
        (.., Some((side, error))) if !is_limited || runs[*side].get(next[*side]).is_none() => {
            let last = next[*side].checked_sub(1).and_then(|step| runs[*side].get(step));
            let frame = error.call_stack().first().and_then(|it| it.frames().first());
            let last = last.filter(|last| {
                let site = runs[*side].site(last);
                site.is(Opcode::Ret) || frame.is_some_and(|frame| frame.index() == site.index)
            });
            last.map_or(Sign::End, |last| Sign::Failure(*side, last.step()))
        }
        _ => Sign::End,
    };
    (alignment, sign)
}

struct Lockstep<'r, 'a> {
    anchors: Anchors<'r>,
    runs: &'r mut [History<'a>; 2],
    alignment: Alignment,
    /// The first step of each run that has not been dealt with.
    next: [u64; 2],
    /// The step at which each run is given up, unless an anchor is matched first.
    deadlines: [u64; 2],
    patience: u64,
    /// How far one run goes on after the other has failed.
    overrun: u64,
    /// The run whose end is the symptom.
    failing: Option<Side>,
    /// The number of the first wrong line of output, and how many lines each run has printed.
    wrong_line: u64,
    lines: [u64; 2],
    /// The `print` since which one run has printed more lines than the other. It may have printed
    /// the right text by chance.
    first_surplus: Option<(Side, u64)>,
    wrong_print: Option<(Side, u64)>,
    /// The blocks that are allocated, of the run that leaks.
    live: Option<(Side, BTreeSet<u32>)>,
}

impl Lockstep<'_, '_> {
    fn run(&mut self) {
        loop {
            let goes_on = match [self.head(Before), self.head(After)] {
                [None, None] => false,
                [Some(head), None] => self.go_on_alone(Before, &head),
                [None, Some(head)] => self.go_on_alone(After, &head),
                [Some(a), Some(b)] => self.go_on([&a, &b]),
            };
            if !goes_on {
                return;
            }
        }
    }

    /// Moves one run on to its next anchor, and returns that.
    #[inline]
    fn head(&mut self, side: Side) -> Option<Executed> {
        let run = &mut self.runs[side];
        let (sites, steps) = (&run.code.sites, self.next[side]..self.deadlines[side]);
        let found = run.find(steps, |it| sites[it.site].is_anchor());
        self.next[side] = found.as_ref().map_or_else(|&end| end, Executed::step);
        found.ok()
    }

    /// Deals with the anchor of one run when the other has no more.
    fn go_on_alone(&mut self, side: Side, head: &Executed) -> bool {
        if self.failing == Some(side.other()) {
            // The instruction that failed would have come before any anchor that both programs have.
            if self.anchors.has_partner(side, head.site()) {
                return false;
            }
            if self.runs[side].site(head).is(Opcode::Call) {
                self.deadlines[side] = self.deadlines[side].min(head.step() + PAGE);
                self.pass(side, head);
                return self.pass_until(side, head.depth() + 1, None);
            }
            self.deadlines[side] = self.deadlines[side].min(head.step() + self.overrun);
        }
        self.pass(side, head);
        true
    }

    #[inline]
    fn go_on(&mut self, heads: [&Executed; 2]) -> bool {
        match self.anchors.decide(self.runs, heads) {
            Decision::Skip(side) => self.pass(side, heads[side]),
            Decision::SkipCall => {
                self.pass(Before, heads[Before]);
                self.pass_until(Before, heads[Before].depth() + 1, None);
            }
            // The span of a wrong `print` that has no counterpart ends here.
            Decision::Match { .. } if self.wrong_print.is_some() => return false,
            Decision::Match { is_inverted } => return self.take_match(heads, is_inverted),
        }
        true
    }

    #[inline]
    fn take_match(&mut self, heads: [&Executed; 2], is_inverted: bool) -> bool {
        let surplus = self.first_surplus;
        for side in Side::BOTH {
            self.alignment.matched[side].insert(heads[side].step());
        }
        self.deadlines[After] = heads[After].step().saturating_add(self.patience);
        let site = self.runs[After].site(heads[After]);
        if site.is_branch() {
            self.next = heads.map(|head| head.step() + 1);
            let [a, b] = heads.map(|head| head.operand(0).bool());
            return a.zip(b).is_none_or(|(a, b)| (a != b) == is_inverted) || self.part(heads);
        }
        Side::BOTH.into_iter().for_each(|side| self.pass(side, heads[side]));
        if site.is(Opcode::Print) {
            self.first_surplus = surplus.or(self.first_surplus);
        } else if let [Some(a), Some(b)] = heads.map(|head| head.result().block()) {
            self.alignment.match_blocks([a, b]);
        }
        self.wrong_print.is_none()
    }

    /// Follows each run from a branch that went different ways to the branch's post-dominator.
    fn part(&mut self, branches: [&Executed; 2]) -> bool {
        for side in Side::BOTH {
            let (branch, start) = (branches[side], self.next[side]);
            let has_joined =
                self.pass_until(side, branch.depth(), self.runs[side].site(branch).join);
            self.alignment.parted[side].insert_all(start - 1..self.next[side]);
            if self.wrong_print.is_some() || !has_joined && self.failing == Some(side) {
                return false;
            }
        }
        true
    }

    /// Passes the steps of one run until it leaves the call at `depth`, or comes to `join` in that
    /// call. Returns whether it gets there.
    fn pass_until(&mut self, side: Side, depth: u32, join: Option<SiteId>) -> bool {
        let sites = &self.runs[side].code.sites;
        let is_end = |at: u32, site| at < depth || at == depth && Some(site) == join;
        loop {
            let is_notable = |it: Record| {
                use Opcode::{Alloc, Free, Print};
                is_end(it.depth, it.site)
                    || matches!(sites[it.site].opcode, Some(Print | Alloc | Free))
            };
            match self.runs[side].find(self.next[side]..self.deadlines[side], is_notable) {
                Ok(found) if is_end(found.depth(), found.site()) => {
                    self.next[side] = found.step();
                    return true;
                }
                Ok(found) => self.pass(side, &found),
                Err(end) => {
                    self.next[side] = end;
                    return false;
                }
            }
        }
    }

    /// Moves one run past an anchor, and takes note of what that printed, allocated or freed.
    #[inline]
    fn pass(&mut self, side: Side, anchor: &Executed) {
        self.next[side] = anchor.step() + 1;
        let live = self.live.as_mut().filter(|(own, _)| *own == side).map(|(_, live)| live);
        match (self.runs[side].site(anchor).opcode, live) {
            (Some(Opcode::Print), _) if self.wrong_print.is_none() => {
                self.count_lines(side, anchor)
            }
            (Some(Opcode::Alloc), Some(live)) => live.extend(anchor.result().block()),
            (Some(Opcode::Free), Some(live)) => {
                _ = anchor.operand(0).block().map(|it| live.remove(&it))
            }
            _ => {}
        }
    }

    fn count_lines(&mut self, side: Side, print: &Executed) {
        let newlines = print.operands().iter().filter(|&&word| word == Word::NEWLINE).count();
        self.lines[side] += 1 + newlines as u64;
        let own = Some((side, print.step()));
        self.first_surplus = self.first_surplus.or(own).filter(|_| self.lines[0] != self.lines[1]);
        if self.lines[side] >= self.wrong_line {
            self.wrong_print = own;
            self.deadlines = self.next.map(|step| step + PAGE);
        }
    }
}
