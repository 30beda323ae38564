//! Opcodes that stand for two ops in a row, and so save a dispatch.
//!
//! A pair's opcode replaces that of its first op. The second op stays as it is, so it can still
//! be jumped to, and can be the first of the next pair. A *chain* is a pair whose second op has the
//! first one's result as its first source, and so gets that in a register.

use super::Kind;

const SINGLES: usize = Kind::ALL.len();
const CHAIN_FIRSTS: usize = Kind::GROUPS[0];
const FIRSTS: usize = CHAIN_FIRSTS + Kind::GROUPS[1];
const SECONDS: usize = FIRSTS + Kind::GROUPS[2];

/// The number of opcodes: the single ops in order, then the pairs, then the chains.
pub const OPCODE_COUNT: usize = SINGLES + (FIRSTS + CHAIN_FIRSTS) * SECONDS;

/// How an op runs together with the one after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pairing {
    /// The op after it.
    pub second: Kind,
    /// Whether the two are a chain.
    pub is_chain: bool,
}

impl Pairing {
    /// Returns the closest pairing for two ops in a row, given as their kinds and bytes.
    pub(super) fn of(first: (Kind, &[u8]), second: (Kind, &[u8])) -> Option<Self> {
        let reads_result = |offset: usize| first.1[2..4] == second.1[offset..][..2];
        let is_chain =
            (first.0 as usize) < CHAIN_FIRSTS && second.0.first_source().is_some_and(reads_result);
        let pairs = (first.0 as usize) < FIRSTS && (second.0 as usize) < SECONDS;
        pairs.then_some(Self { second: second.0, is_chain })
    }

    pub(super) fn opcode(self, first: Kind) -> u16 {
        let row = first as usize + if self.is_chain { FIRSTS } else { 0 };
        (SINGLES + row * SECONDS + self.second as usize) as u16
    }
}

/// Returns the op that `opcode` starts, and how it pairs with the next.
#[inline]
pub fn split_opcode(opcode: u16) -> Option<(Kind, Option<Pairing>)> {
    let opcode = usize::from(opcode);
    match opcode.checked_sub(SINGLES) {
        None => Some((Kind::ALL[opcode], None)),
        Some(pair) if opcode < OPCODE_COUNT => {
            let (row, second) = (pair / SECONDS, Kind::ALL[pair % SECONDS]);
            Some((Kind::ALL[row % FIRSTS], Some(Pairing { second, is_chain: row >= FIRSTS })))
        }
        Some(_) => None,
    }
}
