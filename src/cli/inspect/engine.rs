//! Which engine will run a program, and why.

use std::collections::BTreeSet;

use flatbril_format::code::{Decoded, Kind, Reason};
use flatbril_format::{File, Function};
use serde::Serialize;

use crate::{Error, ErrorKind, Program};

#[derive(Serialize)]
pub struct Verdict<'a> {
    /// `fast`, `checked`, or `none` for a program that cannot start.
    pub name: &'static str,
    pub reason: String,
    /// The places at which the fast engine would bail.
    pub handovers: Vec<Handover<'a>>,
}

#[derive(Serialize)]
pub struct Handover<'a> {
    pub function: &'a str,
    pub reason: &'static str,
}

impl<'a> Verdict<'a> {
    pub fn new(program: &'a Program) -> Result<Self, Error> {
        let file = match program.lowered() {
            Err(error) if error.kind() == ErrorKind::Link => {
                return Ok(Self::plain("none", &error.to_string()));
            }
            file => file?,
        };
        let mut verdict = Self::of_file(&file).map_err(|error| program.blame(error))?;
        let stored = program.loaded()?;
        if stored.has_imports() {
            verdict.reason += "; each run links the imports and derives the code";
        } else if !stored.has_current_code() {
            verdict.reason += "; each run derives the code, as the stored one has another version";
        }
        Ok(verdict)
    }

    fn of_file(file: &File<'a>) -> Result<Self, flatbril_format::Error> {
        let Some(entry) = file.entry() else {
            return Ok(Self::plain("none", "the program has no @main"));
        };
        let Some(code) = file.code(&file.function(entry)?)? else {
            return Ok(Self::plain("checked", "@main has no code array"));
        };
        if let Some(reason) = code.decode().next().and_then(bail_reason) {
            return Ok(Self::plain("checked", &format!("in @main, {}", describe(reason))));
        }
        let mut handovers = Vec::new();
        for function in file.functions() {
            handovers.extend(handovers_in(file, &function?)?);
        }
        let reason = match handovers.is_empty() {
            true => "every type that a run can meet is known and consistent",
            false => "the checked engine starts over if the run reaches a handover",
        };
        Ok(Self { handovers, ..Self::plain("fast", reason) })
    }

    fn plain(name: &'static str, reason: &str) -> Self {
        Self { name, reason: reason.into(), handovers: Vec::new() }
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

fn describe(reason: Reason) -> &'static str {
    match reason {
        Reason::Fault => "an instruction fails whenever it is reached",
        Reason::Types => "a type is wrong, or is not known before the run",
        Reason::PrintsPointer => "a pointer is printed",
        Reason::TooComplex => "the body is too large or too tangled to analyse quickly",
    }
}
