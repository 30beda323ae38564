//! The analyses of some functions, as a table or as JSON.

use std::borrow::{Borrow, Cow};
use std::io::{self, Write};

use serde_json::{Map, Value as Json};

use super::cfg::{Block, Cfg, Loop};
use super::data_flow::Definition;
use super::show::{Show, by_variable, definition_words, literal};
use crate::text::{self, printable};
use crate::value::Value;

/// A column of the table: its heading, the analysis that has to be asked for, and its cells.
struct Column(&'static str, Option<Show>, fn(Block<'_>) -> String);

const COLUMNS: [Column; 14] = [
    Column("block", None, block_cell),
    Column("predecessors", None, |it| cell(it.predecessors().map(Block::name))),
    Column("successors", None, |it| cell(it.successors().map(Block::name))),
    Column("idom", None, |it| cell(it.idom().into_iter().map(Block::name))),
    Column("frontier", None, |it| cell(it.frontier().map(Block::name))),
    Column("loop", None, |it| it.innermost_loop().map_or_else(|| "-".into(), loop_cell)),
    Column("live in", None, |it| cell(it.live_in())),
    Column("live out", None, |it| cell(it.live_out())),
    Column("ipdom", Some(Show::PostDominators), |it| cell(ipdom(it).into_iter())),
    Column("natural loop", Some(Show::Loops), |it| cell(it.natural_loop().map(Block::name))),
    Column("reaching in", Some(Show::Reaching), |it| definitions_cell(it.reaching_in())),
    Column("reaching out", Some(Show::Reaching), |it| definitions_cell(it.reaching_out())),
    Column("constants in", Some(Show::Constants), |it| constants_cell(it.constants_in())),
    Column("constants out", Some(Show::Constants), |it| constants_cell(it.constants_out())),
];

/// Writes a table for each of `graphs`, with a row for each block: its edges, immediate dominator,
/// frontier, innermost loop and live variables.
///
/// # Errors
///
/// If `out` fails. It should have a buffer.
pub fn write_table(graphs: &[Cfg<'_>], out: &mut dyn Write) -> io::Result<()> {
    write_table_with(graphs, &[], out)
}

/// Does as [`write_table`], with columns for the analyses of `more` too.
///
/// # Errors
///
/// If `out` fails.
pub fn write_table_with(graphs: &[Cfg<'_>], more: &[Show], out: &mut dyn Write) -> io::Result<()> {
    for (number, cfg) in graphs.iter().enumerate() {
        let gap = if number == 0 { "" } else { "\n" };
        writeln!(out, "{gap}@{}", printable(cfg.function().name()))?;
        if cfg.blocks().len() == 0 {
            writeln!(out, "  no blocks")?;
            continue;
        }
        let shown = COLUMNS.iter().filter(|column| column.1.is_none_or(|it| more.contains(&it)));
        let columns = shown.map(|&Column(heading, _, cell)| {
            text::Column::left([heading.to_owned()].into_iter().chain(cfg.blocks().map(cell)))
        });
        text::lay_out(columns).iter().try_for_each(|line| writeln!(out, "{line}"))?;
    }
    Ok(())
}

fn ipdom(block: Block<'_>) -> Option<&str> {
    block.post_dominators().nth(1).map(Block::name)
}

fn block_cell(block: Block<'_>) -> String {
    format!("{}{}", word(block.name()), if block.is_reachable() { "" } else { " (unreachable)" })
}

fn loop_cell(around: Loop<'_>) -> String {
    let depth = (around.depth() > 1).then(|| format!("depth {}", around.depth()));
    let remarks: Vec<_> =
        depth.into_iter().chain(around.is_irreducible().then(|| "irreducible".into())).collect();
    let name = word(around.header().name());
    if remarks.is_empty() { name.into_owned() } else { format!("{name} ({})", remarks.join(", ")) }
}

fn definitions_cell<'a>(definitions: impl Iterator<Item = Definition<'a>>) -> String {
    joined(definition_words(definitions, |it| word(it).into(), |it| word(it.name()).into()))
}

fn constants_cell<'a>(constants: impl Iterator<Item = (&'a str, Value)>) -> String {
    joined(constants.map(|(name, value)| format!("{}={}", word(name), literal(value))))
}

fn cell<'a>(names: impl Iterator<Item = &'a str>) -> String {
    joined(names.map(word))
}

fn joined(words: impl Iterator<Item = impl Borrow<str>>) -> String {
    let words: Vec<_> = words.collect();
    if words.is_empty() { "-".into() } else { words.join(" ") }
}

