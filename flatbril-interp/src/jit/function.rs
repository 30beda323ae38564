//! What the JIT knows of one function: its samples, its regions and what has become of each.

use std::collections::VecDeque;
use std::sync::Arc;

use flatbril_format::code::ZERO_OFFSET;
use flatbril_lower::jit::{Bytecode, Region, Settings, Summary};
use foldhash::HashMap;

use super::breakpoints::Breakpoints;
use super::services::MOST_ARGS;
use crate::interpreter::machine::Machine;

/// How many of the latest samples are kept.
const SAMPLES: usize = 16;
/// The largest frame that a sample copies.
const MOST_SAMPLED_SLOTS: usize = 2048;

/// Where the interpreter is at a tick.
#[derive(Clone, Copy)]
pub(super) struct Place<'a> {
    /// The offset of the next op, or `usize::MAX` if the function has just returned.
    pub offset: usize,
    pub frame: &'a [u64],
    /// The instructions of the whole run so far.
    pub instructions: u64,
}

/// A copy of a [`Place`]. It has no slots if the frame is large.
pub(super) struct Sample {
    pub offset: usize,
    pub slots: Vec<u64>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Status {
    #[default]
    Interpreted,
    /// The function will be compiled when it is next called.
    Due,
    /// It is being compiled.
    Pending,
    /// It is compiled, or cannot be.
    Settled,
}

/// A function that has been called.
pub(super) struct FunctionState {
    /// Its index in [`Machine::loaded`].
    pub index: usize,
    /// The latest comes first.
    pub samples: VecDeque<Sample>,
    /// What has been recorded of its jumps, as [`Settings::branches`] has it.
    pub branches: Arc<HashMap<usize, [u32; 2]>>,
    /// The analysis of its bytecode, once something has needed that.
    pub bytecode: Option<Arc<Bytecode>>,
    summaries: HashMap<Region, Summary>,
    pub statuses: HashMap<Region, Status>,
    pub breakpoints: Breakpoints,
    /// Whether one of its compiled loops was entered with pointers other than it expected.
    pub has_missed_expectations: bool,
}

impl FunctionState {
    pub(crate) fn new(index: usize, breakpoints: Breakpoints) -> Self {
        Self {
            index,
            samples: VecDeque::new(),
            branches: Arc::default(),
            bytecode: None,
            summaries: HashMap::default(),
            statuses: HashMap::default(),
            breakpoints,
            has_missed_expectations: false,
        }
    }

    /// Returns the size of its bytecode.
    pub(crate) fn bytes(&self) -> usize {
        self.breakpoints.len()
    }

    pub(crate) fn is_small(&self) -> bool {
        const MOST_BYTES: usize = 8 << 10;
        self.bytes() <= MOST_BYTES
    }

    pub(crate) fn status(&self, region: Region) -> Status {
        self.statuses.get(&region).copied().unwrap_or_default()
    }

    pub(crate) fn bytecode(&mut self, machine: &Machine<'_, '_>) -> Arc<Bytecode> {
        let loaded = machine.loaded[self.index];
        let analyse = || Arc::new(Bytecode::new(loaded.id, loaded.code, loaded.params));
        self.bytecode.get_or_insert_with(analyse).clone()
    }

    /// Returns the summary of `region`, unless it is a function with too many parameters to compile.
    pub(crate) fn summary(&mut self, bytecode: &Bytecode, region: Region) -> Option<&Summary> {
        (region != Region::Function || bytecode.params() <= MOST_ARGS)
            .then(|| &*self.summaries.entry(region).or_insert_with(|| bytecode.summary(region)))
    }

    /// Returns the summary of `region`, if it has been made.
    pub(crate) fn known_summary(&self, region: Region) -> Option<&Summary> {
        self.summaries.get(&region)
    }

    /// Returns the summary of the whole function, unless making that would take long.
    pub(crate) fn summary_if_small(&mut self, machine: &Machine<'_, '_>) -> Option<&Summary> {
        let bytecode = self.is_small().then(|| self.bytecode(machine))?;
        self.summary(&bytecode, Region::Function)
    }

