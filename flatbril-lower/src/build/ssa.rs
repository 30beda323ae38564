//! SSA construction: parameters go on the dominance frontiers of assignments, and one walk of the
//! dominator tree then translates each block.

use flatbril_format::code::Reason;
use flatbril_format::{Function, Instruction, Opcode, Slot};

use super::flow::Segment;
use super::translate::{Translator, concrete};
use crate::Budget;
use crate::analysis::Dominators;
use crate::graph::{BlockId, Graph, Value};
use crate::graphs::Groups;
use crate::program::Program;

/// The variables that SSA is built over, and the value that each has at the current point.
///
/// They are the function's own, then their shadows, and then for each depth of speculation a
/// backup of those that speculation assigns.
pub(super) struct Variables {
    own: u32,
    /// The function's own variables that are assigned under speculation.
    speculative: Vec<u32>,
    first_backup: u32,
    values: Vec<Value>,
    /// Each assignment on the way here, with the value that it replaced.
    history: Vec<(u32, Value)>,
}

impl Variables {
    fn new(function: &Function<'_>, segments: &[Segment]) -> Self {
        let own = function.variable_count() as u32;
        let nodes =
            segments.iter().filter(|segment| segment.depth > 0).flat_map(|s| s.nodes.clone());
        let mut speculative: Vec<u32> =
            nodes.filter_map(|index| Some(function.instruction(index).dest()?.0)).collect();
        speculative.sort_unstable();
        speculative.dedup();
        let depths = 1 + segments.iter().map(|segment| segment.depth).max().unwrap_or(0);
        let first_backup = 2 * own;
        let values = vec![Graph::UNSET; first_backup as usize + depths * speculative.len()];
        Self { own, speculative, first_backup, values, history: Vec::new() }
    }

    pub fn shadow(&self, slot: Slot) -> u32 {
        self.own + slot.0
    }

    pub fn get(&self, variable: u32) -> Value {
        self.values[variable as usize]
    }

    pub fn set(&mut self, variable: u32, value: Value) {
        let old = std::mem::replace(&mut self.values[variable as usize], value);
        self.history.push((variable, old));
    }

    fn rewind(&mut self, length: usize) {
        for (variable, old) in self.history.drain(length..).rev() {
            self.values[variable as usize] = old;
        }
    }

    /// Returns the copies, as target and source, that a `speculate` or an abort makes at the end
    /// of `segment`.
    fn copies(&self, function: &Function<'_>, segment: &Segment) -> Vec<(u32, u32)> {
        let last =
            segment.nodes.clone().next_back().and_then(|at| function.instruction(at).opcode());
        let backups = self.first_backup + (segment.depth * self.speculative.len()) as u32..;
        let variables = self.speculative.iter().copied();
        match last {
            Some(Opcode::Speculate) => backups.zip(variables).collect(),
            _ if segment.rolls_back => variables.zip(backups).collect(),
            _ => Vec::new(),
        }
    }
}

/// Which blocks assign each variable, and whether its value ever crosses from one to another.
struct Accesses {
    assignments: Vec<(u32, BlockId)>,
    last_assigned_in: Vec<Option<BlockId>>,
    crosses: Vec<bool>,
}

impl Accesses {
    fn read(&mut self, variable: u32, block: BlockId) {
        self.crosses[variable as usize] |= self.last_assigned_in[variable as usize] != Some(block);
    }

    fn write(&mut self, variable: u32, block: BlockId) {
        if self.last_assigned_in[variable as usize].replace(block) != Some(block) {
            self.assignments.push((variable, block));
        }
    }

    fn note(&mut self, instruction: &Instruction<'_>, variables: &Variables, block: BlockId) {
        let args = instruction.args();
        match (instruction.opcode(), instruction.dest()) {
            (Some(Opcode::Set), _) => {
                self.read(args.at(1).0, block);
                self.write(variables.shadow(args.at(0)), block);
            }
            (Some(Opcode::Get), Some(dest)) => self.read(variables.shadow(dest), block),
            _ => args.iter().for_each(|arg| self.read(arg.0, block)),
        }
        if let Some(dest) = super::translate::assigned(instruction) {
            self.write(dest.0, block);
        }
    }
}

