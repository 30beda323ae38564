//! Building a [`Failure`] from the state of a run at its fault. Both engines use this, and it asks
//! only for what both can provide, so their explanations are identical.

use flatbril_format::{File, Function, Instruction, Opcode, Slot};
use foldhash::{HashMap, HashSet};

use crate::failure::{Content, Variable};
use crate::phis::unlabelled_phi;
use crate::{Allocation, CallStack, Datum, Failure, Fault, Leak, Limit, Site, Value};

/// What is wrong with one step.
#[derive(Debug)]
pub(crate) struct Diagnosis {
    pub fault: Fault,
    /// The number of the block that a memory error is about.
    pub block: Option<u64>,
    /// Whether the step is a return whose value, or lack of one, does not match the `call`.
    pub is_of_result: bool,
}

impl Diagnosis {
    /// Returns `fault` as one about the block of `pointer`.
    pub(crate) fn of_block(fault: Fault, pointer: Value) -> Self {
        Self { block: Some(pointer.allocation()), ..fault.into() }
    }

    pub(crate) fn of_result(fault: Fault) -> Self {
        Self { is_of_result: true, ..fault.into() }
    }
}

impl From<Fault> for Diagnosis {
    fn from(fault: Fault) -> Self {
        Self { block: fault.allocation(), fault, is_of_result: false }
    }
}

/// The state of a run just before the step that fails. Depth 0 is the innermost frame. If the
/// fault is a mismatched return value, that is still the frame that returns.
pub(crate) trait FaultState {
    /// Returns the number of frames, which is at least one.
    fn depth(&self) -> usize;

    fn site(&self, depth: usize) -> Site;

    /// Returns one of the [`operands`] at depth 0, or one of the [`kept_arguments`] at any depth.
    /// Callers ask in order of increasing `depth`.
    fn variable(&mut self, depth: usize, slot: Slot) -> Value;

    /// Returns a block that is live, or that is freed but remembered.
    fn block(&self, number: u64) -> Option<Allocation>;
}

impl Failure {
    pub(crate) fn new(
        file: &File<'_>,
        diagnosis: Diagnosis,
        state: &mut impl FaultState,
    ) -> Result<Self, flatbril_format::Error> {
        let Diagnosis { fault, block, is_of_result } = diagnosis;
        let shows_operands = !is_of_result && !matches!(fault, Fault::Limit(Limit::Steps(_)));
        let mut failure = Self::from(fault);
        failure.allocation = block.and_then(|number| state.block(number));
        failure.returned_from = is_of_result.then(|| state.site(0));

        let (innermost, mut depth) = (state.site(0), usize::from(is_of_result));
        let function = file.function(innermost.function)?;
        if shows_operands && (innermost.index as usize) < function.nodes().len() {
            let slots = operands(&function.instruction(innermost.index as usize));
            failure.operands = slots.into_iter().map(|slot| look_up(state, 0, slot)).collect();
        }
        if let Fault::Undefined(name) = &failure.fault {
            let index = unlabelled_phi(&function, name);
            failure.unlabelled_phi = index.map(|index| Site { index: index as u32, ..innermost });
        }

        failure.stack = CallStack::fold(state.depth() - depth, |at| state.site(depth + at));
        for repeat in &mut failure.stack.repeats {
            for (at, frame) in (depth..).zip(&mut repeat.frames) {
                let function = file.function(frame.site.function)?;
                let slots = kept_arguments(&function, frame.site.index as usize);
                frame.arguments = slots.into_iter().map(|slot| look_up(state, at, slot)).collect();
            }
            depth += repeat.frames.len() * repeat.times;
        }
        Ok(failure)
    }

    /// Returns the failure of a run that has ended with `blocks` live, in any order.
    pub(crate) fn of_leaks(blocks: impl Iterator<Item = Allocation>) -> Self {
        let mut by_site = HashMap::default();
        for Allocation { number, cells, site, .. } in blocks {
            let leak =
                by_site.entry(site).or_insert(Leak { site, first: number, blocks: 0, cells: 0 });
            leak.first = leak.first.min(number);
            leak.blocks += 1;
            leak.cells += cells;
        }
        let mut leaks: Vec<Leak> = by_site.into_values().collect();
        leaks.sort_unstable_by_key(|leak| leak.first);
        Self { leaks, ..Fault::Leak.into() }
    }

    /// Returns the freed block that the fault is about, if it takes another run to describe it.
    pub(crate) fn forgotten_block(&self) -> Option<u64> {
        self.fault.allocation().filter(|_| self.allocation.is_none())
    }
}

fn look_up(state: &mut impl FaultState, depth: usize, slot: Slot) -> Variable {
    let value = state.variable(depth, slot);
    let content = match value.datum() {
        None => Content::Undefined,
        Some(_) if value.is_wide() => Content::Wide,
        Some(_) if value.is_null() => Content::Null,
        Some(datum) => Content::Datum(datum),
    };
    let block = match content {
        Content::Datum(Datum::Pointer { allocation, .. }) => state.block(allocation),
        _ => None,
    };
    let cells = block.filter(|block| block.freed_at.is_none()).map(|block| block.cells);
    Variable { slot, content, cells }
}

/// Returns the variables that a failure of `instruction` shows, each once.
pub(crate) fn operands(instruction: &Instruction<'_>) -> Vec<Slot> {
    let args = instruction.args().iter();
    match instruction.opcode() {
        // These fail before they read anything.
        Some(Opcode::Const | Opcode::Phi) => Vec::new(),
        // The first argument names a shadow variable.
        Some(Opcode::Set) => distinct(args.skip(1)),
        _ => distinct(args),
    }
}

/// Returns the parameters that hold their arguments whenever `function` stands at `index`.
///
/// Those are the ones that nothing before `index` assigns, and also nothing from `index` on if a
/// jump leads from there back to `index` or before it.
pub(crate) fn kept_arguments(function: &Function<'_>, index: usize) -> Vec<Slot> {
    let leads_back = |instruction: Instruction<'_>| {
        let mut targets = instruction.labels().iter().filter_map(|label| function.target(label));
        matches!(instruction.opcode(), Some(Opcode::Jmp | Opcode::Br | Opcode::Guard))
            && targets.any(|target| target <= index)
    };
    let comes_back = function.instructions().skip(index).any(leads_back);
    let earlier = function.instructions().take(if comes_back { usize::MAX } else { index });
    let assigned: HashSet<Slot> = earlier.filter_map(|instruction| instruction.dest()).collect();
    distinct(function.params().map(|(slot, _)| slot).filter(|slot| !assigned.contains(slot)))
}

fn distinct(slots: impl Iterator<Item = Slot>) -> Vec<Slot> {
    let mut seen = HashSet::default();
    slots.filter(|&slot| seen.insert(slot)).collect()
}
