//! Type checking. A demand that is always met disappears, one that is never met becomes a bail,
//! and one that fails only where a variable is undefined becomes a guard.

use flatbril_format::Type;
use flatbril_format::code::Reason;

use super::definedness::{Claim, Flags};
use super::points::Marker;
use crate::graph::{BlockId, Demand, Exit, Graph, Op, Value};
use crate::graphs::Groups;

/// The types that a value can have.
#[derive(Clone, Copy, PartialEq)]
enum Types {
    Nothing,
    One(Type),
    Several,
}

/// How far from being a value something can be.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Missing {
    Never,
    /// It can be the result of `undef`.
    Undef,
    /// It can be unassigned.
    Unset,
}

/// What a value can be, over all paths.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Facts {
    types: Types,
    missing: Missing,
}

impl Facts {
    /// Returns the simplest claim that comes to the same as `claim`.
    pub fn simplest(self, claim: Claim) -> Claim {
        match claim {
            Claim::Typed(ty) if self.types == Types::One(ty) => Claim::Defined,
            claim => claim,
        }
    }

    /// Returns whether `claim` holds, if that is the same on all paths.
    pub fn decide(self, claim: Claim) -> Option<bool> {
        match self.simplest(claim) {
            Claim::Assigned => (self.missing < Missing::Unset).then_some(true),
            Claim::Defined => (self.missing == Missing::Never).then_some(true),
            Claim::Typed(_) => (self.types != Types::Several).then_some(false),
        }
    }

    pub fn sole_type(self) -> Option<Type> {
        if let Types::One(ty) = self.types { Some(ty) } else { None }
    }

    fn join(self, other: Self) -> Self {
        let types = match (self.types, other.types) {
            (Types::Nothing, types) | (types, Types::Nothing) => types,
            (one, another) if one == another => one,
            _ => Types::Several,
        };
        Self { types, missing: self.missing.max(other.missing) }
    }

    /// Returns what a node of `op` can be, if this holds of the value that decides its type.
    fn through(self, op: Op) -> Self {
        let types = match (op, self.types) {
            (Op::Param | Op::Pin | Op::Read(_), _) => return self,
            (Op::Load, Types::One(ty)) => ty.pointee().map_or(Types::Nothing, Types::One),
            (_, types) => types,
        };
        Self { types, missing: Missing::Never }
    }
}

fn infer(graph: &Graph) -> Vec<Facts> {
    let initial = graph.nodes.iter().map(|node| Facts {
        types: node.ty.map_or(Types::Nothing, Types::One),
        missing: match node.op {
            Op::Unset => Missing::Unset,
            Op::Undef => Missing::Undef,
            _ => Missing::Never,
        },
    });
    let mut facts: Vec<Facts> = initial.collect();
    let mut flows = Vec::new();
    for block in &graph.blocks {
        for &value in &block.body {
            let inputs = graph[value].args.iter().take(1);
            match graph[value].op {
                Op::Load | Op::PtrAdd => flows.extend(inputs.map(|arg| (arg.0, value))),
                Op::Read(pin) => flows.extend(inputs.chain([&pin]).map(|arg| (arg.0, value))),
                Op::Write(pin) => flows.extend(inputs.map(|arg| (arg.0, pin))),
                _ => {}
            }
        }
        for edge in block.exit.edges() {
            flows
                .extend(edge.args.iter().zip(&graph[edge.to].params).map(|(arg, &to)| (arg.0, to)));
        }
    }
    let dependents = Groups::new(facts.len(), &flows);
    while let Some((from, to)) = flows.pop() {
        let joined = facts[to.index()].join(facts[from as usize].through(graph[to].op));
        if std::mem::replace(&mut facts[to.index()], joined) != joined {
            flows.extend(dependents.get(to.0).iter().map(|&next| (to.0, next)));
        }
    }
    facts
}

struct Checker<'a> {
    graph: &'a mut Graph,
    facts: &'a [Facts],
    flags: Flags<'a>,
    /// The checked nodes of the current block.
    body: Vec<Value>,
}

/// Replaces every demand, and gives loads, stores and prints their types.
pub(super) fn check(
    graph: &mut Graph,
    predecessors: &Groups<(BlockId, usize)>,
    marker: Option<&Marker<'_>>,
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
        if let Some(marker) = marker {
            marker.mark(checker.graph, &mut checker.flags, block, bail.is_some());
        }
    }
    checker.flags.connect(checker.graph, predecessors);
    for (block, reason) in bails {
        graph[block].exit = Exit::Bail(reason);
    }
}

impl Checker<'_> {
    fn check(&mut self, value: Value) -> Result<(), Reason> {
        let node = &self.graph[value];
        let (op, [first, second]) =
            (node.op, [0, 1].map(|at| node.args.get(at).copied().unwrap_or_default()));
        match op {
            Op::Demand(Demand::Impossible(reason)) => return Err(reason),
            Op::Demand(Demand::Assigned) => return self.guard(first, Claim::Assigned),
            Op::Demand(Demand::Typed(ty)) => return self.expect(first, ty),
            Op::Demand(Demand::Printable) => {
                return (self.value_type(first)?.depth() == 0)
                    .then_some(())
                    .ok_or(Reason::PrintsPointer);
            }
            Op::Read(_) => self.graph[value].args.clear(),
            Op::And | Op::Or => self.short_circuit(value, second),
            Op::Print(_) => self.graph[value].ty = self.facts[first.index()].sole_type(),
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

    /// Demands the second argument of an `and` or an `or`, unless the first decides.
    fn short_circuit(&mut self, value: Value, second: Value) {
        let claim = Claim::Typed(Type::BOOL);
        if self.facts[second.index()].decide(claim) == Some(true) {
            return;
        }
        let is_bool = self.flags.flag(self.graph, second, claim);
        self.graph[value].op = Op::ShortCircuit(self.graph[value].op == Op::Or);
        self.graph[value].args.push(is_bool);
    }

    fn expect(&mut self, value: Value, ty: Type) -> Result<(), Reason> {
        // A pin has the types of all its assignments, even of those that never get here.
        if matches!(self.graph[value].op, Op::Read(_)) {
            return self.guard(value, Claim::Typed(ty));
        }
        (self.value_type(value)? == ty).then_some(()).ok_or(Reason::Types)
    }

    /// Demands that `value` is a real one, and returns its type.
    fn value_type(&mut self, value: Value) -> Result<Type, Reason> {
        match self.facts[value.index()].types {
            Types::Nothing => Err(Reason::Fault),
            Types::Several => Err(Reason::Types),
            Types::One(ty) => self.guard(value, Claim::Defined).map(|()| ty),
        }
    }

    /// Demands that `claim` holds of `value`.
    fn guard(&mut self, value: Value, claim: Claim) -> Result<(), Reason> {
        let truth = self.facts[value.index()].decide(claim);
        if value == Graph::UNSET || truth == Some(false) {
            return Err(Reason::Fault);
        }
        if truth.is_none() {
            let flag = self.flags.flag(self.graph, value, claim);
            self.body.push(self.graph.add(Op::Guard, &[flag], None));
        }
        Ok(())
    }
}
