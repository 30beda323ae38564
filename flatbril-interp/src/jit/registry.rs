//! The functions that a run has called, and which of their regions have machine code.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use flatbril_format::FunctionId;
use flatbril_lower::jit::Region;
use foldhash::HashMap;

use super::breakpoints::{Breakpoint, Breakpoints};
use super::function::{FunctionState, Status};
use super::runtime::Target;
use crate::interpreter::machine::Machine;

/// A function that has been called. Most never get a sample, so its state is made on demand.
struct Called {
    /// Its index in [`Machine::loaded`].
    index: usize,
    ops: *const [u8],
    state: OnceCell<Box<FunctionState>>,
}

#[derive(Default)]
pub(super) struct Registry {
    /// By function id. [`Self::notice_loaded`] fills it in.
    called: HashMap<u32, Called>,
    /// The function of each copy of bytecode, by the address of its first op.
    copies: BTreeMap<usize, FunctionId>,
    /// How many regions are being compiled.
    pending: usize,
}

impl Registry {
    /// Adds the functions that have had their first call since the last time.
    pub(crate) fn notice_loaded(&mut self, machine: &Machine<'_, '_>) {
        for (index, loaded) in machine.loaded.iter().enumerate().skip(self.called.len()) {
            let ops = loaded.code.ops();
            self.copies.insert(ops.as_ptr().addr(), loaded.id);
            self.called.insert(loaded.id.0, Called { index, ops, state: OnceCell::new() });
        }
    }

    pub(crate) fn get(&self, id: FunctionId) -> Option<&FunctionState> {
        let Called { index, ops, state } = self.called.get(&id.0)?;
        Some(state.get_or_init(|| Box::new(FunctionState::new(*index, Breakpoints::new(*ops)))))
    }

    pub(crate) fn get_mut(&mut self, id: FunctionId) -> Option<&mut FunctionState> {
        self.get(id)?;
        self.called.get_mut(&id.0)?.state.get_mut().map(Box::as_mut)
    }

    /// Returns whether function `id` is to be compiled at its next call.
    pub(crate) fn is_due(&self, id: FunctionId) -> bool {
        let state = self.called.get(&id.0).and_then(|it| it.state.get());
        state.is_some_and(|it| it.status(Region::Function) == Status::Due)
    }

    pub(crate) fn pending(&self) -> usize {
        self.pending
    }

    /// Returns the function that `ip` is in, and the offset there.
    pub(crate) fn locate(&self, ip: *const u8) -> Option<(FunctionId, &FunctionState, usize)> {
        let (&first_op, &id) = self.copies.range(..=ip.addr()).next_back()?;
        let (function, offset) = (self.get(id)?, ip.addr() - first_op);
        (offset < function.bytes()).then_some((id, function, offset))
    }

    /// Hands each jump that the interpreter has recorded to its function.
    pub(crate) fn collect_branches(&mut self, machine: &mut Machine<'_, '_>) {
        for (address, counts) in machine.branches.drain() {
            if let Some((id, _, offset)) = self.locate(std::ptr::without_provenance(address))
                && let Some(function) = self.get_mut(id)
            {
                let totals = Arc::make_mut(&mut function.branches).entry(offset).or_default();
                *totals = [0, 1].map(|side| totals[side].saturating_add(counts[side]));
            }
        }
    }

    /// Returns the same op as `ip`, in the copy of its function that has the breakpoints.
    pub(crate) fn with_breakpoints(&self, ip: *const u8) -> *const u8 {
        let patched = self.locate(ip).and_then(|(_, it, offset)| it.breakpoints.patched(offset));
        patched.unwrap_or(ip)
    }

    /// Returns the function that `ip` is in, and the breakpoint there.
    pub(crate) fn breakpoint_at(&self, ip: *const u8) -> Option<(FunctionId, Breakpoint)> {
        let (id, function, offset) = self.locate(ip)?;
        Some((id, function.breakpoints.get(offset)?))
    }

    /// Returns the functions that a region calls, if its summary has been made.
    pub(crate) fn callees(&self, id: FunctionId, region: Region) -> Option<&[FunctionId]> {
        Some(&self.get(id)?.known_summary(region)?.callees)
    }

    /// Returns whether all that a region may come to call is known never to allocate or free.
    pub(crate) fn calls_keep_table(
        &mut self,
        machine: &Machine<'_, '_>,
        id: FunctionId,
        region: Region,
    ) -> bool {
        const MOST_FUNCTIONS: usize = 8;
        let Some(mut callees) = self.callees(id, region).map(<[_]>::to_vec) else { return false };
        for next in 0..MOST_FUNCTIONS {
            let Some(&callee) = callees.get(next) else { return true };
            let summary = self.get_mut(callee).and_then(|it| it.summary_if_small(machine));
            let Some(summary) = summary.filter(|it| !it.changes_table) else { return false };
            let new: Vec<_> =
                summary.callees.iter().filter(|it| !callees.contains(it)).copied().collect();
            callees.extend(new);
        }
        false
    }

    /// Marks function `id` to be compiled at its next call, which may never come.
    pub(crate) fn make_due(&mut self, machine: &mut Machine<'_, '_>, id: FunctionId) {
        if let Some(function) = self.get_mut(id) {
            function.statuses.insert(Region::Function, Status::Due);
            machine.intercept(id, true);
        }
    }

    /// Records that a compiled loop was entered with pointers other than it expected, so that it can
    /// be compiled again. Returns whether this is the first time for its present code.
    pub(super) fn miss_expectations(&mut self, id: FunctionId, region: Region) -> bool {
        let Some(function) = self.get_mut(id) else { return false };
        function.has_missed_expectations = true;
        let is_first = function.status(region) == Status::Settled;
        if is_first {
            function.statuses.insert(region, Status::Interpreted);
        }
        is_first
    }

    /// Records that a region is being compiled.
    pub(crate) fn start(&mut self, machine: &mut Machine<'_, '_>, id: FunctionId, region: Region) {
        if let Some(function) = self.get_mut(id) {
            function.statuses.insert(region, Status::Pending);
        }
        if region == Region::Function {
            machine.intercept(id, false);
        }
        self.pending += 1;
    }

    /// Records that compiling a region has ended, and makes the interpreter pause for its `code`.
    pub(crate) fn finish(
        &mut self,
        machine: &mut Machine<'_, '_>,
        id: FunctionId,
        region: Region,
        code: Option<Target>,
    ) -> Option<()> {
        self.pending -= 1;
        let function = self.get_mut(id)?;
        function.statuses.insert(region, Status::Settled);
        function.samples.clear();
        if region == Region::Function {
            machine.intercept(id, code.is_some());
            return Some(());
        }
        let header = function.bytecode.as_ref()?.entry(region);
        let original = machine.loaded[function.index].code;
        let copy = function.breakpoints.set(original, header, region, code?);
        self.copies.insert(copy.addr(), id);
        // SAFETY: the JIT outlives the machine, and `Breakpoints` changes opcodes only in that way.
        unsafe { machine.redirect(id, copy) };
        Some(())
    }
}
