//! What the words of an answer can refer to.

use foldhash::HashSet;

use crate::graphs::Cfg;
use crate::testing::analysis::answer::Names;
use crate::testing::analysis::kind::{Analysis, Side};

/// What a key such as `in` or `frontier` says of the values under it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    /// They are what was asked for.
    Wanted,
    /// They are something else.
    Other,
}

/// The analysis that was asked for, and the names of the function.
pub(crate) struct Subject<'a> {
    pub analysis: Analysis,
    pub function: &'a str,
    pub blocks: &'a Names<'a>,
    pub parameters: HashSet<&'a str>,
    pub variables: HashSet<&'a str>,
}

impl<'a> Subject<'a> {
    pub(crate) fn new(analysis: Analysis, cfg: &'a Cfg<'_>, blocks: &'a Names<'a>) -> Self {
        let function = cfg.function();
        let parameters: HashSet<_> = function.params().map(|(name, _)| name).collect();
        let named = function.instructions().flat_map(|it| it.args().chain(it.dest()));
        let variables = named.chain(parameters.iter().copied()).collect();
        Self { analysis, function: function.name(), blocks, parameters, variables }
    }

    /// Returns the label that `word` is, with or without its dot.
    pub(crate) fn label(&self, word: &str) -> Option<&'a str> {
        let undotted = word.strip_prefix('.').and_then(|it| self.blocks.get(it));
        self.blocks.get(word).or(undotted).map(|block| block.name())
    }

    /// Returns what `key` announces, by its last word: `in`, `Live out`, `dom_frontier`.
    pub(crate) fn part(&self, key: &str) -> Option<Part> {
        let last = key.rsplit(|it: char| !it.is_alphanumeric()).find(|it| !it.is_empty())?;
        let analysis = self.analysis;
        let is_wanted = match (&*last.to_lowercase(), analysis.side()) {
            ("in" | "ins", side) => side == Some(Side::In),
            ("out" | "outs", side) => side == Some(Side::Out),
            (_, Some(_)) => return None,
            ("dominators" | "doms" | "dom", None) => {
                matches!(analysis, Analysis::Dominators | Analysis::PostDominators)
            }
            ("tree" | "children", None) => analysis == Analysis::Tree,
            ("frontiers" | "frontier" | "df", None) => analysis == Analysis::Frontiers,
            ("loops", None) => analysis == Analysis::Loops,
            _ => return None,
        };
        Some(if is_wanted { Part::Wanted } else { Part::Other })
    }
}
