//! Growing the answer to `why`, one instruction at a time.

use flatbril_format::{Opcode, Slot};
use flatbril_interp::{Datum, Site};

use super::reason::{Reason, Subject};
use super::search::{Activation, Deed, Search, advance, stand_at};
use super::skipped::{Skip, past_assignment, past_store};
use crate::debug::error::DebugError;
use crate::debug::expression::{missing_cell, slot_named};
use crate::debug::listing::Listing;
use crate::debug::marks::sites_where;
use crate::session::Replay;
use crate::text::printable;
use crate::value::Value;

/// How many copies on one path are followed before they count as levels.
const FREE_COPIES: u32 = 8;
const MOST_FACTS: usize = 200;

/// Answers [`Debugger::why`](crate::debug::Debugger::why) for the frame at `depth`. This leaves
/// `replay` at some other step.
pub(in crate::debug) fn explain<'program>(
    replay: &mut Replay<'program>,
    listing: &Listing<'program>,
    depth: usize,
    subject: &Subject,
    levels: u32,
) -> Result<Reason, DebugError> {
    let mut tree = Tree { replay, listing, facts: Vec::new(), open: Vec::new() };
    let reach = Reach { levels: levels.max(1), copies: FREE_COPIES };
    let now = tree.replay.session().steps();
    match *subject {
        Subject::Cell { allocation, offset } => tree.ask_cell(None, allocation, offset, reach)?,
        Subject::Variable(ref name) | Subject::Shadow(ref name) => {
            // An outer frame is still as it was at its `call`.
            let here = tree.replay.session().clone();
            stand_at(
                here.frame(depth + 1).and_then(|it| it.called_at()).unwrap_or(now),
                tree.replay,
            )?;
            let slot = slot_named(tree.replay.session().innermost().function(), name)?;
            match subject {
                Subject::Shadow(_) => tree.ask_shadow(None, slot, reach),
                _ => tree.ask_variable(None, slot, reach),
            }
            if let Some(Value::Pointer { allocation, .. }) = tree.facts[0].1.value
                && here.block(allocation).is_none()
            {
                tree.ask_free(Some(0), format!("block {allocation}"), allocation, now);
            }
        }
    }
    tree.grow()?;
    Ok(tree.finish())
}

/// How much further a path of the tree may go.
#[derive(Clone, Copy)]
struct Reach {
    levels: u32,
    copies: u32,
}

impl Reach {
    /// Returns the reach for the operands of an instruction, unless they are too far.
    fn below(self, is_copy: bool) -> Option<Self> {
        match self.copies.checked_sub(1).filter(|_| is_copy) {
            Some(copies) => Some(Self { copies, ..self }),
            None => (self.levels > 1).then(|| Self { levels: self.levels - 1, ..self }),
        }
    }
}

/// A fact whose instruction is still being looked for.
struct Question {
    fact: usize,
    search: Search,
    /// The index of the instruction that read the value, and its step.
    read_at: (u32, u64),
    reach: Reach,
}

struct Tree<'a, 'program> {
    replay: &'a mut Replay<'program>,
    listing: &'a Listing<'program>,
    /// Each with the index of the fact that it is a cause of, which comes before it.
    facts: Vec<(Option<usize>, Reason)>,
    open: Vec<Question>,
}

fn binding(name: &str, value: Option<Datum>) -> String {
    match value {
        Some(value) => format!("{} = {}", printable(name), Value::new(value)),
        None => format!("{} is undefined", printable(name)),
    }
}

