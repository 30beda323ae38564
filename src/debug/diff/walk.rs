//! Going back from where two runs are seen to differ, one mismatch at a time, to the first.

use flatbril_analysis::IdVec;
use flatbril_format::Opcode;

use super::blame;
use super::code::SiteId;
use super::counterparts::Aligned;
use super::history::{Executed, PAGE};
use super::lockstep::Sign;
use super::report::Cause;
use super::search::{self, Input, Mismatch, Place, Search};
use super::side::Side::{self, After, Before};
use super::unmatched::{self, Culprit};

/// After following a difference round a loop for this many steps, the walk first tries to leap.
const FIRST_LEAP: u64 = PAGE;
/// The steps that may be searched in vain for a second wrong input, in the whole walk.
const ALLOWANCE: u64 = 32 * PAGE;
/// A leap looks at this many executions of an instruction to see if it is wrong in some page.
const SAMPLES: usize = 16;

/// An instruction on the way from the culprit to the symptom, by its step in each run.
#[derive(Clone, Copy)]
pub(super) struct Hop {
    pub steps: [Option<u64>; 2],
    /// Whether the difference passes through it again later.
    pub recurs: bool,
    /// Whether it is a branch that went different ways.
    pub is_branch: bool,
    /// Whether it only gives a variable's value to another version of that variable.
    pub is_renaming: bool,
    site: Option<SiteId>,
}

impl Hop {
    fn new(steps: [Option<u64>; 2]) -> Self {
        Self { steps, recurs: false, is_branch: false, is_renaming: false, site: None }
    }
}

/// Returns what is wrong with the culprit, and the hops from it to `sign`.
pub(super) fn walk(aligned: &mut Aligned<'_>, sign: Sign) -> (Cause, Vec<Hop>) {
    let positions = IdVec::filled(0, aligned.runs[After].code.sites.len());
    let mut walk = Walk {
        aligned,
        search: Search::default(),
        hops: Vec::new(),
        positions,
        allowance: ALLOWANCE,
    };
    let Culprit { cause, steps } = match walk.start(sign) {
        Ok(mismatch) => walk.follow(mismatch, matches!(sign, Sign::Failure(..))),
        Err(culprit) => culprit,
    };
    let mut hops = walk.hops;
    let is_known =
        |hop: &&mut Hop| (0..2).all(|it| hop.steps[it].is_none_or(|own| steps[it] == Some(own)));
    match hops.last_mut().filter(is_known) {
        Some(hop) => hop.steps = steps,
        None => hops.push(Hop::new(steps)),
    }
    hops.reverse();
    (cause, hops)
}

struct Walk<'w, 'a> {
    aligned: &'w mut Aligned<'a>,
    search: Search,
    /// From the symptom backwards, with every cycle cut out.
    hops: Vec<Hop>,
    /// Where in `hops` each site of the second program was last put.
    positions: IdVec<SiteId, usize>,
    /// What is left of [`ALLOWANCE`].
    allowance: u64,
}

impl Walk<'_, '_> {
    /// Returns the mismatch that is nearest to `sign`, or else the culprit.
    fn start(&mut self, sign: Sign) -> Result<Mismatch, Culprit> {
        let aligned = &mut *self.aligned;
        let last = aligned.alignment.last_span();
        match sign {
            Sign::Print(side, step) | Sign::Failure(side, step) => {
                let span = aligned.alignment.span_of(side, step);
                let executed = aligned.runs[side]
                    .get(step)
                    .ok_or_else(|| unmatched::after_last_anchor(aligned))?;
                let is_parted = aligned.alignment.parted[side].contains(step);
                let other = if is_parted { None } else { aligned.counterpart(span, side, step) };
                // A `call` is not comparable with the copy of its result that inlining leaves.
                let is_call =
                    |side: Side, it: &Executed| aligned.runs[side].site(it).is(Opcode::Call);
                if let Some(other) =
                    other.filter(|it| is_call(side.other(), it) == is_call(side, &executed))
                {
                    return Ok(Mismatch {
                        span,
                        executed: side.pair(executed, other),
                        argument: None,
                    });
                }
                self.hops.push(Hop::new(side.pair(Some(step), None)));
                let found = match sign {
                    _ if is_parted => search::parting(aligned, span),
                    Sign::Print(..) => None,
                    _ => {
                        self.search.watch_inputs(
                            side,
                            aligned.runs[side].site(&executed),
                            &executed,
                        );
                        watch_block(&mut self.search, aligned, side, &executed);
                        self.search.run(aligned, span, side.pair(step, span.ends[side.other()]))
                    }
                };
                found.ok_or_else(|| {
                    blame::undefined(aligned, side, &executed, &self.search.sources[side])
                        .unwrap_or_else(|| unmatched::instruction(aligned, span, side, &executed))
                })
            }
            Sign::Leak(side, block) => {
                self.search.watch_memory(side, Place::Block(block));
                if let Some(other) = aligned.alignment.other_block(side, block) {
                    self.search.watch_memory(side.other(), Place::Block(other));
                }
                let found = self.search.run(aligned, last, last.ends);
                found.ok_or_else(|| blame::leak(aligned, &self.search.sources))
            }
            Sign::End => {
                let is_parted =
                    |[step, _]: [u64; 2]| aligned.alignment.parted[Before].contains(step);
                let found =
                    last.anchor.is_some_and(is_parted).then(|| search::parting(aligned, last));
                found.flatten().ok_or_else(|| unmatched::after_last_anchor(aligned))
            }
        }
    }

