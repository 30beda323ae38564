//! The checked engine's heap.

use foldhash::HashMap;
use zerocopy::FromZeros;

use crate::options::block_bytes;
use crate::value::Cell;
use crate::{Allocation, Fault, Leak, Limit, Site, Value, pages};

struct Block {
    number: u64,
    cells: Box<[Value]>,
    site: Site,
}

const NEAR_PLACES: usize = 256;

/// The live blocks, by allocation number.
struct Blocks {
    /// A place for each number modulo its length, which is quicker to reach than the map.
    near: [Option<Block>; NEAR_PLACES],
    /// The blocks whose place was taken.
    others: HashMap<u64, Block>,
}

impl Blocks {
    fn insert(&mut self, block: Block) -> Option<()> {
        match &mut self.near[block.number as usize % NEAR_PLACES] {
            vacant @ None => *vacant = Some(block),
            Some(_) => {
                self.others.try_reserve(1).ok()?;
                self.others.insert(block.number, block);
            }
        }
        Some(())
    }

    fn remove(&mut self, number: u64) -> Option<Block> {
        let near = &mut self.near[number as usize % NEAR_PLACES];
        near.take_if(|block| block.number == number).or_else(|| self.others.remove(&number))
    }

    #[inline(always)]
    fn get_mut(&mut self, number: u64) -> Option<&mut Block> {
        #[cold]
        fn look_up(others: &mut HashMap<u64, Block>, number: u64) -> Option<&mut Block> {
            others.get_mut(&number)
        }
        match &mut self.near[number as usize % NEAR_PLACES] {
            Some(block) if block.number == number => Some(block),
            _ => look_up(&mut self.others, number),
        }
    }

    fn iter(&self) -> impl Iterator<Item = &Block> {
        self.near.iter().flatten().chain(self.others.values())
    }
}

pub(super) struct Heap {
    blocks: Blocks,
    allocations: u64,
    limit: u64,
    used: u64,
    /// The one block to remember after it is freed, and what is known of it then.
    watched: Option<u64>,
    freed: Option<Allocation>,
}

impl Heap {
    pub fn new(limit: u64, watched: Option<u64>) -> Self {
        let blocks = Blocks { near: [const { None }; NEAR_PLACES], others: HashMap::default() };
        Self { blocks, allocations: 0, limit, used: 0, watched, freed: None }
    }

    pub fn alloc(&mut self, size: i64, cell: Cell, site: Site) -> Result<Value, Fault> {
        let cells = u64::try_from(size).ok().filter(|&cells| cells > 0);
        let bytes = block_bytes(cells.ok_or(Fault::AllocSize(size))?);
        if bytes > self.limit - self.used {
            return Err(Fault::Limit(Limit::Heap(self.limit)));
        }
        let mut cells = usize::try_from(size)
            .ok()
            .filter(|_| self.allocations < Value::ALLOCATIONS)
            .and_then(|cells| <[Value]>::new_box_zeroed_with_elems(cells).ok())
            .ok_or(Fault::Limit(Limit::SystemHeap))?;
        pages::prefer_huge(&mut cells);
        let block = Block { number: self.allocations, cells, site };
        self.blocks.insert(block).ok_or(Fault::Limit(Limit::SystemHeap))?;
        self.used += bytes;
        self.allocations += 1;
        Ok(Value::pointer(self.allocations - 1, cell))
    }

    pub fn free(&mut self, pointer: Value, site: Site) -> Result<(), Fault> {
        let (allocation, offset) = (pointer.allocation(), pointer.offset());
        if self.watched == Some(allocation) && offset == 0 && self.freed.is_none() {
            self.freed =
                self.origin(allocation).map(|old| Allocation { freed_at: Some(site), ..old });
        }
        let block = if offset == 0 { self.blocks.remove(allocation) } else { None };
        let block = block.ok_or(Fault::BadFree { allocation, offset })?;
        self.used -= block_bytes(block.cells.len() as u64);
        Ok(())
    }

    /// Returns the cell that `pointer` points to.
    #[inline(always)]
    pub fn cell(&mut self, pointer: Value) -> Option<&mut Value> {
        let offset = usize::try_from(pointer.offset()).ok()?;
        self.blocks.get_mut(pointer.allocation())?.cells.get_mut(offset)
    }

    /// Returns where a block came from, if it is live or watched.
    pub fn origin(&self, number: u64) -> Option<Allocation> {
        let live = self.blocks.iter().find(|block| block.number == number).map(|block| {
            Allocation { number, cells: block.cells.len() as u64, site: block.site, freed_at: None }
        });
        live.or(self.freed.filter(|freed| freed.number == number))
    }

    pub fn leaks(&self) -> Vec<Leak> {
        let mut by_site = HashMap::default();
        for &Block { number, ref cells, site } in self.blocks.iter() {
            let leak =
                by_site.entry(site).or_insert(Leak { site, first: number, blocks: 0, cells: 0 });
            leak.first = leak.first.min(number);
            leak.blocks += 1;
            leak.cells += cells.len() as u64;
        }
        let mut leaks: Vec<Leak> = by_site.into_values().collect();
        leaks.sort_unstable_by_key(|leak| leak.first);
        leaks
    }
}
