//! What exact code records as it runs: where it is, what it is about to use, and its calls.

use std::cell::Cell;

use flatbril_format::FunctionId;
use flatbril_format::code::Point;

const NO_POINT: u64 = u64::MAX;

/// What a point calls, with its stack words and the number of its arguments.
type Callee = (FunctionId, u32, u32);

/// It is empty for any other code, so that a forged op of exact code only bails.
#[derive(Default)]
pub(crate) struct Journal {
    callees: Vec<Option<Callee>>,
    /// The latest point, and then the kept words. Machine code writes these and `runs` too.
    pub latest: Vec<Cell<u64>>,
    /// How often each point was reached.
    pub runs: Vec<Cell<u64>>,
    /// The point of each call that has not returned, outermost first.
    pub calls: Vec<u32>,
    /// The arguments of those calls.
    pub args: Vec<u64>,
    /// The stack words that the limit still allows, as the source counts them.
    pub words_left: usize,
}

impl Journal {
    pub fn new(points: &[Point], words_left: usize) -> Self {
        let operands = points.iter().filter_map(|point| point.operands.as_ref()).map(Vec::len);
        // An operand takes up to three words.
        let latest = vec![Cell::new(NO_POINT); 1 + 3 * operands.max().unwrap_or(0)];
        let runs = vec![Cell::new(0); points.len()];
        let callee = |point: &Point| {
            let (callee, words) = point.callee?;
            Some((callee, words.try_into().ok()?, point.operands.as_ref()?.len() as u32))
        };
        Self {
            callees: points.iter().map(callee).collect(),
            latest,
            runs,
            words_left,
            ..Self::default()
        }
    }

    /// Returns the number of the latest point.
    #[inline]
    pub fn point(&self) -> u32 {
        self.latest.first().map_or(0, |point| point.get() as u32)
    }

    pub fn kept(&self, word: usize) -> u64 {
        self.latest[1 + word].get()
    }

    #[inline(always)]
    pub fn keep(&self, to: u16, word: u64) -> Option<()> {
        self.latest.get(1 + usize::from(to)).map(|kept| kept.set(word))
    }

    #[inline(always)]
    pub fn step(&self, point: u32) -> Option<()> {
        self.runs.get(point as usize)?.update(|runs| runs.wrapping_add(1));
        self.latest.first().map(|latest| latest.set(point.into()))
    }

    /// Records the call at the latest point and returns its callee, unless it meets the stack limit.
    #[inline]
    pub fn enter(&mut self) -> Option<FunctionId> {
        let point = self.point();
        let (callee, words, count) = (*self.callees.get(point as usize)?)?;
        let words_left = self.words_left.checked_sub(words as usize)?;
        make_room(&mut self.calls, 1)?;
        make_room(&mut self.args, count as usize)?;
        self.calls.push(point);
        self.latest[1..][..count as usize].iter().for_each(|arg| self.args.push(arg.get()));
        self.words_left = words_left;
        // The call is over as a step, so a bail before the callee's first point is not its fault.
        self.latest[0].set(NO_POINT);
        Some(callee)
    }

    #[inline]
    pub fn leave(&mut self) -> Option<()> {
        let (_, words, count) = self.callees[self.calls.pop()? as usize]?;
        self.words_left += words as usize;
        self.args.truncate(self.args.len() - count as usize);
        Some(())
    }
}

/// Grows by a quarter, not by double, so that a deep stack fits under a cap on address space.
#[inline(always)]
fn make_room<T>(stack: &mut Vec<T>, more: usize) -> Option<()> {
    if stack.capacity() - stack.len() < more {
        stack.try_reserve_exact(more + stack.len() / 4 + 64).ok()?;
    }
    Some(())
}
