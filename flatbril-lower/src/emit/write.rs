//! Encoding the blocks in their final order, with their counts.
//!
//! Only a taken jump or a return adds to the instruction count at run time, so the count lags by a
//! static amount at the start of each block. Falling into a block sets its lag, and each jump to
//! it adds whatever makes the lag the same on that path.

use std::mem::take;

use flatbril_analysis::IdVec;
use flatbril_format::code::{Encoder, Field, Kind, Reason};

use super::listing::{Edge, Exit, Instruction, Listing};
use crate::ir::BlockId;

/// Returns the op that jumps exactly when `test` does not.
fn negated(mut test: Instruction) -> Instruction {
    test.kind = match test.kind {
        Kind::JumpEq => Kind::JumpNe,
        Kind::JumpNe => Kind::JumpEq,
        Kind::JumpLt => Kind::JumpGe,
        Kind::JumpLe => Kind::JumpGt,
        Kind::JumpEqImm => Kind::JumpNeImm,
        Kind::JumpNeImm => Kind::JumpEqImm,
        Kind::JumpLtImm => Kind::JumpGeImm,
        Kind::JumpGeImm => Kind::JumpLtImm,
        // With NaN, no float comparison is the negation of another, so these ops have a `sense`.
        on_floats @ (Kind::JumpFEq | Kind::JumpFLt | Kind::JumpFLe) => {
            test.numbers[0] ^= 1;
            on_floats
        }
        other => unreachable!("selection ends no branch with {other:?}"),
    };
    test
}

/// Swaps the first two sources, if the op allows and the second is the result of the op before.
/// The two ops can then be a forwarding superinstruction.
fn commute_after(previous: Option<&Instruction>, mut instruction: Instruction) -> Instruction {
    if previous.is_none_or(|previous| previous.dest != instruction.sources[1]) {
        return instruction;
    }
    instruction.kind = match instruction.kind {
        Kind::Add | Kind::Mul | Kind::MulAdd | Kind::JumpEq | Kind::JumpNe => instruction.kind,
        Kind::FAdd | Kind::FMul | Kind::FMulAdd | Kind::FMulSub => instruction.kind,
        Kind::JumpLt => Kind::JumpGt,
        Kind::JumpLe => Kind::JumpGe,
        Kind::JumpGt => Kind::JumpLt,
        Kind::JumpGe => Kind::JumpLe,
        _ => return instruction,
    };
    instruction.sources.swap(0, 1);
    instruction
}

fn push(encoder: &mut Encoder, instruction: &Instruction, count: i32) {
    let (mut sources, mut numbers) = (instruction.sources.iter(), instruction.numbers.iter());
    encoder.push(instruction.kind, |field| match field {
        Field::Dest => instruction.dest.into(),
        Field::Src => sources.next().map_or(0, |&slot| slot.into()),
        Field::Target => 0,
        Field::Count => count.into(),
        _ => numbers.next().copied().unwrap_or(0),
    });
}

pub(crate) fn write(listing: &Listing, order: &[BlockId]) -> Result<Vec<u8>, Reason> {
    let narrow = |number: i64| i32::try_from(number).map_err(|_| Reason::TooComplex);
    let mut encoder = Encoder::new(listing.slots as u32, narrow(listing.extent as i64)? as u32);
    let mut starts = IdVec::filled(0, listing.blocks.len());
    let mut lags = IdVec::filled(0, listing.blocks.len());
    // Where each jump ends, and its edge with the lag of its block added.
    let mut jumps: Vec<(usize, Edge)> = Vec::new();
    for (position, &id) in order.iter().enumerate() {
        let (block, next) = (&listing.blocks[id], order.get(position + 1).copied());
        let mut lag = lags[id];
        starts[id] = encoder.offset();
        let mut previous = None;
        for instruction in &block.body {
            let due = if instruction.flushes_count() {
                take(&mut lag) + instruction.numbers[0]
            } else {
                0
            };
            push(
                &mut encoder,
                &commute_after(previous.replace(instruction), *instruction),
                narrow(due)?,
            );
        }
        let mut jump = |encoder: &mut Encoder, instruction: Instruction, edge: Edge| {
            push(encoder, &instruction, 0);
            jumps.push((encoder.offset(), Edge { count: lag + edge.count, ..edge }));
        };
        let onward = match block.exit {
            Exit::Leave(instruction, count) => {
                push(&mut encoder, &instruction, narrow(lag + count)?);
                continue;
            }
            Exit::Jump(edge) => edge,
            Exit::Branch { test, edges: [yes, no], .. } => {
                // If neither edge falls through, the likelier one gets the first jump.
                let rank = |edge: Edge| (Some(edge.to) != next, edge.weight);
                let (test, taken, other) =
                    if rank(no) > rank(yes) { (negated(test), no, yes) } else { (test, yes, no) };
                jump(&mut encoder, commute_after(previous, test), taken);
                other
            }
        };
        if Some(onward.to) == next {
            lags[onward.to] = lag + onward.count;
        } else {
            jump(&mut encoder, Instruction::new(Kind::Jump, 0, &[], &[]), onward);
        }
    }
    narrow(encoder.offset() as i64)?;
    for (end, edge) in jumps {
        encoder.aim(end, starts[edge.to], narrow(edge.count - lags[edge.to])?);
    }
    Ok(encoder.finish())
}