impl Tree<'_, '_> {
    fn grow(&mut self) -> Result<(), DebugError> {
        while !self.open.is_empty() {
            match self.open.iter().position(|question| question.search.is_over()) {
                Some(at) => {
                    let question = self.open.remove(at);
                    self.answer(&question)?;
                }
                None => {
                    advance(self.open.iter_mut().map(|it| &mut it.search).collect(), self.replay)?
                }
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Reason {
        while let Some((parent, fact)) = self.facts.pop() {
            match parent {
                Some(parent) => self.facts[parent].1.causes.insert(0, fact),
                None => return fact,
            }
        }
        Reason::default()
    }

    fn add(&mut self, parent: Option<usize>, text: String, value: Option<Datum>) -> usize {
        self.facts
            .push((parent, Reason { text, value: value.map(Value::new), ..Reason::default() }));
        self.facts.len() - 1
    }

    fn append(&mut self, fact: usize, words: &str) {
        self.facts[fact].1.text += words;
    }

    /// Adds `words` and the instruction at `site` to a fact.
    fn cite(&mut self, fact: usize, words: &str, site: Site, step: Option<u64>) {
        let (function, index) = (self.listing.function(site.function), site.index as usize);
        self.append(fact, &format!("{words}`{}`", self.listing.item(site).trim_end_matches(';')));
        let reason = &mut self.facts[fact].1;
        (reason.step, reason.position) = (step, function.instruction(index).position());
        reason.instruction = Some((function.name().into(), index));
        reason.place =
            Some(format!("@{}, {}", printable(function.name()), self.listing.place(site)));
    }

    /// Goes to `step`, and adds `words` and its instruction to a fact.
    fn cite_step(&mut self, fact: usize, words: &str, step: u64) -> Result<Site, DebugError> {
        stand_at(step, self.replay)?;
        let site = self.replay.session().view().site();
        self.cite(fact, words, site, Some(step));
        Ok(site)
    }

    /// Opens a question about what the current instruction finds.
    fn ask(&mut self, fact: usize, deed: Deed, reach: Reach) {
        let run = self.replay.session().view();
        let read_at = (run.site().index, run.steps());
        self.open.push(Question {
            fact,
            search: Search::new(deed, read_at.1, self.replay),
            read_at,
            reach,
        });
    }

    fn ask_variable(&mut self, parent: Option<usize>, slot: Slot, reach: Reach) {
        let run = self.replay.session().view();
        let (frame, value) = (Activation::innermost(&run), run.variable(slot));
        let fact = self.add(parent, binding(run.function().variable_name(slot), value), value);
        self.ask(fact, Deed::Assign(frame, slot), reach);
    }

    fn ask_shadow(&mut self, parent: Option<usize>, slot: Slot, reach: Reach) {
        let run = self.replay.session().view();
        let (frame, value) = (Activation::innermost(&run), run.shadow(slot));
        let text = format!("shadow {}", binding(run.function().variable_name(slot), value));
        let fact = self.add(parent, text, value);
        self.ask(fact, Deed::Set(frame, slot), reach);
    }

    /// Asks about a cell. It is only of the first fact that a cell can lack a value.
    fn ask_cell(
        &mut self,
        parent: Option<usize>,
        allocation: u64,
        offset: i128,
        reach: Reach,
    ) -> Result<(), DebugError> {
        let (run, name) = (self.replay.session().view(), format!("*ptr({allocation},{offset})"));
        let (value, now) = (run.cell(allocation, offset), run.steps());
        if value.is_some() {
            let fact = self.add(parent, binding(&name, value), value);
            self.ask(fact, Deed::Store(allocation, offset), reach);
            return Ok(());
        }
        match missing_cell(allocation, offset, &run) {
            error @ DebugError::NoBlock(_) => return Err(error),
            DebugError::Freed(_) => {
                self.ask_free(parent, format!("the block of {name}"), allocation, now)
            }
            problem => {
                let fact = self.add(parent, problem.to_string(), None);
                let is_inside = matches!(problem, DebugError::Unwritten { .. });
                self.explain_missing_cell(fact, (allocation, offset), is_inside, reach)?;
            }
        }
        Ok(())
    }

    fn ask_free(&mut self, parent: Option<usize>, block: String, allocation: u64, now: u64) {
        let fact = self.add(parent, block + " was freed", None);
        let search = Search::new(Deed::Free(allocation), now, self.replay);
        self.open.push(Question {
            fact,
            search,
            read_at: (0, now),
            reach: Reach { levels: 1, copies: 0 },
        });
    }

    /// Asks about the `slots` that the current instruction reads. If they are beyond `reach`, only
    /// their values are added to `fact`.
    fn follow(&mut self, fact: usize, slots: impl IntoIterator<Item = Slot>, reach: Option<Reach>) {
        let mut slots: Vec<_> = slots.into_iter().collect();
        slots.dedup();
        for (at, slot) in slots.into_iter().enumerate() {
            if let Some(reach) = reach.filter(|_| self.facts.len() < MOST_FACTS) {
                self.ask_variable(Some(fact), slot, reach);
                continue;
            }
            let run = self.replay.session().view();
            let operand = binding(run.function().variable_name(slot), run.variable(slot));
            self.append(fact, &format!("{} {operand}", if at == 0 { " where" } else { "," }));
        }
    }

    fn answer(&mut self, question: &Question) -> Result<(), DebugError> {
        let &Question { fact, reach, .. } = question;
        let Some(step) = question.search.found else { return self.answer_with_no_step(question) };
        let words = match question.search.deed {
            Deed::Free(_) => " by ",
            _ => ", from ",
        };
        let site = self.cite_step(fact, words, step)?;
        let run = self.replay.session().view();
        let instruction =
            self.listing.function(site.function).record.instruction(site.index as usize);
        let (args, copied) = (instruction.args(), reach.below(true));
        match instruction.opcode() {
            Some(Opcode::Const) => {}
            Some(Opcode::Id | Opcode::Ret) => self.follow(fact, args.get(0), copied),
            Some(Opcode::Set | Opcode::Store) => self.follow(fact, args.get(1), copied),
            Some(Opcode::Get) => {
                instruction
                    .dest()
                    .zip(copied)
                    .into_iter()
                    .for_each(|(slot, it)| self.ask_shadow(Some(fact), slot, it));
            }
            Some(Opcode::Load) => {
                let pointer = run.variable(args.at(0));
                self.follow(fact, args.get(0), None);
                if let (Some(Datum::Pointer { allocation, offset }), Some(reach)) =
                    (pointer, copied)
                {
                    self.ask_cell(Some(fact), allocation, offset, reach)?;
                }
            }
            Some(Opcode::Phi) => match run.phi_argument() {
                Some(slot) => {
                    self.stand_where_phi_reads(site)?;
                    self.follow(fact, [slot], copied);
                }
                None => self.append(fact, ", which has no argument for the block that ran before"),
            },
            _ => self.follow(fact, args.iter(), reach.below(false)),
        }
        Ok(())
    }

    /// Goes from the current `phi`, if it is parallel, to the first instruction of its block.
    fn stand_where_phi_reads(&mut self, phi: Site) -> Result<(), DebugError> {
        let (session, record) =
            (self.replay.session(), &self.listing.function(phi.function).record);
        let is_label = |index: &u32| record.instruction(*index as usize).label().is_some();
        let Some(label) =
            (0..phi.index).rev().find(is_label).filter(|_| session.has_parallel_phis())
        else {
            return Ok(());
        };
        let deed = Deed::Execute(Activation::innermost(&session.view()), label + 1);
        let now = session.steps();
        let first = if label + 1 == phi.index {
            None
        } else {
            Search::new(deed, now, self.replay).run(self.replay)?
        };
        stand_at(first.unwrap_or(now), self.replay)
    }

    /// Answers for a variable that no instruction of its frame has assigned.
    fn answer_with_no_step(&mut self, question: &Question) -> Result<(), DebugError> {
        let (&Question { fact, reach, .. }, deed) = (question, question.search.deed);
        let (Deed::Assign(frame, slot) | Deed::Set(frame, slot)) = deed else {
            self.append(fact, ", before the first step that can be replayed");
            return Ok(());
        };
        let function = self.listing.function(frame.function);
        if self.facts[fact].1.value.is_some() {
            // Of two parameters with one name, the later counts.
            let params = function.record.params().enumerate().filter(|(_, param)| param.0 == slot);
            let first = self.replay.first_step();
            match (params.last().filter(|_| matches!(deed, Deed::Assign(..))), frame.called_at) {
                (Some(_), None) => self.append(fact, ", an argument of the program"),
                (Some((position, _)), Some(call)) if call >= first => {
                    let site = self.cite_step(fact, ", passed by ", call)?;
                    let call = self
                        .listing
                        .function(site.function)
                        .record
                        .instruction(site.index as usize);
                    self.follow(fact, call.args().get(position), reach.below(true));
                }
                _ => self.append(fact, ", from before the first step that can be replayed"),
            }
            return Ok(());
        }
        if let Some(guard) = question.search.undone_at {
            return self.cite_branch(fact, ", since its assignment was undone by ", guard, reach);
        }
        let assignments: Vec<_> = sites_where(function, move |it| deed.may_be(it)).collect();
        match (
            past_assignment(frame, question.read_at, &assignments, self.replay)?,
            assignments.first(),
        ) {
            (Some(skip), _) => self.cite_skip(fact, ", since ", skip, reach)?,
            (None, Some(&first)) => self.cite(fact, ", since this call has not run ", first, None),
            (None, None) => self.append(
                fact,
                &format!(", since nothing in @{} assigns it", printable(function.name())),
            ),
        }
        Ok(())
    }

    fn cite_branch(
        &mut self,
        fact: usize,
        words: &str,
        step: u64,
        reach: Reach,
    ) -> Result<(), DebugError> {
        self.cite_step(fact, words, step)?;
        let [condition, _] = self.replay.session().view().operands();
        self.follow(fact, [condition], reach.below(false));
        Ok(())
    }

    fn cite_skip(
        &mut self,
        fact: usize,
        words: &str,
        skip: Skip,
        reach: Reach,
    ) -> Result<(), DebugError> {
        self.cite_step(fact, words, skip.step)?;
        let (missed, line) = (self.listing.item(skip.missed), self.listing.line(skip.missed));
        self.append(fact, &format!(" went past `{}` at line {line}", missed.trim_end_matches(';')));
        let [condition, _] = self.replay.session().view().operands();
        self.follow(fact, [condition], reach.below(false));
        Ok(())
    }

    /// Gives the causes for a cell of a live block that is unwritten, or else outside it.
    fn explain_missing_cell(
        &mut self,
        fact: usize,
        cell: (u64, i128),
        is_inside: bool,
        reach: Reach,
    ) -> Result<(), DebugError> {
        let run = self.replay.session().view();
        let is_into_block = |&slot: &Slot| matches!(run.variable(slot), Some(Datum::Pointer { allocation, .. }) if allocation == cell.0);
        let slots = (0..run.function().variable_count() as u32).map(Slot).filter(is_into_block);
        let mut pointers: Vec<_> = slots.map(|slot| (run.site().function, slot)).collect();
        let now = run.steps();
        let Some(made) = Search::new(Deed::Alloc(cell.0), now, self.replay).run(self.replay)?
        else {
            return Ok(());
        };
        let cause = self.add(Some(fact), "its block was made".into(), None);
        let site = self.cite_step(cause, " by ", made)?;
        let alloc = self.listing.function(site.function).record.instruction(site.index as usize);
        self.follow(cause, alloc.args().get(0), reach.below(false).filter(|_| !is_inside));
        if !is_inside {
            return Ok(());
        }
        pointers.extend(alloc.dest().map(|dest| (site.function, dest)));
        let (neighbour, skip) = past_store(cell, made..now, pointers, self.replay)?;
        match neighbour {
            Some(store) => {
                let cause = self.add(
                    Some(fact),
                    format!("its neighbour *ptr({},{})", cell.0, store.offset),
                    None,
                );
                self.cite_step(cause, " was written by ", store.step)?;
            }
            None => self.append(fact, ", like all of its block"),
        }
        if let Some(skip) = skip {
            let cause = self.add(Some(fact), String::new(), None);
            self.cite_skip(cause, "", skip, reach)?;
        }
        Ok(())
    }
}
