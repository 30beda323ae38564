//! Finding the last step that did something, by replaying from one checkpoint after another.

use flatbril_analysis::variable_written;
use flatbril_format::{FunctionId, Instruction, Opcode, Slot};
use flatbril_interp::{Datum, Observer, Site, View};

use crate::debug::error::DebugError;
use crate::debug::marks::{Marks, sites_where};
use crate::session::Replay;
use crate::views::Function;

/// One call of a function.
#[derive(Clone, Copy)]
pub(super) struct Activation {
    pub function: FunctionId,
    pub depth: usize,
    pub called_at: Option<u64>,
}

impl Activation {
    pub(super) fn innermost(run: &View<'_, '_>) -> Self {
        Self {
            function: run.site().function,
            depth: run.depth(),
            called_at: run.innermost().called_at(),
        }
    }

    pub(super) fn first_step(self) -> u64 {
        self.called_at.map_or(0, |step| step + 1)
    }
}

/// What a step may do.
#[derive(Clone, Copy)]
pub(super) enum Deed {
    /// For the result of a call, the step is that of the callee's `ret`.
    Assign(Activation, Slot),
    Set(Activation, Slot),
    /// It executes the instruction at this index.
    Execute(Activation, u32),
    Store(u64, i128),
    Alloc(u64),
    Free(u64),
}

impl Deed {
    /// Returns whether `instruction`, of the right function, is one that may do this.
    pub(super) fn may_be(self, instruction: Instruction<'_>) -> bool {
        let is = |opcode| instruction.opcode() == Some(opcode);
        match self {
            Self::Assign(_, slot) => variable_written(instruction) == Some(slot),
            Self::Set(_, slot) => is(Opcode::Set) && instruction.args().get(0) == Some(slot),
            Self::Execute(..) => false,
            Self::Store(..) => is(Opcode::Store),
            Self::Alloc(_) => is(Opcode::Alloc),
            Self::Free(_) => is(Opcode::Free),
        }
    }

    fn activation(self) -> Option<Activation> {
        match self {
            Self::Assign(frame, _) | Self::Set(frame, _) | Self::Execute(frame, _) => Some(frame),
            _ => None,
        }
    }

    /// Returns the instructions that may do this, or undo it.
    fn sites(self, functions: &[Function<'_>]) -> Vec<Site> {
        let doers = |function| sites_where(function, move |it| self.may_be(it));
        let with = |function, opcode| sites_where(function, move |it| it.opcode() == Some(opcode));
        match self {
            Self::Execute(frame, index) => vec![Site { function: frame.function, index }],
            Self::Set(frame, _) => doers(&functions[frame.function.index()]).collect(),
            Self::Assign(frame, _) => {
                let function = &functions[frame.function.index()];
                let (mut sites, mut callees) = (Vec::new(), Vec::new());
                for site in doers(function) {
                    let instruction = function.record.instruction(site.index as usize);
                    match instruction
                        .funcs()
                        .get(0)
                        .filter(|_| instruction.opcode() == Some(Opcode::Call))
                    {
                        Some(callee) => callees.push(function.record.callee(callee)),
                        None => sites.push(site),
                    }
                }
                callees.sort_unstable();
                callees.dedup();
                let callees = callees.iter().filter_map(|callee| functions.get(callee.index()));
                sites.extend(callees.flat_map(|callee| with(callee, Opcode::Ret)));
                if !sites.is_empty() {
                    let speculation = [Opcode::Speculate, Opcode::Commit, Opcode::Guard];
                    sites.extend(speculation.into_iter().flat_map(|opcode| with(function, opcode)));
                }
                sites
            }
            _ => functions.iter().flat_map(doers).collect(),
        }
    }

    /// Returns whether the current instruction, which has just given `result`, has done this.
    fn is_done(self, at: &View<'_, '_>, result: Option<Datum>) -> bool {
        let instruction = || at.function().instruction(at.site().index as usize);
        let target = |opcode| match at.variable(at.operands()[0]) {
            Some(Datum::Pointer { allocation, offset }) if at.opcode() == Some(opcode) => {
                Some((allocation, offset))
            }
            _ => None,
        };
        match self {
            Self::Assign(frame, _) if at.opcode() == Some(Opcode::Ret) => {
                let caller = || at.frames_from(frame.depth).next();
                at.depth() == frame.depth + 1
                    && caller().is_some_and(|it| {
                        self.may_be(it.function().instruction(it.site().index as usize))
                    })
            }
            Self::Assign(frame, _) | Self::Set(frame, _) => {
                at.depth() == frame.depth
                    && at.opcode() != Some(Opcode::Call)
                    && self.may_be(instruction())
            }
            Self::Execute(frame, index) => at.depth() == frame.depth && at.site().index == index,
            Self::Store(allocation, offset) => target(Opcode::Store) == Some((allocation, offset)),
            Self::Free(allocation) => target(Opcode::Free) == Some((allocation, 0)),
            Self::Alloc(allocation) => {
                at.opcode() == Some(Opcode::Alloc)
                    && result == Some(Datum::Pointer { allocation, offset: 0 })
            }
        }
    }
}

/// A search for the last step that does a deed, and that no abort undoes.
pub(super) struct Search {
    pub deed: Deed,
    /// The steps that are still to be looked through. A frame that the deed is about is live in all.
    start: u64,
    end: u64,
    sites: Vec<Site>,
    pub found: Option<u64>,
    /// A `guard` that undid an assignment, if one was seen to.
    pub undone_at: Option<u64>,
    /// What had been found at each `speculate` that this round has seen, and that is still open.
    saved: Vec<Option<u64>>,
    /// Where the next round ends. That is before a speculation that has turned out to be aborted.
    next_end: u64,
}

impl Search {
    /// Returns a search among the steps before `end`.
    pub(super) fn new(deed: Deed, end: u64, replay: &Replay<'_>) -> Self {
        let sites = deed.sites(replay.session().functions());
        let start = deed.activation().map_or(0, Activation::first_step).max(replay.first_step());
        let end = if sites.is_empty() { start } else { end };
        Self {
            deed,
            start,
            end,
            sites,
            found: None,
            undone_at: None,
            saved: Vec::new(),
            next_end: end,
        }
    }

