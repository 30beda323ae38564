//! Constructs that a pass or a back end may rightly or knowingly not handle.

use std::{fmt, io};

use flatbril_analysis::{Cfg, Dominators, LoopForest};
use flatbril_format::{Function, Opcode};
use flatbril_generator::{Without, is_clashing_name};

use super::record::Case;
use super::run::{Runner, words};
use crate::Value;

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
    /// An int in the run that does not fit in 32 bits. Without those, nothing overflows either.
    Overflow,
    /// A float in the run that is NaN, infinite or `-0.0`.
    Nan,
    /// A `free`. Without it, memory may leak, as it does under a garbage collector.
    Free,
}

impl fmt::Display for Construct {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Calls => "a call",
            Self::Unreachable => "unreachable code",
            Self::Empty => "an empty function or block",
            Self::Irreducible => "an irreducible loop",
            Self::Names => "a name that the pass may also invent",
            Self::Overflow => "an int that needs more than 32 bits",
            Self::Nan => "a NaN, an infinity or -0.0",
            Self::Free => "a `free`",
        })
    }
}

impl Construct {
    pub(crate) const ALL: [Self; 8] = [
        Self::Calls,
        Self::Unreachable,
        Self::Empty,
        Self::Irreducible,
        Self::Names,
        Self::Overflow,
        Self::Nan,
        Self::Free,
    ];

    fn is_value(self, value: Value) -> bool {
        match (self, value) {
            (Self::Overflow, Value::Int(int)) => i32::try_from(int).is_err(),
            (Self::Nan, Value::Float(float)) => {
                !float.is_finite() || float.to_bits() == (-0.0f64).to_bits()
            }
            _ => false,
        }
    }

    fn occurs_in(self, function: &Function<'_>) -> bool {
        let cfg = Cfg::new(function);
        let dominators = || Dominators::new(cfg.graph());
        match self {
            Self::Calls => function.instructions().any(|it| it.opcode() == Some(Opcode::Call)),
            Self::Free => function.instructions().any(|it| it.opcode() == Some(Opcode::Free)),
            Self::Overflow | Self::Nan => false,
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
    /// Returns the constructs of control flow and of naming that the program has. For the others,
    /// see [`Case::has`].
    pub fn constructs(&self) -> Vec<Construct> {
        use Construct::{Calls, Empty, Irreducible, Names, Unreachable};
        [Calls, Unreachable, Empty, Irreducible, Names]
            .into_iter()
            .filter(|&it| self.has(it))
            .collect()
    }

    /// Returns whether the program has `construct`. For a kind of value, that takes a run.
    pub fn has(&self, construct: Construct) -> bool {
        match construct {
            Construct::Overflow | Construct::Nan => self.any_value(|it| construct.is_value(it)),
            _ => self.any_function(|function| construct.occurs_in(function)),
        }
    }

    /// Returns whether `test` holds of an argument, or of a value that the run computes.
    fn any_value(&self, test: impl Fn(Value) -> bool) -> bool {
        let main = self.program().function("main").ok().flatten();
        let params = main.iter().flat_map(|main| main.params());
        let mut is_found = params.zip(self.args()).any(|((_, ty), word)| match ty.as_deref() {
            Some("float") => word.parse().is_ok_and(|float| test(Value::Float(float))),
            _ => word.parse().is_ok_and(|int| test(Value::Int(int))),
        });
        let options = Runner::default().options(self.counts().executed);
        // The trace ends with an error at the first such value, and perhaps with a leak otherwise.
        _ = self.program().trace(&words(self.args()), &options, &mut io::sink(), |step| {
            is_found |= step.result.is_some_and(&test);
            if is_found { Err(io::ErrorKind::Other.into()) } else { Ok(()) }
        });
        is_found
    }
}

/// Returns `excluded` as the generator takes it.
pub(crate) fn without(excluded: &[Construct]) -> Without {
    let has = |construct| excluded.contains(&construct);
    Without {
        calls: has(Construct::Calls),
        unreachable: has(Construct::Unreachable),
        empty: has(Construct::Empty),
        irreducible: has(Construct::Irreducible),
        names: has(Construct::Names),
        overflow: has(Construct::Overflow),
        nan: has(Construct::Nan),
        free: has(Construct::Free),
    }
}
