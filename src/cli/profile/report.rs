//! The tables of a profile.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{self, Write};

use flatbril_interp::{Counts, HeapCounts};
use serde::Serialize;

use super::counter::Counter;
use super::flow::{BlockRow, CallRow, EdgeRow, blocks_of, calls_of, edges_of};
use crate::Function;
use crate::cli::table::{Pos, share, write_table};

/// Each table has what ran, with the highest count first.
#[derive(Serialize)]
pub struct Report<'a> {
    total_dyn_inst: u64,
    functions: Vec<FunctionRow<'a>>,
    opcodes: Vec<OpcodeRow<'a>>,
    blocks: Vec<BlockRow<'a>>,
    edges: Vec<EdgeRow<'a>>,
    calls: Vec<CallRow<'a>>,
    heap: HeapRow,
}

#[derive(Serialize)]
struct FunctionRow<'a> {
    name: &'a str,
    calls: u64,
    #[serde(rename = "self")]
    own: u64,
    total: u64,
}

#[derive(Serialize)]
struct OpcodeRow<'a> {
    op: &'a str,
    count: u64,
}

#[derive(Serialize)]
struct HeapRow {
    allocations: u64,
    frees: u64,
    peak_cells: u64,
    live_cells: u64,
}

impl<'a> Report<'a> {
    pub fn new(counts: &Counts, counter: &Counter, program: &[Function<'a>]) -> Self {
        let (mut functions, mut opcodes) = (Vec::new(), BTreeMap::new());
        let (mut blocks, mut edges, mut calls) = (Vec::new(), Vec::new(), Vec::new());
        let all = program.iter().zip(&counter.tallies).zip(&counts.functions);
        for ((function, tally), nodes) in all.filter(|((_, tally), _)| tally.calls > 0) {
            let mut own = 0;
            for (instruction, node) in function.instructions().zip(nodes) {
                if let (Some(op), 1..) = (instruction.op(), node.ran) {
                    *opcodes.entry(op).or_default() += node.ran;
                    own += node.ran;
                }
            }
            let name = function.name();
            functions.push(FunctionRow { name, calls: tally.calls, own, total: tally.total });
            blocks.extend(blocks_of(function, nodes));
            edges.extend(edges_of(function, nodes));
            calls.extend(calls_of(function, nodes));
        }
        let mut opcodes: Vec<_> =
            opcodes.into_iter().map(|(op, count)| OpcodeRow { op, count }).collect();
        functions.sort_by_key(|row| Reverse(row.own));
        opcodes.sort_by_key(|row| Reverse(row.count));
        blocks.sort_by_key(|row| Reverse(row.instructions));
        edges.sort_by_key(|row| Reverse(row.count));
        calls.sort_by_key(|row| Reverse(row.count));
        let HeapCounts { allocations, frees, peak_cells, live_cells } = counts.heap;
        let heap = HeapRow { allocations, frees, peak_cells, live_cells };
        Self { total_dyn_inst: counts.instructions, functions, opcodes, blocks, edges, calls, heap }
    }

    /// Writes the report with the `hottest` few calls, edges and blocks.
    pub fn write_text(&self, hottest: usize, out: &mut dyn Write) -> io::Result<()> {
        let of_all = |count| share(count, self.total_dyn_inst);
        writeln!(out, "total_dyn_inst: {}\n\nFunctions", self.total_dyn_inst)?;
        let rows = self.functions.iter().map(|&FunctionRow { name, calls, own, total }| {
            let [calls, own_count, total_count] = [calls, own, total].map(|n| n.to_string());
            [calls, own_count, of_all(own), total_count, of_all(total), format!("@{name}")]
        });
        write_table(out, [">calls", ">self", ">share", ">total", ">share", "function"], rows)?;

        writeln!(out, "\nOpcodes")?;
        let row = |row: &OpcodeRow<'_>| [row.count.to_string(), of_all(row.count), row.op.into()];
        write_table(out, [">count", ">share", "opcode"], self.opcodes.iter().map(row))?;

        if let HeapRow { allocations: allocations @ 1.., frees, peak_cells, live_cells } = self.heap
        {
            writeln!(out, "\nHeap")?;
            let row = [allocations, frees, peak_cells, live_cells].map(|n| n.to_string());
            write_table(out, [">allocations", ">frees", ">peak cells", ">live cells"], [row])?;
        }

        if !self.calls.is_empty() {
            writeln!(out, "\nHottest calls")?;
            let row = |&CallRow { caller, index, callee, count }| {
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
            let (function, place) = (format!("@{}", block.function), file + &Pos::cell(block.pos));
            [count, of_all(block.instructions), entries, function, label, place]
        });
        let headings = [">instructions", ">share", ">entries", "function", "block", "position"];
        write_table(out, headings, rows)
    }
}

fn block_name(label: Option<&str>) -> String {
    label.map_or("(entry)".into(), |label| format!(".{label}"))
}
