//! The blocks of a run that can be cloned. Clones share all that neither has written since.
//!
//! The unit that is copied on a write is a group of small blocks, or one page of a large block.

use std::hint::black_box;
use std::rc::Rc;

use foldhash::HashMap;
use zerocopy::FromZeros;

use crate::reference::meter::Charge;
use crate::{Site, Value};

/// The cells in a page. A block with more than this has pages.
const PAGE: usize = 256;
/// How many consecutive allocation numbers make a group.
const GROUP: u64 = u32::BITS as u64;
/// The system is asked beforehand whether it could hold a block with this many cells.
const HUGE: usize = 1 << 20;
/// About what the allocator adds to each allocation.
const OVERHEAD: usize = 16;

#[derive(Clone)]
pub(in crate::reference) struct SharedBlocks {
    /// By allocation number divided by [`GROUP`]. Only the newest group may be empty.
    groups: HashMap<u64, Rc<Group>>,
    /// The bytes of the live blocks, as if none were shared.
    bytes: u64,
    /// For `groups` itself.
    charge: Charge,
}

#[derive(Clone)]
struct Group {
    /// One bit for each allocation number, which is set if that block is live.
    live: u32,
    /// The live blocks, in order.
    blocks: Vec<Block>,
    charge: Charge,
}

#[derive(Clone)]
struct Block {
    site: Site,
    cells: Cells,
}

#[derive(Clone)]
enum Cells {
    Small(Box<[Value]>),
    Paged(Rc<PageTable>),
}

#[derive(Clone)]
struct PageTable {
    cells: usize,
    /// A page is made by the first store to it.
    pages: Vec<Option<Rc<Page>>>,
    charge: Charge,
}

#[derive(Clone)]
struct Page {
    cells: [Value; PAGE],
    _charge: Charge,
}

impl Group {
    /// Returns where block `number` is in `blocks`, if it is live.
    #[inline(always)]
    fn position(&self, number: u64) -> Option<usize> {
        let bit = 1 << (number % GROUP);
        (self.live & bit != 0).then(|| (self.live & (bit - 1)).count_ones() as usize)
    }
}

impl Block {
    fn summary(&self) -> (u64, Site) {
        let cells = match &self.cells {
            Cells::Small(cells) => cells.len(),
            Cells::Paged(table) => table.cells,
        };
        (cells as u64, self.site)
    }

    /// Returns the bytes that are copied with the block's group.
    fn bytes_in_group(&self) -> usize {
        match &self.cells {
            Cells::Small(cells) => size_of::<Self>() + size_of_val(&**cells) + OVERHEAD,
            Cells::Paged(_) => size_of::<Self>(),
        }
    }

    fn bytes(&self) -> u64 {
        let outside = match &self.cells {
            Cells::Small(_) => 0,
            Cells::Paged(table) => {
                table.charge.bytes() + table.pages.iter().flatten().count() * size_of::<Page>()
            }
        };
        (self.bytes_in_group() + outside) as u64
    }
}

impl SharedBlocks {
    pub(super) fn new(meter: &Charge) -> Self {
        Self { groups: HashMap::default(), bytes: 0, charge: meter.another(0) }
    }

    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Makes the block `number`, which is the next, unless the system refuses the memory.
    pub(super) fn insert(&mut self, number: u64, cells: usize, site: Site) -> Option<()> {
        let block = Block { site, cells: self.new_cells(cells)? };
        if number.is_multiple_of(GROUP) {
            self.start_group(number / GROUP)?;
        }
        let group = Rc::make_mut(self.groups.get_mut(&(number / GROUP))?);
        self.bytes += block.bytes();
        group.charge.set(group.charge.bytes() + block.bytes_in_group());
        group.live |= 1 << (number % GROUP);
        group.blocks.push(block);
        Some(())
    }

