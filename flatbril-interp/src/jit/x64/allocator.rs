//! Register allocation in one pass over the blocks.
//!
//! A live variable is in a register, in its slot of the frame, or in both. When registers run out,
//! the one whose next use is farthest is spilled (Belady's rule). The first edge to reach a block
//! decides where its variables are, and each later edge moves them there. At a loop's header the
//! registers go to the variables that the loop uses most, as Braun and Hack describe.

use std::cmp::Reverse;
use std::ops::Range;

use flatbril_analysis::IdVec;

use super::instructions::{Assembler, Place};
use super::lifetimes::{Calls, Lifetimes, bank};
use super::registers::{self, BANKS, COMPILED_ARGS, PRESERVED_BY_RUST, Reg, RegSet};
use crate::jit::lir::{Block, Class, Edge, Function, Op, Operand, Var};

/// A class, a destination and a source.
pub(super) type Move = (Class, Place, Place);

/// A variable that wants a register at the start of a block, the variable from which the edge gives it
/// its value, and the registers that it may have.
type Request = (Var, Option<Var>, RegSet);

/// What each register holds at some place.
#[derive(Clone, Copy, Default)]
struct Registers {
    vars: [Option<Var>; registers::COUNT],
    /// The registers whose variables are in their slots too.
    stored: RegSet,
}

impl Registers {
    fn find(&self, var: Var) -> Option<Reg> {
        self.vars.iter().position(|&it| it == Some(var)).map(|reg| reg as Reg)
    }

    fn put(&mut self, reg: Reg, var: Var, is_stored: bool) {
        self.vars[usize::from(reg)] = Some(var);
        self.stored = self.stored & !(1 << reg) | RegSet::from(is_stored) << reg;
    }

    fn is_stored(&self, reg: Reg) -> bool {
        self.stored >> reg & 1 != 0
    }

    fn occupied(&self) -> impl Iterator<Item = (Reg, Var)> + use<> {
        (0..).zip(self.vars).filter_map(|(reg, var)| Some((reg, var?)))
    }

    fn is_free(&self, reg: Reg) -> bool {
        self.vars[usize::from(reg)].is_none()
    }
}

/// Where a variable will be wanted.
#[derive(Clone, Copy)]
enum Hint {
    Reg(Reg),
    /// Wherever this parameter of a block is.
    Param(Block, Var),
}

pub(super) struct Allocator<'a> {
    function: &'a Function,
    pub lifetimes: Lifetimes,
    now: Registers,
    starts: IdVec<Block, Option<Registers>>,
    is_join: IdVec<Block, bool>,
    hints: IdVec<Var, Option<Hint>>,
    slots: IdVec<Var, Option<u32>>,
    /// For each word of the frame, the position from which it is free.
    slot_ends: Vec<u32>,
    /// The positions of each loop around the present block, with the registers of its header.
    loops: Vec<(Range<u32>, RegSet)>,
}

impl<'a> Allocator<'a> {
    pub(crate) fn new(function: &'a Function) -> Self {
        let mut hints = IdVec::filled(None, function.classes.len());
        // A back edge comes last in the order, and so has the last word.
        for body in
            function.order.iter().map(|&block| &function.blocks[block]).filter(|it| !it.is_cold)
        {
            for call in body.instructions.iter().filter(|it| matches!(it.op, Op::Call { .. })) {
                let args = call.args[1..]
                    .iter()
                    .zip(COMPILED_ARGS)
                    .filter_map(|(arg, reg)| Some((arg.var()?, reg)));
                args.for_each(|(var, reg)| _ = hints[var].get_or_insert(Hint::Reg(reg)));
            }
            for edge in body.terminator.edges() {
                for (arg, &param) in edge.args.iter().zip(&function.blocks[edge.to].params) {
                    arg.var()
                        .into_iter()
                        .for_each(|var| hints[var] = Some(Hint::Param(edge.to, param)));
                }
            }
        }
        let (mut starts, mut entry) =
            (IdVec::filled(None, function.blocks.len()), Registers::default());
        let params = function.blocks[Block(0)].params.iter().zip(COMPILED_ARGS);
        params.for_each(|(&param, reg)| entry.put(reg, param, false));
        starts[Block(0)] = Some(entry);
        let (lifetimes, slots) =
            (Lifetimes::new(function), IdVec::filled(None, function.classes.len()));
        let mut edges_into = IdVec::filled(0, function.blocks.len());
        let hot = function.blocks.iter().filter(|body| !body.is_cold);
        hot.flat_map(|body| body.terminator.edges()).for_each(|edge| edges_into[edge.to] += 1);
        let (is_join, loops) =
            (edges_into.iter().map(|&count| count > 1).collect(), vec![(0..u32::MAX, 0)]);
        Self {
            function,
            lifetimes,
            now: entry,
            starts,
            is_join,
            hints,
            slots,
            slot_ends: Vec::new(),
            loops,
        }
    }

