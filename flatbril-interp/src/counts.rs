//! What a profile is made from.

use std::collections::TryReserveError;

use flatbril_format::{File, Function, FunctionId, Opcode};
use foldhash::HashMap;

use crate::Site;

/// How often each part of a program has run, up to the end of the run or to its failure.
///
/// An instruction that fails is not counted, with two exceptions: a `call` whose callee or arguments
/// are wrong, and a `ret` whose value does not match its `call`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Counts {
    /// The instructions executed.
    pub instructions: u64,
    /// For each function of the directory, a count for each node. There are none for a function
    /// that was never entered.
    pub functions: Vec<Vec<NodeCount>>,
    /// What the program did with memory.
    pub heap: HeapCounts,
    /// For each `guard` that has failed, the instructions that it undid: those from its `speculate`
    /// to itself, each time.
    pub undone: HashMap<Site, u64>,
}

impl Counts {
    pub(crate) fn new(file: &File<'_>) -> Self {
        let functions = vec![Vec::new(); file.directory().len()];
        Self { instructions: 0, functions, heap: HeapCounts::default(), undone: HashMap::default() }
    }

    /// Works out `undone` from the other counts. That is not possible if a label lies between a
    /// `guard` that has failed and its `speculate`, because the path between them may then vary.
    pub(crate) fn derive_undone(&mut self, file: &File<'_>) -> Option<()> {
        for (id, nodes) in (0..).map(FunctionId).zip(&self.functions) {
            if nodes.iter().all(|node| node.took_first == 0) {
                continue;
            }
            // For each `speculate` since the last label that is still open, the instructions above it.
            let (mut open, mut instructions) = (Vec::new(), 0);
            let function = file.function(id).ok()?;
            for ((index, instruction), node) in (0..).zip(function.instructions()).zip(nodes) {
                if instruction.label().is_some() {
                    open.clear();
                }
                match instruction.opcode() {
                    None => continue,
                    Some(Opcode::Speculate) => open.push(instructions),
                    Some(Opcode::Commit) => _ = open.pop(),
                    Some(Opcode::Guard) if node.took_first > 0 => {
                        let undone = node.took_first * (instructions + 1 - open.last()?);
                        self.undone.insert(Site { function: id, index }, undone);
                    }
                    Some(_) => {}
                }
                instructions += 1;
            }
        }
        Some(())
    }

    /// Gives `function` its counts, if it has none yet.
    pub(crate) fn include(&mut self, function: &Function<'_>) {
        self.functions[function.id().index()].resize(function.nodes().len(), NodeCount::default());
    }
}

/// How often one node of a source array has run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NodeCount {
    /// How often the instruction was executed, or the label passed.
    pub ran: u64,
    /// How often a `br` or a `guard` went to its first label.
    pub took_first: u64,
}

/// What a program did with memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct HeapCounts {
    /// The blocks that it made.
    pub allocations: u64,
    /// The blocks that it freed.
    pub frees: u64,
    /// The most cells that were live at once.
    pub peak_cells: u64,
    /// The cells that were live at the end.
    pub live_cells: u64,
}

impl HeapCounts {
    #[inline]
    pub(crate) fn allocate(&mut self, cells: u64) {
        self.allocations += 1;
        self.live_cells += cells;
        self.peak_cells = self.peak_cells.max(self.live_cells);
    }

    #[inline]
    pub(crate) fn free(&mut self, cells: u64) {
        self.frees += 1;
        self.live_cells -= cells;
    }
}

/// A call or a return. Machine code writes these too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Event {
    /// The instructions executed so far, the `call` or `ret` included.
    pub instructions: u64,
    /// The id of the function that starts or ends.
    pub function: u32,
    /// 1 for a call, and -1 for a return.
    pub change: i32,
}

impl Event {
    pub(crate) fn new(function: &Function<'_>, change: i32, instructions: u64) -> Self {
        Self { instructions, function: function.id().0, change }
    }
}

/// Something that is told of each call and return of a run. A run that fails leaves calls open.
pub trait Calls {
    /// Notes the next `events`. If there is no memory for that, the run meets a stack limit.
    fn note(&mut self, events: &[Event]) -> Result<(), TryReserveError>;

    /// Forgets everything, because the run starts over on another engine.
    fn restart(&mut self);
}
