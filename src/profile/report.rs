//! A profile as tables of text.

use std::io::{self, Write};

use super::counts::{FunctionCount, HeapCount, OpcodeCount, Profile};
use super::flow::CallCount;
use crate::position::Position;
use crate::text::{share, write_table};

impl Profile<'_> {
    /// Writes the tables of `flatbril profile`, with at most `hottest` guards, calls, edges and blocks.
    pub fn write_text(&self, hottest: usize, out: &mut dyn Write) -> io::Result<()> {
        let of_all = |count| share(count, self.total_dyn_inst);
        writeln!(out, "total_dyn_inst: {}\n\nFunctions", self.total_dyn_inst)?;
        let rows = self.functions.iter().map(|&FunctionCount { name, calls, own, total }| {
            let [calls, own_count, total_count] = [calls, own, total].map(|n| n.to_string());
            [calls, own_count, of_all(own), total_count, of_all(total), format!("@{name}")]
        });
        write_table(out, [">calls", ">self", ">share", ">total", ">share", "function"], rows)?;

        writeln!(out, "\nOpcodes")?;
        let row = |row: &OpcodeCount<'_>| [row.count.to_string(), of_all(row.count), row.op.into()];
        write_table(out, [">count", ">share", "opcode"], self.opcodes.iter().map(row))?;

        if let HeapCount { allocations: allocations @ 1.., frees, peak_cells, live_cells } =
            self.heap
        {
            writeln!(out, "\nHeap")?;
            let row = [allocations, frees, peak_cells, live_cells].map(|n| n.to_string());
            write_table(out, [">allocations", ">frees", ">peak cells", ">live cells"], [row])?;
        }

        if !self.guards.is_empty() {
            writeln!(out, "\nGuards")?;
            let rows = self.guards.iter().take(hottest).map(|guard| {
                let [ran, failed, undone] =
                    [guard.ran, guard.failed, guard.undone].map(|n| n.to_string());
                let (function, index) = (format!("@{}", guard.function), guard.index.to_string());
                [
                    ran,
                    failed,
                    undone,
                    of_all(guard.undone),
                    function,
                    index,
                    Position::cell(guard.pos),
                ]
            });
            let headings =
                [">ran", ">failed", ">undone", ">share", "function", ">index", "position"];
            write_table(out, headings, rows)?;
        }

        if !self.calls.is_empty() {
            writeln!(out, "\nHottest calls")?;
            let row = |&CallCount { caller, index, callee, count }| {
                [count.to_string(), format!("@{caller}"), index.to_string(), format!("@{callee}")]
            };
            let rows = self.calls.iter().take(hottest).map(row);
            write_table(out, [">count", "caller", ">index", "callee"], rows)?;
        }

        if !self.edges.is_empty() {
            writeln!(out, "\nHottest edges")?;
            let rows = self.edges.iter().take(hottest).map(|edge| {
                let [from, to] = edge.labels.map(block_name);
                [edge.count.to_string(), format!("@{}", edge.function), from, to]
            });
            write_table(out, [">count", "function", "from", "to"], rows)?;
        }

        writeln!(out, "\nHottest blocks")?;
        let rows = self.blocks.iter().take(hottest).map(|block| {
            let label = block_name(block.label);
            let file = block.src.as_ref().map(|src| format!("{src}:")).unwrap_or_default();
            let (count, entries) = (block.instructions.to_string(), block.entries.to_string());
            let (function, place) =
                (format!("@{}", block.function), file + &Position::cell(block.pos));
            [count, of_all(block.instructions), entries, function, label, place]
        });
        let headings = [">instructions", ">share", ">entries", "function", "block", "position"];
        write_table(out, headings, rows)
    }
}

fn block_name(label: Option<&str>) -> String {
    label.map_or("(entry)".into(), |label| format!(".{label}"))
}
