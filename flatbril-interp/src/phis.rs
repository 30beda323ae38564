//! Finding the `phi` behind an undefined variable, when the function's entry has no label.

use flatbril_format::{Function, Instruction, Opcode, Slot};
use foldhash::{HashMap, HashSet};

/// Returns the index of a `phi` that can run with no last label, and that assigns the variable
/// `name`, either itself or through other `phi`s.
pub(crate) fn unlabelled_phi(function: &Function<'_>, name: &str) -> Option<usize> {
    let mut phis: HashMap<Slot, Vec<usize>> = HashMap::default();
    for (index, instruction) in function.instructions().enumerate() {
        if let (Some(Opcode::Phi), Some(dest)) = (instruction.opcode(), instruction.dest()) {
            phis.entry(dest).or_default().push(index);
        }
    }
    let mut pending = vec![*phis.keys().find(|&&slot| function.variable_name(slot) == name)?];
    let unlabelled = nodes_with_no_last_label(function);
    while let Some(slot) = pending.pop() {
        for index in phis.remove(&slot).unwrap_or_default() {
            if unlabelled.contains(&index) {
                return Some(index);
            }
            pending.extend(function.instruction(index).args().iter());
        }
    }
    None
}

/// Returns the nodes that can run before two labels have been passed: those above the first label,
/// and the blocks to which those lead.
fn nodes_with_no_last_label(function: &Function<'_>) -> HashSet<usize> {
    let length = function.nodes().len();
    let is_label = |index: &usize| {
        let node = function.instruction(*index);
        node.label().is_some() && node.opcode().is_none()
    };
    let end_of_block = |start: usize| (start..length).find(is_label).unwrap_or(length);
    let entry = 0..end_of_block(0);
    let mut starts = HashSet::default();
    let mut falls_through = true;
    for instruction in entry.clone().map(|index| function.instruction(index)) {
        starts.extend(targets(function, instruction));
        if matches!(instruction.opcode(), Some(Opcode::Jmp | Opcode::Br | Opcode::Ret)) {
            falls_through = false;
            break;
        }
    }
    starts.extend(falls_through.then_some(entry.end));
    let blocks = starts.into_iter().filter(|start| *start < length && is_label(start));
    entry.chain(blocks.flat_map(|start| start..end_of_block(start + 1))).collect()
}

fn targets(function: &Function<'_>, instruction: Instruction<'_>) -> Vec<usize> {
    let jumps = matches!(instruction.opcode(), Some(Opcode::Jmp | Opcode::Br | Opcode::Guard));
    instruction.labels().iter().filter(|_| jumps).filter_map(|it| function.target(it)).collect()
}
