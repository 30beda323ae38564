//! What instrumented code records as it runs: the latest probe, its operands, and the open calls.

use flatbril_format::code::Probe;

use crate::{Calls, Event};

pub(crate) const NO_PROBE: u64 = u64::MAX;

/// The indexes into [`Journal::state`].
pub(crate) mod word {
    /// The stack words that the limit still allows, as the source counts them.
    pub(crate) const STACK_LEFT: usize = 0;
    /// The address and the length of `frames`, and how many of its words are in use.
    pub(crate) const FRAMES: usize = 1;
    pub(crate) const CAPACITY: usize = 2;
    pub(crate) const TOP: usize = 3;
    /// How many events the log has, which is less than its length.
    pub(crate) const LOGGED: usize = 4;
    pub(crate) const LATEST_PROBE: usize = 5;
    /// How many instructions of that probe lie beyond the step limit.
    pub(crate) const EXCESS: usize = 6;
    /// The first of the words that `Keep` ops write: the operands of the next probe.
    pub(crate) const KEPT: usize = 7;
}

/// The JIT inlines the common case of each method, on these same arrays. They are empty unless the
/// code is instrumented, so an instrumentation op in a forged file only bails.
#[derive(Default)]
pub(crate) struct Journal {
    pub state: Vec<u64>,
    /// How often each probe was reached. It is empty but for a profile.
    pub runs: Vec<u64>,
    /// The calls and returns that the profiler has not yet received. Their count is a clock value.
    pub log: Vec<Event>,
    /// For each call that has not returned, its arguments and then its probe.
    frames: Vec<u64>,
}

impl Journal {
    pub(crate) fn new(probes: &[Probe], stack_left: usize, counts_runs: bool) -> Self {
        let operands = probes.iter().filter_map(|probe| probe.operands.as_ref()).map(Vec::len);
        // An operand takes up to three words.
        let mut state = vec![0; word::KEPT + 3 * operands.max().unwrap_or(0)];
        (state[word::STACK_LEFT], state[word::LATEST_PROBE]) = (stack_left as u64, NO_PROBE);
        Self {
            state,
            runs: vec![0; if counts_runs { probes.len() } else { 0 }],
            log: vec![Event::default(); 512],
            frames: Vec::new(),
        }
    }

    /// Returns the number of the latest probe.
    #[inline]
    pub(crate) fn probe(&self) -> u32 {
        self.state.get(word::LATEST_PROBE).map_or(0, |&probe| probe as u32)
    }

    pub(crate) fn kept(&self, place: usize) -> u64 {
        self.state[word::KEPT + place]
    }

    pub(crate) fn frames(&self) -> &[u64] {
        &self.frames[..self.state[word::TOP] as usize]
    }

    #[inline(always)]
    pub(crate) fn keep(&mut self, to: u16, kept: u64) -> Option<()> {
        self.state.get_mut(word::KEPT + usize::from(to)).map(|place| *place = kept)
    }

    #[inline(always)]
    pub(crate) fn step(&mut self, probe: u32) -> Option<()> {
        self.runs.get_mut(probe as usize).into_iter().for_each(|runs| *runs += 1);
        self.state.get_mut(word::LATEST_PROBE).map(|latest| *latest = probe.into())
    }

    /// Records the `clock` with which the step limit was passed.
    pub(crate) fn overrun(&mut self, clock: i64) {
        if let Some(excess) = self.state.get_mut(word::EXCESS) {
            *excess = clock as u64 + 1;
        }
    }

    /// Records the call at the latest probe, unless its `words` meet the stack limit.
    #[inline(never)]
    pub(crate) fn enter(&mut self, words: u32, args: usize) -> Option<()> {
        let stack_left = self.state.get(word::STACK_LEFT)?.checked_sub(words.into())?;
        self.make_room(args + 1)?;
        let frame = &mut self.frames[self.state[word::TOP] as usize..];
        frame[..args].copy_from_slice(self.state[word::KEPT..].get(..args)?);
        // Clear the probe, so that a bail before the callee's first probe is not blamed on the call.
        frame[args] = std::mem::replace(&mut self.state[word::LATEST_PROBE], NO_PROBE);
        self.state[word::TOP] += args as u64 + 1;
        self.state[word::STACK_LEFT] = stack_left;
        Some(())
    }

    #[inline]
    pub(crate) fn leave(&mut self, words: u32, args: usize) -> Option<()> {
        self.state[word::TOP] = self.state.get(word::TOP)?.checked_sub(args as u64 + 1)?;
        self.state[word::STACK_LEFT] = self.state[word::STACK_LEFT].wrapping_add(words.into());
        Some(())
    }

    /// Grows by a quarter, not by double, so that a deep stack fits under a cap on address space.
    #[inline]
    pub(crate) fn make_room(&mut self, words: usize) -> Option<()> {
        let needed = self.state[word::TOP] as usize + words;
        if needed > self.frames.len() {
            let length = needed + needed.min(1 << 15);
            if length > self.frames.capacity() {
                self.frames.try_reserve_exact(length + length / 4 - self.frames.len()).ok()?;
            }
            self.frames.resize(length, 0);
            self.state[word::FRAMES] = self.frames.as_mut_ptr().expose_provenance() as u64;
            self.state[word::CAPACITY] = length as u64;
        }
        Some(())
    }

    /// Logs an event, and returns whether the log is then full.
    #[inline]
    pub(crate) fn log(&mut self, event: Event) -> Option<bool> {
        let logged = self.state.get_mut(word::LOGGED)?;
        *self.log.get_mut(*logged as usize)? = event;
        *logged += 1;
        Some(*logged == self.log.len() as u64)
    }

    /// Empties the log into `calls`. `start` is the clock at the start of the run.
    pub(crate) fn flush_log(
        &mut self,
        calls: Option<&mut (dyn Calls + '_)>,
        start: i64,
    ) -> Option<()> {
        let events = &mut self.log[..std::mem::take(&mut self.state[word::LOGGED]) as usize];
        events
            .iter_mut()
            .for_each(|it| it.instructions = it.instructions.wrapping_sub(start as u64));
        let is_refused = calls.is_some_and(|calls| calls.note(events).is_err());
        if is_refused {
            self.state[word::LATEST_PROBE] = NO_PROBE;
        }
        (!is_refused).then_some(())
    }
}
