//! The ops of instrumented code in machine code, as `interpreter/journal.rs` has them.
//!
//! The latest probe and its kept words matter only after a bail, so they are written on the way to
//! one. Each method gives up on the region if the journal lacks a word that it needs.

use flatbril_format::Effects;
use flatbril_format::code::Kind;
use flatbril_lower::jit::{BlockId, Op, Region, Terminator, Value};

use super::builder::{Builder, Check, Word, check, is_zero};
use crate::interpreter::journal::{NO_PROBE, word};
use crate::jit::lir::IntOp::{Add, ShiftLeft, Sub};
use crate::jit::lir::Operand::{self, Constant};
use crate::jit::lir::Test;
use crate::jit::services::{self, Bail, Service};

const _: () = assert!(size_of::<crate::Event>() == 1 << 4);

impl Builder<'_> {
    pub(crate) fn keep(&mut self, value: Value, to: usize) -> Option<()> {
        self.defer(word::KEPT + to, Word::Kept(value))
    }

    pub(crate) fn probe(&mut self, probe: u32) -> Option<()> {
        if let Some(runs) = element(self.job.addresses.runs, probe as usize) {
            let before = self.load_word(runs, 0);
            let after = self.with(Add, before, 1);
            self.store_word(runs, 0, after);
        }
        self.defer(word::LATEST_PROBE, Word::Probe(probe.into()))
    }

    /// Returns whether words have been kept for a probe that is yet to come.
    fn awaits_probe(&self) -> bool {
        matches!(self.path.unwritten.last(), Some((_, Word::Kept(_))))
    }

    /// A probe comes after its kept words, and whatever follows it belongs to the next probe.
    fn defer(&mut self, index: usize, word: Word) -> Option<()> {
        if !self.awaits_probe() {
            self.path.unwritten.clear();
        }
        (index < self.job.addresses.state.1).then(|| self.path.unwritten.push((index, word)))
    }

    /// Brings the journal up to date.
    pub(crate) fn write_journal(&mut self) {
        for (index, word) in self.path.unwritten.clone() {
            let value = self.journal_word(word);
            self.write_state(index, value);
        }
    }

    fn journal_word(&mut self, word: Word) -> Operand {
        match word {
            Word::Probe(probe) => Constant(probe as i64),
            Word::Kept(value) => match (self.graph[value].op, &self.graph[value].args[..]) {
                (Op::PtrAdd, &[pointer, cells]) if !self.uses[value].for_real => {
                    let args = [self.int(pointer), self.int(cells)];
                    self.serve(services::move_far, &args)
                }
                _ => self.word(value),
            },
        }
    }

    /// Returns whether the journal must be written on an edge to `block`, where paths join.
    pub(crate) fn must_write_journal(&self, block: BlockId) -> bool {
        const MOST_BLOCKS: u32 = 4;
        !self.path.unwritten.is_empty()
            && (self.awaits_probe() || self.may_bail_unprobed(block, MOST_BLOCKS))
    }

    /// Returns whether the code from `block` on may bail before it reaches a probe of its own.
    fn may_bail_unprobed(&self, block: BlockId, depth: u32) -> bool {
        for &value in &self.graph[block].body {
            match self.graph[value].op {
                Op::Selected(Kind::Step, _) => return false,
                Op::Selected(Kind::Keep, _) => {}
                _ if self.graph.effects(value).contains(Effects::FAIL) => return true,
                _ => {}
            }
        }
        match &self.graph[block].terminator {
            Terminator::Return { .. } => self.job.region != Region::Function,
            Terminator::Bail(_) => true,
            onward => {
                depth == 0
                    || onward.edges().iter().any(|it| self.may_bail_unprobed(it.to, depth - 1))
            }
        }
    }

    pub(crate) fn note_call(&mut self, words: u32, args: usize) -> Option<()> {
        let (words, left) = (i64::from(words), self.state(word::STACK_LEFT)?);
        self.bail_if(check(Test::Below, left, Constant(words)), Bail::Fault);
        let (top, length) = (self.state(word::TOP)?, args as i64 + 1);
        let end = self.with(Add, top, length);
        let is_full = check(Test::Below, self.state(word::CAPACITY)?, end);
        self.serve_if(is_full, services::make_room, length);
        let (frames, offset) = (self.state(word::FRAMES)?, self.with(ShiftLeft, top, 3));
        let frame = self.op(Add, frames, offset);
        for (at, index) in (word::KEPT..word::KEPT + args).chain([word::LATEST_PROBE]).enumerate() {
            let value = self.state(index)?;
            self.store_word(frame, 8 * at, value);
        }
        let left = self.with(Sub, left, words);
        self.defer(word::LATEST_PROBE, Word::Probe(NO_PROBE))?;
        self.write_state(word::TOP, end)?;
        self.write_state(word::STACK_LEFT, left)
    }

    pub(crate) fn note_return(&mut self, words: u32, args: i64) -> Option<()> {
        let top = self.state(word::TOP)?;
        self.bail_if(check(Test::Below, top, Constant(args + 1)), Bail::Fault);
        let (top, left) = (self.with(Sub, top, args + 1), self.state(word::STACK_LEFT)?);
        let left = self.with(Add, left, words.into());
        self.write_state(word::TOP, top)?;
        self.write_state(word::STACK_LEFT, left)
    }

    pub(crate) fn log(&mut self, function: u32, change: i32) -> Option<()> {
        let (logged, (start, length)) = (self.state(word::LOGGED)?, self.job.addresses.log);
        let offset = self.with(ShiftLeft, logged, 4);
        let (event, clock) = (self.with(Add, offset, start as i64), self.clock());
        // These are the two words of an `Event`.
        self.store_word(event, 0, clock);
        self.store_word(event, 8, Constant(i64::from(change) << 32 | i64::from(function)));
        let logged = self.with(Add, logged, 1);
        self.write_state(word::LOGGED, logged)?;
        self.serve_if(check(Test::Eq, logged, Constant(length as i64)), services::flush_log, 0);
        Some(())
    }

    fn serve_if(&mut self, is_needed: Check, service: Service, arg: i64) {
        self.rarely(is_needed, &[], |this| {
            let result = this.serve(service, &[Constant(arg)]);
            this.bail_if(is_zero(result), Bail::Fault).map(|()| Vec::new())
        });
    }

    fn state(&mut self, index: usize) -> Option<Operand> {
        match self.path.unwritten.iter().rfind(|(at, _)| *at == index) {
            Some(&(_, word)) => Some(self.journal_word(word)),
            None => Some(self.load_word(element(self.job.addresses.state, index)?, 0)),
        }
    }

    fn write_state(&mut self, index: usize, value: Operand) -> Option<()> {
        self.store_word(element(self.job.addresses.state, index)?, 0, value);
        Some(())
    }
}

/// Returns the address of word `index` of an array, if it has one.
fn element((start, length): (usize, usize), index: usize) -> Option<Operand> {
    (index < length).then(|| Constant((start + 8 * index) as i64))
}
