//! Which engine will run a program, and why.

use std::collections::BTreeSet;

use flatbril_format::code::{Decoded, Kind, Reason};
use flatbril_format::{File, Function};

use crate::error::{Error, ErrorKind};
use crate::program::Program;
use crate::run::Engine;

/// Which engine will run a program, and why.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct EnginePlan<'a> {
    /// The engine that starts, unless the program cannot start.
    #[cfg_attr(feature = "serde", serde(rename = "name", serialize_with = "serialize_name"))]
    pub first: Option<Engine>,
    /// The reason, for people.
    pub reason: String,
    /// Where the fast engine would bail to the reference engine.
    pub handovers: Vec<Handover<'a>>,
}

/// A function in which the fast engine may have to bail.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Handover<'a> {
    /// The function's name.
    pub function: &'a str,
    /// The reason, for people.
    pub reason: &'static str,
}

pub(super) fn engine_name(engine: Option<Engine>) -> &'static str {
    match engine {
        Some(Engine::Fast) => "fast",
        Some(Engine::Checked) => "checked",
        None => "none",
    }
}

#[cfg(feature = "serde")]
fn serialize_name<S: serde::Serializer>(
    engine: &Option<Engine>,
    out: S,
) -> Result<S::Ok, S::Error> {
    out.serialize_str(engine_name(*engine))
}

impl<'a> EnginePlan<'a> {
    pub(super) fn new(program: &'a Program) -> Result<Self, Error> {
        let file = match program.lowered() {
            Err(error) if error.kind() == ErrorKind::Link => {
                return Ok(Self::plain(None, &error.to_string()));
            }
            file => file?,
        };
        let mut plan = Self::of_file(&file).map_err(|error| program.blame(error))?;
        let stored = program.loaded()?;
        if stored.has_imports() {
            plan.reason += "; each run links the imports and derives the code";
        } else if !stored.has_current_code() {
            plan.reason += "; each run derives the code, as the stored one has another version";
        }
        Ok(plan)
    }

    fn of_file(file: &File<'a>) -> Result<Self, flatbril_format::Error> {
        let Some(entry) = file.entry() else {
            return Ok(Self::plain(None, "the program has no @main"));
        };
        let Some(code) = file.code(&file.function(entry)?)? else {
            return Ok(Self::plain(Some(Engine::Checked), "@main has no bytecode"));
        };
        if let Some(reason) = code.decode().next().and_then(bail_reason) {
            return Ok(Self::plain(
                Some(Engine::Checked),
                &format!("in @main, {}", describe(reason)),
            ));
        }
        let mut handovers = Vec::new();
        for function in file.functions() {
            handovers.extend(handovers_in(file, &function?)?);
        }
        let reason = match handovers.is_empty() {
            true => "every type that a run can meet is known and consistent",
            false => "the reference engine starts over if the run reaches a bail",
        };
        Ok(Self { handovers, ..Self::plain(Some(Engine::Fast), reason) })
    }

    fn plain(first: Option<Engine>, reason: &str) -> Self {
        Self { first, reason: reason.into(), handovers: Vec::new() }
    }
}

fn handovers_in<'a>(
    file: &File<'a>,
    function: &Function<'a>,
) -> Result<Vec<Handover<'a>>, flatbril_format::Error> {
    let ops = file.code(function)?.into_iter().flat_map(|code| code.decode());
    let reasons: BTreeSet<_> = ops.filter_map(bail_reason).collect();
    let handover = |reason| Handover { function: function.name(), reason: describe(reason) };
    Ok(reasons.into_iter().map(handover).collect())
}

fn bail_reason(op: Decoded<'_>) -> Option<Reason> {
    let (_, number) = op.operands().next().filter(|_| op.kind == Kind::Bail)?;
    Some(Reason::from_number(number))
}

pub(super) fn describe(reason: Reason) -> &'static str {
    match reason {
        Reason::Fault => "an instruction fails whenever it is reached",
        Reason::Types => "a type is wrong, or is not known before the run",
        Reason::PrintsPointer => "a pointer is printed",
        Reason::TooComplex => "the body is too large or too tangled to analyse quickly",
    }
}
