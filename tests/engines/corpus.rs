//! Bril's public tests and benchmarks, from the checkout that `BRIL_CORPUS` names.
//!
//! Two things are used if they are there: the output of `bril2json` beside a program, and a folder
//! `cases` of further programs beside the checkout.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::common::engine_flags::ENGINES;
use crate::common::{FLATBRIL, Folder, bril2flat, flat2bril, flatbril, run};
use crate::suites::{Case, cases, folder, skip};
use serde_json::Value;

/// Returns the benchmarks that have an expected output. There are none without a checkout.
fn benchmarks() -> Vec<Case> {
    let Some(folder) = folder("benchmarks") else { return Vec::new() };
    let mut benchmarks = cases(&folder, 127);
    benchmarks.retain(|case| case.beside("out").is_some());
    assert!(benchmarks.len() >= 126);
    benchmarks
}

/// Returns the programs of a suite. There are none without a checkout.
fn suite(name: &str, fewest: usize) -> Vec<Case> {
    folder(name).map_or_else(Vec::new, |folder| cases(&folder, fewest))
}

fn further_cases() -> Vec<Case> {
    match folder("../cases") {
        Some(folder) if folder.is_dir() => return cases(&folder, 1),
        Some(_) => skip("there is no folder `cases` beside the checkout"),
        None => {}
    }
    Vec::new()
}

#[test]
fn benchmarks_run_from_a_flat_file_and_from_text() {
    let scratch = Folder::new();
    for case in benchmarks() {
        let flat = scratch.write("p.fbril", case.output(bril2flat(&[], case.json())));
        for file in [flat.to_str().unwrap(), case.path()] {
            for engine in ENGINES {
                let ran = case.run(flatbril, &["run", "-p", engine, file], b"");
                case.expect(&ran, &format!("from {file} with {engine}"));
            }
        }
    }
}

fn pass_through_brili(cases: &[Case]) {
    for case in cases {
        let json = case.json();
        for engine in ENGINES {
            case.expect(&case.run(flatbril, &["brili", "-p", engine], &json), engine);
        }
    }
}

#[test]
fn interpreter_tests_pass() {
    pass_through_brili(&suite("test/interp", 48));
}

#[test]
fn interpreter_errors_are_exact() {
    pass_through_brili(&suite("test/interp-error", 28));
}

#[test]
fn further_cases_pass() {
    pass_through_brili(&further_cases());
}

/// Asserts that the program's JSON comes back byte for byte, and that its text gives the same.
fn converts_exactly(case: &Case, json: &str, from_text: Vec<u8>) {
    for flat in [case.output(bril2flat(&[], json)), from_text] {
        assert_eq!(flat2bril(&[], flat).ok().text(), json, "{case:?}");
    }
}

#[test]
fn conversion_gives_the_bytes_of_bril2json() {
    let Some(root) = folder("") else { return };
    let suites = ["benchmarks", "test/interp", "test/interp-error"];
    let programs = suites.iter().flat_map(|name| cases(&root.join(name), 1));
    let mut lacking = 0;
    for case in programs.chain(further_cases()) {
        lacking += usize::from(case.beside("json").is_none());
        let json = String::from_utf8(case.json()).unwrap();
        converts_exactly(&case, &json, case.output(bril2flat(&[case.path()], "")));
    }
    if lacking > 0 {
        skip(&format!("{lacking} programs have no .json beside them, and were only round-tripped"));
    }
}

#[test]
fn parser_tests_pass() {
    for case in suite("test/parse", 7) {
        let from_text = case.output(case.run(bril2flat, &[case.path()], b""));
        converts_exactly(&case, &case.beside("json").unwrap(), from_text);
    }
}

#[test]
fn printer_tests_pass() {
    for case in suite("test/print", 6) {
        let flat = case.output(bril2flat(&[], case.beside("json").unwrap()));
        let text = case.beside("bril").unwrap();
        assert_eq!(flat2bril(&["--text"], flat).ok().text(), text, "{case:?}");
    }
}

#[test]
fn flat_files_are_at_most_60_percent_of_minified_json() {
    let (mut flat, mut minified) = (0, 0);
    for case in benchmarks() {
        let json = case.json();
        flat += case.output(bril2flat(&[], &json)).len();
        minified += serde_json::from_slice::<Value>(&json).unwrap().to_string().len();
    }
    assert!(flat * 100 <= minified * 60, "{flat} bytes against {minified}");
}

