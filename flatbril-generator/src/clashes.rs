//! Names that clash with those which passes invent for new blocks and variables.

use foldhash::HashMap;

use crate::choices::Choices;
use crate::program::{Flow, Function, Name};

/// Each family starts with the names from which a pass would derive the others, if there are any.
/// No name here is one that the builder makes.
const VARIABLES: &[&[&str]] = &[
    &["x", "x.0", "x.1", "x.2", "x.3"],
    &["x", "x.1", "x.0", "x.2"],
    &["x", "x_0", "x_1", "x_2", "x0", "x1"],
    &["lvn.0", "lvn.1", "lvn.2", "lvn.3", "lvn_0", "lvn_1"],
    &["tmp", "tmp0", "tmp1", "tmp.0", "tmp_0", "temp", "temp0", "t0", "v0", "_0"],
];
const LABELS: &[&[&str]] = &[
    &["b1", "b0", "b2", "b3"],
    &["b0", "b1", "b2", "b3"],
    &["entry", "entry1", "exit", "start", "end", "entry.0"],
    &["block0", "block1", "block_0", "block_1", "bb0", "bb1", "B0", "B1", "L0", "L1"],
    &["loop", "loop.preheader", "loop_preheader", "preheader", "preheader0", "preheader_loop"],
];

/// Returns whether `name` is one of those that are chosen to clash with a pass's own.
pub fn is_clashing_name(name: &str) -> bool {
    name != "x" && VARIABLES.iter().chain(LABELS).any(|family| family.contains(&name))
}

/// Renames some of the variables, or some of the labels, of `function`.
pub(crate) fn provoke(function: &mut Function, choices: &mut Choices) {
    if choices.one_in(2) {
        // SSA construction and value numbering invent names for variables that are reassigned.
        let favourite = choices.any(function.reassigned()).map(|(name, _)| name);
        let family = choices.pick(VARIABLES);
        rename(function.variables_mut().collect(), favourite, family, choices);
    } else {
        let family = choices.pick(LABELS);
        rename(function.labels_mut().collect(), None, family, choices);
    }
}

/// Gives the names of `family` to distinct names in `places`, starting with `favourite`.
fn rename(
    places: Vec<&mut Name>,
    mut favourite: Option<Name>,
    family: &[&'static str],
    choices: &mut Choices,
) {
    let mut renamed = HashMap::default();
    for &new in family {
        let others = places.iter().map(|name| **name).filter(|name| !renamed.contains_key(name));
        let Some(old) = favourite.take().or_else(|| choices.any(others)) else { break };
        renamed.insert(old, Name::new(new, 0));
    }
    places.into_iter().for_each(|name| *name = *renamed.get(name).unwrap_or(name));
}
