//! Distinct names for benchmarks and passes.

use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};

/// The name of the run with no pass, which is also what brench's manual calls it.
pub(super) const BASELINE: &str = "baseline";

/// Names each file by its stem, as brench does. Files that share a stem get as much more of their
/// paths as tells them apart.
pub(super) fn of_files(paths: &[&Path]) -> Vec<String> {
    let mut by_stem: HashMap<_, Vec<&Path>> = HashMap::default();
    paths.iter().for_each(|&path| by_stem.entry(path.file_stem()).or_default().push(path));
    let name = |&path: &&Path| {
        let rivals = || by_stem[&path.file_stem()].iter().filter(|&&other| other != path);
        let has_twin = rivals().any(|other| other.parent() == path.parent());
        let spell = |path: &Path, depth| {
            let path = if has_twin { path.to_owned() } else { path.with_extension("") };
            path.iter().skip(path.iter().count().saturating_sub(depth)).collect::<PathBuf>()
        };
        let longest = path.iter().count();
        let is_enough = |&depth: &usize| rivals().all(|it| spell(it, depth) != spell(path, depth));
        spell(path, (1..longest).find(is_enough).unwrap_or(longest)).to_string_lossy().into_owned()
    };
    paths.iter().map(name).collect()
}

/// Returns `names`, with a number after each that has come before.
pub(super) fn distinct<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut used = HashSet::default();
    let number = |name: &str| {
        let numbered = (2u64..).map(|count| format!("{name} ({count})"));
        std::iter::once(name.to_owned()).chain(numbered).find(|it| used.insert(it.clone()))
    };
    names.into_iter().filter_map(number).collect()
}
