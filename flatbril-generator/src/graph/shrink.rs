//! The steps by which a graph is shrunk.

use std::iter::successors;
use std::ops::Range;

use flatbril_analysis::{Adjacency, DepthFirst};
use foldhash::HashMap;

use super::model::{Block, Graph, fresh_labels};
use crate::program::{BOOL, INT, Instr, Line, Literal, MAIN, Name, Op};

/// The variable for a new branch in a function that has no bool.
const CONDITION: Name = Name::new("condition", 0);

/// A way to simplify a graph. Blocks are given by their positions.
#[derive(Clone)]
enum Edit {
    ClearBodies(Range<usize>),
    RemoveUnreachable,
    SpellOutEnds(Range<usize>),
    /// Removes these blocks, and sends the edges into each to its successor with this number.
    Bypass(Range<usize>, usize),
    /// Makes a block take over the code and the edges of its successor with this number.
    Absorb(usize, usize),
    /// Ends a block with a jump to its successor with this number, or else with a return.
    Straighten(usize, Option<usize>),
    /// Does as `Straighten` for a branch, and prints the condition, which is then still read.
    PrintCondition(usize, Option<usize>),
    /// Sends the edge of a block with this number to its target's successor with that number.
    Thread(usize, usize, usize),
    RemoveInstructions(usize, Range<usize>),
    /// Replaces an instruction of a block by a `print` of this argument, or else by a constant.
    Simplify(usize, usize, Option<usize>),
    /// Replaces a call in a block by an `id` of this argument.
    Inline(usize, usize, usize),
    RemoveResult,
    RemoveUnreadParameters,
    /// Removes a parameter, and its argument from each recursive call.
    RemoveParameter(usize),
    /// Puts the blocks in reverse postorder.
    Sort,
    /// Adds an entry before the old one. It may also branch to this unreachable block.
    AddEntry(Option<usize>),
    /// Sends the edge of a block with this number to a copy of its target.
    Copy(usize, usize),
}

/// A change that may make a [`Graph`] simpler.
#[derive(Clone)]
pub struct Step(Edit);

impl Graph {
    /// Returns the graph after `step`, which is one of its [`Graph::steps`], if that is simpler.
    ///
    /// No step leaves a variable undefined, and no sequence of steps is endless.
    pub fn after(&self, step: &Step) -> Option<Self> {
        let mut graph = self.clone();
        graph.apply(step.0.clone())?;
        graph.complete();
        (graph.weight() < self.weight()).then_some(graph)
    }

    /// Returns what shrinking reduces, the most important first. Oddities come before size, so
    /// that a shrunk graph has one only if the bug needs it.
    fn weight(&self) -> [usize; 12] {
        let code = || self.blocks.iter().flat_map(|block| block.instructions());
        let (ends, edges) = (self.blocks.iter().map(|block| &block.end.labels), self.edges());
        [
            usize::from(self.reachable().contains(&false)),
            usize::from(edges.iter().any(|&(_, to)| to == 0)),
            ends.filter(|labels| matches!(labels[..], [one, other] if one == other)).count(),
            self.blocks.len(),
            edges.len(),
            edges.iter().filter(|(from, to)| to <= from).count(),
            code().count(),
            code().filter(|instr| instr.callee().is_some()).count(),
            (0..self.blocks.len()).filter(|&position| self.falls_through(position)).count(),
            code()
                .map(|it| it.args.len() + usize::from(!matches!(it.op, Op::Print | Op::Const)))
                .sum(),
            usize::from(self.result.is_some()),
            self.params.len(),
        ]
    }

    /// Returns the steps to try, the largest first.
    pub fn steps(&self) -> Vec<Step> {
        let count = self.blocks.len();
        let mut edits = vec![
            Edit::ClearBodies(0..count),
            Edit::RemoveUnreachable,
            Edit::SpellOutEnds(0..count),
            Edit::RemoveResult,
        ];
        for range in chunks(count).skip(1) {
            edits.extend([0, 1].map(|side| Edit::Bypass(range.clone(), side)));
            edits.push(Edit::ClearBodies(range));
        }
        for at in 0..count {
            edits.extend([None, Some(0), Some(1)].map(|side| Edit::Straighten(at, side)));
            edits.extend([None, Some(0), Some(1)].map(|side| Edit::PrintCondition(at, side)));
            edits.extend([0, 1].map(|side| Edit::Absorb(at, side)));
            edits.push(Edit::SpellOutEnds(at..at + 1));
        }
        for (at, block) in self.blocks.iter().enumerate() {
            edits.extend(
                chunks(block.body.len()).skip(1).map(|it| Edit::RemoveInstructions(at, it)),
            );
            for (line, instr) in block.body.iter().enumerate() {
                let kept = (0..instr.args.len()).map(Some).chain([None]);
                edits.extend(kept.map(|argument| Edit::Simplify(at, line, argument)));
                edits
                    .extend((0..instr.args.len()).map(|argument| Edit::Inline(at, line, argument)));
            }
            edits.extend([(0, 0), (0, 1), (1, 0), (1, 1)].map(|it| Edit::Thread(at, it.0, it.1)));
        }
        edits.push(Edit::RemoveUnreadParameters);
        edits.extend((0..self.params.len()).map(Edit::RemoveParameter));
        edits.extend([Edit::Sort, Edit::AddEntry(None)]);
        edits.extend((1..count).map(|at| Edit::AddEntry(Some(at))));
        edits.extend((0..count).flat_map(|at| [0, 1].map(|side| Edit::Copy(at, side))));
        edits.into_iter().map(Step).collect()
    }

