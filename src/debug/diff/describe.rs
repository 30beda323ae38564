//! Turning the steps that the walk has found into a report's names and values.

use flatbril_analysis::Id;
use flatbril_format::Opcode;

use super::code::Site;
use super::context::activations;
use super::history::History;
use super::report::{Call, Event, Link, Location, Operand, Trip};
use super::side::Side;
use super::walk::Hop;
use super::word::Word;
use crate::{Function, Position, Program};

/// The most links that a chain has, and the most calls that are shown of a stack.
const MOST_LINKS: usize = 7;
const MOST_CALLS: usize = 3;

/// One program, for looking up names.
pub(super) struct Listing<'a> {
    pub program: &'a Program,
    pub functions: &'a [Function<'a>],
}

/// Returns the links for the most telling of `hops`.
pub(super) fn chain(
    listings: &[Listing<'_>; 2],
    runs: &mut [History<'_>; 2],
    mut hops: Vec<Hop>,
) -> Vec<Link> {
    let mut is_first = true;
    hops.retain(|hop| std::mem::take(&mut is_first) || !hop.is_renaming);
    // The culprit, the symptom, the first branch with its condition, and then the earliest hops.
    let branch = hops.iter().position(|hop| hop.is_branch).unwrap_or(0);
    let mut kept = vec![0, hops.len() - 1, branch, branch.saturating_sub(1)];
    kept.extend((0..hops.len()).filter(|&at| hops[at].is_branch).take(2).chain(0..hops.len()));
    let mut shown = std::collections::BTreeSet::new();
    for at in kept {
        if shown.len() < MOST_LINKS {
            shown.insert(at);
        }
    }
    let mut next = 0;
    let link = |at: usize| {
        let calls = if at == 0 { MOST_CALLS } else { 0 };
        let [before, after] = Side::BOTH
            .map(|side| listings[side].event(&mut runs[side], hops[at].steps[side]?, calls));
        let omitted = at - std::mem::replace(&mut next, at + 1);
        Link { before, after, recurs: hops[at].recurs, omitted }
    };
    shown.into_iter().map(link).collect()
}

impl Listing<'_> {
    fn event(&self, run: &mut History<'_>, step: u64, calls: usize) -> Option<Event> {
        let executed = run.get(step)?;
        let (code, site) = (run.code, run.site(&executed));
        let function = &self.functions[site.function.index()];
        let (instruction, variables) =
            (function.instruction(site.index), function.record.variable_count());
        let operands = site.reads.iter().zip(executed.operands()).map(|(slot, word)| Operand {
            name: function.record.variable_name(Id::from_index(slot.index() % variables)).into(),
            value: word.value(),
        });
        let taken = match (site.opcode, executed.operand(0)) {
            (Some(Opcode::Jmp), _) | (Some(Opcode::Guard), Word::FALSE) => Some(0),
            (Some(Opcode::Br), condition) => condition.bool().map(|it| usize::from(!it)),
            _ => None,
        };
        let calls = activations(run, &executed, calls).into_iter().map(|activation| {
            let site = &code.sites[activation.site];
            let (record, cfg) =
                (&self.functions[site.function.index()].record, &code.bodies[site.function].cfg);
            let loops = activation.trips.into_iter().filter_map(|(header, number)| {
                Some(Trip { header: record.label_name(cfg.label(header)?).into(), number })
            });
            Call { location: self.location(site), loops: loops.collect() }
        });
        Some(Event {
            step,
            location: self.location(site),
            instruction: instruction.to_string(),
            operands: operands.collect(),
            result: executed.result().value(),
            taken: taken.and_then(|which| instruction.labels().nth(which)).map(Into::into),
            depth: executed.depth() as usize,
            calls: calls.collect(),
        })
    }

    fn location(&self, site: &Site) -> Location {
        let function = &self.functions[site.function.index()];
        let recorded = function.record.location(site.index);
        let is_own_text =
            self.program.source_text().is_some() && !self.program.is_imported(site.function);
        Location {
            function: function.name().into(),
            index: site.index,
            file: recorded.src.map(Into::into).or_else(|| is_own_text.then(|| self.program.name())),
            position: recorded.start.map(Position::new),
        }
    }
}
