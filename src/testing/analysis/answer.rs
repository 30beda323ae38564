//! What the user's analysis printed.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use crate::graphs::{Block, Cfg};

/// What is given for each block. The order of names, and repeats, mean nothing.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Answer {
    /// The names that stand alone.
    pub lists: BTreeMap<String, BTreeSet<String>>,
    /// The variables that come with a defining block, or with a value.
    pub pairs: BTreeMap<String, BTreeSet<(String, String)>>,
}

/// The blocks of a function by their names.
pub(crate) type Names<'cfg> = HashMap<&'cfg str, Block<'cfg>>;

pub(crate) fn names<'cfg>(cfg: &'cfg Cfg<'_>) -> Names<'cfg> {
    cfg.blocks().map(|block| (block.name(), block)).collect()
}

impl Answer {
    /// Returns the list for `name`, which is empty if there is none.
    pub(crate) fn list(&self, name: &str) -> impl Iterator<Item = &str> + use<'_> {
        self.lists.get(name).into_iter().flatten().map(String::as_str)
    }

    /// Returns the pairs for `block`.
    pub(crate) fn pairs(&self, block: &str) -> impl Iterator<Item = (&str, &str)> + use<'_> {
        self.pairs.get(block).into_iter().flatten().map(|(name, detail)| (&**name, &**detail))
    }

    /// Returns the answer that lists, for each name, the names in whose lists it is here.
    pub(crate) fn inverse(&self) -> Self {
        let mut inverse = Self::default();
        for (key, list) in &self.lists {
            for name in list {
                inverse.lists.entry(name.clone()).or_default().insert(key.clone());
            }
        }
        inverse
    }
}
