//! Run-time flags for the values that may be undefined.
//!
//! Only a block parameter can be defined on some paths and not on others. Its flag is another
//! parameter of the same block, which each edge sets to the flag of its argument.

use foldhash::HashMap;

use super::types::Facts;
use crate::graph::{BlockId, Graph, Op, Value, Values};
use crate::graphs::Groups;

/// How far from being a value something can be.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Missing {
    Never,
    /// It can be the result of `undef`.
    Undef,
    /// It can be unassigned.
    Unset,
}

/// Variables that are assigned together share their flags, if this many rounds show it.
const SHARING_ROUNDS: usize = 16;

/// The flags that guards have asked for.
#[derive(Default)]
pub(super) struct Flags {
    /// For each parameter, the flags which say that it is less missing than `Undef` and `Unset`.
    known: Vec<[Option<Value>; 2]>,
    /// Each flag with its parameter and its degree.
    order: Vec<(Value, Value, Missing)>,
}

impl Flags {
    /// Returns the flag that is true when `param` is less missing than `fault`.
    pub fn flag(&mut self, graph: &mut Graph, param: Value, fault: Missing) -> Value {
        self.known.resize(self.known.len().max(param.index() + 1), [None; 2]);
        *self.known[param.index()][usize::from(fault == Missing::Unset)].get_or_insert_with(|| {
            let flag = graph.add(Op::Param, &[], None);
            self.order.push((flag, param, fault));
            flag
        })
    }

    /// Puts the flags in their blocks, along with those that they depend on.
    pub fn connect(
        mut self,
        graph: &mut Graph,
        facts: &[Facts],
        predecessors: &Groups<(BlockId, usize)>,
    ) {
        if self.order.is_empty() {
            return;
        }
        let mut places = vec![(BlockId::ENTRY, 0); facts.len()];
        for (id, block) in graph.block_ids().zip(&graph.blocks) {
            block
                .params
                .iter()
                .enumerate()
                .for_each(|(at, param)| places[param.index()] = (id, at));
        }
        let mut flags: Vec<(Value, BlockId, Values)> = Vec::new();
        while let Some(&(flag, param, fault)) = self.order.get(flags.len()) {
            let (block, place) = places[param.index()];
            let inputs = predecessors.get(block.0).iter().map(|&(from, edge)| {
                let arg = graph[from].exit.edges()[edge].args[place];
                let may_fail = facts[arg.index()].missing >= fault;
                match graph[arg].op {
                    Op::Param if may_fail => self.flag(graph, arg, fault),
                    _ => graph.constant((!may_fail).into()),
                }
            });
            let inputs = inputs.collect();
            flags.push((flag, block, inputs));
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