    fn apply(&mut self, edit: Edit) -> Option<()> {
        let had_unreachable = self.reachable().contains(&false);
        match edit {
            Edit::ClearBodies(range) => {
                for block in self.blocks[range].iter_mut().filter(|block| !block.body.is_empty()) {
                    (block.body, block.is_end_implied) = (Vec::new(), false);
                }
            }
            Edit::RemoveUnreachable => self.remove_unreachable(),
            Edit::SpellOutEnds(range) => {
                self.blocks[range].iter_mut().for_each(|block| block.is_end_implied = false);
            }
            Edit::Bypass(range, side) => range.rev().for_each(|at| _ = self.bypass(at, side)),
            Edit::Absorb(at, side) => {
                let other = self.successor(at, side).filter(|&other| other != at && other != 0)?;
                let (absorbed, label) = (self.blocks[other].clone(), self.blocks[at].label);
                let block = &mut self.blocks[at];
                block.body.extend(absorbed.body);
                (block.end, block.is_end_implied) = (absorbed.end, absorbed.is_end_implied);
                self.replace(other, label);
            }
            Edit::Straighten(at, Some(side)) => {
                self.blocks[at].end = Instr::jump(*self.blocks[at].end.labels.get(side)?);
            }
            Edit::Straighten(at, None) => {
                let mut ends = self.blocks.iter().map(|block| &block.end);
                let existing = ends.find(|end| end.op == Op::Ret).cloned();
                let plain = self.result.is_none().then(|| Instr::new(Op::Ret, &[]));
                self.blocks[at].end = plain.or(existing)?;
            }
            Edit::PrintCondition(at, side) => {
                let block = Some(&mut self.blocks[at]).filter(|block| block.end.op == Op::Br)?;
                block.body.push(Instr::new(Op::Print, &block.end.args));
                self.apply(Edit::Straighten(at, side))?;
            }
            Edit::Thread(at, side, next) => {
                let target = *self.blocks[self.successor(at, side)?].end.labels.get(next)?;
                self.blocks[at].end.labels[side] = target;
            }
            Edit::RemoveInstructions(at, range) => _ = self.blocks[at].body.drain(range),
            Edit::Simplify(at, line, argument) => {
                let instr = &mut self.blocks[at].body[line];
                *instr = match (argument, instr.def()) {
                    (Some(argument), _) => Instr::new(Op::Print, &[instr.args[argument]]),
                    (None, Some((dest, INT))) => Instr::constant(dest, Literal::Int(0)),
                    (None, Some((dest, BOOL))) => Instr::constant(dest, Literal::Bool(true)),
                    (None, _) => return None,
                };
            }
            Edit::Inline(at, line, argument) => {
                let call =
                    Some(&mut self.blocks[at].body[line]).filter(|it| it.callee().is_some())?;
                let (source, (dest, ty)) = (call.args[argument], call.def()?);
                self.types.get(&source).filter(|&&it| it == ty)?;
                *call = Instr::new(Op::Id, &[source]).with_dest(dest, ty);
            }
            Edit::RemoveResult => self.remove_result()?,
            Edit::RemoveParameter(position) => {
                let (removed, _) = self.params.remove(position);
                let params = self.params.clone();
                for call in self.recursive_calls().filter(|call| position < call.args.len()) {
                    call.args.remove(position);
                    let args = call.args.iter_mut().zip(&params);
                    args.filter(|it| *it.0 == removed).for_each(|(arg, param)| *arg = param.0);
                }
            }
            Edit::Sort => {
                let order = self.search().reverse_postorder().to_vec();
                self.blocks = order.into_iter().map(|at| self.blocks[at].clone()).collect();
            }
            Edit::AddEntry(other) => {
                let mut end = Instr::jump(self.blocks[0].label);
                if let Some(other) = other {
                    let condition = self.types.iter().filter(|it| *it.1 == BOOL).map(|it| *it.0);
                    let condition = condition.min_by_key(|&name| self.symbols.text(name));
                    end.args.push(condition.unwrap_or(CONDITION));
                    end.labels.push(self.blocks[other].label);
                    end.op = Op::Br;
                    self.types.insert(end.args[0], BOOL);
                }
                let label = self.fresh_label();
                self.blocks
                    .insert(0, Block { label, body: Vec::new(), end, is_end_implied: false });
            }
            Edit::Copy(at, side) => {
                let (target, label) = (self.successor(at, side)?, self.fresh_label());
                self.blocks[at].end.labels[side] = label;
                self.blocks.push(Block { label, ..self.blocks[target].clone() });
            }
            Edit::RemoveUnreadParameters => {
                let inputs = self.inputs();
                self.params.retain(|(name, _)| inputs.contains(name));
            }
        }
        if !had_unreachable {
            self.remove_unreachable();
        }
        if self.result.is_some() && self.blocks.iter().all(|block| block.end.op != Op::Ret) {
            self.remove_result()?;
        }
        Some(())
    }

