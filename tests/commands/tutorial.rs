//! Following `docs/tutorial.md` gives what it shows.
//!
//! A `console` block holds commands, each after `$ ` and above its output. A `diff` block edits the
//! file that the text last named, and any other block is the contents of that file.

#![cfg(unix)]

use crate::common::Folder;

const TUTORIAL: &str = include_str!("../../docs/tutorial.md");

/// Returns whether `actual` has the `expected` lines, where `...` stands for any number of lines.
fn matches(expected: &[&str], actual: &[&str]) -> bool {
    match expected {
        [] => actual.is_empty(),
        ["...", rest @ ..] => (0..=actual.len()).any(|skipped| matches(rest, &actual[skipped..])),
        [line, rest @ ..] => actual.first() == Some(line) && matches(rest, &actual[1..]),
    }
}

fn lines(text: &str) -> Vec<&str> {
    text.trim().lines().map(str::trim_end).collect()
}

/// Returns one side of a diff: its context, and the lines that start with `sign`.
fn side(diff: &str, sign: char) -> String {
    diff.lines().filter_map(|line| line.strip_prefix([sign, ' '])).collect::<Vec<_>>().join("\n")
}

#[test]
fn each_command_prints_what_the_tutorial_shows() {
    let (folder, parts) = (Folder::new(), Vec::from_iter(TUTORIAL.split("```")));
    // A version manager's wrapper, and Python's own search for packages, take longer than the passes.
    let python = folder.shell("python3 -c 'import sys; print(sys.executable)'").ok();
    folder.write("bin/python3", format!("#!/bin/sh\nexec '{}' -S \"$@\"\n", python.text().trim()));
    folder.shell("chmod +x bin/python3").ok();
    let mut commands = 0;
    for pair in parts.chunks_exact(2) {
        let (language, block) = pair[1].split_once('\n').unwrap();
        let is_file = |word: &&str| word.ends_with(".py") || word.ends_with(".bril");
        let file = || pair[0].rsplit('`').find(is_file).expect("the text names a file");
        match language {
            "console" => {
                for session in format!("\n{block}").split("\n$ ").skip(1) {
                    let (command, expected) = session.split_once('\n').unwrap_or((session, ""));
                    let ran = folder.shell(&format!("PATH=$PWD/bin:$PATH; {{ {command}\n}} 2>&1"));
                    let shown = ran.text();
                    assert!(matches(&lines(expected), &lines(shown)), "$ {command}\n{shown}");
                    commands += 1;
                }
            }
            "diff" => {
                let before = String::from_utf8(folder.read(file())).unwrap();
                assert!(before.contains(&side(block, '-')), "{block}");
                folder.write(file(), before.replace(&side(block, '-'), &side(block, '+')));
            }
            _ => _ = folder.write(file(), block),
        }
    }
    assert_eq!(commands, TUTORIAL.matches("\n$ ").count());
}
