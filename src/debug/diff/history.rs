//! Any executed instruction of a run, by its step.
//!
//! Only a few pages of steps are kept. Another is recorded when it is needed, by replaying the run
//! from a checkpoint.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::rc::Rc;

use flatbril_interp::{Datum, Observer, View};
use foldhash::HashMap;

use super::code::{Code, Site, SiteId};
use super::word::Word;
use crate::session::{Replay, SLICE};
use crate::{Program, RunOptions};

/// The steps of a page. A page then starts where a checkpoint can be.
pub(super) const PAGE: u64 = SLICE;
/// A page takes about 5 MiB.
const KEPT_PAGES: usize = 6;
const CHECKPOINT_BYTES: u64 = 48 << 20;

/// One executed instruction, without its values.
#[derive(Clone, Copy)]
pub(super) struct Record {
    pub site: SiteId,
    /// The number of calls that it is in.
    pub depth: u32,
    /// Where its words end in the page: one for each of [`Site::reads`], and then the result.
    end: u32,
}

#[derive(Default)]
struct Page {
    first_step: u64,
    records: Vec<Record>,
    words: Vec<Word>,
}

/// What the outermost call of a page does there. That is enough to count the trips of a long loop
/// without replaying it.
pub(super) struct Outline {
    pub depth: u32,
    pub first: SiteId,
    pub last: SiteId,
    /// How often control goes from one instruction to another that starts a loop.
    pub turns: Vec<([SiteId; 2], u64)>,
}

impl Outline {
    fn new(code: &Code, records: &[Record]) -> Option<Self> {
        let depth = records.iter().map(|it| it.depth).min()?;
        let mut sites = records.iter().filter(|it| it.depth == depth).map(|it| it.site);
        let (first, mut turns) = (sites.next()?, HashMap::default());
        let last = sites.fold(first, |from, to| {
            if code.sites[to].starts_loop {
                *turns.entry([from, to]).or_default() += 1;
            }
            to
        });
        Some(Self { depth, first, last, turns: turns.into_iter().collect() })
    }
}

/// One executed instruction. The instruction at which a run fails is one too.
#[derive(Clone)]
pub(super) struct Executed {
    page: Rc<Page>,
    at: usize,
}

impl Executed {
    /// Returns the number of instructions that ran before it.
    #[inline]
    pub(super) fn step(&self) -> u64 {
        self.page.first_step + self.at as u64
    }

    #[inline]
    pub(super) fn site(&self) -> SiteId {
        self.page.records[self.at].site
    }

    #[inline]
    pub(super) fn depth(&self) -> u32 {
        self.page.records[self.at].depth
    }

    #[inline]
    pub(super) fn operands(&self) -> &[Word] {
        let start = self.at.checked_sub(1).map_or(0, |previous| self.page.records[previous].end);
        &self.page.words[start as usize..self.page.records[self.at].end as usize - 1]
    }

    #[inline]
    pub(super) fn operand(&self, index: usize) -> Word {
        self.operands().get(index).copied().unwrap_or(Word::NONE)
    }

    /// Returns what it assigned or returned. A `call` has no result: that is its `ret`'s.
    #[inline]
    pub(super) fn result(&self) -> Word {
        self.page.words[self.page.records[self.at].end as usize - 1]
    }
}

pub(super) struct History<'a> {
    pub code: &'a Code,
    /// A program that cannot start has none.
    replay: Option<Replay<'a>>,
    /// The latest to be used is first.
    pages: VecDeque<Rc<Page>>,
    /// One for each page that has been recorded.
    pub outlines: Vec<Outline>,
    /// The number of steps in the run, once that is known.
    length: u64,
}

impl<'a> History<'a> {
    pub(super) fn new(
        program: &'a Program,
        code: &'a Code,
        args: &[&str],
        options: &RunOptions,
    ) -> Self {
        let session = program.session(args, options).ok();
        let replay = session.map(|session| Replay::new(session).spare_bytes(CHECKPOINT_BYTES));
        Self { code, replay, pages: VecDeque::new(), outlines: Vec::new(), length: u64::MAX }
    }