    fn edges(&self) -> Vec<(usize, usize)> {
        let positions: HashMap<_, _> = self.blocks.iter().map(|it| it.label).zip(0..).collect();
        let mut edges = Vec::new();
        for (from, block) in self.blocks.iter().enumerate() {
            edges
                .extend(block.end.labels.iter().filter_map(|to| Some((from, *positions.get(to)?))));
        }
        edges
    }

    fn search(&self) -> DepthFirst<usize> {
        DepthFirst::new(&Adjacency::new(self.blocks.len(), &self.edges()))
    }

    fn fresh_label(&self) -> Name {
        let taken = self.blocks.iter().map(|block| block.label);
        fresh_labels(taken, &self.symbols).next().unwrap_or(MAIN)
    }

    fn successor(&self, at: usize, side: usize) -> Option<usize> {
        let label = *self.blocks[at].end.labels.get(side)?;
        self.blocks.iter().position(|block| block.label == label)
    }

    fn reachable(&self) -> Vec<bool> {
        let search = self.search();
        (0..self.blocks.len()).map(|position| search.is_reachable(position)).collect()
    }

    fn remove_unreachable(&mut self) {
        let mut reachable = self.reachable().into_iter();
        self.blocks.retain(|_| reachable.next() == Some(true));
    }

    /// Does [`Edit::Bypass`] for one block. For an exit, another exit stands in as the successor.
    fn bypass(&mut self, at: usize, side: usize) -> Option<()> {
        let label = self.blocks[at].label;
        let mut others = self.blocks.iter().filter(|block| block.label != label);
        if at > 0 && !others.any(|block| block.end.labels.contains(&label)) {
            self.blocks.remove(at);
            return Some(());
        }
        let other = self.successor(at, side).or_else(|| self.successor(at, 0));
        let is_other_exit = |&it: &usize| it != at && self.blocks[it].end.labels.is_empty();
        let other = other.or_else(|| (0..self.blocks.len()).find(is_other_exit));
        let other = other.filter(|&other| other != at)?;
        self.replace(at, self.blocks[other].label);
        if at == 0 {
            self.blocks[..other].rotate_right(1);
        }
        Some(())
    }

    /// Removes the block at `at`, and sends the edges into it to `target`.
    fn replace(&mut self, at: usize, target: Name) {
        let removed = self.blocks.remove(at).label;
        let labels = self.blocks.iter_mut().flat_map(|block| &mut block.end.labels);
        labels.filter(|label| **label == removed).for_each(|label| *label = target);
    }

    /// Makes the function a `@main` that returns nothing.
    fn remove_result(&mut self) -> Option<()> {
        self.result.take()?;
        self.recursive_calls()
            .for_each(|call| *call = Instr::new(Op::Call, &call.args).with_callee(MAIN));
        self.name = MAIN;
        for block in self.blocks.iter_mut().filter(|block| block.end.op == Op::Ret) {
            block.end.args.clear();
        }
        Some(())
    }
}

/// Returns `0..count`, then its halves, and so on down to its single items.
fn chunks(count: usize) -> impl Iterator<Item = Range<usize>> {
    let lengths =
        successors(Some(count.max(1)), |&length| (length > 1).then(|| length.div_ceil(2)));
    lengths.flat_map(move |length| {
        (0..count).step_by(length).map(move |start| start..count.min(start + length))
    })
}
