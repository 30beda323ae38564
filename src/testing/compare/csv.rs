//! A comparison as the CSV file that brench writes.

use std::io::{self, Write};

use super::names::BASELINE;
use super::results::Comparison;
use crate::text::printable;

impl Comparison {
    /// Writes brench's columns `benchmark`, `run` and `result`, with each benchmark's baseline first.
    ///
    /// A result is the number of instructions executed, `incorrect`, `timeout` or `missing`. Lines
    /// end in CRLF, as brench's do.
    ///
    /// # Errors
    ///
    /// If `out` fails.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "benchmark,run,result\r\n")?;
        for row in &self.rows {
            for run in self.runs() {
                let name = run.map_or(BASELINE, |pass| &self.passes[pass]);
                let result =
                    row.counts(run).map_or_else(String::from, |it| it.executed.to_string());
                write!(out, "{},{},{result}\r\n", field(&row.name), field(name))?;
            }
        }
        Ok(())
    }
}

/// Returns `name` as one field, which a spreadsheet does not take for a formula.
pub(super) fn field(name: &str) -> String {
    let guard = if name.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    let text = format!("{guard}{}", printable(name));
    if text.contains([',', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
