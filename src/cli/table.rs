//! Reports for people and for programs: aligned columns of text, or JSON.

use std::io::{self, Write};

use serde::Serialize;

use super::streams::printable;

/// No column is padded beyond this, so that one long name does not widen every row.
const WIDEST_COLUMN: usize = 60;

/// Writes `rows` under `headings`. A heading that starts with `>` has its column set to the right.
pub fn write_table<const COLUMNS: usize>(
    out: &mut dyn Write,
    headings: [&str; COLUMNS],
    rows: impl IntoIterator<Item = [String; COLUMNS]>,
) -> io::Result<()> {
    let titles = headings.map(|heading| heading.trim_start_matches('>').to_owned());
    let rows = rows.into_iter().map(|row| row.map(|cell| printable(&cell)));
    let rows: Vec<_> = std::iter::once(titles).chain(rows).collect();
    let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
        let widest = rows.iter().map(|row| row[column].chars().count()).max();
        widest.unwrap_or_default().min(WIDEST_COLUMN)
    });
    for row in rows {
        let mut line = String::new();
        for ((cell, heading), width) in row.iter().zip(headings).zip(widths) {
            line += &match heading.starts_with('>') {
                true => format!("  {cell:>width$}"),
                false => format!("  {cell:<width$}"),
            };
        }
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}

pub fn write_json(out: &mut dyn Write, report: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, report)?;
    writeln!(out)
}

/// Returns `part` as a percentage of `whole`.
pub fn share(part: u64, whole: u64) -> String {
    if whole == 0 { "-".into() } else { format!("{:.1}%", 100.0 * part as f64 / whole as f64) }
}

/// A position as Bril JSON has it.
#[derive(Clone, Copy, Serialize)]
pub struct Pos {
    row: u32,
    col: u32,
}

impl Pos {
    pub fn new(position: crate::Position) -> Self {
        Self { row: position.row, col: position.col }
    }

    /// Returns the cell for a position that may be unknown.
    pub fn cell(pos: Option<Self>) -> String {
        pos.map(|Self { row, col }| format!("{row}:{col}")).unwrap_or_default()
    }
}
