//! Helpers for the text of messages and reports.

use std::io::{self, Write};
use std::iter::{once, repeat_n};

use unicode_width::UnicodeWidthStr;

/// Returns `text` with its control characters escaped, so that a name or a path stays on its line
/// and sends no commands to a terminal.
///
/// ```
/// assert_eq!(flatbril::printable("a\n\u{1b}[2J.bril"), r"a\n\u{1b}[2J.bril");
/// ```
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() || matches!(character, '\u{FFFE}' | '\u{FFFF}') {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Returns a number with its noun, such as `1 cell` or `2 cells`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Returns `part` as a percentage of `whole`.
pub(crate) fn share(part: u64, whole: u64) -> String {
    if whole == 0 { "-".into() } else { format!("{:.1}%", 100.0 * part as f64 / whole as f64) }
}

/// One column of a table, for [`lay_out`].
pub(crate) struct Column {
    cells: Vec<String>,
    is_right_aligned: bool,
    gap: usize,
    min_width: usize,
    max_width: usize,
}

impl Column {
    /// Returns a left-aligned column of `cells`, with their control characters escaped.
    pub(crate) fn left(cells: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let cells = cells.into_iter().map(|cell| printable(cell.as_ref())).collect();
        Self { cells, is_right_aligned: false, gap: 2, min_width: 0, max_width: 60 }
    }

    /// Returns a right-aligned column of `cells`, with their control characters escaped.
    pub(crate) fn right(cells: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { is_right_aligned: true, ..Self::left(cells) }
    }

    /// Sets the number of spaces before the column, which is 2 by default.
    #[cfg(feature = "testing")]
    pub(crate) fn gap(self, gap: usize) -> Self {
        Self { gap, ..self }
    }

    /// Sets the least and the greatest width that cells are padded to, by default 0 and 60. A
    /// longer cell is kept whole and shifts the rest of its own row, but widens no other row.
    #[cfg(feature = "testing")]
    pub(crate) fn padded(self, min_width: usize, max_width: usize) -> Self {
        Self { min_width, max_width, ..self }
    }

    fn width(&self) -> usize {
        let widest = self.cells.iter().map(|cell| cell.width()).max();
        widest.unwrap_or_default().clamp(self.min_width, self.max_width)
    }
}

/// Sets `columns` side by side, and returns the lines without trailing spaces or newlines. Columns
/// may differ in length. For a title over several columns, make their lines the cells of another.
pub(crate) fn lay_out(columns: impl IntoIterator<Item = Column>) -> Vec<String> {
    let columns: Vec<_> = columns.into_iter().map(|column| (column.width(), column)).collect();
    let line = |row: usize| {
        let mut line = String::new();
        for (width, column) in &columns {
            let cell = column.cells.get(row).map_or("", String::as_str);
            let padding = width.saturating_sub(cell.width());
            let (before, after) = if column.is_right_aligned { (padding, 0) } else { (0, padding) };
            line.extend(repeat_n(' ', column.gap + before));
            line.push_str(cell);
            line.extend(repeat_n(' ', after));
        }
        line.truncate(line.trim_end().len());
        line
    };
    let rows = columns.iter().map(|(_, column)| column.cells.len()).max();
    (0..rows.unwrap_or_default()).map(line).collect()
}

/// Writes `rows` under `headings`. A heading that starts with `>` has a right-aligned column.
pub(crate) fn write_table<const COLUMNS: usize>(
    out: &mut dyn Write,
    headings: [&str; COLUMNS],
    rows: impl IntoIterator<Item = [String; COLUMNS]>,
) -> io::Result<()> {
    let rows: Vec<_> = rows.into_iter().collect();
    let columns = headings.iter().enumerate().map(|(index, &heading)| {
        let cells = rows.iter().map(|row| row[index].as_str());
        match heading.strip_prefix('>') {
            Some(title) => Column::right(once(title).chain(cells)),
            None => Column::left(once(heading).chain(cells)),
        }
    });
    lay_out(columns).iter().try_for_each(|line| writeln!(out, "{line}"))
}

#[cfg(test)]
mod tests {
    use super::{Column, lay_out};

    #[test]
    fn columns_line_up_by_the_width_of_what_is_shown() {
        let names = Column::left(["名前", "a\n", "far too long"]).gap(0).padded(0, 5);
        let lines = lay_out([names, Column::right(["1", "200", "3", "4"]), Column::left(["x"])]);
        assert_eq!(lines, ["名前     1  x", r"a\n    200", "far too long    3", "         4"]);
    }
}
