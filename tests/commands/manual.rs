//! The manual agrees with `--help`, and its links lead somewhere.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::common::flatbril;
#[cfg(unix)]
use crate::common::{bril2flat, flat2bril};

fn page(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("docs").join(name)
}

fn subcommands() -> Vec<String> {
    let help = flatbril(&["--help"], "").ok();
    let lines = help.text().lines().skip_while(|&line| line != "Commands:").skip(1);
    let names = lines.map_while(|line| line.split_whitespace().next());
    names.filter(|&name| name != "help").map(Into::into).collect()
}

#[cfg(unix)]
fn flags(text: &str) -> BTreeSet<&str> {
    let words = text.split(|it: char| !it.is_ascii_alphanumeric() && it != '-');
    let is_name = |name: &str| name.starts_with(|it: char| it.is_ascii_lowercase());
    words.filter(|word| word.strip_prefix("--").is_some_and(is_name)).collect()
}

#[test]
fn the_table_of_commands_has_each_subcommand() {
    let (manual, names) = (fs::read_to_string(page("commands.md")).unwrap(), subcommands());
    let table = manual.split("\n## ").next().unwrap();
    let listed = table.split("`flatbril ").skip(1).filter_map(|rest| rest.split('`').next());
    assert_eq!(BTreeSet::from_iter(listed), names.iter().map(String::as_str).collect());
}

#[test]
#[cfg(unix)]
fn each_flag_that_these_pages_name_exists() {
    let helps = subcommands().into_iter().map(|name| flatbril(&[&name, "--help"], ""));
    let helps = helps.chain([bril2flat(&["--help"], ""), flat2bril(&["--help"], "")]);
    let help: String = helps.map(|ran| ran.ok().text().to_owned()).collect();
    for name in ["commands.md", "compatibility.md", "tutorial.md"] {
        let text = fs::read_to_string(page(name)).unwrap();
        let unknown = &flags(&text) - &flags(&help);
        assert!(unknown.is_empty(), "{name}: {unknown:?}");
    }
}

/// Returns the anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let kept = heading.trim().chars().filter(|it| it.is_alphanumeric() || " -_".contains(*it));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn each_link_leads_to_a_file_and_a_heading() {
    let pages = fs::read_dir(page("")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|path| path.extension() == Some("md".as_ref()));
    let mut broken = Vec::new();
    for path in pages.chain([page("../README.md")]) {
        let text = fs::read_to_string(&path).unwrap();
        let prose: String = text.split("```").step_by(2).collect();
        let links = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, fragment) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_heading = |text: String| {
                let headings = text.lines().filter(|line| line.starts_with('#'));
                headings.map(|line| anchor(line.trim_start_matches('#'))).any(|it| it == fragment)
            };
            let is_sound = match fragment {
                "" => target.exists(),
                _ => fs::read_to_string(&target).is_ok_and(has_heading),
            };
            broken.extend((!is_sound).then(|| format!("{}: {link}", path.display())));
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}
