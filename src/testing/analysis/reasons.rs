//! Why a name belongs in a block's list, or does not.

use super::answer::Names;
use super::failure::Circumstance;
use super::kind::{Analysis, Side};
use super::paths::{arrows, label, shortest_path};
use super::reaching;
use super::relation::Mistake;
use crate::Instruction;
use crate::graphs::{Block, Cfg};

/// How many predecessors get a path of their own.
const MOST_PATHS: usize = 3;

/// Returns a sentence that shows why `mistake` is one, and what is special about it.
pub(crate) fn explain<'a>(
    analysis: Analysis,
    cfg: &'a Cfg<'a>,
    names: &Names<'a>,
    mistake: Mistake<'a>,
) -> (String, Circumstance) {
    let Mistake { block, name, place, is_missing } = mistake;
    let of_blocks = match analysis {
        Analysis::Dominators => dominator,
        Analysis::Tree => child,
        Analysis::Frontiers => frontier_member,
        Analysis::PostDominators => post_dominator,
        Analysis::Loops => loop_member,
        Analysis::ReachingIn | Analysis::ReachingOut => {
            let (side, source) = (analysis.side().unwrap_or(Side::In), place.map(|it| names[it]));
            let circumstance =
                if source == Some(block) { Circumstance::Itself } else { Circumstance::Ordinary };
            return (reaching::explain(cfg, block, side, name, source), circumstance);
        }
        Analysis::ConstantsIn | Analysis::ConstantsOut => unreachable!("runs judge constants"),
        Analysis::LiveIn | Analysis::LiveOut => {
            let is_at_end = analysis == Analysis::LiveOut;
            let live = is_missing.then(|| live_variable(block, name, is_at_end)).flatten();
            let dead = || (dead_variable(cfg, block, name, is_at_end), Circumstance::Ordinary);
            return live.unwrap_or_else(dead);
        }
    };
    let member = names[name];
    let circumstance = if member == block { Circumstance::Itself } else { Circumstance::Ordinary };
    (of_blocks(block, member), circumstance)
}

fn dominator(block: Block<'_>, member: Block<'_>) -> String {
    let (own, other) = (label(block), label(member));
    match detour(block, member) {
        _ if member == block => "every block dominates itself".into(),
        Some(path) => format!("the path {path} reaches {own} and avoids {other}"),
        None => format!("every path from the entry to {own} passes through {other}"),
    }
}

fn child(block: Block<'_>, member: Block<'_>) -> String {
    let (own, other) = (label(block), label(member));
    let Some(parent) = member.idom() else {
        return format!("{other} is the entry, which is the root of the tree");
    };
    let fact = format!("the immediate dominator of {other} is {}", label(parent));
    match detour(member, block) {
        _ if member == block => format!("no block is its own child: {fact}"),
        Some(path) => format!("the path {path} reaches {other} and avoids {own}: {fact}"),
        None if parent == block => {
            format!("{fact}, the last block before it that is on every path from the entry")
        }
        None => format!("{own} dominates {other}, but is not the last block to do so: {fact}"),
    }
}

fn frontier_member(block: Block<'_>, member: Block<'_>) -> String {
    let (own, other) = (label(block), label(member));
    if member != block && block.dominates(member) {
        return format!("{own} strictly dominates {other}: every path to it passes through {own}");
    }
    if let Some(source) = member.predecessors().find(|&it| block.dominates(it)) {
        let source = if source == block { "itself".into() } else { label(source) };
        let escape = match detour(member, block) {
            Some(_) if member.number() == 0 => "nothing strictly dominates the entry".into(),
            Some(path) => format!("the path {path} avoids {own}"),
            None => "no block strictly dominates itself".into(),
        };
        return format!(
            "{own} dominates {source}, which is a predecessor of {other}, and {escape}"
        );
    }
    let paths: Vec<_> =
        member.predecessors().filter_map(|it| detour(it, block)).take(MOST_PATHS).collect();
    if paths.is_empty() {
        return format!("{other} has no reachable predecessor");
    }
    format!(
        "{own} dominates no predecessor of {other}, as paths to them avoid it: {}",
        paths.join("; ")
    )
}

fn post_dominator(block: Block<'_>, member: Block<'_>) -> String {
    let (own, other) = (label(block), label(member));
    match shortest_path(vec![block], |it| it != member, |it| it != member && it.is_exit()) {
        _ if member == block => "every block post-dominates itself".into(),
        Some(path) => format!("the path {} leaves the function and avoids {other}", arrows(&path)),
        None => format!("every path from {own} to an exit passes through {other}"),
    }
}

