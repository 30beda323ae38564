//! The checked engine's heap.

use foldhash::HashMap;
use zerocopy::FromZeros;

use crate::options::block_bytes;
use crate::value::Cell;
use crate::{Allocation, Fault, Leak, Limit, Site, Value};

struct Block {
    cells: Box<[Value]>,
    site: Site,
}

/// The live blocks, by allocation number.
pub(super) struct Heap {
    blocks: HashMap<u64, Block>,
    allocations: u64,
    limit: u64,
    used: u64,
    /// The one block to remember after it is freed, and what is known of it then.
    watched: Option<u64>,
    freed: Option<Allocation>,
}

impl Heap {
    pub fn new(limit: u64, watched: Option<u64>) -> Self {
        Self { blocks: HashMap::default(), allocations: 0, limit, used: 0, watched, freed: None }
    }

    pub fn alloc(&mut self, size: i64, cell: Cell, site: Site) -> Result<Value, Fault> {
        let cells = u64::try_from(size).ok().filter(|&cells| cells > 0);
        let bytes = block_bytes(cells.ok_or(Fault::AllocSize(size))?);
        if bytes > self.limit - self.used {
            return Err(Fault::Limit(Limit::Heap(self.limit)));
        }
        let cells = usize::try_from(size)
            .ok()
            .filter(|_| self.allocations < Value::ALLOCATIONS && self.blocks.try_reserve(1).is_ok())
            .and_then(|cells| <[Value]>::new_box_zeroed_with_elems(cells).ok())
            .ok_or(Fault::Limit(Limit::SystemHeap))?;
        self.blocks.insert(self.allocations, Block { cells, site });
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
        let block = if offset == 0 { self.blocks.remove(&allocation) } else { None };
        let block = block.ok_or(Fault::BadFree { allocation, offset })?;
        self.used -= block_bytes(block.cells.len() as u64);
        Ok(())
    }

    /// Returns the cell that `pointer` points to.
    #[inline(always)]
    pub fn cell(&mut self, pointer: Value) -> Result<&mut Value, Fault> {
        let (allocation, offset) = (pointer.allocation(), pointer.offset());
        let block = self.blocks.get_mut(&allocation);
        match block.and_then(|block| block.cells.get_mut(usize::try_from(offset).ok()?)) {
            Some(cell) => Ok(cell),
            None => Err(Fault::BadAccess { allocation, offset }),
        }
    }

    /// Returns where a block came from, if it is live or watched.
    pub fn origin(&self, number: u64) -> Option<Allocation> {
        let live = self.blocks.get(&number).map(|block| Allocation {
            number,
            cells: block.cells.len() as u64,
            site: block.site,
            freed_at: None,
        });
        live.or(self.freed.filter(|freed| freed.number == number))
    }

    pub fn leaks(&self) -> Vec<Leak> {
        let mut by_site = HashMap::default();
        for (&number, &Block { ref cells, site }) in &self.blocks {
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
