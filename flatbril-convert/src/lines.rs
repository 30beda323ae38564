//! Rows and columns of byte offsets.

use flatbril_format::Position;

/// Finds the positions of ascending offsets in one pass. A line ends in LF, CRLF or CR.
pub(crate) struct Lines<'a> {
    source: &'a [u8],
    offset: usize,
    position: Position,
}

impl<'a> Lines<'a> {
    pub fn new(source: &'a str) -> Self {
        Self { source: source.as_bytes(), offset: 0, position: Position { row: 1, col: 1 } }
    }

    /// Returns the position of `offset`, which must not lie before the last one asked for.
    pub fn position(&mut self, offset: usize) -> Position {
        let Position { row, col } = &mut self.position;
        for index in self.offset..offset.min(self.source.len()) {
            match self.source[index] {
                b'\r' if self.source.get(index + 1) == Some(&b'\n') => {}
                b'\r' | b'\n' => (*row, *col) = (row.saturating_add(1), 1),
                // These bytes continue a character.
                0x80..0xC0 => {}
                _ => *col = col.saturating_add(1),
            }
        }
        self.offset = offset;
        self.position
    }
}
