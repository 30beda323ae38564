//! What the page shows of a program as one types: findings, graphs and the flat file's layout.

use std::io;

use flatbril::graphs::{Block, Cfg, Picture, Show};
use flatbril::{Error, Function, Position, Program};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{Reply, files, load, run};

/// More findings than this would only slow the editor.
const MAX_FINDINGS: usize = 200;
/// The heat of a graph is measured again after each edit, so its run must be short.
const HEAT_STEPS: u64 = 50_000_000;

/// Gives the findings of `check`, and the lines of each function and block.
#[derive(Deserialize)]
pub(crate) struct Check {
    source: String,
}

impl Check {
    pub(crate) fn answer(self) -> Reply {
        let checked = load::program(&self.source).and_then(|program| check(&program));
        Ok(checked.unwrap_or_else(|error| {
            let (message, position) = (error.to_string(), error.position());
            let place = position.map(|at| format!(":{at}")).unwrap_or_default();
            let bare = message.strip_prefix(&format!("{}{place}: ", load::NAME));
            let findings = [finding(true, bare.unwrap_or(&message), position)];
            json!({ "findings": findings, "omitted": 0, "functions": null })
        }))
    }
}

fn check(program: &Program) -> Result<Value, Error> {
    let all = program.check()?;
    let findings = all.iter().take(MAX_FINDINGS).map(|it| {
        let position = load::in_editor(program, it.position());
        let message = if position.is_some() { it.to_string() } else { it.describe() };
        finding(it.is_error(), &message, position)
    });
    let functions = program.functions()?;
    Ok(json!({
        "findings": findings.collect::<Value>(),
        "omitted": all.len().saturating_sub(MAX_FINDINGS),
        "functions": functions.iter().map(|it| outline(program, it)).collect::<Value>(),
    }))
}

fn finding(is_error: bool, message: &str, position: Option<Position>) -> Value {
    let severity = if is_error { "error" } else { "warning" };
    json!({ "severity": severity, "message": message, "position": position })
}

fn outline(program: &Program, function: &Function<'_>) -> Value {
    let row = |position| Some(load::in_editor(program, position)?.row);
    let rows: Vec<_> = function.instructions().map(|it| row(it.position())).collect();
    let block = |block: Block<'_>| {
        let first = rows.get(block.index()).copied().flatten();
        let last = block.instructions().last().and_then(|it| row(it.position())).or(first);
        json!({ "index": block.index(), "first": first, "last": last })
    };
    let blocks: Vec<_> =
        Cfg::new(function).map(|cfg| cfg.blocks().map(block).collect()).unwrap_or_default();
    json!({ "name": function.name(), "line": row(function.position()), "blocks": blocks })
}

/// Draws the control-flow graph of one function.
#[derive(Deserialize)]
pub(crate) struct Graph {
    source: String,
    function: String,
    show: Vec<Analysis>,
    /// The arguments of the run whose profile colours the graph, if it is to be coloured.
    heat: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Analysis {
    Dominators,
    Frontiers,
    Loops,
    Live,
}

impl Graph {
    pub(crate) fn answer(self) -> Reply {
        let program = load::program(&self.source)?;
        let function = program.function(&self.function)?.ok_or("the function is gone")?;
        let cfg = Cfg::new(&function)?;
        let shown = self.show.iter().map(|analysis| match analysis {
            Analysis::Dominators => Show::Dominators,
            Analysis::Frontiers => Show::Frontiers,
            Analysis::Loops => Show::Loops,
            Analysis::Live => Show::Live,
        });
        let mut picture = shown.fold(Picture::new(), Picture::show);
        let args = self.heat.as_deref().map(load::split_args).transpose()?;
        let options = run::options(HEAT_STEPS);
        let profile =
            args.map(|args| program.profile(&load::borrowed(&args), &options, &mut io::sink()));
        let note = match &profile {
            Some(Ok(profile)) => {
                picture.add_with_profile(&cfg, profile)?;
                profile.error.as_ref().map(|it| format!("The counts end where the run stops: {it}"))
            }
            Some(Err(error)) => {
                picture.add(&cfg)?;
                Some(format!("There are no counts, because the run cannot start: {error}"))
            }
            None => picture.add(&cfg).map(|()| None)?,
        };
        let mut svg = Vec::new();
        picture.write_svg(&mut svg)?;
        Ok(json!({ "svg": String::from_utf8(svg)?, "note": note }))
    }
}

/// Describes the flat file that `bril2flat` would write, as `flatbril inspect --json` does.
#[derive(Deserialize)]
pub(crate) struct Layout {
    source: String,
}

impl Layout {
    pub(crate) fn answer(self) -> Reply {
        Ok(json!(files::stored(&self.source)?.into_lowered()?.inspect()?))
    }
}
