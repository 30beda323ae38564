//! Classic passes that run in process. Each is right, unless it is given one of its flaws.
//!
//! An instruction that a pass changes or moves keeps its position.

mod flow;
mod local;
mod ssa;

use std::io;

use flatbril::ast::{self, Program};
use flatbril::testing::{Input, Output, Pass};

/// Each planted bug that shows on ordinary programs: the pass that has it, and its name.
#[allow(dead_code, reason = "not every test binary that has this module needs the list")]
pub(crate) const FLAWS: [(&str, &str); 19] = [
    ("dce", "drops-calls"),
    ("overwritten", "removes-first-equal"),
    ("cse", "stale-home"),
    ("cse", "stale-operand"),
    ("cse", "commutes-all"),
    ("cse", "loads-survive-calls"),
    ("cse", "shares-blocks"),
    ("copies", "stale-copy"),
    ("fold", "floors"),
    ("fold", "never-wraps"),
    ("fold", "adds-zero"),
    ("fold", "nan-equals-itself"),
    ("fold", "constants-cross-labels"),
    ("stores", "ignores-aliases"),
    ("hoist", "hoists-div"),
    ("hoist", "hoists-assignments"),
    ("preheaders", "hoists-a-live-variable"),
    ("thread", "skips-work"),
    ("inline", "shares-parameters"),
];

/// Some passes in order, such as `"cse dce"`, and the flaws that they have.
pub(crate) struct Optimiser<'a> {
    pub passes: &'a str,
    pub flaws: &'a [&'a str],
}

impl Optimiser<'_> {
    pub(crate) fn optimise(&self, program: &mut Program) {
        for pass in self.passes.split(' ') {
            let callees = if pass == "inline" { program.functions.clone() } else { Vec::new() };
            for function in &mut program.functions {
                match pass {
                    "dce" => self.dce(function),
                    "overwritten" => self.overwritten(function),
                    "cse" => function.blocks_mut().for_each(|block| self.cse(block)),
                    "copies" => function.blocks_mut().for_each(|block| self.copies(block)),
                    "fold" => self.fold(function),
                    "stores" => function.blocks_mut().for_each(|block| self.stores(block)),
                    "hoist" => self.hoist(function),
                    "preheaders" => self.preheaders(function),
                    "thread" => self.thread(function),
                    "inline" => self.inline(function, &callees),
                    "label" => self.label(function),
                    "ssa" => ssa::enter(function),
                    "unssa" => ssa::leave(function),
                    "unphi" => self.unphi(function),
                    _ => panic!("no pass is named {pass}"),
                }
            }
        }
    }

    fn has(&self, flaw: &str) -> bool {
        self.flaws.contains(&flaw)
    }
}

impl Pass for Optimiser<'_> {
    fn run(&self, input: &Input<'_>) -> io::Result<Output> {
        Ok(Output::new(ast::pass(|program| self.optimise(program))(input.json())))
    }
}
