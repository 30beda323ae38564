//! Run-time flags for the values that may be undefined, or of the wrong type.
//!
//! Only a block parameter or a pin can be defined on some paths and not on others. The flag
//! of a parameter is another parameter of the same block, which each edge sets to the flag of its
//! argument. That of a pin is another pin, which is read and written along with it.

use flatbril_analysis::{Groups, IdVec};
use flatbril_format::Type;
use foldhash::HashMap;

use super::infer_types::{Predicate, TypeFacts};
use crate::ir::{BlockId, Cfg, Graph, Op, Value, Values};

/// Variables that are assigned together share a flag, if this many rounds prove the flags equal.
const SHARING_ROUNDS: usize = 16;

/// The flags that guards have asked for.
pub(crate) struct Flags<'a> {
    facts: &'a IdVec<Value, TypeFacts>,
    known: HashMap<(Value, Predicate), Value>,
    /// Each flag with its value and its predicate.
    order: Vec<(Value, Value, Predicate)>,
}

impl<'a> Flags<'a> {
    pub(crate) fn new(facts: &'a IdVec<Value, TypeFacts>) -> Self {
        Self { facts, known: HashMap::default(), order: Vec::new() }
    }

    /// Returns a bool that says whether `predicate` holds of `value`.
    pub(crate) fn flag(&mut self, graph: &mut Graph, value: Value, predicate: Predicate) -> Value {
        let facts = self.facts[value];
        let predicate = facts.simplest(predicate);
        match (facts.decide(predicate), graph[value].op) {
            (None, Op::Param) => self.make(graph, Op::Param, value, predicate),
            (None, Op::Read(pin)) => {
                let pin = self.make(graph, Op::Pin, pin, predicate);
                self.make(graph, Op::Read(pin), value, predicate)
            }
            (truth, _) => graph.constant((truth == Some(true)).into()),
        }
    }

    /// Returns the type that `value` has wherever it has one.
    pub(crate) fn sole_type(&self, value: Value) -> Option<Type> {
        self.facts[value].sole_type()
    }

    fn make(&mut self, graph: &mut Graph, op: Op, value: Value, predicate: Predicate) -> Value {
        *self.known.entry((value, predicate)).or_insert_with(|| {
            let flag = graph.add(op, &[], None);
            self.order.push((flag, value, predicate));
            flag
        })
    }

    /// Puts the flags in their blocks, along with those that they depend on.
    pub(crate) fn connect(mut self, graph: &mut Graph, cfg: &Cfg) {
        if self.order.is_empty() {
            return;
        }
        let mut positions = IdVec::filled((BlockId::ENTRY, 0), self.facts.len());
        let mut writes = Vec::new();
        for (id, block) in graph.block_ids().zip(&graph.blocks) {
            block.params.iter().enumerate().for_each(|(at, &param)| positions[param] = (id, at));
            writes.extend(block.body.iter().filter_map(|&value| match graph[value].op {
                Op::Write(pin) => Some((pin, value)),
                _ => None,
            }));
        }
        let mut flags: Vec<(Value, BlockId, Values)> = Vec::new();
        let writes = Groups::new(positions.len(), &writes);
        // New nodes, each keyed by the node before which it goes, and those for the entry block.
        let (mut insertions, mut first) = (Vec::new(), Vec::new());
        let mut next = 0;
        while let Some(&(flag, value, predicate)) = self.order.get(next) {
            next += 1;
            match graph[flag].op {
                Op::Pin => {
                    let no = graph.constant(0);
                    first.push(graph.add(Op::Write(flag), &[no], None));
                    for &write in writes.get(value) {
                        let input = self.flag(graph, graph[write].args[0], predicate);
                        insertions.push((write, graph.add(Op::Write(flag), &[input], None)));
                    }
                }
                Op::Read(_) => insertions.push((value, flag)),
                _ => {
                    let (block, position) = positions[value];
                    let inputs = cfg
                        .edges_into(block)
                        .iter()
                        .map(|&edge| self.flag(graph, graph.edge(edge).args[position], predicate));
                    flags.push((flag, block, inputs.collect()));
                }
            }
        }
        if !first.is_empty() {
            let insertions = Groups::new(graph.nodes.len(), &insertions);
            for block in graph.blocks.iter_mut() {
                for value in std::mem::replace(&mut block.body, std::mem::take(&mut first)) {
                    block.body.extend(insertions.get(value).iter().chain([&value]));
                }
            }
        }
        let leaders = equal_flags(&flags, graph);
        for (flag, block, inputs) in flags {
            if let Some(leader) =
                leaders.as_ref().map(|leaders| leaders[flag]).filter(|&it| it != flag)
            {
                graph.replace(flag, leader);
                continue;
            }
            graph[block].params.push(flag);
            for (&edge, input) in cfg.edges_into(block).iter().zip(inputs) {
                graph.edge_mut(edge).args.push(input);
            }
        }
    }
}

/// Returns, for each value, the first flag that always equals it. This is partition refinement:
/// all flags of a block start in one class, which is split by their inputs until nothing changes.
fn equal_flags(flags: &[(Value, BlockId, Values)], graph: &Graph) -> Option<IdVec<Value, Value>> {
    let mut leaders: IdVec<Value, Value> = graph.nodes.ids().collect();
    // A flag that is alone in its block is a class of its own.
    let mut counts = IdVec::filled(0_u32, graph.blocks.len());
    flags.iter().for_each(|(_, block, _)| counts[*block] += 1);
    let flags: Vec<_> = flags.iter().filter(|(_, block, _)| counts[*block] > 1).collect();
    flags.iter().for_each(|(flag, ..)| leaders[*flag] = Graph::UNSET);
    let mut classes = HashMap::default();
    for _ in 0..SHARING_ROUNDS {
        classes.clear();
        let refined = flags.iter().map(|(flag, block, inputs)| {
            let inputs: Values = inputs.iter().map(|&input| leaders[input]).collect();
            *classes.entry((*block, inputs)).or_insert(*flag)
        });
        let refined: Vec<Value> = refined.collect();
        let mut changed = false;
        for ((flag, ..), leader) in flags.iter().zip(refined) {
            changed |= std::mem::replace(&mut leaders[*flag], leader) != leader;
        }
        if !changed {
            return Some(leaders);
        }
    }
    None
}
