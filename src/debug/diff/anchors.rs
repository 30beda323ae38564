//! Deciding whether the anchors that two runs have come to are the same instruction.
//!
//! The decision is made once for each two sites. The program's text settles most. For the rest,
//! such as inlined or copied code, it compares the anchors that each run meets next.

use flatbril_analysis::{Id, IdVec};
use flatbril_format::Opcode;
use foldhash::HashMap;

use super::code::{Body, Code, SiteId};
use super::history::{Executed, History, Record};
use super::side::Side::{self, After, Before};
use super::similarity::{self, pair_up};

/// Looking ahead ends at this many different anchors, or after this many steps.
const LOOKAHEAD_ANCHORS: usize = 12;
const LOOKAHEAD_STEPS: u64 = 20_000;
/// The score at which names alone show two anchors to be the same: two names that agree.
const CONVINCING: u32 = 4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Decision {
    /// They are the same. If they are branches, `is_inverted` says that the labels are exchanged.
    Match { is_inverted: bool },
    /// The anchor of this side has no counterpart.
    Skip(Side),
    /// The first run is at a `call` that the second neither makes nor has inlined.
    SkipCall,
}

pub(super) struct Anchors<'a> {
    code: &'a [Code; 2],
    /// The anchor of the other program that each is, where the text leaves no doubt.
    partners: [IdVec<SiteId, Option<SiteId>>; 2],
    decisions: HashMap<[SiteId; 2], Decision>,
    /// For each site of the second program, the latest decision about it.
    latest: IdVec<SiteId, Option<(SiteId, Decision)>>,
}

impl<'a> Anchors<'a> {
    pub(super) fn new(code: &'a [Code; 2]) -> Self {
        let mut partners = code.each_ref().map(|code| IdVec::filled(None, code.sites.len()));
        let old: HashMap<_, _> =
            code[Before].bodies.iter().map(|it| (it.name.origin, it)).collect();
        for new in code[After].bodies.iter().filter(|it| it.name.is_exact) {
            let pairs = old.get(&new.name.origin).map(|old| pair_by_text(code, [old, new]));
            for [a, b] in pairs.unwrap_or_default() {
                (partners[Before][a], partners[After][b]) = (Some(b), Some(a));
            }
        }
        let latest = IdVec::filled(None, code[After].sites.len());
        Self { code, partners, decisions: HashMap::default(), latest }
    }

    /// Returns whether `site` is known to have a counterpart in the other program.
    pub(super) fn has_partner(&self, side: Side, site: SiteId) -> bool {
        self.partners[side][site].is_some()
    }