    pub(crate) fn add_sample(&mut self, Place { offset, frame, .. }: Place<'_>) {
        let slots = if frame.len() <= MOST_SAMPLED_SLOTS { frame.to_vec() } else { Vec::new() };
        self.samples.truncate(SAMPLES - 1);
        self.samples.push_front(Sample { offset, slots });
    }

    /// Returns how many bytes of bytecode the latest few samples span.
    pub(crate) fn spread(&self) -> usize {
        let offsets = || self.samples.iter().take(4).map(|it| it.offset.min(self.bytes()));
        offsets().max().unwrap_or(0) - offsets().min().unwrap_or(0)
    }

    pub(crate) fn samples_in(
        &self,
        bytecode: &Bytecode,
        region: Region,
    ) -> impl Iterator<Item = &Sample> {
        self.samples.iter().filter(move |sample| bytecode.contains(region, sample.offset))
    }

    /// Returns whether a loop is known to have been left and entered again: two samples in it differ
    /// in a slot that it does not write.
    pub(crate) fn is_reentered(&mut self, bytecode: &Bytecode, region: Region) -> bool {
        self.summary(bytecode, region);
        let Some(summary) = self.known_summary(region) else { return false };
        let mut frames = self.samples_in(bytecode, region).map(|sample| &sample.slots);
        let Some(first) = frames.next() else { return false };
        let kept: Vec<_> = summary.unwritten(first.len()).collect();
        frames.any(|other| kept.iter().any(|&slot| first[slot] != other[slot]))
    }

    /// Lets the compiled loop `region` expect whatever every sample in it shows of its pointers.
    pub(crate) fn expect_as_sampled(
        &mut self,
        machine: &Machine<'_, '_>,
        region: Region,
        settings: &mut Settings,
    ) {
        let bytecode = self.bytecode(machine);
        settings.same_blocks = self.steady_blocks(machine, &bytecode, region);
        settings.first_cells = self.first_cells(&bytecode, region, &settings.same_blocks);
    }

    /// Returns each slot that points into one live block in all the samples in `region`, with the
    /// id of that block.
    fn steady_blocks(
        &self,
        machine: &Machine<'_, '_>,
        bytecode: &Bytecode,
        region: Region,
    ) -> Vec<(usize, u32)> {
        let frames: Vec<_> = self.samples_in(bytecode, region).map(|it| &it.slots).collect();
        let Some(first) = frames.first() else { return Vec::new() };
        let mut blocks = live_blocks(machine, first);
        blocks.retain(|&(slot, id)| frames.iter().all(|frame| frame[slot] >> 32 == id.into()));
        blocks
    }

    /// Returns those of the slots in `blocks` that point to a first cell in all the samples in
    /// `region`. A slot that an enclosing loop writes is left out: it may walk down the rows of a
    /// matrix, and have been sampled only in the first.
    fn first_cells(
        &mut self,
        bytecode: &Bytecode,
        region: Region,
        blocks: &[(usize, u32)],
    ) -> Vec<usize> {
        if blocks.is_empty() {
            return Vec::new();
        }
        let loops =
            bytecode.regions_at(bytecode.entry(region)).filter(|&it| it != Region::Function);
        let outermost = loops.last().unwrap_or(region);
        self.summary(bytecode, outermost);
        let is_first = |&slot: &usize| {
            blocks.binary_search_by_key(&slot, |it| it.0).is_ok()
                && self
                    .samples_in(bytecode, region)
                    .all(|it| it.slots[slot] % (1 << 32) == ZERO_OFFSET)
        };
        self.summaries[&outermost].unwritten(bytecode.slots()).filter(is_first).collect()
    }
}

/// Returns each slot of `frame` whose word is a pointer into a live block, with that block's id.
pub(super) fn live_blocks(machine: &Machine<'_, '_>, frame: &[u64]) -> Vec<(usize, u32)> {
    let ids = frame.iter().map(|word| (word >> 32) as u32).enumerate();
    ids.filter(|&(_, id)| machine.heap.table.find(id).is_some()).collect()
}