    /// Returns the number of words that the slots take.
    pub(crate) fn frame_words(&self) -> usize {
        self.slot_ends.len()
    }

    /// Starts on `block`, which some edge has reached.
    pub(crate) fn enter(&mut self, block: Block) -> Option<()> {
        self.now = self.starts[block]?;
        let start = self.lifetimes.positions[block].start;
        while self.loops.pop_if(|it| it.0.end <= start).is_some() {}
        if let Some(range) = self.loop_range(block) {
            self.loops.push((range, self.now.occupied().map(|(reg, _)| 1 << reg).sum()));
        }
        // A parameter that nothing uses would never give its register back.
        for &param in &self.function.blocks[block].params {
            if !self.lifetimes.is_used(param) {
                self.release(param);
            }
        }
        Some(())
    }

    fn loop_range(&self, header: Block) -> Option<Range<u32>> {
        let (positions, end) = (&self.lifetimes.positions, self.function.blocks[header].loop_end?);
        Some(positions[header].start..positions[end].end)
    }

    /// Returns the slot of `var`. It gets one that no other variable needs while it is live.
    fn slot(&mut self, var: Var) -> Place {
        const MOST_TRIED: usize = 64;
        let (span, ends) = (&self.lifetimes.spans[var], &mut self.slot_ends);
        Place::Slot(*self.slots[var].get_or_insert_with(|| {
            if self.function.classes[var] == Class::Vector {
                let first = ends.len();
                ends.resize(first + usize::from(self.function.words(Class::Vector)), u32::MAX);
                return first as u32;
            }
            let free =
                (0..ends.len()).rev().take(MOST_TRIED).find(|&slot| ends[slot] <= span.start);
            let slot = free.unwrap_or(ends.len());
            ends.resize(ends.len().max(slot + 1), 0);
            ends[slot] = span.end;
            slot as u32
        }))
    }

    pub(crate) fn place(&mut self, operand: Operand) -> Place {
        match operand {
            Operand::Constant(bits) => Place::Constant(bits),
            Operand::Var(var) => self.now.find(var).map_or_else(|| self.slot(var), Place::Reg),
        }
    }

    /// Loads `var` if it is only in its slot, a register is free, and this trip of the loop uses it
    /// again after `position`.
    pub(crate) fn reload(&mut self, asm: &mut Assembler, var: Var, position: u32) {
        let rest = position + 1..self.loops[self.loops.len() - 1].0.end;
        if self.now.find(var).is_none()
            && self.lifetimes.is_used_in(var, &rest)
            && let Some(reg) = self.choose(&self.now, var, None, RegSet::MAX)
        {
            asm.copy(self.function.classes[var], Place::Reg(reg), self.slot(var));
            self.now.put(reg, var, true);
        }
    }

    /// Frees the register of `var`, and returns it.
    pub(crate) fn release(&mut self, var: Var) -> Option<Reg> {
        self.now.find(var).inspect(|&reg| self.now.vars[usize::from(reg)] = None)
    }

