//! The reference engine's heap.

mod shared;

use foldhash::HashMap;
use zerocopy::FromZeros;

use self::shared::SharedBlocks;
use super::meter::Charge;
use crate::options::block_bytes;
use crate::value::Cell;
use crate::{Allocation, Fault, HeapCounts, Limit, Site, Value};

/// The live blocks, by allocation number.
#[derive(Clone)]
enum Blocks {
    /// For a run that never pauses. Each block has its cells and its `alloc`. All of its memory is
    /// taken at once, so that a refusal is a fault of that `alloc`.
    Plain(HashMap<u64, (Box<[Value]>, Site)>),
    Shared(SharedBlocks),
}

#[derive(Clone)]
pub(super) struct Heap {
    blocks: Blocks,
    pub counts: HeapCounts,
    /// The bytes that count against the limit.
    pub used: u64,
    limit: u64,
    /// The one block to remember after it is freed, and what is known of it then.
    watched: Option<u64>,
    freed: Option<Allocation>,
}

impl Heap {
    pub(super) fn new(limit: u64, watched: Option<u64>) -> Self {
        let (blocks, counts) = (Blocks::Plain(HashMap::default()), HeapCounts::default());
        Self { blocks, counts, used: 0, limit, watched, freed: None }
    }

    /// Returns a heap that is cheap to clone, and whose memory counts on `meter`.
    pub(super) fn shared(limit: u64, meter: &Charge) -> Self {
        Self { blocks: Blocks::Shared(SharedBlocks::new(meter)), ..Self::new(limit, None) }
    }

    pub(super) fn alloc(&mut self, size: i64, cell: Cell, site: Site) -> Result<Value, Fault> {
        let size = u64::try_from(size).ok().filter(|&it| it > 0).ok_or(Fault::AllocSize(size))?;
        if block_bytes(size) > self.limit.saturating_sub(self.used) {
            return Err(Fault::Limit(Limit::Heap(self.limit)));
        }
        let number = self.counts.allocations;
        let cells = usize::try_from(size).ok().filter(|_| number < Value::ALLOCATIONS);
        let made = cells.and_then(|cells| self.insert(number, cells, site));
        made.ok_or(Fault::Limit(Limit::SystemHeap))?;
        Ok(Value::pointer(number, cell))
    }

    /// Makes the live block `number`, unless the system refuses the memory.
    pub(super) fn insert(&mut self, number: u64, cells: usize, site: Site) -> Option<()> {
        match &mut self.blocks {
            Blocks::Plain(blocks) => {
                blocks.try_reserve(1).ok()?;
                blocks.insert(number, (<[Value]>::new_box_zeroed_with_elems(cells).ok()?, site));
            }
            Blocks::Shared(blocks) => blocks.insert(number, cells, site)?,
        }
        self.used += block_bytes(cells as u64);
        self.counts.allocate(cells as u64);
        Some(())
    }

    pub(super) fn free(&mut self, pointer: Value, site: Site) -> Result<(), Fault> {
        let (number, offset) = (pointer.allocation(), pointer.offset());
        let removed = match &mut self.blocks {
            _ if offset != 0 => None,
            Blocks::Plain(blocks) => blocks.remove(&number).map(|it| (it.0.len() as u64, it.1)),
            Blocks::Shared(blocks) => blocks.remove(number, self.counts.allocations - 1),
        };
        let (cells, made_at) = removed.ok_or(Fault::BadFree { allocation: number, offset })?;
        if self.watched == Some(number) {
            self.freed = Some(Allocation { number, cells, site: made_at, freed_at: Some(site) });
        }
        self.used -= block_bytes(cells);
        self.counts.free(cells);
        Ok(())
    }

    /// Returns what the cell that `pointer` points to holds, which may be no value.
    #[inline(always)]
    pub(super) fn load(&self, pointer: Value) -> Result<Value, Fault> {
        let (allocation, offset) = (pointer.allocation(), pointer.offset());
        self.read(allocation, offset).ok_or(Fault::BadAccess { allocation, offset })
    }

    #[inline(always)]
    pub(super) fn read(&self, number: u64, offset: i128) -> Option<Value> {
        let offset = usize::try_from(offset).ok()?;
        match &self.blocks {
            Blocks::Plain(blocks) => blocks.get(&number)?.0.get(offset).copied(),
            Blocks::Shared(blocks) => blocks.load(number, offset),
        }
    }

    #[inline(always)]
    pub(super) fn store(&mut self, pointer: Value, value: Value) -> Result<(), Fault> {
        let (allocation, offset) = (pointer.allocation(), pointer.offset());
        let cell = usize::try_from(offset).ok().and_then(|offset| match &mut self.blocks {
            Blocks::Plain(blocks) => blocks.get_mut(&allocation)?.0.get_mut(offset),
            Blocks::Shared(blocks) => blocks.cell(allocation, offset),
        });
        *cell.ok_or(Fault::BadAccess { allocation, offset })? = value;
        Ok(())
    }

    /// Returns where a block came from, if it is live or watched.
    pub(super) fn origin(&self, number: u64) -> Option<Allocation> {
        let live = match &self.blocks {
            Blocks::Plain(blocks) => blocks.get(&number).map(|it| (it.0.len() as u64, it.1)),
            Blocks::Shared(blocks) => blocks.summary(number),
        };
        let live = live.map(|(cells, site)| Allocation { number, cells, site, freed_at: None });
        live.or(self.freed.filter(|freed| freed.number == number))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.counts.live_cells == 0
    }

    /// Returns the live blocks, in any order.
    pub(super) fn live(&self) -> impl Iterator<Item = Allocation> {
        let numbers: Box<dyn Iterator<Item = u64>> = match &self.blocks {
            Blocks::Plain(blocks) => Box::new(blocks.keys().copied()),
            Blocks::Shared(blocks) => Box::new(blocks.numbers()),
        };
        numbers.filter_map(|number| self.origin(number))
    }

    /// Returns the memory that a shared heap would take if it had no clones.
    pub(super) fn own_bytes(&self) -> u64 {
        match &self.blocks {
            Blocks::Plain(_) => 0,
            Blocks::Shared(blocks) => blocks.bytes(),
        }
    }
}