fn loop_member(header: Block<'_>, member: Block<'_>) -> String {
    let (own, other) = (label(header), label(member));
    let is_latch = |it: Block<'_>| header.dominates(it) && it.successors().any(|it| it == header);
    let Some(latch) = header.predecessors().find(|&it| is_latch(it)) else {
        let paths = header.predecessors().filter_map(|it| detour(it, header)).take(MOST_PATHS);
        let paths: String = paths.map(|path| format!("; the path {path} avoids it")).collect();
        return format!("{own} is no header, since it dominates none of its predecessors{paths}");
    };
    if member == header {
        return format!("{} -> {own} is a back edge, and a loop has its header", label(latch));
    }
    if let Some(path) = detour(member, header) {
        return format!("{own} does not dominate {other}: the path {path} avoids it");
    }
    match shortest_path(vec![member], |it| it != header, |it| it != header && is_latch(it)) {
        Some(path) => format!(
            "the path {} -> {own} ends with a back edge, and does not pass {own} before",
            arrows(&path)
        ),
        None => {
            format!("no path from {other} takes a back edge to {own} without passing {own} first")
        }
    }
}

/// Returns the path from `block` to the nearest read of `variable`.
fn live_variable(
    block: Block<'_>,
    variable: &str,
    is_at_end: bool,
) -> Option<(String, Circumstance)> {
    let reads = |instr: &Instruction<'_, '_>| instr.args().any(|name| name == variable);
    let starts = if is_at_end { block.successors().collect() } else { vec![block] };
    let mut path = shortest_path(
        starts,
        |it| first_mention(it, variable).is_none(),
        |it| first_mention(it, variable).is_some_and(|instr| reads(&instr)),
    )?;
    let reader = *path.last()?;
    let read = first_mention(reader, variable)?;
    let circumstance = match read.op() {
        _ if reader.instructions().any(|it| it.dest() == Some(variable)) => {
            Circumstance::ReadThenAssigned
        }
        Some("br") => Circumstance::ReadByBranch,
        Some("ret") => Circumstance::ReadByReturn,
        Some("call") => Circumstance::ReadByCall,
        _ => Circumstance::Ordinary,
    };
    path.splice(..0, is_at_end.then_some(block));
    let reason = match path.len() {
        1 => format!("`{read}` in {} reads {variable} before the block assigns it", label(block)),
        _ => format!(
            "the path {} leads from the {} of {} to `{read}`, and does not assign {variable} on the way",
            arrows(&path),
            if is_at_end { "end" } else { "start" },
            label(block)
        ),
    };
    Some((reason, circumstance))
}

fn dead_variable(cfg: &Cfg<'_>, block: Block<'_>, variable: &str, is_at_end: bool) -> String {
    let (function, own) = (cfg.function(), label(block));
    if !function.instructions().any(|instr| instr.args().any(|name| name == variable)) {
        return format!("no instruction reads {variable}");
    }
    let starts = if is_at_end { block.successors().collect() } else { vec![block] };
    if starts.is_empty() {
        return format!("{own} has no successors, so nothing is live at its end");
    }
    let from = format!("from the {} of {own}", if is_at_end { "end" } else { "start" });
    let is_read = |it: Block<'_>| it.instructions().any(|it| it.args().any(|it| it == variable));
    let to_read = shortest_path(starts, |_| true, is_read).unwrap_or_default();
    match to_read.iter().find_map(|&it| Some((it, first_mention(it, variable)?))) {
        Some((writer, write)) => format!(
            "every path {from} assigns {variable} before it reads it, as `{write}` does in {}",
            label(writer)
        ),
        None => format!("no path {from} leads to a read of {variable}"),
    }
}

/// Returns the first instruction of `block` that reads or assigns `variable`.
fn first_mention<'a>(block: Block<'a>, variable: &str) -> Option<Instruction<'a, 'a>> {
    block
        .instructions()
        .find(|it| it.dest() == Some(variable) || it.args().any(|it| it == variable))
}

/// Returns a path from the entry to `target` that avoids `avoided`, if there is one.
fn detour(target: Block<'_>, avoided: Block<'_>) -> Option<String> {
    let entry = target.dominators().last().filter(|_| target != avoided)?;
    shortest_path(vec![entry], |it| it != avoided, |it| it == target).map(|path| arrows(&path))
}
