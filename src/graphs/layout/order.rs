//! Crossing reduction by global sifting (Bachmaier, Brandenburg, Brunner and Hübner).
//!
//! All items stand in one list, from which each row takes its order. So a lane moves as a whole and
//! stays straight. Sifting takes each item in turn, and moves it to where it causes the fewest
//! crossings.

use super::grid::{End, Grid};

const MAX_ROUNDS: usize = 8;
/// Sifting finds a local minimum, so it is started from up to this many initial orders.
const MAX_STARTS: usize = 24;
/// A round compares each pair of items. This bounds the pairs of one round of every start together.
const MAX_PAIRS: usize = 500_000;

/// The items from left to right.
pub(super) struct Order {
    pub items: Vec<usize>,
    /// By item, twice its position counted from 1. An odd value tries an item out between two others.
    keys: Vec<usize>,
}

/// The ends of a wire, as points on the border of its channel. Two chords cross if they interleave.
type Chord = [usize; 2];

pub(super) fn minimise_crossings(grid: &Grid) -> Order {
    let starts = (MAX_PAIRS / grid.items.len().pow(2)).clamp(1, MAX_STARTS);
    let attempt = |start| {
        let mut order = Order::initial(grid, start);
        for _ in 0..MAX_ROUNDS {
            if order.items.clone().into_iter().map(|item| order.sift(grid, item)).sum::<isize>()
                == 0
            {
                break;
            }
        }
        (order.crossings(grid), order)
    };
    let mut best = attempt(0);
    for start in 1..starts {
        if best.0 == 0 {
            break;
        }
        best = std::cmp::min_by_key(best, attempt(start), |&(crossings, _)| crossings);
    }
    best.1
}

impl Order {
    /// Returns the items in depth-first preorder, with the lanes of back edges left of their
    /// headers. Start 0 takes a node's edges in order, and each other start reverses some of them.
    fn initial(grid: &Grid, start: usize) -> Self {
        let is_reversed = |item: usize| match start {
            0 | 1 => start == 1,
            _ => {
                ((item * MAX_STARTS + start) as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 63 == 1
            }
        };
        let mut items = Vec::new();
        let mut is_listed = vec![false; grid.items.len()];
        let mut pending: Vec<_> = (0..grid.node_count).rev().collect();
        while let Some(item) = pending.pop() {
            if std::mem::replace(&mut is_listed[item], true) {
                continue;
            }
            let top = grid.items[item].top.iter().map(|&wire| &grid.wires[wire]);
            items.extend(top.filter(|wire| wire.is_turn()).map(|wire| wire.ends[0].item));
            items.push(item);
            let bottom = grid.items[item].bottom.iter().rev().map(|&wire| &grid.wires[wire]);
            let first = pending.len();
            pending.extend(bottom.filter(|wire| !wire.is_turn()).map(|wire| wire.ends[1].item));
            if is_reversed(item) {
                pending[first..].reverse();
            }
        }
        let mut order = Self { keys: vec![0; items.len()], items };
        order.renumber();
        order
    }

    fn renumber(&mut self) {
        (1..).zip(&self.items).for_each(|(position, &item)| self.keys[item] = 2 * position);
    }

    /// Moves `item` to its best position, and returns the change in the number of crossings.
    fn sift(&mut self, grid: &Grid, item: usize) -> isize {
        let home = self.keys[item] / 2 - 1;
        let mut best = (0, home);
        let mut change = 0;
        for position in (0..home).rev() {
            change -= self.cost_of_passing(grid, item, self.items[position]);
            best = std::cmp::min_by_key(best, (change, position), |&(change, _)| change);
        }
        change = 0;
        for position in home + 1..self.items.len() {
            change += self.cost_of_passing(grid, item, self.items[position]);
            best = std::cmp::min_by_key(best, (change, position), |&(change, _)| change);
        }
        self.items.remove(home);
        self.items.insert(best.1, item);
        self.renumber();
        best.0
    }

    /// Returns how many more crossings there are with `item` just right of `other` than just left.
    fn cost_of_passing(&mut self, grid: &Grid, item: usize, other: usize) -> isize {
        let (a, b) = (&grid.items[item], &grid.items[other]);
        if a.last_row < b.first_row || b.last_row < a.first_row {
            return 0;
        }
        // In the channels between these two, both items are lanes that run side by side.
        let channels = [a.first_row.max(b.first_row), a.last_row.min(b.last_row) + 1];
        let [left, right] = [self.keys[other] - 1, self.keys[other] + 1].map(|key| {
            self.keys[item] = key;
            let crossings = channels.into_iter().map(|channel| {
                let others = || self.chords(grid, other, channel);
                let crossed = |one| others().filter(|&two| cross(one, two)).count();
                self.chords(grid, item, channel).map(crossed).sum::<usize>()
            });
            crossings.sum::<usize>() as isize
        });
        right - left
    }

    /// Returns the wires of `item` in `channel`, or the item itself if it runs through.
    fn chords(&self, grid: &Grid, item: usize, channel: usize) -> impl Iterator<Item = Chord> {
        let it = &grid.items[item];
        let wires: &[_] = match channel {
            _ if it.spans(channel) => &[],
            _ if channel == it.first_row => &it.top,
            _ => &it.bottom,
        };
        let wires = wires.iter().map(|&wire| self.chord(grid.wires[wire].ends));
        wires.chain(it.spans(channel).then(|| self.lane_chord(item)))
    }

    /// Returns the position of `end` on a clockwise walk round its channel from the top left.
    pub(crate) fn border_position(&self, end: End) -> usize {
        if end.is_above { self.keys[end.item] } else { self.border_length() - self.keys[end.item] }
    }

    pub(crate) fn border_length(&self) -> usize {
        4 * (self.items.len() + 1)
    }

    fn chord(&self, ends: [End; 2]) -> Chord {
        let [one, other] = ends.map(|end| self.border_position(end));
        [one.min(other), one.max(other)]
    }

    fn lane_chord(&self, item: usize) -> Chord {
        self.chord([true, false].map(|is_above| End { item, is_above }))
    }

    pub(crate) fn crossings(&self, grid: &Grid) -> usize {
        let mut channels = vec![Vec::new(); grid.row_count + 1];
        grid.wires.iter().for_each(|wire| channels[wire.channel].push(self.chord(wire.ends)));
        let mut total = 0;
        for (channel, mut chords) in channels.into_iter().enumerate() {
            let wires = chords.len();
            chords.extend(grid.lanes_through(channel).map(|lane| self.lane_chord(lane)));
            for (index, &wire) in chords[..wires].iter().enumerate() {
                total += chords[index + 1..].iter().filter(|&&other| cross(wire, other)).count();
            }
        }
        total
    }
}

/// Chords that share an item do not cross, because its ports can be ordered to suit them.
fn cross([a, b]: Chord, [c, d]: Chord) -> bool {
    a < c && c < b && b < d || c < a && a < d && d < b
}
