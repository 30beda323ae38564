//! A flat file as a whole: its header, and each function's table of contents.

use std::io::{self, Write};

use flatbril_format::layout::{self, Contents, padded};
use flatbril_format::{File, Function, FunctionId};

use super::engine::{EnginePlan, engine_name};
use super::jit::Jit;
use crate::error::Error;
use crate::program::Program;
use crate::text::{counted, printable, share, write_table};

/// The layout of a flat file, and the engine that will run it.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Overview<'a> {
    /// The file's header.
    pub header: Header<'a>,
    /// The sums over all functions.
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub counts: Counts,
    /// The file's length over its number of instructions, if it has any.
    pub bytes_per_instruction: Option<f64>,
    /// Which engine will run the program.
    pub engine: EnginePlan<'a>,
    /// Whether this machine compiles its hot code.
    pub jit: Jit,
    /// Each function that the file defines or mentions.
    pub functions: Vec<Record<'a>>,
}

/// The header of a flat file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Header<'a> {
    /// The version of the format.
    pub format_version: u32,
    /// The version of the stored bytecode.
    pub code_version: u32,
    /// The file's length in bytes.
    pub length: u32,
    /// How many functions it defines or mentions.
    pub functions: u32,
    /// How many of them it defines.
    pub defined: u32,
    /// The function at which a run starts.
    pub entry: Option<&'a str>,
    /// Whether it has imports that are not linked.
    pub has_imports: bool,
    /// The bytes that top-level keys other than `functions` take.
    pub extra_length: u32,
}

/// How many things are stored, and how many of them in the compact inline form.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Counts {
    /// Instructions.
    pub instructions: u64,
    /// Instructions and labels.
    pub nodes: u64,
    /// Nodes that fit their eight bytes.
    pub inline_nodes: u64,
    /// Source positions.
    pub positions: u64,
    /// Positions in the compact form.
    pub inline_positions: u64,
}

/// The part of a flat file that holds one function.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Record<'a> {
    /// The name, without the `@`.
    pub name: &'a str,
    /// Whether the function has a body. Otherwise it is only mentioned.
    pub defined: bool,
    /// The offset from the start of the file.
    pub offset: usize,
    /// The size in bytes.
    pub size: u32,
    /// What it holds.
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub counts: Counts,
    /// Its parts in order.
    pub sections: Vec<Section>,
}

/// A part of a [`Record`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Section {
    /// The name that the description of the format uses.
    pub name: &'static str,
    /// The offset from the start of the file.
    pub offset: usize,
    /// The size in bytes.
    pub size: usize,
    /// The unused bytes that follow.
    pub padding: usize,
}

impl Counts {
    fn of(function: &Function<'_>) -> Self {
        let nodes = function.nodes().len();
        let positions = (0..=nodes).filter(|&at| !function.location(at).is_empty()).count() as u64;
        let full_positions = function.contents().full_positions.get().into();
        Self {
            instructions: function.instructions().filter_map(|node| node.opcode()).count() as u64,
            nodes: nodes as u64,
            inline_nodes: function.instructions().filter(|node| node.is_inline()).count() as u64,
            positions,
            inline_positions: positions.saturating_sub(full_positions),
        }
    }

    fn plus(self, other: &Self) -> Self {
        Self {
            instructions: self.instructions + other.instructions,
            nodes: self.nodes + other.nodes,
            inline_nodes: self.inline_nodes + other.inline_nodes,
            positions: self.positions + other.positions,
            inline_positions: self.inline_positions + other.inline_positions,
        }
    }
}

impl<'a> Record<'a> {
    fn new(file: &File<'a>, id: FunctionId) -> Result<Self, flatbril_format::Error> {
        let (function, entry) = (file.function(id)?, file.directory()[id.index()]);
        let start = entry.offset.get() as usize;
        let section = |name, offset, size| Section {
            name,
            offset: start + offset,
            size,
            padding: padded(size) - size,
        };
        let mut sections = vec![section("contents", 0, size_of::<Contents>())];
        sections.extend(function.sections().map(|at| section(at.name, at.offset, at.size)));
        Ok(Self {
            name: function.name(),
            defined: file.defines(id),
            offset: start,
            size: entry.length.get(),
            counts: Counts::of(&function),
            sections,
        })
    }

    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let Self { name, offset, size, .. } = self;
        let body = match self.defined {
            true => counted(self.counts.instructions, "instruction"),
            false => "mentioned but not defined".into(),
        };
        writeln!(out, "\n@{}: {size} bytes at {offset}, {body}", printable(name))?;
        let rows = self.sections.iter().filter(|section| section.size > 0).map(|section| {
            let [offset, size, padding] =
                [section.offset, section.size, section.padding].map(|bytes| bytes.to_string());
            [section.name.into(), offset, size, padding]
        });
        write_table(out, ["section", ">offset", ">size", ">padding"], rows)
    }
}

impl Program {
    /// Describes the flat file that [`Program::as_bytes`] returns.
    ///
    /// # Errors
    ///
    /// If the file is damaged.
    pub fn inspect(&self) -> Result<Overview<'_>, Error> {
        let file = self.loaded()?;
        let stored = file.header();
        let records = (0..stored.functions.get()).map(|id| Record::new(&file, id.into()));
        let functions: Vec<_> =
            records.collect::<Result<_, _>>().map_err(|error| self.blame(error))?;
        let header = Header {
            format_version: stored.format_version.get(),
            code_version: stored.code_version.get() & !layout::Header::HAS_PHIS,
            length: stored.length.get(),
            functions: stored.functions.get(),
            defined: stored.defined.get(),
            entry: file.entry().map(|id| functions[id.index()].name),
            has_imports: file.has_imports(),
            extra_length: stored.extra_length.get(),
        };
        let counts = functions.iter().fold(Counts::default(), |sum, next| sum.plus(&next.counts));
        let bytes_per_instruction = (counts.instructions > 0)
            .then(|| f64::from(header.length) / counts.instructions as f64);
        let engine = EnginePlan::new(self)?;
        Ok(Overview { header, counts, bytes_per_instruction, engine, jit: Jit::probe(), functions })
    }
}

impl Overview<'_> {
    /// Writes the tables of `flatbril inspect`.
    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let Self { header, counts, engine, .. } = self;
        let fraction = |part, whole| format!("{part} of {whole} ({})", share(part, whole));
        let mentioned = header.functions - header.defined;
        let density = self.bytes_per_instruction.map_or("-".into(), |bytes| format!("{bytes:.1}"));
        let mut facts = vec![
            ("format version", header.format_version.to_string()),
            ("code version", header.code_version.to_string()),
            ("length", format!("{} bytes", header.length)),
            ("functions", format!("{} defined, {mentioned} only mentioned", header.defined)),
            ("entry", header.entry.map_or("none".into(), |name| format!("@{name}"))),
            ("imports", if header.has_imports { "not linked" } else { "none" }.into()),
            ("top-level keys", format!("{} bytes", header.extra_length)),
            ("instructions", counts.instructions.to_string()),
            ("bytes per instruction", density),
            ("inline nodes", fraction(counts.inline_nodes, counts.nodes)),
            ("inline positions", fraction(counts.inline_positions, counts.positions)),
            ("engine", format!("{}: {}", engine_name(engine.first), engine.reason)),
            ("JIT", self.jit.describe()),
        ];
        for handover in &engine.handovers {
            facts.push(("bail", format!("in @{}, {}", handover.function, handover.reason)));
        }
        for (name, fact) in facts {
            writeln!(out, "{name:<23}{}", printable(&fact))?;
        }
        self.functions.iter().try_for_each(|record| record.write_text(out))
    }
}