    fn follow(&mut self, mut mismatch: Mismatch, is_failure: bool) -> Culprit {
        let mut has_failed = is_failure && self.hops.is_empty();
        let (mut leapt_at, mut interval) = (mismatch.executed[After].step(), FIRST_LEAP);
        loop {
            if self.add(&mismatch) && mismatch.executed[After].step() + interval < leapt_at {
                mismatch = self.leap(mismatch);
                self.add(&mismatch);
                (leapt_at, interval) = (mismatch.executed[After].step(), interval * 2);
            }
            self.search.clear();
            self.search.watch_mismatch(self.aligned, &mismatch);
            let Mismatch { span, executed, .. } = &mismatch;
            let pointers = executed.each_ref().map(|it| it.operand(0));
            if std::mem::take(&mut has_failed) && self.aligned.alignment.is_same(pointers) {
                for side in Side::BOTH {
                    watch_block(&mut self.search, self.aligned, side, &executed[side]);
                }
            }
            match self.search.run_down_to(
                0,
                self.aligned,
                *span,
                executed.each_ref().map(Executed::step),
            ) {
                Some((earlier, input)) => mismatch = self.older(&mismatch, earlier, input),
                None => return blame::mismatch(self.aligned, &mismatch, &self.search.sources),
            }
        }
    }

    /// Returns `found`, which explains `input` of `mismatch`, or an older mismatch that explains
    /// another input. So a sum leads to its first wrong term, and not to its last.
    fn older(&mut self, mismatch: &Mismatch, found: Mismatch, input: Input) -> Mismatch {
        self.search.clear();
        self.search.watch_mismatch(self.aligned, mismatch);
        if self.allowance == 0 || !self.search.forget(input) {
            return found;
        }
        let ends = mismatch.executed.each_ref().map(Executed::step);
        let floor = ends[After].saturating_sub(self.allowance);
        let other = self.search.run_down_to(floor, self.aligned, mismatch.span, ends);
        match other.filter(|(other, _)| other.executed[After].step() < found.executed[After].step())
        {
            Some((other, _)) => other,
            None => {
                self.allowance = self.allowance.saturating_sub(ends[After] - self.search.reached);
                found
            }
        }
    }

    /// Puts `mismatch` at the end of the hops, and returns whether that closes a cycle.
    fn add(&mut self, mismatch: &Mismatch) -> bool {
        let (after, steps) =
            (&mismatch.executed[After], mismatch.executed.each_ref().map(Executed::step));
        let position = self.positions[after.site()];
        let recurs = self.hops.get(position).is_some_and(|hop| hop.site == Some(after.site()));
        if recurs {
            self.hops.truncate(position);
        }
        self.positions[after.site()] = self.hops.len();
        let site = self.aligned.runs[After].site(after);
        self.hops.push(Hop {
            steps: steps.map(Some),
            recurs,
            is_branch: site.is_branch(),
            is_renaming: site.is_renaming(),
            site: Some(after.site()),
        });
        recurs
    }

    /// Finds by bisection a much earlier mismatch of the same two instructions. That spares the
    /// walk from following a wrong value round a loop millions of times.
    fn leap(&mut self, mut mismatch: Mismatch) -> Mismatch {
        let mut pages = 0..mismatch.executed[After].step() / PAGE;
        while !pages.is_empty() {
            let middle = pages.start.midpoint(pages.end - 1);
            match self.sample(&mismatch, middle) {
                Some(earlier) => (mismatch, pages.end) = (earlier, middle),
                None => pages.start = middle + 1,
            }
        }
        mismatch
    }

    /// Looks near the end of `page` of the second run for a mismatch like `like`.
    fn sample(&mut self, like: &Mismatch, page: u64) -> Option<Mismatch> {
        let (aligned, sites) = (&mut *self.aligned, like.executed.each_ref().map(Executed::site));
        let mut steps = page * PAGE..(page + 1) * PAGE;
        let mut span = aligned.alignment.span_of(After, steps.end - 1);
        for _ in 0..SAMPLES {
            let after =
                aligned.runs[After].find_back(steps.clone(), |it| it.site == sites[After])?;
            steps.end = after.step();
            while !span.steps(After).contains(&after.step()) {
                span = aligned.alignment.previous(span)?;
            }
            let before = aligned.counterpart(span, After, after.step());
            let Some(before) = before.filter(|it| it.site() == sites[Before]) else { continue };
            let (site, executed) = (aligned.runs[After].site(&after), [before, after]);
            let differs = match site.is_branch() {
                true => aligned.alignment.parted[After].contains(steps.end),
                false => search::is_same(aligned, &executed, like.argument) == Some(false),
            };
            if differs {
                return Some(Mismatch { span, executed, argument: like.argument });
            }
        }
        None
    }
}

/// Watches the block that a failing instruction uses, which may be too small or already freed.
fn watch_block(search: &mut Search, aligned: &Aligned<'_>, side: Side, executed: &Executed) {
    let opcode = aligned.runs[side].site(executed).opcode;
    if let (Some(Opcode::Load | Opcode::Store | Opcode::Free), Some(block)) =
        (opcode, executed.operand(0).block())
    {
        search.watch_memory(side, Place::Block(block));
    }
}