    pub(super) fn is_over(&self) -> bool {
        self.found.is_some() || self.end <= self.start
    }

    /// Carries out the search alone, and returns the step.
    pub(super) fn run(mut self, replay: &mut Replay<'_>) -> Result<Option<u64>, DebugError> {
        while !self.is_over() {
            advance(vec![&mut self], replay)?;
        }
        Ok(self.found)
    }

    fn note(&mut self, at: &View<'_, '_>, result: Option<Datum>, taken: Option<usize>) {
        let is_own = matches!(self.deed, Deed::Assign(frame, _) if frame.depth == at.depth());
        match at.opcode() {
            Some(Opcode::Speculate) if is_own => self.saved.push(self.found),
            Some(Opcode::Commit) if is_own => _ = self.saved.pop(),
            Some(Opcode::Guard) if is_own && taken.is_some() => {
                let before = self.saved.pop().unwrap_or_else(|| {
                    self.next_end = at.speculations().next_back().unwrap_or(self.next_end);
                    None
                });
                if std::mem::replace(&mut self.found, before) != before {
                    self.undone_at = self.undone_at.max(Some(at.steps()));
                }
            }
            _ if self.deed.is_done(at, result) => self.found = Some(at.steps()),
            _ => {}
        }
    }
}

/// Looks through the latest steps that any of the `searches` has left, back to a checkpoint.
pub(super) fn advance(
    mut searches: Vec<&mut Search>,
    replay: &mut Replay<'_>,
) -> Result<(), DebugError> {
    searches.retain(|search| !search.is_over());
    let Some(end) = searches.iter().map(|search| search.end).max() else { return Ok(()) };
    let start = replay.checkpoint_before(end);
    searches.retain(|search| search.end > start);
    searches.iter_mut().for_each(|search| (search.next_end, search.saved) = (start, Vec::new()));
    let sites = searches.iter().flat_map(|search| search.sites.iter().copied());
    let mut round = Round { marks: Marks::new(replay.session().functions(), sites), searches };
    replay_between(start, end, replay, &mut round)?;
    round.searches.iter_mut().for_each(|search| search.end = search.next_end);
    Ok(())
}

/// Shows `observer` the steps from `start` up to `end`.
pub(super) fn replay_between(
    start: u64,
    end: u64,
    replay: &mut Replay<'_>,
    observer: &mut impl Observer,
) -> Result<(), DebugError> {
    stand_at(start, replay)?;
    replay.review(end, observer)?.then_some(()).ok_or(DebugError::Interrupted)
}

pub(super) fn stand_at(step: u64, replay: &mut Replay<'_>) -> Result<(), DebugError> {
    replay.revisit(step)?.then_some(()).ok_or(DebugError::Interrupted)
}

struct Round<'a> {
    marks: Marks,
    searches: Vec<&'a mut Search>,
}

impl Round<'_> {
    #[inline(never)]
    fn visit(&mut self, at: View<'_, '_>, result: Option<Datum>, taken: Option<usize>) {
        let open = self.searches.iter_mut().filter(|it| (it.start..it.end).contains(&at.steps()));
        open.for_each(|search| search.note(&at, result, taken));
    }
}

impl Observer for Round<'_> {
    #[inline(always)]
    fn after(&mut self, at: &View<'_, '_>, result: Option<Datum>, taken: Option<usize>) {
        if self.marks.has(at.site()) {
            self.visit(*at, result, taken);
        }
    }
}
