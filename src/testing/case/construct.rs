//! Constructs that a pass may rightly or knowingly not handle.

use std::fmt;

use flatbril_analysis::{Cfg, Dominators, LoopForest};
use flatbril_format::{Function, Opcode};
use flatbril_generator::{Without, is_clashing_name};

use super::record::Case;

/// Something that [`Tester::without`](crate::testing::Tester::without) keeps out of the programs.
///
/// It displays as a noun phrase, such as "unreachable code".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Construct {
    /// A `call`.
    Calls,
    /// A block that no path from its function's entry reaches.
    Unreachable,
    /// A function or a block with no instruction.
    Empty,
    /// A loop with more than one entry.
    Irreducible,
    /// A label or variable with a name that passes like to invent, such as `b1`, `entry` or `x.0`.
    Names,
}

impl fmt::Display for Construct {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Calls => "a call",
            Self::Unreachable => "unreachable code",
            Self::Empty => "an empty function or block",
            Self::Irreducible => "an irreducible loop",
            Self::Names => "a name that the pass may also invent",
        })
    }
}

impl Construct {
    const ALL: [Self; 5] =
        [Self::Calls, Self::Unreachable, Self::Empty, Self::Irreducible, Self::Names];

    fn occurs_in(self, function: &Function<'_>) -> bool {
        let cfg = Cfg::new(function);
        let dominators = || Dominators::new(cfg.graph());
        match self {
            Self::Calls => function.instructions().any(|it| it.opcode() == Some(Opcode::Call)),
            Self::Unreachable => dominators().order().len() < cfg.blocks().len(),
            Self::Empty => {
                let is_empty = |block| cfg.label(block).is_some() && cfg.range(block).len() == 1;
                cfg.blocks().len() == 0 || cfg.blocks().any(is_empty)
            }
            Self::Irreducible => {
                let loops = LoopForest::new(cfg.graph(), &dominators());
                loops.headers().any(|header| loops.is_irreducible(header))
            }
            Self::Names => {
                let labels = function.instructions().filter_map(|it| it.label());
                let params = function.params().map(|(slot, _)| slot);
                let variables = params.chain(function.instructions().filter_map(|it| it.dest()));
                let variables = variables.map(|slot| function.variable_name(slot));
                labels.map(|it| function.label_name(it)).chain(variables).any(is_clashing_name)
            }
        }
    }
}

impl Case {
    /// Returns the constructs that the program has.
    pub fn constructs(&self) -> Vec<Construct> {
        Construct::ALL.into_iter().filter(|&construct| self.has(construct)).collect()
    }

    pub(crate) fn has(&self, construct: Construct) -> bool {
        self.any_function(|function| construct.occurs_in(function))
    }
}

/// Returns `excluded` as the generator takes it.
#[allow(clippy::needless_update)]
pub(crate) fn without(excluded: &[Construct]) -> Without {
    let has = |construct| excluded.contains(&construct);
    Without {
        calls: has(Construct::Calls),
        unreachable: has(Construct::Unreachable),
        empty: has(Construct::Empty),
        irreducible: has(Construct::Irreducible),
        names: has(Construct::Names),
        ..Without::default()
    }
}
