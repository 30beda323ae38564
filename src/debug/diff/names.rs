//! Guessing which name of the first program a name of the second was made from.
//!
//! Passes make new names from old ones: SSA turns `x` into `x.3`, and inlining into `f.1.x`. A name
//! is only evidence. Where it says nothing, opcodes and values decide.

use foldhash::HashMap;

/// Only this many of a name's separators are tried as the ends of its origin.
const MOST_PARTS: usize = 12;

/// A variable, label or function, by the name of the first program that it comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Name {
    pub origin: Option<u32>,
    /// Whether it is spelled just as its origin is.
    pub is_exact: bool,
}

impl Name {
    pub(super) fn is_related(self, other: Self) -> bool {
        self.origin.is_some() && self.origin == other.origin
    }

    /// Returns whether the two are known to come from different names.
    pub(super) fn contradicts(self, other: Self) -> bool {
        self.origin.is_some() && other.origin.is_some() && self.origin != other.origin
    }
}

/// The first program's names of one kind.
#[derive(Default)]
pub(super) struct Origins<'a>(HashMap<&'a str, u32>);

impl<'a> Origins<'a> {
    pub(super) fn new(names: impl Iterator<Item = &'a str>) -> Self {
        Self(names.zip(0..).collect())
    }

    /// Looks for a known name within `name`: the longest that it starts with, or else the longest
    /// between two separators, or else what is left without its final digits.
    pub(super) fn find(&self, name: &str) -> Name {
        if let Some(&origin) = self.0.get(name) {
            return Name { origin: Some(origin), is_exact: true };
        }
        let separators = || name.match_indices(|it: char| !it.is_alphanumeric()).take(MOST_PARTS);
        let starts = separators().map(|(at, separator)| at + separator.len()).chain([0]);
        let parts = starts.flat_map(|start| {
            let ends = separators().map(|(at, _)| at).chain([name.len()]);
            ends.filter(move |&end| end > start).map(move |end| (start, &name[start..end]))
        });
        let known = parts.filter(|(_, part)| self.0.contains_key(part));
        let part = known.max_by_key(|&(start, part)| (start == 0, part.len())).map(|it| it.1);
        let part = part.unwrap_or_else(|| name.trim_end_matches(|it: char| it.is_ascii_digit()));
        Name { origin: self.0.get(part).copied(), is_exact: false }
    }
}

#[cfg(test)]
mod tests {
    use super::Origins;

    #[test]
    fn a_made_name_leads_to_its_origin() {
        let origins = Origins::new(["i", "body", "row.sum", "row"].into_iter());
        for (made, origin) in [
            ("i.2", "i"),
            ("i.loop.body", "i"),
            ("%f3.i.1", "i"),
            ("i7", "i"),
            ("row.sum.4", "row.sum"),
            ("é·row", "row"),
        ] {
            assert!(origins.find(made).is_related(origins.find(origin)), "{made}");
        }
        assert_eq!(origins.find("lvn.3").origin, None);
    }
}
