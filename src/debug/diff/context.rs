//! The calls and the trips of loops that an executed instruction is in.

use flatbril_analysis::Block;

use super::code::{Code, SiteId};
use super::history::{Executed, History, Outline, PAGE, Record};

/// One call that is under way.
pub(super) struct Activation {
    /// The instruction itself, or the `call` that leads to it.
    pub site: SiteId,
    /// The header of each loop around that, innermost first, and which trip it is on, from 1.
    pub trips: Vec<(Block, u64)>,
}

/// Returns at most `count` of the calls that `executed` is in, innermost first.
pub(super) fn activations(
    run: &mut History<'_>,
    executed: &Executed,
    count: usize,
) -> Vec<Activation> {
    let (mut found, mut next) = (Vec::new(), Some(executed.clone()));
    while let Some(executed) = next.filter(|_| found.len() < count) {
        found.push(Activation { site: executed.site(), trips: trips(run, &executed) });
        next = run.call_of(&executed);
    }
    found
}

/// Counts the back edges that each loop around `executed` has taken since it was entered.
fn trips(run: &mut History<'_>, executed: &Executed) -> Vec<(Block, u64)> {
    let (code, site, depth) = (run.code, run.site(executed), executed.depth());
    let headers = code.bodies[site.function].loops.enclosing(site.block);
    let trips = headers.map(|header| (header, 1)).collect();
    let mut counter = Counter { code, trips, open: 0, start: None, later: executed.site() };
    counter.open_loop(0);
    let mut end = executed.step();
    while counter.start.is_some() && end > 0 {
        let page = (end - 1) / PAGE;
        let is_done = match run.outlines.get(page as usize).filter(|_| end.is_multiple_of(PAGE)) {
            Some(outline) if outline.depth > depth => false,
            Some(outline) if outline.depth == depth && counter.skip(outline) => false,
            _ => {
                let is_done =
                    |it: Record| it.depth < depth || it.depth == depth && counter.pass(it.site);
                run.find_back(page * PAGE..end, is_done).is_some()
            }
        };
        end = if is_done { 0 } else { page * PAGE };
    }
    counter.trips
}

/// Counts trips while going backwards through the instructions of one call.
struct Counter<'a> {
    code: &'a Code,
    trips: Vec<(Block, u64)>,
    /// The innermost loop that has not been followed back to its entry, and its first instruction.
    open: usize,
    start: Option<SiteId>,
    /// The instruction that was passed last.
    later: SiteId,
}

impl Counter<'_> {
    fn open_loop(&mut self, open: usize) {
        let function = self.code.sites[self.later].function;
        self.open = open;
        self.start =
            self.trips.get(open).and_then(|&(header, _)| self.code.start_of(function, header));
    }

    fn is_inside(&self, site: SiteId) -> bool {
        let site = &self.code.sites[site];
        self.code.bodies[site.function]
            .loops
            .enclosing(site.block)
            .any(|it| it == self.trips[self.open].0)
    }

    /// Goes back to `site`, and returns whether that is before all the loops.
    fn pass(&mut self, site: SiteId) -> bool {
        while self.start == Some(self.later) {
            if self.is_inside(site) {
                self.trips[self.open].1 += 1;
                break;
            }
            self.open_loop(self.open + 1);
        }
        self.later = site;
        self.start.is_none()
    }

    /// Goes back through a whole page, if all of it is within the open loop.
    fn skip(&mut self, outline: &Outline) -> bool {
        let start = self.start;
        let turns = || outline.turns.iter().filter(|([_, to], _)| Some(*to) == start);
        let is_within =
            self.is_inside(outline.last) && turns().all(|&([from, _], _)| self.is_inside(from));
        if is_within {
            self.pass(outline.last);
            self.trips[self.open].1 += turns().map(|(_, count)| count).sum::<u64>();
            self.later = outline.first;
        }
        is_within
    }
}
