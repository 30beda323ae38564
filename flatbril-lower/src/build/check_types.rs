//! Type checking. A requirement that is always met disappears, one that is never met becomes a
//! bail, and one that fails only where a variable is undefined becomes a guard.

use flatbril_analysis::IdVec;
use flatbril_format::Type;
use flatbril_format::code::Reason;

use super::blocks::Segment;
use super::definedness::Flags;
use super::infer_types::{Predicate, TypeFacts, Types, infer};
use crate::ir::{BlockId, Cfg, Graph, Op, Requirement, Terminator, Value};

/// A block whose types have just been checked.
pub(crate) struct CheckedBlock<'a> {
    pub block: BlockId,
    /// Whether the last instruction of its body always fails, so that it will end in a bail.
    pub bails: bool,
    pub segments: &'a IdVec<BlockId, Segment>,
}

struct Checker<'a> {
    graph: &'a mut Graph,
    facts: &'a IdVec<Value, TypeFacts>,
    flags: Flags<'a>,
    /// The checked nodes of the current block.
    body: Vec<Value>,
}

pub(crate) fn check(
    graph: &mut Graph,
    cfg: &Cfg,
    segments: &IdVec<BlockId, Segment>,
    mut instrument: impl FnMut(&mut Graph, &mut Flags<'_>, CheckedBlock<'_>),
) {
    let facts = infer(graph);
    let mut checker = Checker { graph, facts: &facts, flags: Flags::new(&facts), body: Vec::new() };
    let mut bails = Vec::new();
    for block in checker.graph.block_ids() {
        let body = std::mem::take(&mut checker.graph[block].body);
        checker.body.reserve(body.len());
        let bail = body.into_iter().try_for_each(|value| checker.check(value)).err();
        bails.extend(bail.map(|reason| (block, reason)));
        checker.graph[block].body = std::mem::take(&mut checker.body);
        let checked = CheckedBlock { block, bails: bail.is_some(), segments };
        instrument(checker.graph, &mut checker.flags, checked);
    }
    checker.flags.connect(checker.graph, cfg);
    for (block, reason) in bails {
        graph[block].terminator = Terminator::Bail(reason);
    }
}

impl Checker<'_> {
    fn check(&mut self, value: Value) -> Result<(), Reason> {
        let node = &self.graph[value];
        let (op, [first, second]) =
            (node.op, [0, 1].map(|at| node.args.get(at).copied().unwrap_or_default()));
        match op {
            Op::Require(Requirement::Impossible(reason)) => return Err(reason),
            Op::Require(Requirement::Assigned) => return self.guard(first, Predicate::Assigned),
            Op::Require(Requirement::Typed(ty)) => return self.expect(first, ty),
            Op::Require(Requirement::Printable) => {
                return (self.value_type(first)?.depth() == 0)
                    .then_some(())
                    .ok_or(Reason::PrintsPointer);
            }
            Op::Read(_) => self.graph[value].args.clear(),
            Op::And | Op::Or => self.short_circuit(value, second),
            Op::Print(_) => self.graph[value].ty = self.facts[first].sole_type(),
            Op::Free | Op::PtrAdd | Op::Load | Op::Store => {
                let cell = self.value_type(first)?.pointee().ok_or(Reason::Fault)?;
                if op == Op::Store {
                    self.expect(second, cell)?;
                }
                self.graph[value].ty = matches!(op, Op::Load | Op::Store).then_some(cell);
            }
            _ => {}
        }
        self.body.push(value);
        Ok(())
    }

    /// Requires the second argument of an `and` or an `or` to be a bool, unless the first decides.
    fn short_circuit(&mut self, value: Value, second: Value) {
        let predicate = Predicate::Typed(Type::BOOL);
        if self.facts[second].decide(predicate) == Some(true) {
            return;
        }
        let is_bool = self.flags.flag(self.graph, second, predicate);
        self.graph[value].op = Op::ShortCircuit(self.graph[value].op == Op::Or);
        self.graph[value].args.push(is_bool);
    }

    fn expect(&mut self, value: Value, ty: Type) -> Result<(), Reason> {
        // A pin's inferred type covers all its writes, even those that cannot reach this read, so
        // a mismatch is checked at run time.
        if matches!(self.graph[value].op, Op::Read(_)) {
            return self.guard(value, Predicate::Typed(ty));
        }
        (self.value_type(value)? == ty).then_some(()).ok_or(Reason::Types)
    }

    /// Requires that `value` is defined, and returns its type.
    fn value_type(&mut self, value: Value) -> Result<Type, Reason> {
        match self.facts[value].types {
            Types::Nothing => Err(Reason::Fault),
            Types::Several => Err(Reason::Types),
            Types::One(ty) => self.guard(value, Predicate::Defined).map(|()| ty),
        }
    }

    /// Requires that `predicate` holds of `value`.
    fn guard(&mut self, value: Value, predicate: Predicate) -> Result<(), Reason> {
        let truth = self.facts[value].decide(predicate);
        if value == Graph::UNSET || truth == Some(false) {
            return Err(Reason::Fault);
        }
        if truth.is_none() {
            let flag = self.flags.flag(self.graph, value, predicate);
            self.body.push(self.graph.add(Op::Guard, &[flag], None));
        }
        Ok(())
    }
}
