//! Type inference: which types each value can have, and whether it can be undefined.

use flatbril_analysis::{Groups, IdVec};
use flatbril_format::Type;

use crate::ir::{Graph, Op, Value};

/// Something that may be true of a value at run time.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Predicate {
    /// It is assigned, if only by `undef`.
    Assigned,
    /// It is assigned, and not by `undef`.
    Defined,
    /// It is defined, and has this type.
    Typed(Type),
}

/// The types that a value can have.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Types {
    Nothing,
    One(Type),
    Several,
}

/// In which way a value can be undefined. Each variant includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Missing {
    Never,
    /// It can be the result of `undef`.
    Undef,
    /// It can be unassigned.
    Unset,
}

/// What is known of a value over all paths: an element of the inference lattice.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct TypeFacts {
    pub types: Types,
    missing: Missing,
}

impl TypeFacts {
    /// Returns the simplest predicate that is equivalent, for this value, to `predicate`.
    pub(crate) fn simplest(self, predicate: Predicate) -> Predicate {
        match predicate {
            Predicate::Typed(ty) if self.types == Types::One(ty) => Predicate::Defined,
            predicate => predicate,
        }
    }

    /// Returns whether `predicate` holds, if that is the same on all paths.
    pub(crate) fn decide(self, predicate: Predicate) -> Option<bool> {
        match self.simplest(predicate) {
            Predicate::Assigned => (self.missing < Missing::Unset).then_some(true),
            Predicate::Defined => (self.missing == Missing::Never).then_some(true),
            Predicate::Typed(_) => (self.types != Types::Several).then_some(false),
        }
    }

    pub(crate) fn sole_type(self) -> Option<Type> {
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

    /// The transfer function: returns what is known of a node of `op`, given this of its input.
    fn transfer(self, op: Op) -> Self {
        let types = match (op, self.types) {
            (Op::Param | Op::Pin | Op::Read(_), _) => return self,
            (Op::Load, Types::One(ty)) => ty.pointee().map_or(Types::Nothing, Types::One),
            (_, types) => types,
        };
        Self { types, missing: Missing::Never }
    }
}

/// Propagates types along def-use edges to a fixed point.
pub(crate) fn infer(graph: &Graph) -> IdVec<Value, TypeFacts> {
    let initial = graph.nodes.iter().map(|node| TypeFacts {
        types: node.ty.map_or(Types::Nothing, Types::One),
        missing: match node.op {
            Op::Unset => Missing::Unset,
            Op::Undef => Missing::Undef,
            _ => Missing::Never,
        },
    });
    let mut facts: IdVec<Value, TypeFacts> = initial.collect();
    let mut flows = Vec::new();
    for block in &graph.blocks {
        for &value in &block.body {
            let inputs = graph[value].args.iter().take(1);
            match graph[value].op {
                Op::Load | Op::PtrAdd => flows.extend(inputs.map(|&arg| (arg, value))),
                Op::Read(pin) => flows.extend(inputs.chain([&pin]).map(|&arg| (arg, value))),
                Op::Write(pin) => flows.extend(inputs.map(|&arg| (arg, pin))),
                _ => {}
            }
        }
        for edge in block.terminator.edges() {
            flows.extend(edge.args.iter().zip(&graph[edge.to].params).map(|(&arg, &to)| (arg, to)));
        }
    }
    let dependents = Groups::new(facts.len(), &flows);
    while let Some((from, to)) = flows.pop() {
        let joined = facts[to].join(facts[from].transfer(graph[to].op));
        if std::mem::replace(&mut facts[to], joined) != joined {
            flows.extend(dependents.get(to).iter().map(|&next| (to, next)));
        }
    }
    facts
}
