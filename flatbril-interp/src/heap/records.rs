//! What the heap remembers for instrumented code: where each block came from, and the totals.

use super::entry::BlockEntry;
use super::table::Table;
use crate::HeapCounts;

/// How many of the latest freed blocks are remembered.
const RECENTLY_FREED: usize = 1 << 12;

/// What an explanation says of a block. `made_at` and `freed_at` are probes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Origin {
    id: u32,
    pub number: u32,
    pub size: u32,
    pub made_at: u32,
    pub freed_at: Option<u32>,
}

pub(super) struct Records {
    /// For each entry of the table, how many blocks were made before its own, and by which probe.
    births: Vec<(u32, u32)>,
    /// A ring buffer of [`RECENTLY_FREED`] blocks, and then those with the `wanted` ids.
    freed: Vec<Origin>,
    wanted: Vec<u32>,
}

impl Records {
    pub(crate) fn new(table: &Table, wanted: Vec<u32>) -> Self {
        let freed = vec![Origin::default(); RECENTLY_FREED];
        Self { births: vec![(0, 0); table.len()], freed, wanted }
    }

    /// Describes a live block.
    pub(crate) fn origin(&self, table: &Table, entry: &BlockEntry) -> Origin {
        // The table may have grown for an allocation that then failed.
        let (number, made_at) = self.births[table.index(entry.start) & (self.births.len() - 1)];
        Origin { id: (entry.start >> 32) as u32, number, size: entry.size, made_at, freed_at: None }
    }

    pub(crate) fn freed_origin(&self, id: u32) -> Option<Origin> {
        self.freed.iter().copied().find(|origin| origin.id == id)
    }

    pub(crate) fn allocated(
        &mut self,
        table: &Table,
        handle: u64,
        probe: u32,
        counts: &mut HeapCounts,
    ) -> Option<()> {
        // When the table doubles, an entry moves to either half.
        while self.births.len() < table.len() {
            self.births.try_reserve_exact(self.births.len()).ok()?;
            self.births.extend_from_within(..);
        }
        self.births[table.index(handle)] = (counts.allocations as u32, probe);
        counts.allocate(table.entry(handle).size.into());
        Some(())
    }

    pub(crate) fn freeing(
        &mut self,
        table: &Table,
        handle: u64,
        probe: u32,
        counts: &mut HeapCounts,
    ) {
        let origin = Origin { freed_at: Some(probe), ..self.origin(table, table.entry(handle)) };
        self.freed[counts.frees as usize % RECENTLY_FREED] = origin;
        self.freed.extend(self.wanted.contains(&origin.id).then_some(origin));
        counts.free(origin.size.into());
    }
}