    #[inline]
    pub(super) fn site(&self, executed: &Executed) -> &'a Site {
        &self.code.sites[executed.site()]
    }

    /// Returns the instruction at `step`, unless the run has ended by then.
    #[inline]
    pub(super) fn get(&mut self, step: u64) -> Option<Executed> {
        let (page, at) = (self.page(step)?, (step % PAGE) as usize);
        (at < page.records.len()).then(|| Executed { page: Rc::clone(page), at })
    }

    /// Returns the first instruction in `steps` that passes `test`, or else the step at which the
    /// search ended, which is less than the end of `steps` if the run ends there.
    #[inline]
    pub(super) fn find(
        &mut self,
        steps: Range<u64>,
        mut test: impl FnMut(Record) -> bool,
    ) -> Result<Executed, u64> {
        let mut step = steps.start;
        while step < steps.end {
            let page = self.page(step).ok_or(step)?;
            let start = (step - page.first_step) as usize;
            let end = (steps.end - page.first_step).min(page.records.len() as u64) as usize;
            let records = page.records.get(start..end).filter(|it| !it.is_empty()).ok_or(step)?;
            if let Some(at) = records.iter().position(|&record| test(record)) {
                return Ok(Executed { page: Rc::clone(page), at: start + at });
            }
            step += records.len() as u64;
        }
        Err(step)
    }

    /// Returns the last instruction in `steps` that passes `test`, which sees them latest first.
    /// All of `steps` must be in the run.
    #[inline]
    pub(super) fn find_back(
        &mut self,
        steps: Range<u64>,
        mut test: impl FnMut(Record) -> bool,
    ) -> Option<Executed> {
        let mut end = steps.end;
        while end > steps.start {
            let page = self.page(end - 1)?;
            let start = steps.start.saturating_sub(page.first_step) as usize;
            let records = page.records.get(start..(end - page.first_step) as usize)?;
            if let Some(at) = records.iter().rposition(|&record| test(record)) {
                return Some(Executed { page: Rc::clone(page), at: start + at });
            }
            end = page.first_step;
        }
        None
    }

    /// Returns the `call` that `executed` is directly in, unless that is the run of `@main`.
    pub(super) fn call_of(&mut self, executed: &Executed) -> Option<Executed> {
        let (step, depth) = (executed.step(), executed.depth());
        if depth == 0 {
            return None;
        }
        self.find_back(step - step % PAGE..step, |it| it.depth < depth).or_else(|| {
            let replay = self.replay.as_mut()?;
            replay.goto(step, &mut io::sink()).ok()?;
            let call = replay.session().innermost().called_at()?;
            self.get(call)
        })
    }

    #[inline]
    fn page(&mut self, step: u64) -> Option<&Rc<Page>> {
        let first_step = step - step % PAGE;
        if self.pages.front().is_none_or(|page| page.first_step != first_step) {
            self.turn_to(first_step)?;
        }
        self.pages.front()
    }

    #[cold]
    fn turn_to(&mut self, first_step: u64) -> Option<()> {
        let page = match self.pages.iter().position(|page| page.first_step == first_step) {
            Some(at) => self.pages.remove(at)?,
            None if first_step >= self.length => return None,
            None => Rc::new(self.record(first_step)),
        };
        self.pages.push_front(page);
        Some(())
    }

    fn record(&mut self, first_step: u64) -> Page {
        let oldest = (self.pages.len() >= KEPT_PAGES).then(|| self.pages.pop_back()).flatten();
        let mut page = oldest.and_then(Rc::into_inner).unwrap_or_default();
        page.first_step = first_step;
        page.records.clear();
        page.words.clear();
        let mut recorder = Recorder { code: self.code, page };
        // How a run ends is already known. Here a failure is only the end of its steps.
        if let Some(replay) = &mut self.replay {
            _ = replay.goto(first_step, &mut io::sink());
            if replay.session().steps() == first_step {
                _ = replay.observe(first_step + PAGE, &mut io::sink(), &mut recorder);
            }
        }
        let page = recorder.page;
        if first_step / PAGE == self.outlines.len() as u64 {
            self.outlines.extend(Outline::new(self.code, &page.records));
        }
        if (page.records.len() as u64) < PAGE {
            self.length = self.length.min(first_step + page.records.len() as u64);
        }
        page
    }
}

struct Recorder<'a> {
    code: &'a Code,
    page: Page,
}

impl Observer for Recorder<'_> {
    #[inline(always)]
    fn before(&mut self, at: &View<'_, '_>) {
        let site = self.code.site_at(at.site().function, at.site().index as usize);
        let words = &mut self.page.words;
        for &slot in &self.code.sites[site].reads {
            words.push(Word::new(at.variable(slot)));
        }
        words.push(Word::NONE);
        self.page.records.push(Record { site, depth: at.depth() as u32, end: words.len() as u32 });
    }

    #[inline(always)]
    fn after(&mut self, _: &View<'_, '_>, result: Option<Datum>, _: Option<usize>) {
        if let Some(word) = self.page.words.last_mut() {
            *word = Word::new(result);
        }
    }
}
