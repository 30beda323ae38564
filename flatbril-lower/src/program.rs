//! What lowering needs to know about the program as a whole.

use std::cell::RefCell;

use flatbril_analysis::{Cfg, Dominators, Id, IdVec, LoopForest};
use flatbril_format::code::{Probe, Purpose};
use flatbril_format::{Error, File, Function, FunctionId};

/// What a `phi` does. The bytecode in a stored file follows the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PhiRules {
    /// Whether the `phi`s of a block all read their arguments at its label.
    pub are_parallel: bool,
    /// Whether a `phi` fails if no label was passed before that of its block.
    pub need_last_label: bool,
}

pub(crate) struct Program<'file> {
    pub file: File<'file>,
    functions: IdVec<FunctionId, Function<'file>>,
    /// Whether any function that `@main` can reach calls `@main`.
    is_main_called: bool,
    /// Whether the function may run many times, because of a loop or recursion above it.
    hot: IdVec<FunctionId, bool>,
    /// The number of functions that `@main` can reach.
    pub reachable: usize,
    pub purpose: Option<Purpose>,
    pub phis: PhiRules,
    /// The probes of the instrumented code made so far.
    pub probes: RefCell<Vec<Probe>>,
}

impl<'file> Program<'file> {
    /// Verifies every function, and works out which are called and which are hot.
    pub(crate) fn new(
        file: &File<'file>,
        purpose: Option<Purpose>,
        phis: PhiRules,
    ) -> Result<Self, Error> {
        let ids = FunctionId::range(file.directory().len());
        let functions = ids.map(|id| file.function(id)).collect::<Result<IdVec<_, _>, _>>()?;
        let mut callers = IdVec::filled(0_usize, functions.len());
        let mut reached: Vec<FunctionId> = file.entry().into_iter().collect();
        let mut next = 0;
        while let Some(&id) = reached.get(next) {
            next += 1;
            for callee in functions[id].callees() {
                if callers[callee] == 0 && Some(callee) != file.entry() {
                    reached.push(callee);
                }
                callers[callee] += 1;
            }
        }
        let is_main_called = file.entry().is_some_and(|main| callers[main] > 0);

        // A function is cold once all its callers are, and none calls it from a loop. So a
        // recursive function stays hot, and so does all that it calls.
        let mut hot = IdVec::filled(true, functions.len());
        let mut cold: Vec<_> = file.entry().into_iter().filter(|&id| callers[id] == 0).collect();
        while let Some(id) = cold.pop() {
            hot[id] = false;
            let function = &functions[id];
            for (callee, in_loop) in function.callees().zip(called_in_loops(function)) {
                callers[callee] -= usize::from(!in_loop);
                if callers[callee] == 0 {
                    cold.push(callee);
                }
            }
        }
        let (reachable, probes) = (reached.len(), RefCell::default());
        Ok(Self { file: *file, functions, is_main_called, hot, reachable, purpose, phis, probes })
    }

    /// Returns whether the code is instrumented with probes.
    pub(crate) fn has_probes(&self) -> bool {
        matches!(self.purpose, Some(Purpose::Fault | Purpose::Profile))
    }

    pub(crate) fn function(&self, id: FunctionId) -> &Function<'file> {
        &self.functions[id]
    }

    /// Returns whether anything can use the result of function `id`.
    pub(crate) fn has_callers(&self, id: FunctionId) -> bool {
        self.is_main_called || Some(id) != self.file.entry()
    }

    pub(crate) fn is_hot(&self, id: FunctionId) -> bool {
        self.hot[id]
    }
}

/// Returns, for each callee of `function`, whether it is called in a loop.
fn called_in_loops(function: &Function<'_>) -> Vec<bool> {
    let mut in_loop = vec![false; function.callees().len()];
    if in_loop.is_empty() || function.label_count() == 0 {
        return in_loop;
    }
    let cfg = Cfg::new(function);
    let loops = LoopForest::new(cfg.graph(), &Dominators::new(cfg.graph()));
    for index in cfg.blocks().filter(|&block| loops.depth(block) > 0).flat_map(|it| cfg.range(it)) {
        function.instruction(index).funcs().iter().for_each(|it| in_loop[it.index()] = true);
    }
    in_loop
}
