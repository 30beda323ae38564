//! Pairing the instructions that two runs execute between the same two anchors.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;
use std::rc::Rc;

use foldhash::HashMap;
use foldhash::quality::FixedState;

use super::alignment::{Alignment, Span};
use super::history::{Executed, History};
use super::side::Side::{self, After, Before};
use super::similarity::{self, pair_up};

/// Of a longer span, only this many steps at each end are compared.
const EDGE: u64 = 500;
/// After this many comparisons, a span is paired as was an earlier one that took the same path.
/// Until then, its own values count too.
const FRESH_COMPARISONS: usize = 1 << 20;
const MOST_PATHS: usize = 1 << 14;

/// The pairs of one span, apart from its anchor.
#[derive(Clone)]
pub(super) struct Pairs {
    starts: [u64; 2],
    offsets: Rc<[[u64; 2]]>,
}

impl Pairs {
    /// Returns the steps of each pair, in order.
    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = [u64; 2]> {
        self.offsets.iter().map(|it| [self.starts[0] + it[0], self.starts[1] + it[1]])
    }

    /// Returns how many pairs come before `step` of one run.
    #[inline]
    pub(super) fn count_before(&self, side: Side, step: u64) -> usize {
        self.offsets.partition_point(|it| self.starts[side] + it[side] < step)
    }

    #[inline]
    fn counterpart(&self, side: Side, step: u64) -> Option<u64> {
        let pair = self.offsets.get(self.count_before(side, step))?;
        let other = side.other();
        (self.starts[side] + pair[side] == step).then(|| self.starts[other] + pair[other])
    }
}

/// Two runs, and which of their steps stand for each other.
pub(super) struct Aligned<'a> {
    pub runs: [History<'a>; 2],
    pub alignment: Alignment,
    latest: Option<(Span, Pairs)>,
    /// The offsets of the pairs, by a hash of the two paths.
    by_path: HashMap<u64, Rc<[[u64; 2]]>>,
    comparisons: usize,
}

impl<'a> Aligned<'a> {
    pub(super) fn new(runs: [History<'a>; 2], alignment: Alignment) -> Self {
        Self { runs, alignment, latest: None, by_path: HashMap::default(), comparisons: 0 }
    }

    /// Returns what the other run executes for `step` of `span`.
    #[inline]
    pub(super) fn counterpart(&mut self, span: Span, side: Side, step: u64) -> Option<Executed> {
        let other = match span.anchor {
            Some(anchor) if anchor[side] == step => anchor[side.other()],
            _ => self.pairs(span).counterpart(side, step)?,
        };
        self.runs[side.other()].get(other)
    }

    #[inline]
    pub(super) fn pairs(&mut self, span: Span) -> &Pairs {
        let latest = self.latest.take().filter(|(known, _)| *known == span);
        let latest = latest.unwrap_or_else(|| (span, self.find_pairs(span)));
        &self.latest.insert(latest).1
    }

    fn find_pairs(&mut self, span: Span) -> Pairs {
        let steps = Side::BOTH.map(|side| self.alignment.comparable(span, side));
        let starts = steps.each_ref().map(|steps| steps.start);
        let mut path = FixedState::default().build_hasher();
        for side in Side::BOTH {
            path.write_u64(steps[side].end.saturating_sub(starts[side]));
            for edge in edges(&steps[side]) {
                _ = self.runs[side].find(edge, |it| {
                    path.write_u32(it.site.0);
                    false
                });
            }
        }
        let path = path.finish();
        if let Some(known) =
            self.by_path.get(&path).filter(|_| self.comparisons > FRESH_COMPARISONS)
        {
            return Pairs { starts, offsets: Rc::clone(known) };
        }
        let lists = Side::BOTH.map(|side| {
            let steps = edges(&steps[side]).into_iter().flatten();
            steps.filter_map(|step| self.runs[side].get(step)).collect::<Vec<_>>()
        });
        self.comparisons += (lists[Before].len() + 4) * (lists[After].len() + 4);
        let pairs = pair_up(lists.each_ref().map(Vec::len), |row, column| {
            let (a, b) = (&lists[Before][row], &lists[After][column]);
            let (site_a, site_b) = (self.runs[Before].site(a), self.runs[After].site(b));
            // Two anchors inside a span have already been found not to match.
            match site_a.is_anchor() && site_b.is_anchor() {
                true => 0,
                false => similarity::of_steps((site_a, a), (site_b, b)),
            }
        });
        let offset =
            |pair: [usize; 2]| Side::BOTH.map(|it| lists[it][pair[it]].step() - starts[it]);
        let offsets: Rc<[_]> = pairs.into_iter().map(offset).collect();
        if self.by_path.len() == MOST_PATHS {
            self.by_path.clear();
        }
        self.by_path.insert(path, Rc::clone(&offsets));
        Pairs { starts, offsets }
    }
}

/// Returns the first and the last [`EDGE`] of `steps`, which do not overlap.
fn edges(steps: &Range<u64>) -> [Range<u64>; 2] {
    let middle = steps.end.min(steps.start + EDGE);
    [steps.start..middle, middle.max(steps.end.saturating_sub(EDGE))..steps.end]
}