    /// Returns a register for `var`, which the instruction at `position` defines.
    pub(crate) fn define(
        &mut self,
        asm: &mut Assembler,
        var: Var,
        freed: Option<Reg>,
        position: u32,
    ) -> Reg {
        let reg = self.choose(&self.now, var, freed, RegSet::MAX).unwrap_or_else(|| {
            let around = &self.loops[self.loops.len() - 1].0;
            let distance = |&&reg: &&Reg| {
                self.now.vars[usize::from(reg)]
                    .map(|it| self.lifetimes.next_use(it, position + 1, around))
            };
            let registers = BANKS[bank(self.function.classes[var])];
            let victim = *registers.iter().max_by_key(distance).unwrap_or(&registers[0]);
            self.spill(asm, 1 << victim);
            victim
        });
        self.now.put(reg, var, false);
        reg
    }

    /// Empties `registers` into their slots. They keep their contents.
    pub(crate) fn spill(&mut self, asm: &mut Assembler, registers: RegSet) {
        for (reg, var) in self.now.occupied().filter(|(reg, _)| registers >> reg & 1 != 0) {
            if !self.now.is_stored(reg) {
                asm.copy(self.function.classes[var], self.slot(var), Place::Reg(reg));
            }
            self.now.vars[usize::from(reg)] = None;
        }
    }

    /// Returns the `allowed` register that suits `var` best among those that are free in `state`.
    /// `second` is a good one, if `var` will not be wanted in another.
    fn choose(
        &self,
        state: &Registers,
        var: Var,
        second: Option<Reg>,
        allowed: RegSet,
    ) -> Option<Reg> {
        let registers = BANKS[bank(self.function.classes[var])];
        let is_free =
            |reg: &Reg| allowed >> reg & 1 != 0 && state.is_free(*reg) && registers.contains(reg);
        let hints = std::iter::successors(self.hints[var], |hint| match *hint {
            Hint::Param(_, param) => self.hints[param],
            Hint::Reg(_) => None,
        });
        let wanted = hints.take(4).find_map(|hint| match hint {
            Hint::Reg(reg) => Some(reg),
            Hint::Param(block, param) => self.starts[block].as_ref()?.find(param),
        });
        // The header's registers will be wanted again at the end of the trip.
        let of_header = self.loops[self.loops.len() - 1].1;
        let spare = registers.iter().copied().filter(|reg| of_header >> reg & 1 == 0);
        wanted.into_iter().chain(second).chain(spare).chain(registers.iter().copied()).find(is_free)
    }

    /// Returns the moves that put everything where the target of `edge` expects it.
    pub(crate) fn moves(&mut self, edge: &Edge) -> Vec<Move> {
        let target = match self.starts[edge.to] {
            Some(target) => target,
            None => self.decide(edge),
        };
        self.starts[edge.to] = Some(target);
        let (function, mut moves) = (self.function, Vec::new());
        for (&param, &arg) in function.blocks[edge.to].params.iter().zip(&edge.args) {
            let to = target.find(param).map_or_else(|| self.slot(param), Place::Reg);
            moves.push((function.classes[param], to, self.place(arg)));
        }
        for (reg, var) in target.occupied() {
            if self.now.vars[usize::from(reg)] != Some(var)
                && self.lifetimes.is_live_in(edge.to, var)
            {
                moves.push((function.classes[var], Place::Reg(reg), self.place(Operand::Var(var))));
            }
        }
        for (reg, var) in self.now.occupied() {
            let needs_slot = || target.find(var).is_none_or(|it| target.is_stored(it));
            if !self.now.is_stored(reg) && self.lifetimes.is_live_in(edge.to, var) && needs_slot() {
                moves.push((function.classes[var], self.slot(var), Place::Reg(reg)));
            }
        }
        moves.retain(|(_, to, from)| to != from);
        moves
    }

