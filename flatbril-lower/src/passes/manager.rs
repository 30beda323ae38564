//! Running passes, with the IR verified and dumped between them.

use flatbril_format::FunctionId;

use super::{dce, gvn, simplify_cfg};
use crate::ir::{Graph, print, verify};

#[allow(unexpected_cfgs, reason = "cargo-fuzz sets `fuzzing`")]
const VERIFIES: bool = cfg!(any(debug_assertions, fuzzing));

/// The IR of a function after one pass.
#[derive(Clone, Debug)]
pub struct IrDump {
    /// The name of the pass.
    pub pass: &'static str,
    /// The IR as lines of text. Control characters in the program's names are escaped.
    pub ir: String,
}

/// A graph on its way through the passes.
pub(crate) struct PassManager<'a> {
    pub graph: Graph,
    name_of: &'a dyn Fn(FunctionId) -> &'a str,
    dumps: Option<&'a mut Vec<IrDump>>,
}

impl<'a> PassManager<'a> {
    /// Starts from the `graph` that the step `origin` has made. `name_of` names callees in dumps.
    pub(crate) fn new(
        origin: &'static str,
        graph: Graph,
        name_of: &'a dyn Fn(FunctionId) -> &'a str,
        dumps: Option<&'a mut Vec<IrDump>>,
    ) -> Self {
        let mut manager = Self { graph, name_of, dumps };
        manager.observe(origin);
        manager
    }

    /// Runs `pass`, and returns its result.
    pub(crate) fn run<T>(&mut self, name: &'static str, pass: impl FnOnce(&mut Graph) -> T) -> T {
        let result = pass(&mut self.graph);
        self.observe(name);
        result
    }

    /// Simplifies the CFG and eliminates dead code. Afterwards every block is reachable, blocks are
    /// numbered in reverse postorder, and no dead or replaced value is left.
    pub(crate) fn clean_up(&mut self) {
        let cfg = self.run("simplify_cfg", simplify_cfg::run);
        self.run("dce", |graph| dce::run(graph, &cfg));
    }

    /// Cleans up, and removes what is constant or redundant. Each branch that this decides may
    /// expose more, so it repeats a few times.
    pub(crate) fn simplify(&mut self) {
        const MAX_ROUNDS: usize = 3;
        self.clean_up();
        for _ in 0..MAX_ROUNDS {
            let decided_a_branch = self.run("gvn", gvn::run);
            self.clean_up();
            if !decided_a_branch {
                break;
            }
        }
    }

    fn observe(&mut self, pass: &'static str) {
        let text = || print(&self.graph, &|id| (self.name_of)(id));
        if VERIFIES && let Err(violation) = verify(&self.graph) {
            panic!("the IR is invalid after `{pass}`: {violation:?}\n{}", text());
        }
        if let Some(dumps) = &mut self.dumps {
            dumps.push(IrDump { pass, ir: text() });
        }
    }
}