    fn new_cells(&self, cells: usize) -> Option<Cells> {
        if cells <= PAGE {
            return <[Value]>::new_box_zeroed_with_elems(cells).ok().map(Cells::Small);
        }
        if cells >= HUGE {
            black_box(&mut Vec::<Value>::new()).try_reserve_exact(cells).ok()?;
        }
        let pages = vec![None; cells.div_ceil(PAGE)];
        let charge = self.charge.another(size_of::<PageTable>() + size_of_val(&*pages));
        Some(Cells::Paged(Rc::new(PageTable { cells, pages, charge })))
    }

    fn start_group(&mut self, key: u64) -> Option<()> {
        let previous = key.wrapping_sub(1);
        if self.groups.get(&previous).is_some_and(|group| group.live == 0) {
            self.groups.remove(&previous);
        }
        self.groups.try_reserve(1).ok()?;
        let charge = self.charge.another(size_of::<Group>() + 2 * OVERHEAD);
        self.groups.insert(key, Rc::new(Group { live: 0, blocks: Vec::new(), charge }));
        self.charge.set(self.groups.capacity() * size_of::<(u64, Rc<Group>, u8)>());
        Some(())
    }

    /// Removes the block `number`, and returns its size and its `alloc`. `newest` is the number of
    /// the latest allocation.
    pub(super) fn remove(&mut self, number: u64, newest: u64) -> Option<(u64, Site)> {
        let group = self.groups.get_mut(&(number / GROUP))?;
        let position = group.position(number)?;
        let group = Rc::make_mut(group);
        let block = group.blocks.remove(position);
        group.live &= !(1 << (number % GROUP));
        group.charge.set(group.charge.bytes() - block.bytes_in_group());
        self.bytes -= block.bytes();
        if group.live == 0 && number / GROUP != newest / GROUP {
            self.groups.remove(&(number / GROUP));
        } else if group.blocks.capacity() > 4 * (group.blocks.len() + 1) {
            group.blocks.shrink_to_fit();
        }
        Some(block.summary())
    }

    #[inline(always)]
    fn block(&self, number: u64) -> Option<&Block> {
        let group = self.groups.get(&(number / GROUP))?;
        group.blocks.get(group.position(number)?)
    }

    /// Returns the size and the `alloc` of the block `number`.
    pub(super) fn summary(&self, number: u64) -> Option<(u64, Site)> {
        self.block(number).map(Block::summary)
    }

    /// Returns the numbers of the live blocks, in any order.
    pub(super) fn numbers(&self) -> impl Iterator<Item = u64> {
        self.groups.iter().flat_map(|(key, group)| {
            (key * GROUP..(key + 1) * GROUP).filter(|&number| group.position(number).is_some())
        })
    }

    #[inline]
    pub(super) fn load(&self, number: u64, offset: usize) -> Option<Value> {
        match &self.block(number)?.cells {
            Cells::Small(cells) => cells.get(offset).copied(),
            Cells::Paged(table) => (offset < table.cells).then(|| {
                let page = table.pages[offset / PAGE].as_ref();
                page.map_or(Value::UNSET, |page| page.cells[offset % PAGE])
            }),
        }
    }

    /// Returns a cell to store to, after copying whatever holds it and is shared.
    #[inline]
    pub(super) fn cell(&mut self, number: u64, offset: usize) -> Option<&mut Value> {
        let group = self.groups.get_mut(&(number / GROUP))?;
        let position = group.position(number)?;
        match &mut Rc::make_mut(group).blocks.get_mut(position)?.cells {
            Cells::Small(cells) => cells.get_mut(offset),
            Cells::Paged(table) if offset < table.cells => {
                let page = Rc::make_mut(table).pages[offset / PAGE].get_or_insert_with(|| {
                    self.bytes += size_of::<Page>() as u64;
                    Page::new(&self.charge)
                });
                Some(&mut Rc::make_mut(page).cells[offset % PAGE])
            }
            Cells::Paged(_) => None,
        }
    }
}

impl Page {
    #[cold]
    fn new(meter: &Charge) -> Rc<Self> {
        Rc::new(Self { cells: [Value::UNSET; PAGE], _charge: meter.another(size_of::<Self>()) })
    }
}
