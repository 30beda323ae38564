//! Rows and columns of byte offsets.

use flatbril_format::Position;

/// Finds the positions of ascending offsets in one pass. A line ends in LF, CRLF or CR.
pub(crate) struct Lines<'a> {
    source: &'a [u8],
    offset: usize,
    position: Position,
    counts_bytes: bool,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(source: &'a str) -> Self {
        let position = Position { row: 1, col: 1 };
        Self { source: source.as_bytes(), offset: 0, position, counts_bytes: false }
    }

    /// Sets whether a column counts bytes, and not characters.
    pub(crate) fn counting_bytes(self, counts_bytes: bool) -> Self {
        Self { counts_bytes, ..self }
    }

    /// Returns the position of `offset`, which must not lie before the last one asked for.
    pub(crate) fn position(&mut self, offset: usize) -> Position {
        let Position { row, col } = &mut self.position;
        for index in self.offset..offset.min(self.source.len()) {
            match self.source[index] {
                b'\r' if self.source.get(index + 1) == Some(&b'\n') => {}
                b'\r' | b'\n' => (*row, *col) = (row.saturating_add(1), 1),
                // These bytes continue a character.
                0x80..0xC0 if !self.counts_bytes => {}
                _ => *col = col.saturating_add(1),
            }
        }
        self.offset = offset;
        self.position
    }
}
