//! `fuzz --analysis` and `reduce --analysis`, on the analysis in `dominators.py`.

use std::process::Command;

use crate::common::{self, FLATBRIL, Folder, Ran};

fn python(words: &str) -> String {
    // The interpreter itself, since a version manager's wrapper is slower than the analysis.
    let script = ["-c", "import sys; print(sys.executable)"];
    let path = common::run(Command::new("python3").args(script), b"").ok();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/tester/analyses/dominators.py");
    format!("'{}' -S '{script}' {words}", path.text().trim())
}

fn fuzz(folder: &Folder, pass: &str, flags: &[&str]) -> Ran {
    let words = ["fuzz", "--analysis", "dominators", "--seed", "1", "--runs", "30", "--pass", pass];
    folder.run(FLATBRIL, &[&words, flags].concat())
}

#[test]
fn a_right_analysis_passes() {
    let ran = fuzz(&Folder::new(), &python(""), &[]).ok();
    assert_eq!(ran.text(), "Testing 30 programs with --seed 1\nNo failure in 30 programs.\n");
    assert_eq!(ran.stderr, "");
}

#[test]
fn a_failure_is_reported_saved_and_can_be_looked_past() {
    let (folder, wrong) = (Folder::new(), python("unreachable-counts"));
    let ran = fuzz(&folder, &wrong, &["-o", "small.bril"]).exits(1);
    for words in ["is missing from the dominators of", "expected:", "why:", "--without unreachable"]
    {
        assert!(ran.text().contains(words), "no {words} in {}", ran.text());
    }
    let reduce = |pass: &str| {
        folder.run(FLATBRIL, &["reduce", "--analysis", "dominators", "--pass", pass, "small.bril"])
    };
    reduce(&wrong).exits(1);
    assert_eq!(
        reduce(&python("")).ok().text(),
        "No failure in 1 function, so nothing to shrink.\n"
    );
    fuzz(&folder, &wrong, &["--without", "unreachable"]).ok();

    let ran = fuzz(&folder, &wrong, &["--keep-going", "-o", "bugs"]).exits(1);
    assert!(ran.text().ends_with("with 1 distinct bug.\n"), "{}", ran.text());
    assert!(folder.path("bugs/bug-1.bril").exists());
}

#[test]
fn a_command_that_never_answers_is_wrong_usage() {
    let folder = Folder::new();
    fuzz(&folder, "./absent", &[]).exits(2).says("cannot be started");
    fuzz(&folder, "echo oops >&2; exit 1", &[]).exits(2).says("oops").says("$BRIL_FILE");
    fuzz(&folder, "true", &[]).exits(2).says("it prints nothing");
    fuzz(&folder, "cat", &[]).exits(2).says("\"functions\" is not a list of names");
    fuzz(&folder, &format!("echo starting; {}", python("")), &[]).ok();
    let logging = format!("{}; echo all is done", python(""));
    fuzz(&folder, &logging, &[])
        .exits(2)
        .says("all is done")
        .says("send any log to standard error");
    fuzz(&folder, "cat", &["--expect", "ssa"]).exits(2).says("cannot be used with");
}
