//! The IR verifier, which runs after each pass in debug builds and under fuzzing.

use flatbril_analysis::{Dominators, Id, IdVec};

use super::cfg::Cfg;
use super::graph::Graph;
use super::ids::{BlockId, Value};
use super::op::{Form, Op};

/// An invariant that a graph breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Violation {
    /// An edge of this block leads to the entry, or to no block.
    BadTarget(BlockId),
    /// An edge of this block does not have one argument for each parameter of its target.
    EdgeArguments(BlockId),
    /// The value stands in two places.
    DefinedTwice(Value),
    /// The value's op may not stand where it does, or should not have survived type checking.
    Misplaced(Value),
    /// The node has the wrong number of arguments.
    Arity(Value),
    /// The node accesses the heap without a type, or reads or writes something that is no pin.
    Malformed(Value),
    /// The block uses a value that its node does not produce.
    NoResult(BlockId, Value),
    /// The block uses a value whose definition does not dominate that use.
    NotDominated(BlockId, Value),
}

/// Checks the reachable blocks of `graph`, as if its pending replacements had been made.
pub(crate) fn verify(graph: &Graph) -> Result<(), Violation> {
    for (id, block) in graph.blocks.entries() {
        let is_block = |to: BlockId| (1..graph.blocks.len()).contains(&to.index());
        let all_lead_to_blocks = block.terminator.edges().iter().all(|edge| is_block(edge.to));
        ensure(all_lead_to_blocks, Violation::BadTarget(id))?;
    }
    let dominators = Dominators::new(&Cfg::new(graph));
    let resolved = graph.resolutions();
    // Blocks come after their dominators, so each definition is seen before its rightful uses.
    let mut homes = IdVec::filled(None, graph.nodes.len());
    for &id in dominators.order() {
        let block = &graph[id];
        let check_use = |homes: &IdVec<Value, Option<BlockId>>, value: Value| {
            let value = resolved[value];
            let is_dominated = homes[value].is_some_and(|home| dominators.dominates(home, id));
            ensure(is_dominated || graph.is_immediate(value), Violation::NotDominated(id, value))?;
            ensure(graph[value].has_result(), Violation::NoResult(id, value))
        };
        for &param in &block.params {
            ensure(graph[param].op == Op::Param, Violation::Misplaced(param))?;
            ensure(homes[param].replace(id).is_none(), Violation::DefinedTwice(param))?;
        }
        for &value in block.body.iter().filter(|&&value| resolved[value] == value) {
            verify_node(graph, value)?;
            graph[value].args.iter().try_for_each(|&arg| check_use(&homes, arg))?;
            ensure(homes[value].replace(id).is_none(), Violation::DefinedTwice(value))?;
        }
        block.terminator.uses().try_for_each(|value| check_use(&homes, value))?;
        for edge in block.terminator.edges() {
            ensure(edge.args.len() == graph[edge.to].params.len(), Violation::EdgeArguments(id))?;
        }
    }
    Ok(())
}

fn verify_node(graph: &Graph, value: Value) -> Result<(), Violation> {
    let node = &graph[value];
    let arity = match node.op.form() {
        Form::Floating | Form::Parameter => return Err(Violation::Misplaced(value)),
        Form::Args(count) => count,
        Form::Commutative => 2,
        Form::Variadic => node.args.len(),
    };
    ensure(node.args.len() == arity, Violation::Arity(value))?;
    match node.op {
        Op::Require(_) | Op::Source(_) => Err(Violation::Misplaced(value)),
        Op::Read(pin) | Op::Write(pin) => {
            ensure(graph[pin].op == Op::Pin, Violation::Malformed(value))
        }
        Op::Alloc | Op::Load | Op::Store => ensure(node.ty.is_some(), Violation::Malformed(value)),
        _ => Ok(()),
    }
}

fn ensure(holds: bool, violation: Violation) -> Result<(), Violation> {
    if holds { Ok(()) } else { Err(violation) }
}

#[cfg(test)]
mod tests {
    use super::super::block::{Block, Edge, Terminator};
    use super::*;

    const LEFT: BlockId = BlockId(1);
    const JOIN: BlockId = BlockId(2);
    const ARG: Value = Value(2);
    const SUM: Value = Value(3);
    const MERGED: Value = Value(4);
    const NEW: Value = Value(5);

    /// Verifies `if arg { arg + arg } else { arg }` after `damage`.
    fn verify_after<T>(damage: impl FnOnce(&mut Graph) -> T) -> Result<(), Violation> {
        let mut graph = Graph::new(0, 0);
        let to_join = |value| Edge { args: [value][..].into(), ..Edge::new(JOIN, 0) };
        graph.add_param(BlockId::ENTRY, None);
        graph[BlockId::ENTRY].terminator =
            Terminator::Branch(ARG, Box::new([Edge::new(LEFT, 0), to_join(ARG)]));
        graph.add_block(Block::ending_in(Terminator::Jump(to_join(SUM))));
        graph.push(LEFT, Op::Add, &[ARG, ARG], None);
        graph.add_block(Block::ending_in(Terminator::Return { value: Some(MERGED), count: 0 }));
        graph.add_param(JOIN, None);
        damage(&mut graph);
        verify(&graph)
    }

    #[test]
    fn a_sound_graph_and_a_sound_replacement_pass() {
        assert_eq!(verify_after(|_| ()), Ok(()));
        assert_eq!(verify_after(|graph| graph.replace(SUM, ARG)), Ok(()));
    }

    #[test]
    fn each_invariant_is_checked() {
        use Violation::*;
        let retarget = |graph: &mut Graph| graph.edge_mut((LEFT, 0)).to = BlockId::ENTRY;
        assert_eq!(verify_after(retarget), Err(BadTarget(LEFT)));
        assert_eq!(verify_after(|it| it.edge_mut((LEFT, 0)).args.pop()), Err(EdgeArguments(LEFT)));
        assert_eq!(verify_after(|it| it[LEFT].body.push(SUM)), Err(DefinedTwice(SUM)));
        assert_eq!(verify_after(|it| it[SUM].op = Op::Const(1)), Err(Misplaced(SUM)));
        assert_eq!(verify_after(|it| it[SUM].op = Op::Not), Err(Arity(SUM)));
        assert_eq!(verify_after(|it| it.push(JOIN, Op::Load, &[ARG], None)), Err(Malformed(NEW)));
        assert_eq!(verify_after(|it| it[SUM].op = Op::Print(b' ')), Err(NoResult(LEFT, SUM)));
        assert_eq!(verify_after(|it| it.replace(MERGED, SUM)), Err(NotDominated(JOIN, SUM)));
        assert_eq!(verify_after(|it| it[SUM].args[0] = SUM), Err(NotDominated(LEFT, SUM)));
    }
}
