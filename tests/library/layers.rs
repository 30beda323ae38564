//! The layering of `src/`, which the compiler does not check.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// A module's path from the root of `src/`.
type Module = Vec<String>;

/// Returns the code of each module in `folder`, without comments.
fn sources(folder: &Path, parent: &[String]) -> Vec<(Module, String)> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let is_own_module = name != "mod" && name != "lib";
        let module: Module = parent.iter().cloned().chain(is_own_module.then_some(name)).collect();
        if path.is_dir() {
            found.extend(sources(&path, &module));
        } else if path.extension() == Some("rs".as_ref()) {
            let text = fs::read_to_string(path).unwrap();
            let code = text.split("#[cfg(test)]").next().unwrap().lines();
            found.push((module, code.filter(|it| !it.trim().starts_with("//")).collect()));
        }
    }
    found
}

fn modules() -> BTreeMap<Module, String> {
    sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[]).into_iter().collect()
}

/// Returns the paths that follow `prefix` in `code`, with one level of braces expanded.
fn paths_after(code: &str, prefix: &str) -> Vec<Module> {
    let mut paths = Vec::new();
    for rest in code.split(prefix).skip(1) {
        let end = rest.find(|it: char| !it.is_alphanumeric() && !"_:".contains(it)).unwrap();
        let group = rest[end..].strip_prefix('{').and_then(|it| it.split('}').next());
        for last in group.unwrap_or_default().split(',') {
            let path = format!("{}{}", &rest[..end], last.trim());
            paths.push(path.split("::").map(String::from).collect());
        }
    }
    paths
}

/// That the commands use only public items is checked by compiling them into this test binary.
#[test]
fn the_commands_use_no_inner_crate_or_private_module() {
    for (module, code) in modules().iter().filter(|it| it.0.first().is_some_and(|it| it == "cli")) {
        assert!(!code.contains("flatbril_"), "{module:?} uses an inner crate");
        let own = paths_after(code, "crate::");
        assert!(own.iter().all(|path| path[0] == "cli"), "{module:?} uses {own:?}");
    }
}

#[test]
fn no_modules_import_each_other() {
    let modules = modules();
    let exports = paths_after(&modules[&Module::new()], "pub use ");
    // An import counts between the two siblings that contain its ends.
    let mut edges = BTreeSet::new();
    for (module, code) in modules.iter().filter(|(module, _)| !module.is_empty()) {
        let defined = |path: Module| {
            exports.iter().find(|it| it.last() == path.first()).cloned().unwrap_or(path)
        };
        let absolute = paths_after(code, "crate::").into_iter().map(defined);
        let parent = &module[..module.len() - 1];
        let relative = paths_after(code, "super::").into_iter().map(|it| [parent, &it].concat());
        for target in absolute.chain(relative) {
            if let Some(depth) = module.iter().zip(&target).position(|(one, other)| one != other) {
                let (from, to) = (module[..=depth].to_vec(), target[..=depth].to_vec());
                assert!(modules.contains_key(&to), "{from:?} imports {to:?} from its parent");
                edges.insert((from, to));
            }
        }
    }
    assert!(edges.contains(&(vec!["program".into()], vec!["error".into()])));
    // Removing the imports of modules that import nothing leaves only what leads to a cycle.
    loop {
        let importers: BTreeSet<_> = edges.iter().map(|(from, _)| from.clone()).collect();
        let before = edges.len();
        edges.retain(|(_, to)| importers.contains(to));
        if edges.len() == before {
            break;
        }
    }
    assert_eq!(edges, BTreeSet::new());
}
