//! The places at which an observer of a run has work to do.

use flatbril_interp::Site;

use crate::views::Function;

/// A set of sites, which is quick enough to ask at every step.
pub(super) struct Marks {
    /// By function and index. Each list ends at its last mark.
    marked: Vec<Vec<bool>>,
}

impl Marks {
    pub(super) fn new(functions: &[Function<'_>], sites: impl IntoIterator<Item = Site>) -> Self {
        let mut marked = vec![Vec::new(); functions.len()];
        for Site { function, index } in sites {
            let marks: &mut Vec<bool> = &mut marked[function.index()];
            marks.resize(marks.len().max(index as usize + 1), false);
            marks[index as usize] = true;
        }
        Self { marked }
    }

    #[inline(always)]
    pub(super) fn has(&self, site: Site) -> bool {
        self.marked[site.function.index()].get(site.index as usize) == Some(&true)
    }
}

/// Returns the sites of the instructions of `function` that pass `test`.
pub(super) fn sites_where<'a>(
    function: &'a Function<'_>,
    test: impl Fn(flatbril_format::Instruction<'_>) -> bool + 'a,
) -> impl Iterator<Item = Site> + 'a {
    let passing = (0..).zip(function.record.instructions()).filter(move |&(_, it)| test(it));
    passing.map(|(index, _)| Site { function: function.record.id(), index })
}
