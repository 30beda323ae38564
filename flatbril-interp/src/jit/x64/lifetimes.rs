//! What the register allocator needs to know ahead: where variables are live and used, and how many
//! registers each loop wants.
//!
//! A *position* numbers an instruction or a terminator, in the order of the function's blocks.

use std::ops::Range;

use flatbril_analysis::{Adjacency, Groups, IdVec, Liveness, Recorder};

use crate::jit::lir::{Block, Body, Class, Function, Op, Operand, Var};

/// A call is *rare* if it is made on less than this share of its loop's trips, or outside a loop of
/// the function's runs. The code around it keeps its registers, and the call saves and restores them.
const RARE: f32 = 0.55;

/// The strongest kind of call in some code.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Calls {
    #[default]
    None,
    /// Of Rust functions, which preserve some registers.
    Services,
    Compiled,
}

/// What a block or a loop needs, apart from its cold blocks.
#[derive(Clone, Copy, Default)]
pub(super) struct Demand {
    /// The most general registers and the most vector registers that are live at once.
    pub pressure: [usize; 2],
    /// Apart from the rare ones.
    pub calls: Calls,
}

pub(super) struct Lifetimes {
    liveness: Liveness<Var, Block>,
    pub positions: IdVec<Block, Range<u32>>,
    /// For a loop's header, what the whole loop needs.
    pub demands: IdVec<Block, Demand>,
    /// For each position, a bit for each operand that is its variable's last use, and
    /// [`UNUSED`](Self::UNUSED) if nothing uses the result.
    pub last_uses: Vec<u8>,
    /// The positions outside cold blocks that use each variable, with how often each is likely to run.
    uses: Groups<Var, (u32, u32)>,
    /// The positions of the calls of compiled code that are not rare.
    calls: Vec<u32>,
    is_used: IdVec<Var, bool>,
    /// The positions from the first to the last at which each variable is live.
    pub spans: IdVec<Var, Range<u32>>,
}

/// Returns 0 for a general register, and 1 for a vector register.
pub(super) fn bank(class: Class) -> usize {
    usize::from(class != Class::Int)
}

fn vars(operands: impl IntoIterator<Item = Operand>) -> impl Iterator<Item = Var> {
    operands.into_iter().filter_map(Operand::var)
}

impl Lifetimes {
    pub(crate) const UNUSED: u8 = 1 << 7;

    pub(crate) fn new(function: &Function) -> Self {
        let (count, blocks) = (function.classes.len(), function.blocks.len());
        let (mut recorder, mut edges, mut uses) = (Recorder::new(count), Vec::new(), Vec::new());
        let (mut positions, mut position) = (IdVec::filled(0..0, blocks), 0);
        let (mut calls, mut is_rare) = (Vec::new(), IdVec::filled(false, blocks));
        let (mut loop_ends, mut is_used) = (Vec::new(), IdVec::filled(false, count));
        for &block in &function.order {
            let (body, start) = (&function.blocks[block], position);
            loop_ends.extend(body.loop_end.map(|end| (end, body.frequency)));
            let trips = loop_ends.last().map_or(1.0, |it| it.1);
            is_rare[block] = body.is_cold || body.frequency < RARE * trips;
            let weight = 1 << (3 * loop_ends.len().min(6));
            let mut read = |recorder: &mut Recorder<_, _>, var: Var, position| {
                recorder.read(var, block);
                is_used[var] = true;
                uses.extend((!body.is_cold).then_some((var, (position, weight))));
            };
            body.params.iter().for_each(|&param| recorder.write(param, block));
            for instruction in &body.instructions {
                vars(instruction.args.iter().copied())
                    .for_each(|var| read(&mut recorder, var, position));
                instruction.dest.into_iter().for_each(|dest| recorder.write(dest, block));
                let is_call = matches!(instruction.op, Op::Call { .. });
                calls.extend((is_call && !is_rare[block]).then_some(position));
                position += 1;
            }
            vars(body.terminator.operands()).for_each(|var| read(&mut recorder, var, position));
            position += 1;
            positions[block] = start..position;
            edges.extend(body.terminator.edges().iter().map(|edge| (block, edge.to)));
            while loop_ends.pop_if(|it| it.0 == block).is_some() {}
        }
        let mut lifetimes = Self {
            liveness: Liveness::new(&Adjacency::new(blocks, &edges), &recorder.finish(), None),
            positions,
            calls,
            is_used,
            demands: IdVec::filled(Demand::default(), blocks),
            last_uses: vec![0; position as usize],
            uses: Groups::new(count, &uses),
            spans: IdVec::filled(Range { start: u32::MAX, end: 0 }, count),
        };
        let mut live_in = IdVec::filled(None, count);
        function.order.iter().for_each(|&block| lifetimes.scan(function, block, &mut live_in));
        for (block, _) in is_rare.entries().filter(|it| *it.1) {
            lifetimes.demands[block].calls = Calls::None;
        }
        lifetimes.sum_up_loops(function);
        lifetimes
    }

