//! The commonest command lines skip the argument parser, and must mean the same as they do to it.

use std::process::Command;

use crate::common::{FLATBRIL, Folder, run};

const WORDS: [&str; 12] =
    ["-p", "-p", "-pp", "p.bril", "-", "", "7", "-7", "-.5", "-Infinity", "\\t", "help"];

/// Programs that show, between them, any arguments that they are given.
const PROGRAMS: [&str; 3] =
    ["@main { frob; }", "@main(c: char) { print c; }", "@main(x: float, y: float) { print x y; }"];

#[test]
fn a_last_double_dash_changes_nothing() {
    let folder = Folder::new();
    let mut state = 1u64;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % bound
    };
    let mut lines: Vec<Vec<&str>> = vec![vec![], vec!["-p"; 300]];
    lines.extend(WORDS.map(|word| vec![word]));
    lines.extend((0..60).map(|_| (0..2 + below(3)).map(|_| WORDS[below(WORDS.len())]).collect()));
    for tool in ["run", "brili", "brilirs", "bril2json", "bril2txt", "brilck"] {
        for words in &lines {
            let operands = words.iter().filter(|word| !word.starts_with("-p")).count();
            let text = PROGRAMS[operands.saturating_sub(usize::from(tool == "run")).min(2)];
            let text = if tool == "brilck" { PROGRAMS[0] } else { text };
            folder.write("p.bril", text);
            let input = match tool {
                "bril2txt" | "brilck" => crate::common::flatbril(&["bril2json"], text).ok().stdout,
                _ => text.into(),
            };
            // The shortcut knows no `--`.
            let [short, long] = [None, Some("--")].map(|last| {
                let mut command = Command::new(FLATBRIL);
                run(command.arg(tool).args(words).args(last).current_dir(folder.root()), &input)
            });
            assert_eq!(short, long, "{tool} {words:?}");
        }
    }
    folder.run(FLATBRIL, &["run", ""]).exits(2);
}
