//! Source positions, and their 32-bit form.

use std::borrow::Cow;

/// A row and a column in a source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// The line, from 1.
    pub row: u32,
    /// The character in the line, from 1.
    pub col: u32,
}

/// The position keys of an instruction, label or function.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Location<'a> {
    /// The `pos` key.
    pub start: Option<Position>,
    /// The `pos_end` key.
    pub end: Option<Position>,
    /// The `src` key.
    pub src: Option<Cow<'a, str>>,
}

impl Location<'_> {
    /// Returns whether all three keys are absent.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.start.is_none() && self.end.is_none() && self.src.is_none()
    }
}

/// What an entry of the position array says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Entry {
    Absent,
    /// A `pos` alone, with the row counted from the function's first.
    Inline(Position),
    /// An index into the array of full positions.
    Full(u32),
}

const COLUMN_BITS: u32 = 10;
const ROW_BITS: u32 = 21;
const FULL_TAG: u32 = 1 << (ROW_BITS + COLUMN_BITS);

impl Entry {
    /// Returns the inline form of `position`, if it has one. Column 0 has none, which leaves the
    /// word 0 to mean absent.
    pub(crate) fn inline(position: Position, first_row: u32) -> Option<Self> {
        let row = position.row.checked_sub(first_row)?;
        let fits = row < 1 << ROW_BITS && (1..1 << COLUMN_BITS).contains(&position.col);
        fits.then_some(Self::Inline(Position { row, ..position }))
    }

    pub(crate) fn pack(self) -> u32 {
        match self {
            Self::Absent => 0,
            Self::Inline(Position { row, col }) => row << COLUMN_BITS | col,
            Self::Full(index) => FULL_TAG | index,
        }
    }

    pub(crate) fn unpack(word: u32) -> Self {
        match word {
            0 => Self::Absent,
            FULL_TAG.. => Self::Full(word - FULL_TAG),
            _ => {
                Self::Inline(Position { row: word >> COLUMN_BITS, col: word % (1 << COLUMN_BITS) })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_inline_position_survives_packing() {
        let entry = Entry::inline(Position { row: 500 + (1 << 21) - 1, col: 1023 }, 500).unwrap();
        assert_eq!(Entry::unpack(entry.pack()), entry);
        assert_eq!(entry.pack(), 0x7FFF_FFFF);
    }

    #[test]
    fn what_does_not_fit_has_no_inline_form() {
        for (row, col) in [(499, 1), (500 + (1 << 21), 1), (500, 0), (500, 1024)] {
            assert_eq!(Entry::inline(Position { row, col }, 500), None);
        }
    }
}