    /// Walks `block` backwards. `live_in` has that block for each variable that is live at the time.
    fn scan(&mut self, function: &Function, block: Block, live_in: &mut IdVec<Var, Option<Block>>) {
        let (body, range): (&Body, _) = (&function.blocks[block], self.positions[block].clone());
        let (mut live, mut demand) = ([0; 2], Demand::default());
        let spans = &mut self.spans;
        let mut cover = |var: Var, position: u32| {
            spans[var] = spans[var].start.min(position)..spans[var].end.max(position + 1);
        };
        // An edge writes the parameters of its target.
        let targets =
            body.terminator.edges().iter().flat_map(|edge| &function.blocks[edge.to].params);
        targets.for_each(|&param| cover(param, range.end - 1));
        for var in
            self.liveness.live_out(block).iter().copied().chain(vars(body.terminator.operands()))
        {
            cover(var, range.end - 1);
            live[bank(function.classes[var])] +=
                usize::from(live_in[var].replace(block) != Some(block));
        }
        demand.pressure = live;
        for (position, instruction) in (range.start..range.end - 1).zip(&body.instructions).rev() {
            let last_uses = &mut self.last_uses[position as usize];
            if let Some(dest) = instruction.dest {
                cover(dest, position);
                match live_in[dest].take() == Some(block) {
                    true => live[bank(function.classes[dest])] -= 1,
                    false => *last_uses |= Self::UNUSED,
                }
            }
            for (at, var) in
                instruction.args.iter().enumerate().filter_map(|(at, it)| Some((at, it.var()?)))
            {
                cover(var, position);
                if live_in[var].replace(block) != Some(block) {
                    live[bank(function.classes[var])] += 1;
                    *last_uses |= 1 << at;
                }
            }
            demand.pressure = [0, 1].map(|bank| demand.pressure[bank].max(live[bank]));
            demand.calls = demand.calls.max(match instruction.op {
                Op::Call { .. } => Calls::Compiled,
                Op::Serve => Calls::Services,
                _ => Calls::None,
            });
        }
        self.liveness
            .live_in(block)
            .iter()
            .chain(&body.params)
            .for_each(|&var| cover(var, range.start));
        if !body.is_cold {
            self.demands[block] = demand;
        }
    }

    fn sum_up_loops(&mut self, function: &Function) {
        let mut open: Vec<Block> = Vec::new();
        let mut add = |header: Block, inner: Block| {
            let (inner, demand) = (self.demands[inner], &mut self.demands[header]);
            demand.pressure = [0, 1].map(|bank| demand.pressure[bank].max(inner.pressure[bank]));
            demand.calls = demand.calls.max(inner.calls);
        };
        for &block in &function.order {
            open.extend(function.blocks[block].loop_end.map(|_| block));
            open.last().into_iter().for_each(|&header| add(header, block));
            while let Some(inner) = open.pop_if(|it| function.blocks[*it].loop_end == Some(block)) {
                open.last().into_iter().for_each(|&header| add(header, inner));
            }
        }
    }

    /// Returns the variables that are live at the start of `block`, without its parameters.
    pub(crate) fn live_in(&self, block: Block) -> &[Var] {
        self.liveness.live_in(block)
    }

    pub(crate) fn is_used(&self, var: Var) -> bool {
        self.is_used[var]
    }

    pub(crate) fn is_live_in(&self, block: Block, var: Var) -> bool {
        self.live_in(block).binary_search(&var).is_ok()
    }

    fn uses_from(&self, var: Var, position: u32) -> &[(u32, u32)] {
        let uses = self.uses.get(var);
        &uses[uses.partition_point(|it| it.0 < position)..]
    }

    pub(crate) fn is_used_in(&self, var: Var, range: &Range<u32>) -> bool {
        self.uses_from(var, range.start).first().is_some_and(|it| it.0 < range.end)
    }

    /// Returns whether a call comes before the next use of `var`, from the start of `block` on.
    pub(crate) fn is_next_used_after_call(&self, var: Var, block: Block) -> bool {
        let start = self.positions[block].start;
        let call = self.calls.get(self.calls.partition_point(|&call| call < start));
        call.is_some_and(|&call| self.uses_from(var, start).first().is_some_and(|it| it.0 > call))
    }

    /// Returns about how often the positions of `range` use `var`.
    pub(crate) fn weight(&self, var: Var, range: &Range<u32>) -> u64 {
        self.uses_from(var, range.start)
            .iter()
            .take_while(|it| it.0 < range.end)
            .map(|it| u64::from(it.1))
            .sum()
    }

    /// Returns about how far from `position` the next use of `var` is. `around` is the innermost loop.
    pub(crate) fn next_use(&self, var: Var, position: u32, around: &Range<u32>) -> u32 {
        const AFTER_THE_LOOP: u32 = 1 << 30;
        let first_from = |position| self.uses_from(var, position).first().map(|it| it.0);
        match (first_from(position), first_from(around.start)) {
            (Some(next), _) if next < around.end => next - position,
            (_, Some(first)) if first < position && self.spans[var].start < around.start => {
                (around.end - position) + (first - around.start)
            }
            (next, _) => next.map_or(u32::MAX, |next| AFTER_THE_LOOP + next),
        }
    }
}
