//! One function in full: its slots, its source nodes and its code array.

use std::io::{self, Write};

use flatbril_convert::brief_item;
use flatbril_format::layout::Node;
use flatbril_format::{FunctionId, Slot};
use serde::Serialize;

use crate::cli::streams::printable;
use crate::cli::table::{Pos, write_table};
use crate::{Error, Function, Program};

#[derive(Serialize)]
pub struct Listing<'a> {
    name: &'a str,
    /// The variables, in the order of their slots in the source nodes.
    slots: Vec<&'a str>,
    nodes: Vec<NodeRow>,
    code: Option<Code>,
}

#[derive(Serialize)]
struct NodeRow {
    /// The node's eight bytes in hexadecimal, a field at a time.
    bytes: String,
    inline: bool,
    pos: Option<Pos>,
    text: String,
}

#[derive(Serialize)]
struct Code {
    slots: usize,
    ops: Vec<OpRow>,
}

#[derive(Serialize)]
struct OpRow {
    offset: usize,
    text: String,
}

impl<'a> Listing<'a> {
    pub fn new(program: &Program, function: &Function<'a>) -> Result<Self, Error> {
        let record = &function.record;
        let slots = (0..record.variable_count() as u32).map(|at| record.variable_name(Slot(at)));
        let nodes =
            function.instructions().zip(record.nodes()).map(|(instruction, node)| NodeRow {
                bytes: hexadecimal(node),
                inline: node.code != Node::GENERAL,
                pos: instruction.position().map(Pos::new),
                text: brief_item(instruction.item()),
            });
        let code = Code::of(program, record.id())?;
        Ok(Self { name: function.name(), slots: slots.collect(), nodes: nodes.collect(), code })
    }

    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "@{}\n\nSlots", printable(self.name))?;
        let rows = self.slots.iter().enumerate().map(|(at, &name)| [at.to_string(), name.into()]);
        write_table(out, [">slot", "variable"], rows)?;

        writeln!(out, "\nSource nodes")?;
        let rows = self.nodes.iter().enumerate().map(|(index, node)| {
            let form = if node.inline { "inline" } else { "general" }.into();
            [index.to_string(), node.bytes.clone(), form, Pos::cell(node.pos), node.text.clone()]
        });
        write_table(out, [">index", "bytes", "form", "position", "source"], rows)?;

        let Some(code) = &self.code else {
            return writeln!(out, "\nNo code array: the function is inlined, or is never called");
        };
        writeln!(out, "\nCode array, with {} slots of its own numbering", code.slots)?;
        let rows = code.ops.iter().map(|op| [op.offset.to_string(), op.text.clone()]);
        write_table(out, [">offset", "op"], rows)
    }
}

impl Code {
    /// Returns the code that a run would execute for `function`. Linking keeps its id.
    fn of(program: &Program, function: FunctionId) -> Result<Option<Self>, Error> {
        let file = program.lowered()?;
        let code = file.function(function).and_then(|function| file.code(&function));
        Ok(code.map_err(|error| program.blame(error))?.map(|code| Self {
            slots: code.slots(),
            ops: code
                .decode()
                .map(|op| OpRow { offset: op.offset, text: op.to_string() })
                .collect(),
        }))
    }
}

fn hexadecimal(node: &Node) -> String {
    let [a, b, c] = [node.a, node.b, node.c].map(|field| u16::from_be_bytes(field.to_bytes()));
    format!("{:02x} {:02x} {a:04x} {b:04x} {c:04x}", node.code, node.detail)
}
