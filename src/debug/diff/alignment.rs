//! Which part of one run stands for which part of the other.

use std::ops::Range;

use super::bits::Bits;
use super::side::Side::{self, After, Before};
use super::word::Word;

/// The anchors that two runs have in common, up to where their difference shows.
#[derive(Default)]
pub(super) struct Alignment {
    /// The steps of those anchors. The nth of one run is the nth of the other.
    pub matched: [Bits; 2],
    /// The steps from a branch that went different ways to where its paths join again.
    pub parted: [Bits; 2],
    /// Where the aligned part of each run ends.
    pub ends: [u64; 2],
    blocks: Vec<Blocks>,
}

/// Consecutive blocks of the heap that both runs allocated in step.
struct Blocks {
    first: [u32; 2],
    count: u32,
}

/// The steps of both runs from one matched anchor to the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Span {
    /// The first span of a run starts with no anchor.
    pub anchor: Option<[u64; 2]>,
    pub ends: [u64; 2],
}

impl Span {
    /// Returns the steps of one run, with the anchor.
    #[inline]
    pub(super) fn steps(&self, side: Side) -> Range<u64> {
        self.anchor.map_or(0, |anchor| anchor[side])..self.ends[side]
    }
}

impl Alignment {
    pub(super) fn last_span(&self) -> Span {
        self.span_ending_at(self.ends)
    }

    #[inline]
    pub(super) fn previous(&self, span: Span) -> Option<Span> {
        Some(self.span_ending_at(span.anchor?))
    }

    #[inline]
    fn span_ending_at(&self, ends: [u64; 2]) -> Span {
        let [a, b] = Side::BOTH.map(|side| self.matched[side].last_below(ends[side]));
        Span { anchor: a.zip(b).map(Into::into), ends }
    }

    /// Returns the span that has `step` of one run.
    pub(super) fn span_of(&self, side: Side, step: u64) -> Span {
        let next = self.matched[side].count_below(step + 1);
        self.span_ending_at(
            Side::BOTH.map(|it| self.matched[it].nth(next).unwrap_or(self.ends[it])),
        )
    }

    /// Returns the steps of `span` that may have counterparts: those after its anchor, and after
    /// the paths from that have joined.
    #[inline]
    pub(super) fn comparable(&self, span: Span, side: Side) -> Range<u64> {
        let mut start = span.anchor.map_or(0, |anchor| anchor[side] + 1);
        while self.parted[side].contains(start) {
            start += 1;
        }
        start..span.ends[side]
    }

    /// Notes that these two blocks were made by the same `alloc`.
    pub(super) fn match_blocks(&mut self, blocks: [u32; 2]) {
        match self.blocks.last_mut() {
            Some(last) if last.first.map(|first| first + last.count) == blocks => last.count += 1,
            _ => self.blocks.push(Blocks { first: blocks, count: 1 }),
        }
    }

    /// Returns the other run's number for a block. They differ if a pass has removed an `alloc`.
    #[inline]
    pub(super) fn other_block(&self, side: Side, block: u32) -> Option<u32> {
        let at = self.blocks.partition_point(|it| it.first[side] <= block).checked_sub(1)?;
        let (Blocks { first, count }, offset) =
            (&self.blocks[at], block - self.blocks[at].first[side]);
        (offset < *count).then(|| first[side.other()] + offset)
    }

    /// Returns whether a value of the first run is the same as one of the second.
    #[inline]
    pub(super) fn is_same(&self, words: [Word; 2]) -> bool {
        match words[After].block() {
            None => words[Before] == words[After],
            Some(block) => {
                words[Before].resembles(words[After])
                    && self.other_block(After, block) == words[Before].block()
            }
        }
    }
}
