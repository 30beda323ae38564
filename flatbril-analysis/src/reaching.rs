//! The reaching definitions of a Bril function.

use flatbril_format::{Function, Slot};

use crate::cfg::{Block, Cfg, variable_written};
use crate::data_flow::{Direction, Solver};
use crate::groups::Groups;
use crate::ids::{Id, IdVec};
use crate::speculation::VariableFlow;

/// The last assignment of a variable in a block, or with no block its value as a parameter.
pub type Definition = (Slot, Option<Block>);

/// The definitions that reach each end of each block, sorted. No unreachable block takes part.
pub struct Reaching {
    /// Those that reach the start.
    pub at_start: Groups<Block, Definition>,
    /// Those that reach the end.
    pub at_end: Groups<Block, Definition>,
}

impl Cfg {
    /// Returns the reaching definitions of `function`. The label of a `guard` gets those that
    /// reach the matching `speculate`.
    pub fn reaching(&self, function: &Function<'_>) -> Reaching {
        let flow = VariableFlow::new(function);
        let parts = &flow.parts;
        let mut writes = Vec::new();
        for part in flow.order.iter().copied() {
            let code = parts.range(part).map(|index| function.instruction(index));
            writes.extend(code.filter_map(variable_written).map(|slot| (slot, part)));
        }
        let writes = Groups::of_distinct(function.variable_count(), writes);
        let mut is_parameter = IdVec::filled(false, function.variable_count());
        function.params().for_each(|(slot, _)| is_parameter[slot] = true);

        let block_of = |part| self.block_at(parts.range(part).start);
        let (mut at_start, mut at_end) = (Vec::new(), Vec::new());
        let mut solver = Solver::new(&flow.graph, Direction::Forward);
        let mut last_written = IdVec::filled(None, parts.blocks().len());
        let entry = Block::from_index(0);
        for slot in is_parameter.ids().filter(|_| !flow.order.is_empty()) {
            writes.get(slot).iter().for_each(|&part| last_written[part] = Some(slot));
            let kills = |part| last_written[part] == Some(slot);
            if is_parameter[slot] {
                at_start.push((entry, (slot, None)));
            }
            let as_parameter = (is_parameter[slot] && !kills(entry)).then_some((entry, None));
            let sources = writes.get(slot).iter().map(|&part| (part, Some(block_of(part))));
            for (source, origin) in sources.chain(as_parameter) {
                solver.solve_unless(&[source], kills);
                let starts = solver.inputs().iter().filter(|&&part| flow.starts_block(self, part));
                at_start.extend(starts.map(|&part| (block_of(part), (slot, origin))));
                let ends = solver.outputs().iter().filter(|&&part| flow.ends_block(self, part));
                at_end.extend(ends.map(|&part| (block_of(part), (slot, origin))));
            }
        }
        let count = self.blocks().len();
        Reaching {
            at_start: Groups::of_distinct(count, at_start),
            at_end: Groups::of_distinct(count, at_end),
        }
    }
}