#[test]
fn linking_tests_pass_directly_and_linked() {
    for case in suite("test/linking", 4) {
        let own_folder = Path::new(case.path()).parent().unwrap();
        let flag = |library| format!("-L{}", own_folder.join(library).display());
        let libraries: Vec<_> = case.option("ARGS:").into_iter().map(flag).collect();
        let input: Vec<_> = libraries.iter().map(String::as_str).chain([case.path()]).collect();
        let linked = case.output(bril2flat(&[&["--link"], &*input].concat(), ""));
        for engine in ENGINES {
            case.expect(&flatbril(&[&["run", engine], &*input].concat(), ""), "directly");
            case.expect(&flatbril(&["run", engine, "-"], &linked), "linked");
        }
    }
}

#[test]
fn checker_tests_get_the_verdict_and_positions_of_brilck() {
    for case in suite("test/check", 21) {
        let report = case.beside("err").unwrap();
        let mut ran = flatbril(&["check", case.path()], "");
        assert_eq!(ran.status, Some(i32::from(!report.is_empty())), "{case:?}: {}", ran.stderr);
        for line in report.lines() {
            let (position, _) = line.split_once(": ").unwrap();
            ran = ran.says(&format!("{}:{position}: error: ", case.path()));
        }
    }
}

#[test]
fn the_stand_ins_convert_as_the_originals_do() {
    for case in [suite("benchmarks", 127), suite("test/interp", 48)].into_iter().flatten() {
        let text = fs::read(case.path()).unwrap();
        assert!(case.output(flatbril(&["bril2json"], text)) == case.json(), "{case:?}");
    }
    for case in suite("test/parse", 7) {
        let ran = case.run(flatbril, &["bril2json"], &fs::read(case.path()).unwrap());
        assert_eq!(ran.ok().text(), case.beside("json").unwrap(), "{case:?}");
    }
    for case in suite("test/print", 6) {
        let ran = flatbril(&["bril2txt"], case.json());
        assert_eq!(ran.ok().text(), case.beside("bril").unwrap(), "{case:?}");
    }
}

#[test]
fn checker_tests_pass_through_brilck() {
    for case in suite("test/check", 21) {
        let json = case.output(flatbril(&["bril2json", "-p"], fs::read(case.path()).unwrap()));
        let report = case.beside("err").unwrap();
        let ran = flatbril(&["brilck"], json).exits(i32::from(!report.is_empty()));
        assert_eq!((ran.text(), &ran.stderr), ("", &report), "{case:?}");
    }
}

#[test]
fn linking_tests_pass_through_brild() {
    for case in suite("test/linking", 4) {
        let mut brild = Command::new(FLATBRIL);
        brild.current_dir(Path::new(case.path()).parent().unwrap());
        brild.args(["brild", "--file", case.path(), "--libs"]).args(case.option("ARGS:"));
        case.expect(&flatbril(&["brilirs"], case.output(run(&mut brild, b""))), "through brild");
    }
}

#[test]
fn the_checker_accepts_the_benchmarks_that_brilck_accepts() {
    for case in suite("benchmarks", 127) {
        case.output(flatbril(&["check", case.path()], ""));
    }
}

/// Returns the instruction count of a benchmark under `brili`.
fn expected_count(case: &Case) -> u64 {
    let profile = case.beside("prof").unwrap();
    profile.trim().strip_prefix("total_dyn_inst: ").unwrap().parse().unwrap()
}

#[test]
fn the_self_counts_of_a_profile_add_up() {
    for case in benchmarks() {
        let ran = case.run(flatbril, &["profile", "--json", case.path()], b"").ok();
        let report: Value = serde_json::from_str(&ran.stderr).unwrap();
        let functions = report["functions"].as_array().unwrap();
        let sum: u64 = functions.iter().map(|function| function["self"].as_u64().unwrap()).sum();
        assert_eq!(sum, expected_count(&case), "{case:?}");
        assert_eq!(report["total_dyn_inst"], sum, "{case:?}");
    }
}

#[test]
fn a_trace_has_a_line_for_each_instruction() {
    let scratch = Folder::new();
    let path = scratch.path("trace.jsonl");
    for case in benchmarks().iter().filter(|case| expected_count(case) < 20_000) {
        let words = ["run", "-p", "--trace", path.to_str().unwrap(), case.path()];
        case.expect(&case.run(flatbril, &words, b""), "traced");
        let trace = String::from_utf8(scratch.read("trace.jsonl")).unwrap();
        assert_eq!(trace.lines().count() as u64, expected_count(case), "{case:?}");
        for line in trace.lines() {
            assert!(serde_json::from_str::<Value>(line).unwrap()["op"].is_string(), "{line}");
        }
    }
}
