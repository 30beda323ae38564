//! The constants of a Bril function, by Kildall's propagation with folding.

use std::collections::{BTreeMap, BTreeSet};

use flatbril_format::code::eval;
use flatbril_format::{Constant, Function, Instruction, Opcode, Slot};

use crate::cfg::{Block, Cfg, variable_written};
use crate::groups::Groups;
use crate::ids::IdVec;
use crate::speculation::VariableFlow;

/// The variables that have one known value on every path to each end of each block, by slot.
/// An unreachable block has none.
pub struct Constants {
    /// Those at the start.
    pub at_start: Groups<Block, (Slot, Constant)>,
    /// Those at the end.
    pub at_end: Groups<Block, (Slot, Constant)>,
}

type Known = BTreeMap<Slot, Constant>;

impl Cfg {
    /// Returns the constants of `function`. Both edges of a branch count, whatever its condition.
    pub fn constants(&self, function: &Function<'_>) -> Constants {
        let flow = VariableFlow::new(function);
        let after = |part, mut known: Known| {
            flow.parts
                .range(part)
                .for_each(|at| execute(function, function.instruction(at), &mut known));
            known
        };
        let mut ranks = IdVec::filled(0, flow.parts.blocks().len());
        flow.order.iter().enumerate().for_each(|(rank, &part)| ranks[part] = rank);
        // A part has `None` until a path to it has been followed. After that its map only shrinks.
        let mut before: Vec<Option<Known>> = vec![None; flow.order.len()];
        before.iter_mut().take(1).for_each(|entry| *entry = Some(Known::new()));
        let mut pending: BTreeSet<_> = (0..before.len().min(1)).collect();
        while let Some(rank) = pending.pop_first() {
            let known = after(flow.order[rank], before[rank].clone().unwrap_or_default());
            for &next in flow.graph.successors(flow.order[rank]) {
                if meet(&mut before[ranks[next]], &known) {
                    pending.insert(ranks[next]);
                }
            }
        }

        let (mut at_start, mut at_end) = (Vec::new(), Vec::new());
        for (&part, known) in flow.order.iter().zip(before.into_iter().flatten()) {
            let block = self.block_at(flow.parts.range(part).start);
            if flow.starts_block(self, part) {
                at_start.extend(known.iter().map(|(&slot, &value)| (block, (slot, value))));
            }
            if flow.ends_block(self, part) {
                at_end.extend(after(part, known).into_iter().map(|fact| (block, fact)));
            }
        }
        let count = self.blocks().len();
        Constants { at_start: Groups::new(count, &at_start), at_end: Groups::new(count, &at_end) }
    }
}

/// Keeps in `known` only what `incoming` agrees with. Returns whether it has changed.
fn meet(known: &mut Option<Known>, incoming: &Known) -> bool {
    let Some(known) = known else { return known.replace(incoming.clone()).is_none() };
    let count = known.len();
    known.retain(|slot, value| match (*value, incoming.get(slot)) {
        (Constant::Float(own), Some(Constant::Float(other))) => own.to_bits() == other.to_bits(),
        (own, other) => Some(&own) == other,
    });
    known.len() < count
}

fn execute(function: &Function<'_>, instruction: Instruction<'_>, known: &mut Known) {
    let Some(dest) = variable_written(instruction) else { return };
    let value = instruction.opcode().and_then(|opcode| match opcode {
        Opcode::Const => fold(Opcode::Id, &[function.constant(&instruction)]),
        _ => {
            let args = instruction.args().iter().map(|arg| known.get(&arg).copied());
            fold(opcode, &args.collect::<Option<Vec<_>>>()?)
        }
    });
    match value {
        Some(value) => known.insert(dest, value),
        None => known.remove(&dest),
    };
}

/// Returns the result of an operation, if it has one that depends only on `args`.
fn fold(opcode: Opcode, args: &[Constant]) -> Option<Constant> {
    use Constant::{Bool, Char, Float, Int};
    Some(match (opcode, args) {
        (Opcode::Id, &[value @ (Int(_) | Bool(_) | Float(_) | Char(_))]) => value,
        (Opcode::Add, &[Int(a), Int(b)]) => Int(eval::add(a, b)),
        (Opcode::Sub, &[Int(a), Int(b)]) => Int(eval::sub(a, b)),
        (Opcode::Mul, &[Int(a), Int(b)]) => Int(eval::mul(a, b)),
        (Opcode::Div, &[Int(a), Int(b)]) => Int(eval::div(a, b)?),
        (Opcode::Eq, &[Int(a), Int(b)]) => Bool(a == b),
        (Opcode::Lt, &[Int(a), Int(b)]) | (Opcode::Gt, &[Int(b), Int(a)]) => Bool(a < b),
        (Opcode::Le, &[Int(a), Int(b)]) | (Opcode::Ge, &[Int(b), Int(a)]) => Bool(a <= b),
        (Opcode::Not, &[Bool(a)]) => Bool(!a),
        (Opcode::And, &[Bool(a), Bool(b)]) => Bool(a && b),
        (Opcode::Or, &[Bool(a), Bool(b)]) => Bool(a || b),
        (Opcode::FAdd, &[Float(a), Float(b)]) => Float(a + b),
        (Opcode::FSub, &[Float(a), Float(b)]) => Float(a - b),
        (Opcode::FMul, &[Float(a), Float(b)]) => Float(a * b),
        (Opcode::FDiv, &[Float(a), Float(b)]) => Float(a / b),
        (Opcode::FEq, &[Float(a), Float(b)]) => Bool(a == b),
        (Opcode::FLt, &[Float(a), Float(b)]) | (Opcode::FGt, &[Float(b), Float(a)]) => Bool(a < b),
        (Opcode::FLe, &[Float(a), Float(b)]) | (Opcode::FGe, &[Float(b), Float(a)]) => Bool(a <= b),
        (Opcode::CEq, &[Char(a), Char(b)]) => Bool(a == b),
        (Opcode::CLt, &[Char(a), Char(b)]) | (Opcode::CGt, &[Char(b), Char(a)]) => Bool(a < b),
        (Opcode::CLe, &[Char(a), Char(b)]) | (Opcode::CGe, &[Char(b), Char(a)]) => Bool(a <= b),
        (Opcode::CharToInt, &[Char(a)]) => Int(u32::from(a).into()),
        (Opcode::IntToChar, &[Int(a)]) => Char(eval::to_char(a)?),
        // The bits of a NaN that arithmetic makes depend on the processor.
        (Opcode::FloatToBits, &[Float(a)]) if !a.is_nan() => Int(a.to_bits() as i64),
        (Opcode::BitsToFloat, &[Int(a)]) => Float(f64::from_bits(a as u64)),
        _ => return None,
    })
}
