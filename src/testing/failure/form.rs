//! Checking that the result of a pass is, or is not, in SSA form.

use flatbril_convert::Problem;

use crate::text::printable;
use crate::{Error, Program};

/// A form that [`Tester::expect`](crate::testing::Tester::expect) demands of every result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Form {
    /// Each variable has one definition, which dominates every read of it.
    Ssa,
    /// There is no `phi`, `set`, `get` or `undef`.
    NoSsa,
}

/// The first place where a program departs from a [`Form`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Departure {
    /// The form that was expected.
    pub expected: Form,
    /// The name of the function, without the `@`.
    pub function: String,
    /// What is wrong there, as a sentence.
    pub reason: String,
    /// A word for the rule that is broken, which is the same wherever that happens.
    pub(crate) rule: &'static str,
}

impl Form {
    pub(crate) fn departure(self, program: &Program) -> Result<Option<Departure>, Error> {
        let departure = |function: &str, reason: String, rule| Departure {
            expected: self,
            function: function.into(),
            reason: printable(&reason),
            rule,
        };
        Ok(match self {
            Self::Ssa => {
                let findings = flatbril_convert::check_ssa(&program.linked()?);
                findings.map_err(|error| program.blame(error))?.iter().find_map(|finding| {
                    let rule = match finding.problem {
                        Problem::AssignedTwice(_) => "single assignment",
                        Problem::NotDominated(_) => "dominance",
                        _ => return None,
                    };
                    Some(departure(&finding.function, finding.problem.to_string(), rule))
                })
            }
            Self::NoSsa => program.functions()?.iter().find_map(|function| {
                let has = |op: &&str| function.instructions().any(|it| it.op() == Some(op));
                let op = ["phi", "get", "set", "undef"].into_iter().find(has)?;
                let article = if op == "undef" { "an" } else { "a" };
                Some(departure(function.name(), format!("{article} `{op}` is left"), op))
            }),
        })
    }
}
