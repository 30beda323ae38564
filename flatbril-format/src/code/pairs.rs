//! Opcodes that stand for two ops in a row, and so save a dispatch.
//!
//! A pair's opcode replaces that of its first op. The second op stays as it is, so it can still
//! be jumped to, and can be the first of the next pair.

use super::Kind;

const SINGLES: usize = Kind::ALL.len();
const FIRSTS: usize = Kind::GROUPS[0];
const SECONDS: usize = FIRSTS + Kind::GROUPS[1];

/// The number of opcodes: the single ops in order, then each first op with each second op.
pub const OPCODE_COUNT: usize = SINGLES + FIRSTS * SECONDS;

/// Returns the opcode for `first` followed by `second`, if they pair.
pub(super) fn pair_opcode(first: Kind, second: Kind) -> Option<u16> {
    let (first, second) = (first as usize, second as usize);
    (first < FIRSTS && second < SECONDS).then(|| (SINGLES + first * SECONDS + second) as u16)
}

/// Returns the op that `opcode` starts, and the op that must follow if it is a pair.
#[inline]
pub fn split_opcode(opcode: u16) -> Option<(Kind, Option<Kind>)> {
    let opcode = usize::from(opcode);
    match opcode.checked_sub(SINGLES) {
        None => Some((Kind::ALL[opcode], None)),
        Some(pair) if opcode < OPCODE_COUNT => {
            Some((Kind::ALL[pair / SECONDS], Some(Kind::ALL[pair % SECONDS])))
        }
        Some(_) => None,
    }
}
