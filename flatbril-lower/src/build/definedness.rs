//! Run-time flags for the values that may be undefined, or of the wrong type.
//!
//! Only a block parameter or a pin can be one thing on some paths and another on others. The flag
//! of a parameter is another parameter of the same block, which each edge sets to the flag of its
//! argument. That of a pin is another pin, which is read and written along with it.

use flatbril_format::Type;
use foldhash::HashMap;

use super::types::Facts;
use crate::graph::{BlockId, Graph, Op, Value, Values};
use crate::graphs::Groups;

/// What a flag says of a value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Claim {
    /// It is assigned, if only by `undef`.
    Assigned,
    /// It is a real value.
    Defined,
    /// It is a real value of this type.
    Typed(Type),
}

/// Variables that are assigned together share their flags, if this many rounds show it.
const SHARING_ROUNDS: usize = 16;

/// The flags that guards have asked for.
pub(super) struct Flags<'a> {
    facts: &'a [Facts],
    known: HashMap<(Value, Claim), Value>,
    /// Each flag with its value and its claim.
    order: Vec<(Value, Value, Claim)>,
}

impl<'a> Flags<'a> {
    pub fn new(facts: &'a [Facts]) -> Self {
        Self { facts, known: HashMap::default(), order: Vec::new() }
    }

    /// Returns a bool that says whether `claim` holds of `value`.
    pub fn flag(&mut self, graph: &mut Graph, value: Value, claim: Claim) -> Value {
        let facts = self.facts[value.index()];
        let claim = facts.simplest(claim);
        match (facts.decide(claim), graph[value].op) {
            (None, Op::Param) => self.make(graph, Op::Param, value, claim),
            (None, Op::Read(pin)) => {
                let pin = self.make(graph, Op::Pin, pin, claim);
                self.make(graph, Op::Read(pin), value, claim)
            }
            (truth, _) => graph.constant((truth == Some(true)).into()),
        }
    }

    /// Returns the type that `value` has wherever it has one.
    pub fn sole_type(&self, value: Value) -> Option<Type> {
        self.facts[value.index()].sole_type()
    }

    fn make(&mut self, graph: &mut Graph, op: Op, value: Value, claim: Claim) -> Value {
        *self.known.entry((value, claim)).or_insert_with(|| {
            let flag = graph.add(op, &[], None);
            self.order.push((flag, value, claim));
            flag
        })
    }

    /// Puts the flags in their blocks, along with those that they depend on.
    pub fn connect(mut self, graph: &mut Graph, predecessors: &Groups<(BlockId, usize)>) {
        if self.order.is_empty() {
            return;
        }
        let mut places = vec![(BlockId::ENTRY, 0); self.facts.len()];
        let mut writes = Vec::new();
        for (id, block) in graph.block_ids().zip(&graph.blocks) {
            block
                .params
                .iter()
                .enumerate()
                .for_each(|(at, param)| places[param.index()] = (id, at));
            writes.extend(block.body.iter().filter_map(|&value| match graph[value].op {
                Op::Write(pin) => Some((pin.0, value)),
                _ => None,
            }));
        }
        let mut flags: Vec<(Value, BlockId, Values)> = Vec::new();
        let writes = Groups::new(places.len(), &writes);
        // New nodes, each with the one that it goes before, and those that start the function.
        let (mut companions, mut first) = (Vec::new(), Vec::new());
        let mut next = 0;
        while let Some(&(flag, value, claim)) = self.order.get(next) {
            next += 1;
            match graph[flag].op {
                Op::Pin => {
                    let no = graph.constant(0);
                    first.push(graph.add(Op::Write(flag), &[no], None));
                    for &write in writes.get(value.0) {
                        let input = self.flag(graph, graph[write].args[0], claim);
                        companions.push((write.0, graph.add(Op::Write(flag), &[input], None)));
                    }
                }
                Op::Read(_) => companions.push((value.0, flag)),
                _ => {
                    let (block, place) = places[value.index()];
                    let inputs = predecessors.get(block.0).iter().map(|&(from, edge)| {
                        self.flag(graph, graph[from].exit.edges()[edge].args[place], claim)
                    });
                    flags.push((flag, block, inputs.collect()));
                }
            }
        }
        if !first.is_empty() {
            let companions = Groups::new(graph.nodes.len(), &companions);
            for block in &mut graph.blocks {
                for value in std::mem::replace(&mut block.body, std::mem::take(&mut first)) {
                    block.body.extend(companions.get(value.0).iter().chain([&value]));
                }
            }
        }
        let leaders = equal_flags(&flags, graph);
        for (flag, block, inputs) in flags {
            if let Some(leader) =
                leaders.as_ref().map(|leaders| leaders[flag.index()]).filter(|&it| it != flag)
            {
                graph.replace(flag, leader);
                continue;
            }
            graph[block].params.push(flag);
            for (&(from, edge), input) in predecessors.get(block.0).iter().zip(inputs) {
                graph[from].exit.edges_mut()[edge].args.push(input);
            }
        }
    }
}

/// Returns, for each value, the first flag that always equals it. It starts by taking all flags of
/// a block for equal, and tells them apart by their inputs until that changes nothing.
fn equal_flags(flags: &[(Value, BlockId, Values)], graph: &Graph) -> Option<Vec<Value>> {
    let mut leaders: Vec<Value> = (0..graph.nodes.len() as u32).map(Value).collect();
    // A flag that is alone in its block leads itself.
    let mut counts = vec![0_u32; graph.blocks.len()];
    flags.iter().for_each(|(_, block, _)| counts[block.index()] += 1);
    let flags: Vec<_> = flags.iter().filter(|(_, block, _)| counts[block.index()] > 1).collect();
    flags.iter().for_each(|(flag, ..)| leaders[flag.index()] = Graph::UNSET);
    let mut classes = HashMap::default();
    for _ in 0..SHARING_ROUNDS {
        classes.clear();
        let refined = flags.iter().map(|(flag, block, inputs)| {
            let inputs: Values = inputs.iter().map(|input| leaders[input.index()]).collect();
            *classes.entry((*block, inputs)).or_insert(*flag)
        });
        let refined: Vec<Value> = refined.collect();
        let mut changed = false;
        for ((flag, ..), leader) in flags.iter().zip(refined) {
            changed |= std::mem::replace(&mut leaders[flag.index()], leader) != leader;
        }
        if !changed {
            return Some(leaders);
        }
    }
    None
}
