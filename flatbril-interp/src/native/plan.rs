//! What the translator needs to know of a function, in a form that another thread can take.

use flatbril_format::FunctionId;
use flatbril_format::code::{Code, Decoded, Field, Kind};

use super::Routine;
use super::runtime::{Addresses, MOST_ARGS};

/// What the first compilation of a run takes besides, as interpreted instructions.
pub(super) const FIRST_COST: u64 = 1_500_000;

/// Returns about how many instructions could be interpreted while `code` is compiled. There is no
/// cost for a function that would take the compiler too much memory.
pub(super) fn cost(code: Code<'_>, params: usize) -> Option<u64> {
    // This runs for each function that is called, so it does not read the ops.
    let (ops, slots) = (code.ops().len() as u64 / 10, code.slots() as u64);
    // Building SSA and allocating registers grow faster than the code does.
    let tangle = ops * (slots + ops / 8);
    (params <= MOST_ARGS && tangle < 1 << 27).then_some(200_000 + 50_000 * ops + 40 * tangle)
}

/// An op, where `target` is the index of the op that it may jump to.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub kind: Kind,
    pub bytes: [u8; 20],
    pub target: Option<usize>,
}

pub(super) struct Plan {
    pub id: FunctionId,
    pub steps: Vec<Step>,
    /// The index of the first op to run, if the code starts in mid-function.
    pub start: Option<usize>,
    pub params: usize,
    pub extent: usize,
    /// For each slot, whether it is best kept in a float register.
    pub floats: Vec<bool>,
    pub addresses: Addresses,
    /// Whether the run has a step limit.
    pub is_limited: bool,
}

impl Plan {
    pub fn new(
        routine: &Routine<'_>,
        start: Option<usize>,
        addresses: Addresses,
        is_limited: bool,
    ) -> Self {
        let &Routine { id, code, params, .. } = routine;
        let ops: Vec<Decoded<'_>> = code.decode().collect();
        let index = |offset| ops.partition_point(|op| op.offset < offset);
        let step = |op: &Decoded<'_>| {
            let mut bytes = [0; 20];
            bytes[..op.kind.size()].copy_from_slice(&code.ops()[op.offset..op.end()]);
            let distance = op.operands().find(|(field, _)| *field == Field::Target);
            let target = distance.map(|(_, distance)| index((op.end() as i64 + distance) as usize));
            Step { kind: op.kind, bytes, target }
        };
        let (steps, floats) = (ops.iter().map(step).collect(), floats(&ops, code.slots()));
        let (start, extent) = (start.map(index), code.extent());
        Self { id, steps, start, params, extent, floats, addresses, is_limited }
    }

    pub fn successors(&self, index: usize) -> impl Iterator<Item = usize> + use<> {
        let step = self.steps[index];
        step.target.into_iter().chain(step.kind.falls_through().then_some(index + 1))
    }

    /// Returns, for each op, whether it gets a second copy that serves only as the way in.
    ///
    /// A start inside a nest of loops would make the nest irreducible, and nothing could be hoisted
    /// from it. So a copy of the nest runs until it comes to the head of the outermost loop.
    pub fn peeled(&self) -> Vec<bool> {
        let count = self.steps.len();
        let Some(start) = self.start else { return vec![false; count] };
        let reached = reach(count, start, |index| self.successors(index));
        let (mut is_head, mut sources) = (vec![false; count], vec![Vec::new(); count]);
        is_head[0] = true;
        for from in 0..count {
            for to in self.successors(from) {
                is_head[to] |= !reached[from];
                sources[to].push(from);
            }
        }
        if is_head[start] {
            return vec![false; count];
        }
        reach(count, start, |index| sources[index].iter().copied().filter(|&from| !is_head[from]))
    }
}

/// Returns which of `count` nodes can be reached from `start`.
pub(super) fn reach<Next: Iterator<Item = usize>>(
    count: usize,
    start: usize,
    next: impl Fn(usize) -> Next,
) -> Vec<bool> {
    let (mut reached, mut pending) = (vec![false; count], vec![start]);
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut reached[node], true) {
            pending.extend(next(node));
        }
    }
    reached
}

/// Returns the slots that ops use as floats and never as anything else. Any answer is correct.
fn floats(ops: &[Decoded<'_>], slots: usize) -> Vec<bool> {
    use Kind::*;
    const FLOAT: u8 = 1;
    const INT: u8 = 2;
    let mut uses = vec![0; slots];
    let slots_of = |op: &Decoded<'_>| -> Vec<usize> {
        let slots = op.operands().filter(|(field, _)| matches!(field, Field::Dest | Field::Src));
        slots.map(|(_, slot)| slot as usize).collect()
    };
    for op in ops {
        for (place, slot) in slots_of(op).into_iter().enumerate() {
            uses[slot] |= match (op.kind, place) {
                (FEq | FLt | FLe, 0) => INT,
                (FAdd | FSub | FMul | FDiv | FMulAdd | FMulSub | FEq | FLt | FLe, _) => FLOAT,
                (JumpFEq | JumpFLt | JumpFLe, _) => FLOAT,
                (Load | LoadIndexed | Store | StoreIndexed, 0) => 0,
                (Move | Const | ConstWide | PrintFloat, _) => 0,
                (Call0 | Call1 | Call2 | Call3 | Pass | Return, _) => 0,
                _ => INT,
            };
        }
    }
    for op in ops.iter().chain(ops.iter().rev()).filter(|op| op.kind == Move) {
        let ends = slots_of(op);
        if uses[ends[0]] | uses[ends[1]] == FLOAT {
            ends.into_iter().for_each(|slot| uses[slot] = FLOAT);
        }
    }
    uses.into_iter().map(|uses| uses == FLOAT).collect()
}