/// Gives the blocks of `graph` their parameters and bodies.
pub(super) fn construct(
    program: &Program<'_>,
    function: &Function<'_>,
    segments: &[Segment],
    dominators: &Dominators,
    graph: &mut Graph,
    budget: &mut Budget,
) -> Result<(), Reason> {
    let mut variables = Variables::new(function, segments);
    let accesses = survey(function, segments, &variables, budget)?;
    let merged = place_params(&accesses, dominators, budget)?;
    for (slot, ty) in function.params() {
        variables.set(slot.0, graph.add_param(BlockId::ENTRY, Some(concrete(ty)?)));
    }
    let mut open: Vec<(BlockId, usize)> = Vec::new();
    for &block in &dominators.order {
        while let Some((_, length)) = open.pop_if(|(outer, _)| !dominators.dominates(*outer, block))
        {
            variables.rewind(length);
        }
        open.push((block, variables.history.len()));
        for &variable in merged.get(block.0) {
            variables.set(variable, graph.add_param(block, None));
        }
        let segment = &segments[block.index()];
        Translator { program, function, graph, variables: &mut variables, block }
            .translate(segment);
        for (target, source) in variables.copies(function, segment) {
            variables.set(target, variables.get(source));
        }
        for edge in graph[block].exit.edges_mut() {
            edge.args.extend(merged.get(edge.to.0).iter().map(|&variable| variables.get(variable)));
        }
    }
    Ok(())
}

fn survey(
    function: &Function<'_>,
    segments: &[Segment],
    variables: &Variables,
    budget: &mut Budget,
) -> Result<Accesses, Reason> {
    let count = variables.values.len();
    let mut accesses = Accesses {
        assignments: Vec::new(),
        last_assigned_in: vec![None; count],
        crosses: vec![false; count],
    };
    for (block, segment) in (0..).map(BlockId).zip(segments) {
        for instruction in segment.nodes.clone().map(|index| function.instruction(index)) {
            budget.spend(instruction.args().len() / 4)?;
            accesses.note(&instruction, variables, block);
        }
        for (target, source) in variables.copies(function, segment) {
            budget.spend(1)?;
            accesses.read(source, block);
            accesses.write(target, block);
        }
    }
    Ok(accesses)
}

/// Returns, for each block, the variables that need a parameter there.
fn place_params(
    accesses: &Accesses,
    dominators: &Dominators,
    budget: &mut Budget,
) -> Result<Groups<u32>, Reason> {
    let blocks = dominators.order.len();
    let mut frontiers = Vec::new();
    let mut last_join = vec![None; blocks];
    for &join in &dominators.order {
        for &(mut block, _) in dominators.predecessors.get(join.0) {
            while block != dominators.parent(join)
                && last_join[block.index()].replace(join) != Some(join)
            {
                budget.spend(1)?;
                frontiers.push((block.0, join));
                block = dominators.parent(block);
            }
        }
    }
    let frontiers = Groups::new(blocks, &frontiers);
    let assignments = Groups::new(accesses.crosses.len(), &accesses.assignments);
    let mut params = Vec::new();
    let mut last_merged = vec![None; blocks];
    let mut pending = Vec::new();
    for (variable, _) in (0..).zip(&accesses.crosses).filter(|(_, crosses)| **crosses) {
        pending.extend_from_slice(assignments.get(variable));
        while let Some(block) = pending.pop() {
            budget.spend(frontiers.get(block.0).len())?;
            for &join in frontiers.get(block.0) {
                if last_merged[join.index()].replace(variable) != Some(variable) {
                    budget.spend(dominators.predecessors.get(join.0).len())?;
                    params.push((join.0, variable));
                    pending.push(join);
                }
            }
        }
    }
    Ok(Groups::new(blocks, &params))
}
