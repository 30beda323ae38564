//! Probes, which record where a run is and the operands of each instruction that can fail.
//!
//! Their ops have effects, so the optimiser keeps them in order with every fault and print, and can
//! still fold, inline and hoist around them.

use std::ops::Range;

use flatbril_analysis::IdVec;
use flatbril_format::code::{Fact, Kind, Probe, ProbedOperand, Purpose, Reason};
use flatbril_format::{Effects, Function, Opcode};

use crate::build::{CheckedBlock, Flags, Predicate, Segment, probed_operands};
use crate::ir::{BlockId, Edge, Graph, Op, Terminator, Value};
use crate::program::Program;

/// The most operands that `Keep` ops can address, at three words each.
const MAX_OPERANDS: usize = u16::MAX as usize / 3;

/// Returns how many of the source `nodes` are instructions rather than labels.
pub(crate) fn instruction_count(function: &Function<'_>, nodes: Range<usize>) -> u32 {
    let nodes = nodes.start..nodes.end.min(function.nodes().len());
    nodes.filter(|&index| function.instruction(index).opcode().is_some()).count() as u32
}

/// Returns whether `edge` stands for a jump that fails, as one to an undefined label does.
fn is_broken(graph: &Graph, segments: &IdVec<BlockId, Segment>, edge: &Edge) -> bool {
    matches!(graph[edge.to].terminator, Terminator::Bail(_)) && segments[edge.to].nodes.end == 0
}

/// Inserts the probes of one function.
pub(crate) struct Prober<'a> {
    pub program: &'a Program<'a>,
    pub function: &'a Function<'a>,
}

impl Prober<'_> {
    /// Replaces the block's [`Op::Source`] markers. An instruction gets a probe if it can fail, if
    /// it prints, or if it is the block's last.
    pub(crate) fn probe_block(
        &self,
        graph: &mut Graph,
        flags: &mut Flags<'_>,
        checked: CheckedBlock<'_>,
    ) {
        let CheckedBlock { block, bails, segments } = checked;
        let source = |graph: &Graph, value: Value| match graph[value].op {
            Op::Source(index) => Some(index),
            _ => None,
        };
        let body = std::mem::take(&mut graph[block].body);
        // Each group is a marker and the nodes of its instruction.
        let groups: Vec<_> = body.chunk_by(|_, &next| source(graph, next).is_none()).collect();
        let terminator = &graph[block].terminator;
        let last_can_fail = bails
            || matches!(terminator, Terminator::Bail(_))
            || terminator.edges().iter().any(|edge| is_broken(graph, segments, edge));
        let segment = &segments[block];
        let mut first = segment.nodes.start as u32;
        for (position, group) in groups.iter().enumerate() {
            let Some(index) = source(graph, group[0]) else {
                graph[block].body.extend(*group);
                continue;
            };
            let is_last = position + 1 == groups.len();
            let effects: Effects = group.iter().map(|&value| graph.effects(value)).collect();
            let can_fail = is_last && last_can_fail || effects.contains(Effects::FAIL);
            if can_fail || effects.contains(Effects::PRINT) || is_last {
                let operands =
                    can_fail.then(|| self.keep_operands(graph, flags, block, group[0], index));
                let probe =
                    Probe { operands: operands.flatten(), ..self.probe(first, index, segment) };
                let count = instruction_count(self.function, first as usize..index as usize + 1);
                self.push_step(graph, block, probe, count);
                first = index + 1;
            }
            group[1..].iter().for_each(|&value| self.push_instrumented(graph, block, value));
        }
    }

    /// Puts a probe on each edge by which a `br` or a `guard` goes to its first label.
    pub(crate) fn probe_edges(&self, graph: &mut Graph, segments: &IdVec<BlockId, Segment>) {
        for (block, segment) in segments.entries() {
            let (Terminator::Branch(_, edges), Some(index)) =
                (&graph[block].terminator, segment.nodes.clone().next_back())
            else {
                continue;
            };
            let side =
                usize::from(self.function.instruction(index).opcode() == Some(Opcode::Guard));
            if !is_broken(graph, segments, &edges[side]) {
                let between = graph.split_edge((block, side));
                let probe = self.probe(index as u32, index as u32, segment);
                self.push_step(graph, between, Probe { is_on_edge: true, ..probe }, 0);
            }
        }
    }

    fn probe(&self, first: u32, index: u32, segment: &Segment) -> Probe {
        let (function, speculations) = (self.function.id(), segment.depth as u8);
        Probe { function, nodes: first..=index, is_on_edge: false, speculations, operands: None }
    }

    fn push_step(&self, graph: &mut Graph, block: BlockId, probe: Probe, count: u32) {
        let mut probes = self.program.probes.borrow_mut();
        graph.push(block, Op::Selected(Kind::Step, [probes.len() as i32, count as i32]), &[], None);
        probes.push(probe);
    }

    /// Appends `Keep` ops for the arguments of `marker`: each one's value, and whether it is
    /// assigned and defined where that is not known statically.
    fn keep_operands(
        &self,
        graph: &mut Graph,
        flags: &mut Flags<'_>,
        block: BlockId,
        marker: Value,
        index: u32,
    ) -> Option<Vec<ProbedOperand>> {
        let slots = probed_operands(self.function, index as usize);
        let values = graph[marker].args.clone();
        if slots.len() != values.len() || slots.len() > MAX_OPERANDS {
            return None;
        }
        let keep = |graph: &mut Graph, value: Value, word: usize| {
            graph.push(block, Op::Selected(Kind::Keep, [word as i32, 0]), &[value], None);
            Fact::Kept(word as u16)
        };
        let operand = |(word, (slot, &value))| {
            keep(graph, value, word);
            let [is_assigned, is_value] =
                [(1, Predicate::Assigned), (2, Predicate::Defined)].map(|(row, predicate)| {
                    let flag = flags.flag(graph, value, predicate);
                    match graph.as_constant(flag) {
                        Some(truth) => Fact::Always(truth != 0),
                        None => keep(graph, flag, row * values.len() + word),
                    }
                });
            ProbedOperand { slot, ty: flags.sole_type(value), is_assigned, is_value }
        };
        Some(slots.into_iter().zip(&values).enumerate().map(operand).collect())
    }

    /// Appends `value` to `block`, with the instrumentation that a call or a store needs.
    fn push_instrumented(&self, graph: &mut Graph, block: BlockId, value: Value) {
        let push = |graph: &mut Graph, kind, numbers| {
            if kind != Kind::Log || self.program.purpose == Some(Purpose::Profile) {
                graph.push(block, Op::Selected(kind, numbers), &[], None);
            }
        };
        match (graph[value].op, &graph[value].args[..]) {
            (Op::Call(..), args) if args.len() > MAX_OPERANDS => {
                push(graph, Kind::Bail, [Reason::TooComplex as i32, 0]);
            }
            (Op::Call(callee, _), args) => {
                let frame = [self.program.function(callee).frame_words() as i32, args.len() as i32];
                push(graph, Kind::Enter, frame);
                push(graph, Kind::Log, [callee.0 as i32, 1]);
                graph[block].body.push(value);
                push(graph, Kind::Log, [callee.0 as i32, -1]);
                return push(graph, Kind::Leave, frame);
            }
            _ => {}
        }
        graph[block].body.push(value);
    }
}