    #[inline]
    pub(super) fn decide(
        &mut self,
        runs: &mut [History<'_>; 2],
        heads: [&Executed; 2],
    ) -> Decision {
        let sites = heads.map(Executed::site);
        match self.latest[sites[After]] {
            Some((site, decision)) if site == sites[Before] => decision,
            _ => {
                let known = self.decisions.get(&sites).copied();
                let decision = known.unwrap_or_else(|| self.decide_anew(runs, heads));
                self.latest[sites[After]] = Some((sites[Before], decision));
                decision
            }
        }
    }

    #[cold]
    fn decide_anew(&mut self, runs: &mut [History<'_>; 2], heads: [&Executed; 2]) -> Decision {
        let sites = heads.map(Executed::site);
        let [a, b] = Side::BOTH.map(|side| &self.code[side].sites[sites[side]]);
        let awaited = self.partners[After][sites[After]];
        let skipped = match awaited {
            Some(awaited) if awaited == sites[Before] => None,
            Some(_) if a.is(Opcode::Call) && !self.has_partner(Before, sites[Before]) => {
                Some(Before)
            }
            _ => self.look_ahead(runs, heads),
        };
        let decision = match skipped {
            None => {
                self.partners[Before][sites[Before]].get_or_insert(sites[After]);
                Decision::Match { is_inverted: similarity::is_inverted(self.code, a, b) }
            }
            // A call that has become a jump leads straight to the anchor that the second run awaits.
            Some(Before) if a.is(Opcode::Call) && awaited.is_some() => {
                let next = upcoming(&mut runs[Before], heads[Before]).get(1).map(|it| it.0.site());
                if next == awaited { Decision::Skip(Before) } else { Decision::SkipCall }
            }
            Some(side) => Decision::Skip(side),
        };
        self.decisions.insert(sites, decision);
        decision
    }

    /// Pairs the coming anchors of both runs, and returns the side whose first one is left over.
    fn look_ahead(&self, runs: &mut [History<'_>; 2], heads: [&Executed; 2]) -> Option<Side> {
        let lists = Side::BOTH.map(|side| upcoming(&mut runs[side], heads[side]));
        let score = |a: &Executed, b: &Executed| {
            similarity::of_steps((runs[Before].site(a), a), (runs[After].site(b), b))
        };
        let pairs = pair_up(lists.each_ref().map(Vec::len), |row, column| {
            let ((a, lead_a), (b, lead_b)) = (&lists[Before][row], &lists[After][column]);
            let (site_a, site_b) = (runs[Before].site(a), runs[After].site(b));
            let bonus = match self.partners[After][b.site()] {
                _ if site_a.opcode != site_b.opcode => return 0,
                _ if site_a.names.callee.contradicts(site_b.names.callee) => return 0,
                Some(partner) if partner == a.site() => 16,
                // Two anchors may have been merged into one, but only if they looked alike.
                Some(_) if self.has_partner(Before, a.site()) => return 0,
                Some(_) if similarity::of_names(site_a, site_b) < CONVINCING => return 0,
                _ => 0,
            };
            let lead = lead_a.as_ref().zip(lead_b.as_ref()).map_or(0, |(a, b)| score(a, b));
            bonus + score(a, b) + lead
        });
        match pairs.first() {
            Some([0, 0]) => None,
            Some([0, _]) => Some(After),
            Some([_, 0]) => Some(Before),
            _ => {
                let has_partner = |side: Side| self.has_partner(side, heads[side].site());
                let is_awaited = self.partners[Before][heads[Before].site()]
                    .is_some_and(|it| self.partners[After][it].is_some());
                Some(if is_awaited && !has_partner(After) { After } else { Before })
            }
        }
    }
}

/// Returns the first execution of each anchor from `head` onwards, with the significant instruction
/// that leads up to it. For a branch, that is usually its comparison.
fn upcoming(run: &mut History<'_>, head: &Executed) -> Vec<(Executed, Option<Executed>)> {
    let (sites, end) = (&run.code.sites, head.step() + LOOKAHEAD_STEPS);
    let (mut found, mut step) = (Vec::<(Executed, _)>::new(), head.step());
    while found.len() < LOOKAHEAD_ANCHORS {
        let is_new = |it: Record| {
            sites[it.site].is_anchor() && found.iter().all(|(known, _)| known.site() != it.site)
        };
        let Ok(anchor) = run.find(step..end, is_new) else { break };
        step = anchor.step() + 1;
        let nearby = anchor.step().saturating_sub(64)..anchor.step();
        let lead = run.find_back(nearby, |it| sites[it.site].is_significant());
        found.push((anchor, lead));
    }
    found
}

/// Returns the anchors of two versions of a function that are surely the same: all of them if the
/// two do the same work in the same order, and otherwise those whose names agree.
fn pair_by_text(code: &[Code; 2], bodies: [&Body; 2]) -> Vec<[SiteId; 2]> {
    let ids = |side: Side| bodies[side].sites.clone().map(SiteId::from_index);
    let anchors = Side::BOTH
        .map(|side| ids(side).filter(|&it| code[side].sites[it].is_anchor()).collect::<Vec<_>>());
    let sites = |row: usize, column: usize| {
        (&code[Before].sites[anchors[Before][row]], &code[After].sites[anchors[After][column]])
    };
    let is_possible = |row, column| {
        let (a, b) = sites(row, column);
        a.opcode == b.opcode && !a.names.block.contradicts(b.names.block)
    };
    let work = |side: Side| ids(side).take(1).flat_map(move |it| code[side].opcodes_from(it));
    let count = anchors[Before].len();
    let pairs = if work(Before).eq(work(After)) && (0..count).all(|at| is_possible(at, at)) {
        (0..count).map(|at| [at, at]).collect()
    } else {
        pair_up(anchors.each_ref().map(Vec::len), |row, column| {
            let (a, b) = sites(row, column);
            let score =
                match is_possible(row, column) && !a.names.callee.contradicts(b.names.callee) {
                    true => similarity::of_names(a, b) + similarity::of_places(a, b),
                    false => 0,
                };
            if score >= CONVINCING { score } else { 0 }
        })
    };
    pairs.into_iter().map(|[a, b]| [anchors[Before][a], anchors[After][b]]).collect()
}
