//! The graph cut up by rows: nodes and lanes in the rows, and wires in the channels between them.

use super::geometry::Link;

/// A node, or the lane of an edge. It has one x coordinate, in all the rows that it occupies.
pub(super) struct Item {
    pub first_row: usize,
    pub last_row: usize,
    /// The wires that end at its top, which lie in channel `first_row`.
    pub top: Vec<usize>,
    /// The wires that end at its bottom, which lie in channel `last_row + 1`.
    pub bottom: Vec<usize>,
}

/// Where a wire meets an item.
#[derive(Clone, Copy)]
pub(super) struct End {
    pub item: usize,
    /// Whether the item lies above the wire's channel, and not below it.
    pub is_above: bool,
}

/// The part of an edge that lies in one channel. Channel `n` is the one above row `n`.
pub(super) struct Wire {
    pub link: usize,
    pub channel: usize,
    /// In the direction of the edge. A back edge turns round, so both ends are on one side.
    pub ends: [End; 2],
}

pub(super) struct Grid {
    /// The nodes, and then the lanes.
    pub items: Vec<Item>,
    pub node_count: usize,
    pub row_count: usize,
    /// The wires of a link are consecutive: one, or two with a lane between them.
    pub wires: Vec<Wire>,
}

impl Grid {
    pub(crate) fn new(rows: &[usize], links: &[Link]) -> Self {
        let item = |first_row, last_row| Item { first_row, last_row, top: vec![], bottom: vec![] };
        let mut grid = Self {
            items: rows.iter().map(|&row| item(row, row)).collect(),
            node_count: rows.len(),
            row_count: rows.iter().max().map_or(0, |last| last + 1),
            wires: Vec::new(),
        };
        for (link, &Link { from, to, .. }) in links.iter().enumerate() {
            let source = End { item: from, is_above: true };
            let target = End { item: to, is_above: false };
            let (from, to) = (rows[from], rows[to]);
            if to == from + 1 {
                grid.add_wire(link, to, [source, target]);
                continue;
            }
            let (lane, is_back) = (grid.items.len(), to <= from);
            grid.items.push(if is_back { item(to, from) } else { item(from + 1, to - 1) });
            grid.add_wire(link, from + 1, [source, End { item: lane, is_above: is_back }]);
            grid.add_wire(link, to, [End { item: lane, is_above: !is_back }, target]);
        }
        grid
    }

    fn add_wire(&mut self, link: usize, channel: usize, ends: [End; 2]) {
        for end in ends {
            let item = &mut self.items[end.item];
            if end.is_above { &mut item.bottom } else { &mut item.top }.push(self.wires.len());
        }
        self.wires.push(Wire { link, channel, ends });
    }

    pub(crate) fn is_lane(&self, item: usize) -> bool {
        item >= self.node_count
    }

    /// Returns the lanes that run straight through `channel`.
    pub(crate) fn lanes_through(&self, channel: usize) -> impl Iterator<Item = usize> {
        (self.node_count..self.items.len()).filter(move |&lane| self.items[lane].spans(channel))
    }
}

impl Item {
    /// Returns whether the item occupies the rows on both sides of `channel`.
    pub(crate) fn spans(&self, channel: usize) -> bool {
        self.first_row < channel && channel <= self.last_row
    }
}

impl Wire {
    /// Returns whether the wire turns round, between a back edge's lane and one of its nodes.
    pub(crate) fn is_turn(&self) -> bool {
        self.ends[0].is_above == self.ends[1].is_above
    }
}