/// Returns `name`, in quotes if it would not read as one name in a cell.
fn word(name: &str) -> Cow<'_, str> {
    let is_plain =
        !matches!(name, "" | "-") && !name.contains(|it: char| it.is_whitespace() || it == '"');
    if is_plain { name.into() } else { format!("{name:?}").into() }
}

/// Writes `graphs` as one JSON object, with a line for each block. `docs/graphs.md` lists its keys.
///
/// # Errors
///
/// If `out` fails. It should have a buffer.
pub fn write_json(graphs: &[Cfg<'_>], out: &mut dyn Write) -> io::Result<()> {
    write_json_with(graphs, &[], out)
}

/// Does as [`write_json`], with keys for the analyses of `more` too.
///
/// # Errors
///
/// If `out` fails.
pub fn write_json_with(graphs: &[Cfg<'_>], more: &[Show], out: &mut dyn Write) -> io::Result<()> {
    write!(out, r#"{{"functions": ["#)?;
    for (number, cfg) in graphs.iter().enumerate() {
        write!(out, "{}\n  {{\"name\": ", if number == 0 { "" } else { "," })?;
        serde_json::to_writer(&mut *out, cfg.function().name())?;
        write!(out, r#", "blocks": ["#)?;
        for block in cfg.blocks() {
            write!(out, "{}\n    ", if block.number() == 0 { "" } else { "," })?;
            write_block(block, more, out)?;
        }
        write!(out, "\n  ]}}")?;
    }
    writeln!(out, "\n]}}")
}

fn write_block(block: Block<'_>, more: &[Show], out: &mut dyn Write) -> io::Result<()> {
    let around = block.innermost_loop();
    let mut separator = '{';
    // A macro, because the values have different types.
    macro_rules! members {
        ($($key:literal: $value:expr,)*) => {$(
            write!(out, "{}\"{}\":", std::mem::replace(&mut separator, ','), $key)?;
            serde_json::to_writer(&mut *out, &$value)?;
        )*};
    }
    members! {
        "name": block.name(),
        "index": block.index(),
        "label": block.label(),
        "predecessors": Vec::from_iter(block.predecessors().map(Block::name)),
        "successors": Vec::from_iter(block.successors().map(Block::name)),
        "reachable": block.is_reachable(),
        "idom": block.idom().map(Block::name),
        "frontier": Vec::from_iter(block.frontier().map(Block::name)),
        "loop": around.map(|it| it.header().name()),
        "loop_depth": around.map_or(0, Loop::depth),
        "irreducible": around.is_some_and(Loop::is_irreducible),
        "live_in": Vec::from_iter(block.live_in()),
        "live_out": Vec::from_iter(block.live_out()),
    }
    if more.contains(&Show::PostDominators) {
        members! { "ipdom": ipdom(block), "reaches_exit": block.post_dominators().next().is_some(), }
    }
    if more.contains(&Show::Loops) {
        members! { "natural_loop": Vec::from_iter(block.natural_loop().map(Block::name)), }
    }
    if more.contains(&Show::Reaching) {
        members! {
            "reaching_in": definitions_json(block.reaching_in()),
            "reaching_out": definitions_json(block.reaching_out()),
        }
    }
    if more.contains(&Show::Constants) {
        members! {
            "constants_in": constants_json(block.constants_in()),
            "constants_out": constants_json(block.constants_out()),
        }
    }
    write!(out, "}}")
}

fn definitions_json<'a>(definitions: impl Iterator<Item = Definition<'a>>) -> Map<String, Json> {
    let names =
        |blocks: Vec<Option<Block<'_>>>| blocks.iter().map(|it| it.map(Block::name)).collect();
    by_variable(definitions)
        .into_iter()
        .map(|(name, blocks)| (name.into(), names(blocks)))
        .collect()
}

fn constants_json<'a>(constants: impl Iterator<Item = (&'a str, Value)>) -> Map<String, Json> {
    let json = |value| match value {
        Value::Int(value) => value.into(),
        Value::Bool(value) => value.into(),
        Value::Float(value) if value.is_finite() => value.into(),
        Value::Float(f64::INFINITY) => "Infinity".into(),
        Value::Float(f64::NEG_INFINITY) => "-Infinity".into(),
        Value::Float(_) => "NaN".into(),
        Value::Char(value) => value.to_string().into(),
        Value::Undef | Value::Pointer { .. } => Json::Null,
    };
    constants.map(|(name, value)| (name.into(), json(value))).collect()
}
