//! The tables of a profile.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::Serialize;

use super::counter::Counter;
use crate::Function;
use crate::cli::table::{Pos, share, write_table};

/// Each table has what ran, with the most instructions first.
#[derive(Serialize)]
pub struct Report<'a> {
    total_dyn_inst: u64,
    functions: Vec<FunctionRow<'a>>,
    opcodes: Vec<OpcodeRow<'a>>,
    blocks: Vec<BlockRow<'a>>,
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
struct BlockRow<'a> {
    function: &'a str,
    label: Option<&'a str>,
    /// Where the block starts in the function's `instrs`.
    index: usize,
    pos: Option<Pos>,
    /// The file that `pos` refers to, if that is not the program's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    src: Option<String>,
    entries: u64,
    instructions: u64,
}

impl<'a> Report<'a> {
    pub fn new(counter: &Counter, program: &[Function<'a>]) -> Self {
        let (mut functions, mut blocks, mut opcodes) = (Vec::new(), Vec::new(), BTreeMap::new());
        let called = program.iter().zip(&counter.tallies).filter(|(_, tally)| tally.calls > 0);
        for (function, tally) in called {
            let (name, own) = (function.name(), tally.nodes.iter().sum());
            functions.push(FunctionRow { name, calls: tally.calls, own, total: tally.total });
            blocks.extend(blocks_of(function, &tally.nodes));
            for (instruction, &count) in function.instructions().zip(&tally.nodes) {
                if let (Some(op), 1..) = (instruction.op(), count) {
                    *opcodes.entry(op).or_default() += count;
                }
            }
        }
        let mut opcodes: Vec<_> =
            opcodes.into_iter().map(|(op, count)| OpcodeRow { op, count }).collect();
        functions.sort_by_key(|row| Reverse(row.own));
        opcodes.sort_by_key(|row| Reverse(row.count));
        blocks.sort_by_key(|row| Reverse(row.instructions));
        Self { total_dyn_inst: counter.instructions, functions, opcodes, blocks }
    }

    pub fn write_text(&self, most_blocks: usize, out: &mut dyn Write) -> io::Result<()> {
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

        writeln!(out, "\nHottest blocks")?;
        let rows = self.blocks.iter().take(most_blocks).map(|block| {
            let label = block.label.map_or("(entry)".into(), |label| format!(".{label}"));
            let file = block.src.as_ref().map(|src| format!("{src}:")).unwrap_or_default();
            let (count, entries) = (block.instructions.to_string(), block.entries.to_string());
            let (function, place) = (format!("@{}", block.function), file + &Pos::cell(block.pos));
            [count, of_all(block.instructions), entries, function, label, place]
        });
        let headings = [">instructions", ">share", ">entries", "function", "block", "position"];
        write_table(out, headings, rows)
    }
}

/// Returns the blocks of `function` that ran, where `counts` says how often each node did.
///
/// A block reaches from the function's start or a label to the next label. What follows a jump
/// within it never runs, and so adds nothing.
fn blocks_of<'a>(function: &Function<'a>, counts: &[u64]) -> Vec<BlockRow<'a>> {
    let mut blocks: Vec<BlockRow<'a>> = Vec::new();
    for (index, (instruction, &count)) in function.instructions().zip(counts).enumerate() {
        if index == 0 || instruction.label().is_some() {
            blocks.push(BlockRow {
                function: function.name(),
                label: instruction.label(),
                index,
                pos: instruction.position().map(Pos::new),
                src: function.record.location(index).src.map(Into::into),
                entries: 0,
                instructions: 0,
            });
        }
        if let Some(block) = blocks.last_mut() {
            block.entries = block.entries.max(count);
            block.instructions += count;
        }
    }
    blocks.retain(|block| block.instructions > 0);
    blocks
}
