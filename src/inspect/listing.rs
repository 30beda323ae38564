//! One function in full: its slots, its source nodes and its bytecode.

use std::io::{self, Write};

use flatbril_convert::brief_item;
use flatbril_format::layout::Node;
use flatbril_format::{FunctionId, Slot};

use crate::error::Error;
use crate::position::Position;
use crate::program::Program;
use crate::text::{printable, write_table};

/// One function in full.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Listing<'a> {
    /// The name, without the `@`.
    pub name: &'a str,
    /// The variables, in the order of their slots in the source nodes.
    pub slots: Vec<&'a str>,
    /// The instructions and labels.
    pub nodes: Vec<SourceNode>,
    /// The bytecode, unless the function is always inlined or is never called.
    pub code: Option<Bytecode>,
}

/// An instruction or a label as the flat file stores it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct SourceNode {
    /// The node's eight bytes in hexadecimal, a field at a time.
    pub bytes: String,
    /// Whether those bytes hold all of it.
    pub inline: bool,
    /// The position, if the program records it.
    pub pos: Option<Position>,
    /// The node as Bril text, with long names truncated.
    pub text: String,
}

/// The bytecode of a function.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Bytecode {
    /// The number of slots in its frame. They are not those of the source nodes.
    pub slots: usize,
    /// The ops in order.
    pub ops: Vec<Op>,
}

/// One bytecode instruction.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Op {
    /// Its offset in bytes.
    pub offset: usize,
    /// Its disassembly.
    pub text: String,
}

impl Program {
    /// Lists the function that [`Program::function`] finds for `name`.
    ///
    /// # Errors
    ///
    /// If the flat file is damaged, or an import cannot be linked.
    pub fn inspect_function(&self, name: &str) -> Result<Option<Listing<'_>>, Error> {
        let Some(function) = self.function(name)? else { return Ok(None) };
        let record = &function.record;
        let slots = (0..record.variable_count() as u32).map(|at| record.variable_name(Slot(at)));
        let nodes =
            function.instructions().zip(record.nodes()).map(|(instruction, node)| SourceNode {
                bytes: hexadecimal(node),
                inline: node.code != Node::GENERAL,
                pos: instruction.position(),
                text: brief_item(instruction.item()),
            });
        let code = Bytecode::of(self, record.id())?;
        Ok(Some(Listing {
            name: function.name(),
            slots: slots.collect(),
            nodes: nodes.collect(),
            code,
        }))
    }
}

impl Listing<'_> {
    /// Writes the tables of `flatbril inspect --function`.
    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "@{}\n\nSlots", printable(self.name))?;
        let rows = self.slots.iter().enumerate().map(|(at, &name)| [at.to_string(), name.into()]);
        write_table(out, [">slot", "variable"], rows)?;

        writeln!(out, "\nSource nodes")?;
        let rows = self.nodes.iter().enumerate().map(|(index, node)| {
            let form = if node.inline { "inline" } else { "general" }.into();
            [
                index.to_string(),
                node.bytes.clone(),
                form,
                Position::cell(node.pos),
                node.text.clone(),
            ]
        });
        write_table(out, [">index", "bytes", "form", "position", "source"], rows)?;

        let Some(code) = &self.code else {
            return writeln!(out, "\nNo bytecode: the function is inlined, or is never called");
        };
        writeln!(out, "\nBytecode, with {} slots of its own numbering", code.slots)?;
        let rows = code.ops.iter().map(|op| [op.offset.to_string(), op.text.clone()]);
        write_table(out, [">offset", "op"], rows)
    }
}

impl Bytecode {
    /// Returns the code that a run would execute for `function`. Linking keeps its id.
    fn of(program: &Program, function: FunctionId) -> Result<Option<Self>, Error> {
        let file = program.lowered()?;
        let code = file.function(function).and_then(|function| file.code(&function));
        Ok(code.map_err(|error| program.blame(error))?.map(|code| Self {
            slots: code.slots(),
            ops: code.decode().map(|op| Op { offset: op.offset, text: op.to_string() }).collect(),
        }))
    }
}

fn hexadecimal(node: &Node) -> String {
    let [a, b, c] = [node.a, node.b, node.c].map(|field| u16::from_be_bytes(field.to_bytes()));
    format!("{:02x} {:02x} {a:04x} {b:04x} {c:04x}", node.code, node.detail)
}