    /// Decides where the variables are at the target of `edge`, which is the first to reach it.
    fn decide(&mut self, edge: &Edge) -> Registers {
        let params = &self.function.blocks[edge.to].params;
        let (mut state, mut wanted) = (self.now, Vec::new());
        for (reg, _) in self.now.occupied().filter(|it| !self.lifetimes.is_live_in(edge.to, it.1)) {
            state.vars[usize::from(reg)] = None;
        }
        let sources = params.iter().zip(&edge.args).map(|(&param, arg)| (param, arg.var()));
        match self.loop_range(edge.to) {
            Some(range) => self.choose_for_loop(&mut state, edge, &range, &mut wanted),
            // An argument that is only in its slot is not worth a register yet.
            None => {
                // Where paths join, one may have had a call, and need not reload what the next spills.
                for (reg, var) in state.occupied().filter(|_| self.is_join[edge.to]) {
                    state.vars[usize::from(reg)]
                        .take_if(|_| self.lifetimes.is_next_used_after_call(var, edge.to));
                }
                let is_at_hand =
                    |it: &(Var, Option<Var>)| it.1.is_none_or(|arg| self.now.find(arg).is_some());
                wanted.extend(
                    sources
                        .clone()
                        .filter(is_at_hand)
                        .map(|(param, arg)| (param, arg, RegSet::MAX)),
                );
            }
        }
        // Those that can stay in their registers choose first.
        wanted.retain(|&(var, source, allowed)| {
            let here = source
                .and_then(|it| self.now.find(it))
                .filter(|&reg| state.is_free(reg) && allowed >> reg & 1 != 0);
            here.inspect(|&reg| state.put(reg, var, source == Some(var))).is_none()
        });
        for (var, source, allowed) in wanted {
            if let Some(reg) = self.choose(&state, var, None, allowed) {
                state.put(reg, var, source == Some(var));
            }
        }
        // A parameter can take over the slot of an argument that dies here, which saves a copy.
        let mut taken = foldhash::HashSet::default();
        for (param, arg) in sources.filter_map(|(param, arg)| Some((param, arg?))) {
            if let Some(slot) = self.slots[arg]
                && !self.lifetimes.is_live_in(edge.to, arg)
                && taken.insert(slot)
            {
                let end = &mut self.slot_ends[slot as usize];
                (self.slots[param], *end) = (Some(slot), self.lifetimes.spans[param].end.max(*end));
            }
        }
        state
    }

    /// Decides which variables deserve a register throughout the loop that `edge` enters. Removes the
    /// others from `state`, and adds to `wanted` each deserving one that has no register there yet.
    fn choose_for_loop(
        &self,
        state: &mut Registers,
        edge: &Edge,
        range: &Range<u32>,
        wanted: &mut Vec<Request>,
    ) {
        let (demand, classes) = (self.lifetimes.demands[edge.to], &self.function.classes);
        let preserved = match demand.calls {
            Calls::None => RegSet::MAX,
            Calls::Services => PRESERVED_BY_RUST,
            Calls::Compiled => 0,
        };
        let params = self.function.blocks[edge.to].params.iter().zip(&edge.args);
        let mut all: Vec<_> = params.map(|(&param, arg)| (param, arg.var(), RegSet::MAX)).collect();
        all.extend(self.lifetimes.live_in(edge.to).iter().map(|&var| (var, Some(var), preserved)));
        // A parameter is written on each trip too.
        let weight = |&(var, source, _): &Request| {
            self.lifetimes.weight(var, range) << u8::from(source != Some(var))
        };
        // Of those that the loop does not use, the ones that the loop around it uses most may stay.
        let around = &self.loops[self.loops.len() - 1].0;
        all.sort_by_cached_key(|it @ &(var, _, allowed)| {
            let outside = state.find(var).map(|_| self.lifetimes.weight(var, around));
            Reverse((allowed != 0, weight(it), outside))
        });
        for (bank_index, registers) in BANKS.iter().enumerate() {
            let mut vars: Vec<_> =
                all.iter().filter(|it| bank(classes[it.0]) == bank_index).collect();
            let excess = demand.pressure[bank_index].saturating_sub(registers.len());
            let kept = vars.len().saturating_sub(excess).max(registers.len() / 2);
            for (rank, candidate @ &(var, _, allowed)) in vars.drain(..).enumerate() {
                match state.find(var) {
                    Some(reg) if rank >= kept || allowed >> reg & 1 == 0 => {
                        state.vars[usize::from(reg)] = None
                    }
                    // If the loop may spill it, it had better be stored beforehand.
                    Some(reg) if excess > 0 => state.put(reg, var, true),
                    _ => {}
                }
                if rank < kept && state.find(var).is_none() && weight(candidate) > 0 {
                    wanted.push(*candidate);
                }
            }
        }
    }
}
